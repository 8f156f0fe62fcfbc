"""The columns that a pattern such as `--value 'p*'` stands for."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.columns import date_parts
from mlrecon._io.read.columns.lookup import listing, named_columns, preview_table
from mlrecon._io.read.columns.unlikely import is_copy, is_row_index
from mlrecon._io.read.table import Column, Table


def matches(table: Table, text: str) -> list[Column] | None:
    """The columns that fit a pattern, in its own letter case if any do. None for a plain name."""
    if not set("*?[") & set(text) or named_columns(table, text):
        return None
    for spelled in (str, str.casefold):
        found = [
            column
            for column in table.columns
            if any(fnmatchcase(spelled(own), spelled(text)) for own in (column.name, column.label))
        ]
        if found:
            break
    return found


def surely_values(table: Table, matched: list[Column]) -> list[Column]:
    """Those of the `matched` columns that cannot be the times, which are yet to be guessed."""
    numeric = [c for c in table.columns if c.kind != "text" and not c.blank]
    if set(numeric) <= set(matched):
        return []
    timed = {*date_parts.calendar_parts(table.columns).values(), *(c.axis for c in table.columns)}
    if all(names.is_axis(column.name) for column in matched):  # as in channel1, channel2
        return [column for column in matched if column.kind == "number" and column not in timed]
    return [
        column
        for column in matched
        if column.kind == "number" and column not in timed and not date_parts.holds_dates(column)
        if not names.is_time(column.name) and not names.is_axis(column.name)
    ]


def values_among(
    table: Table, text: str, matched: list[Column], time: Column, taken: Collection[Column]
) -> list[Column]:
    """The `matched` columns of numbers that have no other role. Notes name the others."""
    free = [
        column
        for column in matched
        if column not in taken and column.length == time.length and column.axis in (None, time)
        if not (column.implied or column.auxiliary or is_copy(column, time))
        if column.name or not is_row_index(column, table)
    ]
    values = [column for column in free if column.kind == "number" and not column.blank]
    if not values:
        raise InputError(
            f"no column of {table.source} matches --value {text!r}, holds numbers and has no other "
            f"role. It has:{preview_table(table.columns)}"
        )
    note = f"--value {text!r} stands for {listing(values)}."
    if others := [column for column in free if column not in values and column.name]:
        note += f" No numbers were seen in {listing(others)}."
    table.notes.append(note)
    return values
