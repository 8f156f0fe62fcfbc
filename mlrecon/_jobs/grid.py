"""The times at which a reconstruction is written.

Ends and steps are exact fractions (of a second, with dates) until the times are made, so that no
digit of a long stamp is lost and a step of 0.1 does not drift.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._io.read import parse_duration, parse_time

_BLOCK = 1 << 20
_POINTS_PER_CYCLE = 8  # straight lines between the points then look like the curve
_LEAST_STEPS = 200
_TICKS_TO_ROUND = 1000  # rounding to a tick moves a point by a two-thousandth of such a step
_FLOAT_INTEGERS = 1 << 53
_DATE_TICKS = {
    "D": Fraction(86400),
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """The flags as they were typed: only the input tells whether they are numbers or dates."""

    points: int | None = None
    step: str | None = None
    at: str | None = None
    start: str | None = None
    end: str | None = None
    max_gap: str | None = None

    def __post_init__(self) -> None:
        for names in (("points", "step", "at"), ("at", "start"), ("at", "end")):
            given = [f"--{name}" for name in names if getattr(self, name) is not None]
            if len(given) > 1:
                raise OptionError(f"{' and '.join(given)} exclude each other. Give one.")
        if self.points is not None:
            if self.points < 2:
                raise OptionError(
                    f"--points must be 2 or more, not {self.points}. For one time, use --at."
                )
            _check_count(self.points, "Give fewer --points.")


@dataclass(frozen=True, eq=False)
class Grid:
    """Times that are made a block at a time, so that memory does not grow with their number."""

    count: int
    times_at: Callable[[Array], Array]  # from row numbers

    @classmethod
    def listed(cls, times: Array) -> "Grid":
        _check_count(len(times), "Give fewer times in --at.")
        return cls(len(times), times.__getitem__)

    def blocks(self) -> Iterator[Array]:
        for first in range(0, self.count, _BLOCK):
            yield self.times_at(np.arange(first, min(first + _BLOCK, self.count)))


@dataclass(frozen=True)
class Window:
    """The stretch of time that a regular grid covers, and the type of the samples' times."""

    start: Fraction
    end: Fraction
    dtype: np.dtype[np.generic]

    @classmethod
    def chosen(
        cls, options: GridOptions, first: Array, last: Array, utc_offset: int | None
    ) -> "Window":
        """From the first sample to the last, unless --start or --end say otherwise."""
        start, end = (
            _exact(default if text is None else parse_time(text, first, utc_offset, flag))
            for text, default, flag in (
                (options.start, first, "--start"),
                (options.end, last, "--end"),
            )
        )
        if start >= end:
            raise OptionError(
                f"the grid would start at {options.start or f'the first sample, {first},'} and end "
                f"at {options.end or f'the last sample, {last}'}. --start must come before --end."
            )
        return cls(start, end, first.dtype)

    def requested_grid(self, options: GridOptions) -> Grid | None:
        """The grid of --points or --step; `None` where neither was given."""
        if options.points is not None:
            step = (self.end - self.start) / (options.points - 1)
            return self._grid(step, options.points, may_round=True)
        if options.step is not None:
            length = positive_duration(options.step, self.dtype.kind == "M", "--step")
            return self._stepped(_exact(length))
        return None

    def resolving_grid(self, bandwidth: float) -> Grid:
        """The default: regular, and fine enough for the shortest cycle."""
        length = self.end - self.start
        wanted = math.ceil(length * Fraction(bandwidth) * _POINTS_PER_CYCLE)
        steps = max(wanted, _LEAST_STEPS)
        _check_count(steps + 1, "Give --points or --step.")
        if self.dtype.kind == "f":
            steps = max(1, min(steps, math.floor(length / Fraction(self._float_spacing))))
            return self._grid(length / steps, steps + 1, may_round=False)
        step = _round_step(length / steps, dates=self.dtype.kind == "M")
        # Whole stamps and whole days are kept wherever they make a grid worth the name.
        tick = next(iter(self._ticks().values()))
        if step < tick and length >= _LEAST_STEPS * tick and 2 * bandwidth * tick <= 1:
            step = tick
        if self.dtype.kind == "M":
            step = max(step, _DATE_TICKS["ns"])
        elif not self._floats_hold(step):
            step = max(step, tick)
        return self._stepped(step)

    def _stepped(self, step: Fraction) -> Grid:
        # An end that rounding left just short of a step still counts.
        slack = min(Fraction(4 * self._float_spacing), step / 2) if self.dtype.kind == "f" else 0
        count = math.floor((self.end - self.start + slack) / step) + 1
        _check_count(count, "Give a longer --step.")
        return self._grid(step, count, may_round=False)

    def _grid(self, step: Fraction, count: int, *, may_round: bool) -> Grid:
        in_floats = Grid(count, partial(_float_times, self.start, step, count))
        if self.dtype.kind == "f" and step >= self._float_spacing:
            return in_floats
        floats_hold = self.dtype.kind == "i" and self._floats_hold(step)
        ticks = self._ticks()
        for index, (dtype, tick) in enumerate(ticks.items(), 1):
            first, stride = self.start / tick, step / tick
            last_resort = index == len(ticks) and not floats_hold
            roundable = may_round and stride >= (1 if last_resort else _TICKS_TO_ROUND)
            whole = first.denominator == 1 and (self.end / tick).denominator == 1
            if (first.denominator == stride.denominator == 1) or (whole and roundable):
                return Grid(count, partial(_whole_times, int(first), stride, dtype))
        if floats_hold:
            return in_floats
        raise InputError(
            f"times of this size cannot hold a grid with a step of {float(step):.3g}. "
            "Give a longer or a whole --step, or fewer --points."
        )

    def _ticks(self) -> dict[str, Fraction]:
        """The integer types that could hold the grid, coarsest first, with their units."""
        if self.dtype.kind == "f":
            return {}
        ticks = {"int64": Fraction(1)}
        if self.dtype.kind == "M":
            ticks = {f"datetime64[{unit}]": tick for unit, tick in _DATE_TICKS.items()}
            if self.dtype != "datetime64[D]":
                del ticks["datetime64[D]"]
        reach = max(abs(self.start), abs(self.end))
        if not (ticks := {dtype: tick for dtype, tick in ticks.items() if reach / tick < 2**63}):
            raise OptionError("--start or --end is too far from the samples' times. Check both.")
        return ticks

    @property
    def _float_spacing(self) -> float:
        return math.ulp(float(max(abs(self.start), abs(self.end))))

    def _floats_hold(self, step: Fraction) -> bool:
        spacing = self._float_spacing
        return spacing <= 1 and step >= _TICKS_TO_ROUND * spacing


