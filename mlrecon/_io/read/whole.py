"""Read a table with all of its rows and columns, so that it can be written out again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.dataset import Gappy
from mlrecon._io.read.cells.numbers import blank_values
from mlrecon._io.read.cells.strings import labels_of, rows_by_label
from mlrecon._io.read.columns.assemble import Assembly, assemble, distinct_names
from mlrecon._io.read.columns.guess import is_copy, is_row_index
from mlrecon._io.read.columns.lookup import beside, listing
from mlrecon._io.read.columns.wide import as_long
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Cells, Column, Form, Table

_EVERY = "*"


class Whole(NamedTuple):
    gappy: Gappy
    cells: dict[str, Cells]  # of every column, in the file's order; the times' are joined
    labels: tuple[str, ...]  # the columns of --by


def read_whole(source: str, selection: Selection) -> Whole:
    """Without --value, every column of numbers is chosen. Without --using, every one may tell."""
    with open_table(source, selection) as table:
        table = as_long(table, selection)
        asked = replace(selection, values=selection.values or (_EVERY,))
        try:
            assembly = assemble(table, asked, numbered=True)
        except InputError as error:
            if selection.values or f"--value {_EVERY!r}" not in error.text:
                raise
            raise InputError(error.text.replace(f"matches --value {_EVERY!r}, ", "")) from None
        loaded, left_out = _all_columns(table, assembly)
        choice, rows = assembly.choice, assembly.rows
        time = next(iter(choice.time.values()))
        taken = {*choice.time.values(), *choice.by}
        free = [c for c in loaded if c not in taken and _may_tell(table, c, time, loaded[c])]
    is_joined = len(choice.time) > 1
    titles = distinct_names([*(_title(column) for column in loaded), assembly.common.time_name])
    names = dict(zip(loaded, titles, strict=False))
    time_name, times = titles[-1] if is_joined else names[time], rows.cells[assembly.time]
    cells = {time_name: times} if is_joined else {}
    cells |= {names[column]: own for column, own in loaded.items()} | {time_name: times}

    chosen = choice.values if selection.values else free
    chosen = [c for c in loaded if c in chosen and (selection.values or c not in choice.using)]
    telling = choice.using or free
    numbers, warnings = {}, [*assembly.warnings, *left_out]
    for column in (column for column in loaded if column in chosen or column in telling):
        numbers[names[column]], doubts = _numbers(assembly, column, loaded[column])
        warnings += doubts if column in chosen else []
    if not (timed := times.present()).all():
        text = (
            f"rows without a time that can be read are left as they are ({np.sum(~timed):,}); "
            f"the first is {rows.place(int(timed.argmin()))}."
        )
        warnings.append(Message("unreadable", text))
    by, members = [names[column] for column in choice.by], np.flatnonzero(timed)
    labels = [labels_of(rows.cells[column]) for column in choice.by]
    groups = rows_by_label(labels, members) if by else {(): members}
    notes = (text for text in assembly.common.notes if not text.startswith(f"--value {_EVERY!r}"))
    gappy = Gappy(
        common=replace(assembly.common, time_name=time_name, notes=tuple(notes)),
        times=times.values,
        numbers=numbers,
        chosen=tuple(names[column] for column in chosen),
        groups=[(dict(zip(by, texts, strict=True)), own) for texts, own in groups.items()],
        place=rows.place,
        warnings=tuple(warnings),
    )
    return Whole(gappy, cells, tuple(by))


def _all_columns(table: Table, assembly: Assembly) -> tuple[dict[Column, Cells], list[Message]]:
    """In the rows that --where keeps. Codes such as 007 stay text, unless they have holes."""
    choice, rows = assembly.choice, assembly.rows
    needed = {*choice.time.values(), *choice.numbers, *choice.by}
    near = beside(table.columns, choice.values[0])
    columns = [c for c in table.columns if c in needed or (c in near and not c.implied)]
    warnings = []
    if left := [c for c in table.columns if c not in columns and not c.implied]:
        text = f"only one table is written, and these are not in its rows: {listing(left)}."
        warnings.append(Message("left-out", text))

    def load(forms: dict[Column, Form]) -> dict[Column, Cells]:
        cells = table.load(forms) if forms else {}
        return {c: own if rows.index is None else own.take(rows.index) for c, own in cells.items()}

    found = load({c: "text" if c.kind in ("text", "clock") else "exact" for c in columns})
    wholes = [c for c in columns if c.whole and table.line_word == "line"]
    # A preview may have shown no cell of a column of remarks, or none of its words.
    doubtful = [c for c in columns if c.kind in ("empty", "date") and c not in needed]
    for column, spelled in load(dict.fromkeys([*wholes, *doubtful], "text")).items():
        spellings = spelled.names or ()
        is_padded = any(own[:1] == "0" and own[1:2].isdigit() for own in spellings)
        is_padded &= column not in choice.values or bool(found[column].present().all())
        is_words = found[column].unparsed and not found[column].present().any()
        if spelled.names and (is_padded or is_words or column.kind == "date"):
            found[column] = spelled
    # A delimiter at the end of each line makes no column.
    return {c: found[c] for c in columns if c.name or _has_cells(found[c])}, warnings


def _has_cells(cells: Cells) -> bool:
    return bool(cells.unparsed or cells.present().any())


def _may_tell(table: Table, column: Column, time: Column, cells: Cells) -> bool:
    if column.kind not in ("number", "empty") or cells.names or cells.values.dtype.kind == "c":
        return False
    is_index = not column.name and is_row_index(column, table)
    return not (column.auxiliary or is_index or is_copy(column, time))


def _title(column: Column) -> str:
    return column.name or f"column{column.label}"


def _numbers(assembly: Assembly, column: Column, cells: Cells) -> tuple[Floats, list[Message]]:
    rows, source = assembly.rows, assembly.common.source
    cells = rows.cells[column] if cells.names else cells
    if cells.values.dtype.kind == "c":
        raise InputError(
            f"{column.shown} of {source} is complex, and only real numbers can be filled. Choose "
            "the others with --value."
        )
    decimal = "," if ("decimal", "comma") in assembly.common.layout else "."
    cells = replace(rows, cells={column: cells}).with_limits(column, decimal)[0].cells[column]
    values = blank_values(cells.floats(), rows.missing)
    values = np.where(np.isfinite(values), values, np.nan)
    if not cells.unparsed:
        return values, []
    text = (
        f"{column.shown} has cells that are no numbers ({len(cells.unparsed.rows):,}), which count "
        f"as holes; the first is {cells.unparsed.describe(rows.place)}. If that means no data, "
        "name it with --missing."
    )
    return values, [Message("unreadable", text)]
