"""Read samples: all as one dataset, group by group, or only their times."""

import shlex
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._core.zones import Zone
from mlrecon._io.dataset import FIRST_SHEET, Dataset, Listed
from mlrecon._io.read import names
from mlrecon._io.read.cells.strings import labels_of, rows_by_label
from mlrecon._io.read.columns.assemble import Assembly, assemble, join_times, on_clock_of
from mlrecon._io.read.columns.choose import given_time
from mlrecon._io.read.columns.date_parts import parts_around
from mlrecon._io.read.columns.lookup import listing, preview_table
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Column, Table, TimeParts


def read_dataset(source: str, selection: Selection, *, numbered: bool = False) -> Dataset:
    """The series in the file at `source`, or on standard input for `-`.

    With `numbered`, each series has the `lines` of its samples.
    """
    with open_table(source, selection) as table:
        assembly = assemble(table, selection, numbered=numbered)
        return assembly.dataset(assembly.rows, assembly.warnings)


def read_times(
    source: str,
    selection: Selection,
    column: str | None = None,
    *,
    like: str = "",
    zone: Zone | None = None,
) -> Listed:
    """The times in `column`, or else in the first one.

    `like` is the name of the samples' times, and dates without an offset are local to `zone`.
    """
    # The other options describe the file of samples, which may be written differently.
    hints = Selection(date_order=selection.date_order, decimal=selection.decimal, sheet=FIRST_SHEET)
    with open_table(source, hints) as table:
        if not hints.decimal and _may_be_decimal_commas(table):
            raise InputError(
                f"cannot tell whether the commas in {table.source} separate columns or decimals. "
                "Say which with --decimal , or --decimal ."
            )
        known = len(table.warnings)
        if column is None:
            parts = _first_times(table, source, like)
        else:
            parts = given_time(table, column, table.columns, "--at")
        if len(parts) == 1 and next(iter(parts.values())).kind == "number":
            hints = replace(hints, time_unit=selection.time_unit)
        times = join_times(table, parts, table.load(dict.fromkeys(parts.values(), "exact")), hints)
        if times.unparsed:
            place = times.unparsed.describe(table.locate)
            raise InputError(f"a time in {table.source} cannot be read, at {place}.")
        present = times.present()
        if not len(present):
            raise InputError(f"{table.source} is empty: it holds no times for --at.")
        if not present.all():
            place = table.locate(int(present.argmin()))
            raise InputError(f"a time in {table.source} is missing, at {place}.")
        if zone is not None and times.values.dtype.kind == "M":
            times = on_clock_of(zone, table, times)
            if not (shown := times.present()).all():
                raise InputError(
                    f"the time at {table.locate(int(shown.argmin()))} of {table.source} lies in an "
                    f"hour that the clocks of {zone} skip. Take it out, or write its offset."
                )
        warnings = (own.prefixed(f"in --at {table.source}: ") for own in table.warnings[known:])
        return Listed(times.values, times.utc_offset, tuple(warnings))


def _first_times(table: Table, path: str, like: str) -> TimeParts:
    first = _stored_times(table) if table.columns[0].container else table.columns[0]
    if first.kind in ("text", "empty"):
        raise InputError(
            f"the first column of {table.source} holds no times for --at. Name another, as in "
            f"--at {shlex.quote(path)}:COL:{preview_table(table.columns)}"
        )
    parts = parts_around(first, [c for c in table.columns if c.group == first.group])
    timed = first.kind == "date" or names.is_time(first.name)
    namesakes = [c for c in table.columns if like and c.name.casefold() == like.casefold()] or [
        c for c in table.columns if names.is_plainly_time(c.name) and not (timed or c.implied)
    ]
    if namesakes and set(namesakes).isdisjoint(parts.values()):
        text = (
            f"the times are taken from {first.shown}, not from {namesakes[0].shown}. Say "
            f"which is meant, as in --at {shlex.quote(f'{path}:{namesakes[0].label}')}."
        )
        table.warnings.append(Message("times", text))
    return parts


def _may_be_decimal_commas(table: Table) -> bool:
    """`1,5` on every line, with no header of two names, may be one number."""
    columns = table.columns
    if ("delimiter", "comma") not in table.layout or len(columns) != 2:
        return False
    return all(not column.name and column.whole for column in columns)


def _stored_times(table: Table) -> Column:
    """Datasets have no order, so the times are the only dataset or the one that stands out."""
    columns = [column for column in table.columns if not column.implied]
    if len({column.container for column in columns}) == 1:
        return columns[0]
    timed = [column for column in columns if column.kind == "date" or names.is_time(column.name)]
    timed = timed or list(dict.fromkeys(column.axis for column in columns if column.axis))
    timed = timed or [column for column in columns if column.monotonic]
    if len(timed) != 1:
        raise InputError(
            f"cannot tell which dataset of {table.source} holds the times for --at: "
            f"{listing(timed or columns)}. Name it, as in --at FILE:COL."
        )
    return timed[0]


# Read a table of many series once, and hand them out one by one.


class Groups:
    """One dataset for each combination of the labels of --by, in order of first appearance."""

    def __init__(self, assembly: Assembly) -> None:
        self.common = assembly.common
        self.names = assembly.by_names
        self.value_names = assembly.value_names
        self.warnings = assembly.warnings
        self._assembly = assembly

        rows = assembly.rows
        labels = [labels_of(rows.cells[column]) for column in assembly.choice.by]
        # A row with neither a time nor a label, such as a damaged line, is of no series.
        stray = ~rows.cells[assembly.time].present()
        for label in labels:
            stray &= label.codes == 0
        if stray.any():
            self.warnings += (
                Message(
                    "unreadable",
                    f"Rows with neither a time nor a label are dropped ({stray.sum():,}); "
                    f"the first is {rows.place(int(stray.argmax()))}.",
                ),
            )
        members = rows_by_label(labels, np.flatnonzero(~stray))
        if not members:
            raise InputError(f"{rows.source} has no samples: no row has a time or a label.")
        self.labels, self._members = list(members), list(members.values())
        self.sizes = np.array(list(map(len, self._members)))
        needed = {assembly.time, *assembly.choice.numbers, assembly.choice.offset}
        self._rows = replace(rows, cells={c: own for c, own in rows.cells.items() if c in needed})

    @property
    def times(self) -> Array:
        """Those of all groups."""
        cells = self._rows.cells[self._assembly.time]
        times: Array = cells.values[cells.present()]
        return times

    def dataset(self, index: int, values: Collection[str] | None = None) -> Dataset:
        """With all value columns, or those named. An `InputError` concerns this group alone."""
        return self._assembly.dataset(self._rows.take(self._members[index]), only=values)


def read_groups(source: str, selection: Selection) -> Groups:
    with open_table(source, selection) as table:
        return Groups(assemble(table, selection, numbered=True))
