"""The shape that every format is brought into before columns are chosen."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.messages import Message
from mlrecon._core.zones import Zone
from mlrecon._io.read import names

Kind: TypeAlias = Literal["number", "date", "clock", "text", "empty"]
# How to load a column: "exact" keeps integers whole, and "text" keeps the spelling of a label.
Form: TypeAlias = Literal["floats", "exact", "text"]

UNFIT = "\0"  # appended to a line that does not fit the table, so that nothing parses it


class Unparsed(NamedTuple):
    """The cells of one column that are neither readable nor a known word for "missing"."""

    rows: Array  # in rising order
    texts: Sequence[str]

    def describe(self, locate: Callable[[int], str]) -> str:
        """The first of them."""
        return f"{locate(int(self.rows[0]))}: {self.texts[0].removesuffix(UNFIT)[:60]!r}"


def merge_unparsed(faults: Iterable[Unparsed | None]) -> Unparsed | None:
    found = [fault for fault in faults if fault]
    if len(found) < 2:
        return next(iter(found), None)
    rows, firsts = np.unique(np.concatenate([fault.rows for fault in found]), return_index=True)
    texts = [text for fault in found for text in fault.texts]
    return Unparsed(rows, [texts[first] for first in firsts.tolist()])


@dataclass(frozen=True, eq=False)
class Cells:
    """One whole column. NaN and NaT mark what is missing; integers use `absent` instead."""

    values: Array
    absent: Array | None = None
    unparsed: Unparsed | None = None
    utc_offset: Zone | None = None
    names: list[str] | None = None  # for text: `values` then count among these, and "" is first
    offset_changes: bool = False  # `utc_offset` is only that of the first date
    ends: Array | None = None  # of periods, whose first instants are the `values`

    def floats(self) -> Array:
        """The values as float64 or complex128, with NaN where they are absent."""
        wide = np.complex128 if self.values.dtype.kind == "c" else np.float64
        values = self.values.astype(wide, copy=False)
        return values if self.absent is None else np.where(self.absent, np.nan, values)

    def present(self) -> Array:
        if self.names is not None:
            return np.asarray(self.values > 0)
        return np.isfinite(self.values) if self.absent is None else ~self.absent

    def without(self, absent: Array) -> "Cells":
        """With these rows missing too."""
        if not absent.any():
            return self
        if self.values.dtype.kind in "iu":
            return replace(self, absent=absent | ~self.present())
        blank = np.array("NaT" if self.values.dtype.kind == "M" else "nan", self.values.dtype)
        return replace(self, values=np.where(absent, blank, self.values))

    def padded(self, count: int) -> "Cells":
        """With missing rows at the end, up to `count`."""
        if (own := len(self.values)) >= count:
            return self
        values = np.concatenate([self.values, np.zeros(count - own, self.values.dtype)])
        absent = np.concatenate([~self.present(), np.ones(count - own, bool)])
        return replace(self, values=values, absent=None).without(absent)

    def take(self, rows: Array) -> "Cells":
        """`rows` are indices in rising order."""
        unparsed = None
        if self.unparsed:
            faulty, texts = self.unparsed
            nearest = np.searchsorted(faulty, rows).clip(max=len(faulty) - 1)
            if len(own := np.flatnonzero(faulty[nearest] == rows)):
                unparsed = Unparsed(own, [texts[index] for index in nearest[own].tolist()])
        absent = None if self.absent is None else self.absent[rows]
        ends = None if self.ends is None else self.ends[rows]
        return replace(self, values=self.values[rows], absent=absent, unparsed=unparsed, ends=ends)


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
    warning: Message | None = None  # likewise

    @property
    def date_order(self) -> str | None:
        """As a name or a unit such as `DD/MM/YYYY` declares it."""
        named = (self.name, *self.aliases) if self.kind == "date" else ()
        return next(filter(None, map(names.date_order, named)), None)

    @cached_property
    def preview(self) -> Array:
        return self.peek()

    @cached_property
    def seen(self) -> Array:
        """The preview without its missing entries."""
        preview = self.preview
        return preview[np.isfinite(preview)] if preview.dtype.kind in "fcM" else preview

    @property
    def blank(self) -> bool:
        return self.kind == "empty" or not len(self.seen)

    @property
    def sparse(self) -> bool:
        return 4 * len(self.seen) < len(self.preview)

    @property
    def constant(self) -> bool:
        return len(self.seen) > 1 and bool((self.seen == self.seen[0]).all())

    @property
    def monotonic(self) -> bool:
        seen = self.seen
        if self.constant or self.blank or seen.dtype.kind == "c":
            return False
        return bool((seen[1:] >= seen[:-1]).all() or (seen[1:] <= seen[:-1]).all())

    @property
    def mostly_in_order(self) -> bool:
        """As the times of several series are, one after another."""
        if self.blank or self.seen.dtype.kind not in "ifM":
            return False
        later, earlier = self.seen[1:], self.seen[:-1]
        rises, falls = int(np.sum(later > earlier)), int(np.sum(later < earlier))
        return max(rises, falls) > 4 * min(rises, falls)

    @property
    def distinct(self) -> int:
        return len(set(self.seen.tolist()))

    @property
    def repeats(self) -> bool:
        """Whether many neighbouring rows hold the same entry."""
        seen = self.seen
        return 3 * int((seen[1:] == seen[:-1]).sum()) > len(seen)

    def runs_on_within(self, coarser: "Sequence[Column]", least_steps: int = 4) -> bool:
        """Whether it moves one way while the `coarser` columns stand still."""
        if self.kind not in ("number", "clock") or any(
            len(column.preview) != len(self.preview) for column in coarser
        ):
            return False
        steps = np.sign(np.diff(self.preview.real)[standing_still(coarser)])
        return len(steps) >= least_steps and bool(abs(steps.sum()) > 0.9 * len(steps))

    def lies_within(self, low: float, high: float) -> bool:
        """Whether nearly all the numbers do: a few may be damaged."""
        seen = self.seen
        if self.kind != "number" or self.blank or seen.dtype.kind == "c":
            return False
        return 10 * int(((seen < low) | (seen > high)).sum()) <= len(seen)

    @property
    def whole(self) -> bool:
        seen = self.seen
        if self.kind != "number" or self.blank or seen.dtype.kind == "c":
            return False
        return bool((seen % 1 == 0).all())

    @property
    def shown(self) -> str:
        """How a message names the column."""
        return f"column {self.label}" if self.label.isdigit() else repr(self.label)


TimeParts = dict[str, Column]  # by role: "time" alone, or "date", "clock", "year", "month", ...


def standing_still(columns: Sequence[Column]) -> Array:
    """For each step between the previewed rows, whether none of `columns` changes."""
    return np.asarray(np.logical_and.reduce([c.preview[1:] == c.preview[:-1] for c in columns]))


class Break(NamedTuple):
    """Where a further table may begin, in a text file or a sheet."""

    offset: int
    line: int  # of its title, or else of its first row
    title: str  # a line that stands above it, and not above the table before
    renamed: bool  # that line gives the columns other names
    akin: bool  # but keeps some, so both tables hold samples


@dataclass(eq=False, kw_only=True)
class Table:
    source: str
    columns: list[Column]
    load: Callable[[Mapping[Column, Form]], dict[Column, Cells]]  # whole columns, in one pass
    # Where the loaded rows stand in the file: one of them for a message, or all of them.
    locate: Callable[[int], str] = lambda row: f"row {row + 1}"
    lines: Callable[[int], Array] = lambda count: np.arange(1, count + 1)
    line_word: str = "row"
    layout: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    # By their reason, the lines that are not blank and no rows. Whole once columns are loaded.
    skipped: dict[str, int] = field(default_factory=dict)
    breaks: Callable[[], Sequence[Break]] = tuple
    first_row: Sequence[str] = ()  # as it is spelled, in text
    stray: str = ""  # where a line of numbers above the rows was passed over
    fills: list[float] = field(default_factory=list)  # the file's own numbers for "missing"
    unreadable: dict[str, str] = field(default_factory=dict)  # paths that are no columns, and why

    @property
    def how_to_choose(self) -> str:
        """The advice for one whose rows are several tables."""
        if self.line_word != "line":
            return "Move each to a sheet of its own, and choose it with --sheet."
        count = 1 + len(self.breaks())
        return f"Choose one with --sheet 1 {'or' if count == 2 else 'to'} --sheet {count}."
