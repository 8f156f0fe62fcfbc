"""Tables whose times run along the header, as long ones with the columns `t` and `value`.

Each row of the wide table gives one row of the long one for each of its times.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.options import Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.cells.dates import month_number
from mlrecon._io.read.cells.numbers import decimal_marks, parse_numbers
from mlrecon._io.read.cells.strings import kind_of, missing_words, parse_strings
from mlrecon._io.read.columns.choose import matching_columns
from mlrecon._io.read.columns.lookup import as_flag, listing, named_columns
from mlrecon._io.read.table import Cells, Column, Form, Table, Unparsed, merge_unparsed

_LEAST_TIMES = 3  # in a header
_CONVINCING_TIMES = 4  # in a first row that could also be data


class _Layout(NamedTuple):
    leading: list[Column]  # the labels of each row
    spread: list[Column]  # one for each time
    times: Cells  # those of the header, or the numbers of its months
    year: Column | None = None  # one of `leading`, where the header has months


def as_long(table: Table, selection: Selection) -> Table:
    """`table` itself, unless its header holds times and the flags name none of its columns."""
    given = [text for text in (selection.time, *selection.values) if text is not None]
    if any(c.implied or c.axis or c.length != table.columns[0].length for c in table.columns):
        return table
    if any(text.isdecimal() and float(text) <= len(table.columns) for text in given):
        return table
    table = _under_first_row(table, selection)
    if any(_names_a_column(table, text) for text in given):
        return table
    layout = _years_by_months(table.columns) or _series_in_rows(table, selection)
    return _long_table(table, layout, selection) if layout else table


def _names_a_column(table: Table, text: str) -> bool:
    named = (named_columns(table, part.strip()) for part in (text, *text.split(",")))
    return any(named) or bool(matching_columns(table, text))


def _years_by_months(columns: list[Column]) -> _Layout | None:
    months = [month_number(column.name.rstrip(".")) for column in columns]
    if [column.name.lstrip("0") for column in columns[1:13]] == list(map(str, range(1, 13))):
        months[1:13] = range(1, 13) if names.is_calendar_part(columns[0].name, "year") else [0] * 12
    places = np.flatnonzero(months).tolist()
    numbers = np.array([months[place] for place in places])
    # Out of order, they may start in autumn, and the year could be that of either half.
    if len(places) < _LEAST_TIMES or not _direction(numbers):
        return None
    before, after = columns[: places[0]], columns[places[-1] + 1 :]
    years = [c for c in before + after if c.whole and names.is_calendar_part(c.name, "year")]
    years = years or [c for c in before if c.whole and c.lies_within(1600, 2200)]
    if len(years) != 1 or any(names.is_calendar_part(c.name, "day") for c in before):
        return None
    labels = before + [column for column in after if column.kind == "text" or column in years]
    return _Layout(labels, [columns[place] for place in places], Cells(numbers), years[0])


def _series_in_rows(table: Table, selection: Selection) -> _Layout | None:
    columns = table.columns
    if not (found := _times_among([column.name for column in columns], table, selection)):
        return None
    place, times = found
    leading = columns[: place.start]
    # Beside a column of times, numbers may as well name depths or channels.
    timed = any(c.kind in ("date", "clock") or names.is_time(c.name) for c in leading)
    counted = not leading[-1].name and np.array_equal(times.values, range(len(times.values)))
    if (timed or counted) and not (selection.by or selection.offset or selection.where):
        return None
    return _Layout(leading, columns[place], times)


def _times_among(
    cells: Sequence[str], table: Table, selection: Selection
) -> tuple[slice, Cells] | None:
    """The first run of numbers or dates, if it follows other cells and is in order."""
    kinds = [kind_of(cell) for cell in cells]
    start = next((place for place, kind in enumerate(kinds) if kind in ("number", "date")), 0)
    count = len(list(next(groupby(kinds[start:]), ("", ()))[1]))
    if not start or count < _LEAST_TIMES:
        return None
    texts = cells[start : start + count]
    comma = ("decimal", "comma") in table.layout or "," in decimal_marks(texts)
    spelled = replace(selection, decimal=selection.decimal or ("," if comma else "."))
    times = parse_strings(texts, kinds[start], spelled, f"the header of {table.source}", None)
    if not times.present().all() or times.values.dtype.kind == "c" or not _direction(times.values):
        return None
    return slice(start, start + count), times


def _direction(values: Array) -> int:
    """1 if they rise all along, -1 if they fall, and else 0."""
    return int((values[1:] > values[:-1]).all()) - int((values[1:] < values[:-1]).all())


def _under_first_row(table: Table, selection: Selection) -> Table:
    """With its first row as the header, if that holds times in order and is unlike the others."""
    titles, columns = table.first_row, table.columns
    if any(column.name for column in columns[1:]) or columns[0].kind != "text":
        return table
    if not (found := _times_among(titles, table, selection)):
        return table
    place, times = found
    if len(times.values) < _CONVINCING_TIMES or {c.kind for c in columns[place]} != {"number"}:
        return table
    if times.values.dtype.kind == "M" or titles[0] in columns[0].preview[1:].tolist():
        return table
    rows = np.column_stack([column.preview[1:] for column in columns[place]]).real
    in_order = sum(_direction(row) == _direction(times.values) for row in rows)
    # Curves that all rise stand under a header only if its steps are even.
    even = np.ptp(np.diff(times.values)) < 1e-6 * np.ptp(times.values)
    if not len(rows) or (2 * in_order > len(rows) and not even):
        return table

    def below_first(column: Column) -> Array:
        return column.preview[1:]

    below = {
        replace(c, name=title, label=title or c.label, peek=partial(below_first, c)): c
        for c, title in zip(columns, titles, strict=True)
    }

    def load(forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        loaded = table.load({below[column]: form for column, form in forms.items()})
        table.skipped["header of times"] = 1
        kept = np.arange(1, len(next(iter(loaded.values())).values))
        return {column: loaded[below[column]].take(kept) for column in forms}

    return replace(
        table,
        columns=list(below),
        load=load,
        locate=lambda row: table.locate(row + 1),
        lines=lambda count: table.lines(count + 1)[1:],
        layout=[
            (key, dict(table.layout)["first row"] if key == "header" else fact)
            for key, fact in table.layout
            if key != "first row"
        ],
    )


def _long_table(table: Table, layout: _Layout, selection: Selection) -> Table:
    leading, spread, times, year = layout
    count = len(spread)

    def column(name: str, peek: Callable[[], Array], dates: bool = False) -> Column:
        return Column(name=name, label=name, kind="date" if dates else "number", peek=peek)

    def times_of(first: Cells) -> Cells:
        """`first` holds the years, or else any column."""
        rows = np.arange(len(first.values))
        own = replace(times, values=np.tile(times.values, len(rows)))
        if not year:
            return own
        return calendar.combine({"year": first.take(rows.repeat(count)), "month": own})

    def numbers(cells: Cells) -> Cells:
        """A column may be mostly words for no data, and so have been taken for text."""
        if cells.names is None:
            return cells
        texts = [cells.names[code] for code in cells.values.tolist()]
        return parse_numbers(texts, selection.decimal, missing_words(selection), exact=False)

    def load(forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        wanted: dict[Column, Form] = {labels[c]: form for c, form in forms.items() if c in labels}
        wanted |= {year: "exact"} if year else {}
        loaded = table.load(wanted | dict.fromkeys(spread, "floats"))
        rows = np.arange(len(loaded[spread[0]].values))
        limits.check_input(table.source, rows=len(rows) * count)
        found = {c: loaded[labels[c]].take(rows.repeat(count)) for c in forms if c in labels}
        found[time] = times_of(loaded[year or spread[0]])
        found[value] = _interleaved([numbers(loaded[own]) for own in spread])
        return {own: found[own] for own in forms}

    def peek_values() -> Array:
        known = [
            c.preview if c.kind == "number" else np.full(len(c.preview), np.nan) for c in spread
        ]
        return np.column_stack(known).ravel()

    dates = bool(year) or times.values.dtype.kind == "M"
    time = column("t", lambda: times_of(Cells((year or spread[0]).preview)).values, dates)
    value = column("value", peek_values)
    value.axis, value.signal = time, True
    labels = {
        replace(own, peek=partial(_repeated, own, count), length=None, container="", group=""): own
        for own in leading
    }
    table.notes.append(_note(table, layout, selection))
    return replace(
        table,
        columns=[*labels, time, value],
        load=load,
        locate=lambda row: table.locate(row // count),
        lines=lambda rows: table.lines(rows // count).repeat(count),
        stray="",
    )


def _repeated(column: Column, count: int) -> Array:
    return column.preview.repeat(count)


def _interleaved(columns: list[Cells]) -> Cells:
    faults = (
        Unparsed(len(columns) * cells.unparsed.rows + place, cells.unparsed.texts)
        for place, cells in enumerate(columns)
        if cells.unparsed
    )
    values = np.column_stack([cells.floats() for cells in columns]).ravel()
    return Cells(values, None, merge_unparsed(faults))


def _note(table: Table, layout: _Layout, selection: Selection) -> str:
    ends = f"{layout.spread[0].name} to {layout.spread[-1].name}"
    note = f"Each row is a series at the header's times, {ends}."
    if layout.year:
        note = f"The years in {layout.year.shown} and the columns {ends} are one monthly series."
    elif not (selection.by or selection.where or selection.offset):
        note += f" {as_flag('--by', layout.leading[0])} fits each alone."
    used = {*layout.leading, *layout.spread}
    if others := [column for column in table.columns if column not in used and not column.blank]:
        note += f" Not used: {listing(others)}."
    return note
