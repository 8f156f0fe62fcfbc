"""What `resample` is asked for, in the terms of the command's grids and tables."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.samples import Samples
from mlrecon._fit.summary import Reconstruction
from mlrecon._io.dataset import Listed
from mlrecon._io.write.names import plain_time
from mlrecon._jobs.grid import plan_grid
from mlrecon._jobs.lattice import Grid, GridOptions
from mlrecon._jobs.tables import Fitted
from mlrecon._library.fitting import COLUMNS, NAMED_COLUMNS, options_from
from mlrecon._library.times import Times, lengths, on_axis

# A keyword that holds a column, and that column's name where the keyword holds several.
Role: TypeAlias = tuple[str, str | None]

_STARTS = {"MS": 1, "QS": 3, "YS": 12, "AS": 12}  # months in the periods that pandas names so
_ALIAS = re.compile(r"(\d*)([A-Za-z]+)(-[A-Z]{3})?")


@dataclass(frozen=True, eq=False)
class Request:
    grid: GridOptions
    listed: Listed | None
    derivative: int
    keywords: Mapping[str, Any]  # for `ready`
    period: float | None
    has_band: bool

    @classmethod
    def of(
        cls, axis: Axis, given: Mapping[str, Any], derivative: int, keywords: Mapping[str, Any]
    ) -> "Request":
        """`given` holds the grid's keywords as they came. What cannot be is refused here."""
        like = Times(axis.ends[0], axis.utc_offset, axis.unit)
        flags, listed = dict(given), None
        if flags["step"] is not None:
            flags["step"], starts = _without_alias(flags["step"])
            flags["align"] = flags["align"] or starts
        for name in ("step", "max_gap"):
            flags[name] = _length_text(flags[name], like, name.replace("_", "-"))
        for name in ("start", "end"):
            flags[name] = _time_text(flags[name], axis, name)
        if flags["at"] is not None:
            listed, flags["at"] = Listed(_checked(flags["at"], axis, "at").ravel()), "times"
        if not isinstance(flags["points"], int | np.integer | None):
            raise OptionError(f"--points must be a whole number, not {flags['points']!r}.")
        grid, keywords = GridOptions(**flags), {**keywords, "sum": flags["sum"]}
        options = options_from(keywords, like)
        grid.check_derivative(derivative, options.chosen_method)
        grid.longest_gap(like.values.dtype.kind == "M")
        return cls(
            grid, listed, derivative, keywords, options.period, options.chosen_method == "auto"
        )

    def plan(
        self, axis: Axis, samples: Sequence[Samples], *, offset_changes: bool = False
    ) -> Callable[[float], Grid]:
        log_time, rates = bool(self.keywords.get("time_transform")), self.derivative > 0
        return plan_grid(
            self.grid, axis, samples, self.listed,
            log_time=log_time, offset_changes=offset_changes, rates=rates,
        )  # fmt: skip

    def fitted(self, name: str, result: Reconstruction, samples: Samples) -> Fitted:
        max_gap = self.grid.longest_gap(samples.clock.dates)
        return Fitted.of(name, result, max_gap, self.grid.lost_amounts(samples.dropped))


def columns_in(keywords: Mapping[str, Any]) -> dict[Role, Any]:
    """The keywords' columns, or the names that stand for them. A single number is none."""
    found: dict[Role, Any] = {}
    for key, given in keywords.items():
        if key in COLUMNS and (isinstance(given, str) or np.ndim(given)):
            found[key, None] = given
        elif key in NAMED_COLUMNS and isinstance(given, Mapping):
            found |= {(key, name): column for name, column in given.items()}
        elif key in NAMED_COLUMNS and given is not None:
            found |= {(key, name): name for name in as_list(given)}
    return found


def with_columns(keywords: Mapping[str, Any], columns: Mapping[Role, Any]) -> dict[str, Any]:
    """The keywords, with these in place of their own columns."""
    filled: dict[str, Any] = dict(keywords) | {key: {} for key, name in columns if name is not None}
    for (key, name), column in columns.items():
        filled[key] = column if name is None else filled[key] | {name: column}
    return filled


def as_list(names: Any) -> list[Any]:
    """One name, several or none."""
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _without_alias(step: Any) -> tuple[Any, bool]:
    """A frequency of pandas as a step, and whether it names the starts of periods."""
    if type(step).__name__ == "DateOffset":
        terms = (f"{step.n * count}{unit}" for unit, count in step.kwds.items())
        return " ".join(terms) or f"{step.n}d", False
    step = getattr(step, "freqstr", step)
    if not isinstance(step, str) or not (found := _ALIAS.fullmatch(step.strip())):
        return step, False
    count, unit = int(found[1] or 1), found[2]
    if unit in _STARTS and found[3] in (None, "-JAN"):
        return f"{count * _STARTS[unit]}mo", True
    if found[3] or unit in ("ME", "QE", "YE"):
        raise OptionError(
            f"the step {step!r} is not known: a row stands at its step's start. "
            'Write "1mo", "3mo", "1y" or "1w", with --align or a --start.'
        )
    return f"{count}{unit}", False


def _length_text(given: Any, like: Times, flag: str) -> str | None:
    dates = like.values.dtype.kind == "M"
    if given is None or (isinstance(given, str) and (dates or like.unit is None)):
        return given
    if isinstance(given, int | float | np.integer | np.floating) and not isinstance(
        given, np.timedelta64
    ):
        return str(given)  # which is refused with dates, for it has no unit
    length = lengths(given, like, flag)
    if np.ndim(length):
        raise OptionError(f"--{flag} is one length of time. For a list of times, give --at.")
    return f"{length!r}{'s' * dates}"


def _time_text(given: Any, axis: Axis, flag: str) -> str | None:
    if given is None or (isinstance(given, str) and axis.unit is None):
        return given
    time = _checked(given, axis, flag)
    if time.ndim:
        raise OptionError(f"--{flag} is one time, not {time.size}.")
    return str(plain_time(time, axis.utc_offset))


def _checked(given: Any, axis: Axis, flag: str) -> Array:
    times, dates = on_axis(given, axis), axis.ends[0].dtype.kind == "M"
    if not (times.size and np.isfinite(times).all()):
        raise InputError(f"a time in --{flag} is missing or not finite. Leave it out.")
    if (times.dtype.kind == "M") != dates:
        kind = "dates" if dates else "numbers"
        raise InputError(f"the samples' times are {kind}, so --{flag} must hold {kind} too.")
    return times
