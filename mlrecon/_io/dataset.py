"""What a reader returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import Message, option
from mlrecon._core.samples import Companion
from mlrecon._core.zones import Zone

FIRST_SHEET = ""  # for a file that --sheet does not describe, such as that of --at


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """The usable rows of one value column, in the file's order."""

    name: str
    times: Array  # float64, int64 or datetime64; one shared array where no row was dropped
    values: Array  # float64 or complex128, all finite
    sigma: Floats | None = None
    width: Floats | float | None = None  # in the unit of the times; seconds for dates
    labels: Array | None = None  # the text of --offset's column
    companions: tuple[Companion, ...] = ()  # the columns of --using, in all rows that have a time
    sides: Array | None = None  # -1 for a cell such as <0.25 and 1 for >100, else 0
    lines: Array | None = None  # each sample's line or row in the file, where they were asked for
    ends: Array | None = None  # of periods, whose first instants are the `times`
    blank_times: Array | None = None  # of the rows that have a time and no value, if there are any
    dropped: int = 0
    warnings: tuple[Message, ...] = ()

    def without_censored(self) -> "Series":
        """For the methods that need each sample's value."""
        if self.sides is None or not self.sides.any():
            return self
        kept, count = self.sides == 0, int(np.count_nonzero(self.sides))
        columns = {
            name: own[kept]
            for name, own in vars(self).items()
            if isinstance(own, np.ndarray) and own.ndim and name != "blank_times"
        }
        return replace(
            replace(self, **columns),
            dropped=self.dropped + count,
            warnings=(*self.warnings, _censored_warning(count)),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """One input file, as it was read."""

    source: str  # the name to show: the path as given, "standard input", or "" for Python's data
    time_name: str
    series: tuple[Series, ...]
    utc_offset: Zone | None = None  # dates are then held in UTC. None: no zone given
    offset_changes: bool = False  # the file's dates have other offsets too, and no zone was given
    unit: str | None = None  # of times that Python was given with one, as astropy writes it
    layout: tuple[tuple[str, str], ...] = ()  # how it was read: format, encoding, delimiter, ...
    notes: tuple[str, ...] = ()  # choices made without a flag
    skipped: tuple[tuple[str, int], ...] = ()  # lines that gave no series a row, by their reason
    matched: tuple[str, ...] = ()  # those of the selection's `values` and `using` that it has
    spelled_times: bool = False  # as opposed to one column of numbers, which a time unit needs
    line_word: str = "row"  # what `Series.lines` count: "line" in text

    def place(self, series: Series, sample: int) -> str:
        """Where a sample stands in the file, for a message."""
        if series.lines is None:
            return f"sample {sample + 1}" if self.source else f"index {sample}"
        return f"{self.line_word} {series.lines[sample]}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Gappy:
    """The columns of numbers in a table, in all of its rows. NaN marks a hole."""

    common: Dataset  # without series
    times: Array  # NaT or NaN in a row that has none
    numbers: Mapping[str, Floats]  # a cell such as <0.25 as its limit
    chosen: tuple[str, ...]  # those that are to be filled; the others only tell of them
    groups: Sequence[tuple[Mapping[str, str], Array]]  # the labels of each by column, and its rows
    place: Callable[[int], str] = "index {}".format  # a row, for a message
    warnings: tuple[Message, ...] = ()


@dataclass(frozen=True, eq=False)
class Listed:
    """The times at which output is asked for, in the file's order."""

    times: Array
    utc_offset: Zone | None = None
    warnings: tuple[Message, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Scatter:
    """The usable rows of a file of samples in a plane, in the file's order."""

    source: str
    x_name: str
    y_name: str
    name: str
    x: Floats
    y: Floats
    values: Floats
    sigma: Floats | None = None
    sides: Array | None = None  # as in `Series`
    using: Mapping[str, Floats]  # with these, rows that lack the value stay, as NaN
    geographic: bool = False  # x and y are named as longitude and latitude
    lines: Array
    line_word: str = "row"
    dropped: int = 0
    warnings: tuple[Message, ...] = ()
    layout: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    by_names: tuple[str, ...] = ()
    groups: "Mapping[tuple[str, ...], Scatter]" = field(default_factory=dict)  # by their labels

    def without_censored(self) -> "Scatter":
        """For the methods that need each sample's value."""
        if self.sides is None or not (count := int(np.count_nonzero(self.sides))):
            return self
        kept = self.take(np.flatnonzero(self.sides == 0), self.dropped + count)
        return replace(kept, sides=None, warnings=(*self.warnings, _censored_warning(count)))

    def take(self, rows: Array, dropped: int) -> "Scatter":
        """These rows as a group, which leaves the file's warnings to the whole."""
        columns: dict[str, Any] = {
            key: own[rows] for key, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        using = {name: column[rows] for name, column in self.using.items()}
        return replace(replace(self, **columns), using=using, dropped=dropped, warnings=())


def _censored_warning(count: int) -> Message:
    return Message(
        "censored",
        f"rows that give only a limit, with < or >, were dropped ({count:,}). Only "
        f"{option('method', 'auto')} can use them.",
    )