def positive_duration(text: str, dates: bool, flag: str) -> float:
    duration = parse_duration(text, dates, flag)
    if not 0 < duration < math.inf:
        raise OptionError(f"{flag} must be above zero, not {text}.")
    return duration


def _check_count(count: int, fix: str) -> None:
    check_limit(min(count, 10**300), MAX_OUTPUT_POINTS, "output points", fix)


def _exact(time: ArrayLike) -> Fraction:
    """A float counts as the decimal that it prints as."""
    array = np.asarray(time)
    if array.dtype.kind != "M":
        return Fraction(repr(array.item()))
    unit = np.datetime_data(array.dtype)[0]
    unit = unit if unit in _DATE_TICKS else "s"
    return int(array.astype(f"datetime64[{unit}]").astype(np.int64)) * _DATE_TICKS[unit]


def _round_step(longest: Fraction, *, dates: bool) -> Fraction:
    """The longest step, up to `longest`, that a person might have chosen."""
    if dates and longest >= _DATE_TICKS["D"]:
        return longest - longest % _DATE_TICKS["D"]
    if dates and longest >= 1:
        return Fraction(max(step for step in _CLOCK_STEPS if step <= longest))
    decade = Fraction(10) ** math.floor(math.log10(longest))
    return max(step for step in (decade / 2, decade, 2 * decade, 5 * decade) if step <= longest)


def _float_times(start: Fraction, step: Fraction, count: int, rows: Array) -> Array:
    last = start + (count - 1) * step
    scale = math.lcm(start.denominator, step.denominator)
    if max(abs(start), abs(last), step, Fraction(1)) * scale <= _FLOAT_INTEGERS:
        # One division of exact integers gives the float nearest to each time.
        return np.asarray((int(start * scale) + rows * int(step * scale)) / scale)
    return np.where(rows == count - 1, float(last), float(start) + rows * float(step))


def _whole_times(first: int, stride: Fraction, dtype: str, rows: Array) -> Array:
    whole, part = divmod(stride.numerator, stride.denominator)
    # Unsigned products wrap, so the sum is right even where a term is beyond int64.
    ticks = (rows.astype(np.uint64) * np.uint64(whole % 2**64)).astype(np.int64) + first
    ticks += (2 * rows * part + stride.denominator) // (2 * stride.denominator)
    return np.asarray(ticks.view(dtype))
