"""The shape that every format is brought into before columns are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array

Kind: TypeAlias = Literal["number", "date", "clock", "text", "empty"]

UNFIT = "\0"  # appended to a line that does not fit the table, so that nothing parses it


class Unparsed(NamedTuple):
    """The cells of one column that are neither readable nor a known word for "missing"."""

    rows: Array
    first_text: str


def merge_unparsed(faults: list[Unparsed]) -> Unparsed | None:
    if not faults:
        return None
    first = min(faults, key=lambda fault: int(fault.rows[0]))
    return Unparsed(np.unique(np.concatenate([fault.rows for fault in faults])), first.first_text)


@dataclass(frozen=True, eq=False)
class Cells:
    """One whole column. NaN and NaT mark what is missing; integers use `absent` instead."""

    values: Array
    absent: Array | None = None
    unparsed: Unparsed | None = None
    utc_offset: int | None = None

    def floats(self) -> Array:
        """The values as float64 or complex128, with NaN where they are absent."""
        wide = np.complex128 if self.values.dtype.kind == "c" else np.float64
        values = self.values.astype(wide, copy=False)
        return values if self.absent is None else np.where(self.absent, np.nan, values)

    def present(self) -> Array:
        return np.isfinite(self.values) if self.absent is None else ~self.absent


@dataclass(eq=False, kw_only=True)
class Column:
    name: str  # empty where the file gives none
    label: str  # what selects it on the command line
    kind: Kind
    peek: Callable[[], Array]  # some rows from all over the column, in order
    aliases: tuple[str, ...] = ()
    length: int | None = None  # None where all columns are equally long
    container: str = ""  # the columns of one container have a meaningful order
    group: str = ""
    axis: "Column | None" = None  # the times that the file declares for this column
    signal: bool = False  # the file declares it as the main values
    auxiliary: bool = False  # the file declares it as flags, bounds or a coordinate
    implied: bool = False  # computed from a start and a step
    remark: str = ""  # to be noted if the column is used

    @cached_property
    def preview(self) -> Array:
        return self.peek()

    @cached_property
    def _seen(self) -> Array:
        """The preview without its missing entries."""
        preview = self.preview
        return preview[np.isfinite(preview)] if preview.dtype.kind in "fcM" else preview

    @property
    def blank(self) -> bool:
        return self.kind == "empty" or not len(self._seen)

    @property
    def sparse(self) -> bool:
        return 4 * len(self._seen) < len(self.preview)

    @property
    def constant(self) -> bool:
        return len(self._seen) > 1 and bool((self._seen == self._seen[0]).all())

    @property
    def monotonic(self) -> bool:
        seen = self._seen
        if self.constant or self.blank or seen.dtype.kind == "c":
            return False
        return bool((seen[1:] >= seen[:-1]).all() or (seen[1:] <= seen[:-1]).all())

    @property
    def repeats(self) -> bool:
        """Whether many neighbouring rows hold the same entry."""
        seen = self._seen
        return 3 * int((seen[1:] == seen[:-1]).sum()) > len(seen)

    def lies_within(self, low: float, high: float) -> bool:
        """Whether nearly all the numbers do: a few may be damaged."""
        seen = self._seen
        if self.kind != "number" or self.blank or seen.dtype.kind == "c":
            return False
        return 10 * int(((seen < low) | (seen > high)).sum()) <= len(seen)

    @property
    def whole(self) -> bool:
        seen = self._seen
        if self.kind != "number" or self.blank or seen.dtype.kind == "c":
            return False
        return bool((seen % 1 == 0).all())

    @property
    def shown(self) -> str:
        """How a message names the column."""
        return f"column {self.label}" if self.label.isdigit() else repr(self.label)


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(eq=False, kw_only=True)
class Table:
    source: str
    columns: list[Column]
    # Reads whole columns. Those in the second argument are times, whose integers stay exact.
    load: Callable[[Sequence[Column], Sequence[Column]], list[Cells]]
    locate: Callable[[int], str] = _row_number
    layout: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stray: str = ""  # where a line of numbers above the rows was passed over
    fills: list[float] = field(default_factory=list)  # the file's own numbers for "missing"
    unreadable: dict[str, str] = field(default_factory=dict)  # paths that are no columns, and why
