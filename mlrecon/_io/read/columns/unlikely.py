"""Columns that are neither the times nor the values, whatever else the table holds."""

import numpy as np

from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.columns.lookup import example, listing, preview_table
from mlrecon._io.read.table import Column, Table


def holds_settings(column: Column) -> bool:
    """Oscilloscopes write their settings beside the first rows."""
    return not column.name and column.sparse


def is_copy(column: Column, original: Column) -> bool:
    """Wide tables repeat their times at the right edge, or beside each series."""
    alike = column is not original and column.name == original.name != ""
    return (
        alike
        and column.group == original.group
        and np.array_equal(column.preview, original.preview)
    )


def is_row_index(column: Column, table: Table) -> bool:
    has_header = any(other.name for other in table.columns)
    if not (has_header and names.is_index(column.name) and column.whole):
        return False
    start = column.preview[:10]
    small = bool(abs(start[0]) < 10**7)  # larger ones are time stamps
    # Only an index without a name may be shuffled; `n` or `I` out of order are values.
    placed = column.monotonic if column.name else column is table.columns[0]
    return small and placed and not column.repeats


def is_identifier(column: Column) -> bool:
    return names.is_identifier(column.name) and column.whole


def too_few_columns(table: Table, usable: list[Column]) -> InputError:
    texts = [column for column in table.columns if column.kind == "text"]
    blanks = [column for column in table.columns if column.kind == "empty"]
    found = f"only {listing(usable)} holds" if usable else "no column holds"
    detail = f"; {texts[0].shown} holds neither{example(texts[0])}" if texts else ""
    detail += f"; {blanks[0].shown} is empty" if blanks else ""
    layout = dict(table.layout)
    advice = "If a column was passed over, name it with --time or --value"
    if "delimiter" in layout:
        advice = "If the file was misread, see --delimiter, --decimal, --time and --value"
    elif "sheet" in layout and blanks:
        advice = (
            "For formulas without values, save the file in a spreadsheet program. Or see --sheet"
        )
    advice = next((f"{path!r} {why}" for path, why in table.unreadable.items()), advice)
    return InputError(
        f"{table.source} has no samples: they need a time and a value, but {found} numbers or "
        f"dates{detail}. {advice}.{preview_table(table.columns)}"
    )
