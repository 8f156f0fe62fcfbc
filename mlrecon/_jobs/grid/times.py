"""The times at which a reconstruction is written, and the flags that choose them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.result import check_derivative, check_mean_derivative
from mlrecon._io.read import parse_duration
from mlrecon._jobs.words import counted

_BLOCK = 1 << 20


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """The flags as they were typed: only the input tells whether they are numbers or dates."""

    points: int | None = None
    step: str | None = None
    at: str | None = None
    start: str | None = None
    end: str | None = None
    max_gap: str | None = None
    average: bool = False
    align: bool = False
    sum: bool = False

    def __post_init__(self) -> None:
        for names in (("points", "step", "at"), ("at", "start"), ("at", "end")):
            given = [f"--{name}" for name in names if getattr(self, name) is not None]
            if len(given) > 1:
                raise OptionError(f"{' and '.join(given)} exclude each other. Give one.")
        if self.average and self.sum:
            raise OptionError("--average and --sum exclude each other. Give one.")
        for name in ("average", "sum", "align"):
            if getattr(self, name) and self.step is None:
                raise OptionError(f"--{name} needs --step, as in --step 1h or --step 0.5.")
        if self.points is not None:
            if self.points < 2:
                raise OptionError(
                    f"--points must be 2 or more, not {self.points}. For one time, use --at."
                )
            check_count(self.points, "Give fewer --points.")

    def longest_gap(self, dates: bool) -> float | None:
        return None if self.max_gap is None else positive_duration(self.max_gap, dates, "--max-gap")

    def lost_amounts(self, dropped: int) -> list[str]:
        """The warning for rows that were dropped, whose amounts are in no later row."""
        if not (dropped and self.sum):
            return []
        return [
            f"the totals lack {counted(dropped, 'row')} without a usable amount. If nothing was "
            "gathered there, write 0. To leave such steps empty, give --max-gap."
        ]

    def check_derivative(self, derivative: int, method: str) -> None:
        if derivative and self.sum:
            raise OptionError("--sum and --derivative exclude each other. Give one.")
        if self.average:
            check_mean_derivative(derivative)
        else:
            check_derivative(derivative, method)


@dataclass(frozen=True, eq=False)
class Grid:
    """Times that are made a block at a time, so that memory does not grow with their number."""

    count: int
    times_at: Callable[[Array], Array]  # from row numbers
    step: float | None = None  # where the user chose a regular one; in seconds for dates
    averaged: bool = False  # each row stands for the stretch up to the next row's time
    summed: bool = False  # and it holds that stretch's total, not its mean
    by_clock: bool = False  # its times are readings of a clock, so a change of offset moves them
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def listed(cls, times: Array, warnings: tuple[str, ...] = ()) -> "Grid":
        check_count(len(times), "Give fewer times in --at.")
        return cls(len(times), times.__getitem__, warnings=warnings)

    def blocks(self) -> Iterator[Array]:
        return (starts for starts, _ in self.stretches())

    def stretches(self) -> Iterator[tuple[Array, Array]]:
        """Where the rows start and end, which is the same array unless they are means."""
        for first in range(0, self.count, _BLOCK):
            times = self.times_at(np.arange(first, min(first + _BLOCK, self.count) + self.averaged))
            yield (times[:-1], times[1:]) if self.averaged else (times, times)


def positive_duration(text: str, dates: bool, flag: str) -> float:
    duration = parse_duration(text, dates, flag)
    if not 0 < duration < math.inf:
        raise OptionError(f"{flag} must be above zero, not {text}.")
    return duration


def check_count(count: int, fix: str) -> None:
    check_limit(min(count, 10**300), MAX_OUTPUT_POINTS, "output points", fix)
