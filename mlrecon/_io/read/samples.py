"""Read samples, or only their times."""

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import FIRST_SHEET, Dataset, Selection
from mlrecon._io.read import names
from mlrecon._io.read.columns import date_parts
from mlrecon._io.read.columns.assemble import assemble
from mlrecon._io.read.columns.join import join_times
from mlrecon._io.read.columns.lookup import listing
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Column, Table


def read_dataset(source: str, selection: Selection, *, numbered: bool = False) -> Dataset:
    """The series in the file at `source`, or on standard input for `-`.

    With `numbered`, each series has the `lines` of its samples.
    """
    with open_table(source, selection) as table:
        assembly = assemble(table, selection, numbered=numbered)
        return assembly.dataset(assembly.rows, assembly.warnings)


def read_times(source: str, selection: Selection) -> tuple[Array, int | None]:
    """The times in the first column, in the file's order, and their offset from UTC."""
    # The other options describe the file of samples, which may be written differently.
    hints = Selection(date_order=selection.date_order, decimal=selection.decimal, sheet=FIRST_SHEET)
    with open_table(source, hints) as table:
        if not hints.decimal and _may_be_decimal_commas(table):
            raise InputError(
                f"cannot tell whether the commas in {table.source} separate columns or decimals. "
                "Say which with --decimal , or --decimal ."
            )
        first = _stored_times(table) if table.columns[0].container else table.columns[0]
        if first.kind in ("text", "empty"):
            raise InputError(f"the first column of {table.source} holds no times for --at.")
        parts = date_parts.parts_around(first, [c for c in table.columns if c.group == first.group])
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
        return times.values, times.utc_offset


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
            f"{listing(timed or columns)}. Name one of them 'time'."
        )
    return timed[0]
