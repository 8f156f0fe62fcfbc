"""Read samples, or only their times."""

import shlex

from mlrecon._core.errors import InputError
from mlrecon._core.zones import Offset
from mlrecon._io.dataset import FIRST_SHEET, Dataset, Listed, Selection
from mlrecon._io.read import names
from mlrecon._io.read.columns import date_parts
from mlrecon._io.read.columns.assemble import assemble
from mlrecon._io.read.columns.choose import given_time
from mlrecon._io.read.columns.join import join_times, on_clock_of
from mlrecon._io.read.columns.lookup import listing, preview_table
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Column, Parts, Table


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
    zone: Offset | None = None,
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
        times = join_times(table, parts, table.load(dict.fromkeys(parts.values(), "exact")))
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
        warnings = (f"in --at {table.source}: {text}" for text in table.warnings[known:])
        return Listed(times.values, times.utc_offset, tuple(warnings))


def _first_times(table: Table, path: str, like: str) -> Parts:
    first = _stored_times(table) if table.columns[0].container else table.columns[0]
    if first.kind in ("text", "empty"):
        raise InputError(
            f"the first column of {table.source} holds no times for --at. Name another, as in "
            f"--at {shlex.quote(path)}:COL:{preview_table(table.columns)}"
        )
    parts = date_parts.parts_around(first, [c for c in table.columns if c.group == first.group])
    timed = first.kind == "date" or names.is_time(first.name)
    namesakes = [c for c in table.columns if like and c.name.casefold() == like.casefold()] or [
        c for c in table.columns if names.is_plainly_time(c.name) and not (timed or c.implied)
    ]
    if namesakes and set(namesakes).isdisjoint(parts.values()):
        table.warnings.append(
            f"the times are taken from {first.shown}, not from {namesakes[0].shown}. Say which is "
            f"meant, as in --at {shlex.quote(f'{path}:{namesakes[0].label}')}."
        )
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
