"""Sniff a sample of the lines, and describe the columns without reading the rest."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.read.cells.dates import parse_stamp
from mlrecon._io.read.cells.numbers import is_bracketed, is_missing, parse_numbers
from mlrecon._io.read.cells.strings import (
    column_kind,
    missing_words,
    parse_strings,
    preview_strings,
)
from mlrecon._io.read.formats.text.body import (
    COMMENT,
    LABELS,
    MARKED_ROW,
    REPEATED_HEADING,
    STRINGS,
    TEXTS,
    Body,
    FastRequest,
)
from mlrecon._io.read.formats.text.bounds import (
    LEAST_ROWS,
    find_bounds,
    find_breaks,
    holds_row,
    numbered_table,
)
from mlrecon._io.read.formats.text.header import (
    Header,
    declared_fills,
    factor_warnings,
    holds_data,
    preamble_of,
)
from mlrecon._io.read.formats.text.implied import with_implied_times
from mlrecon._io.read.formats.text.lines import DELIMITER_NAMES, SPACES, Text, decode
from mlrecon._io.read.formats.text.shape import doubtful_decimal, find_decimals, find_shape, thinned
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Column, Form, Table

_OFFSET_PROBES = 200  # lines; a season that falls between two of them holds few rows
_MOST_SETTINGS = 8  # so many lines of numbers outside the rows are sooner samples than settings
_LINE_NOTES = {
    COMMENT: "Comments among the rows are skipped",
    REPEATED_HEADING: "Repeats of the heading are skipped",
    MARKED_ROW: "Lines that begin as comments do, but fit the table, are read as rows",
}
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::\d\d){0,2}(\.\d+)?(?:Z|[+-][\d:]+)?)?"


def table_of(source: Source, selection: Selection) -> Table:
    reader = _TextReader(decode(source, selection.encoding), source, selection)
    return (reader.numbered(selection.sheet) if selection.sheet else reader).with_times()


def sheet_table(source: Source, selection: Selection) -> Table:
    """A workbook's sheet, from its cells as tab-separated text."""
    text = replace(decode(source, None), line_word="row")
    return _TextReader(text, source, replace(selection, delimiter="\t")).with_times()


def _opens_with_counts(rows: list[list[str]]) -> bool:
    """Whether only the first row is all integers, and they number or count something."""
    if len(rows) < 8 or len(rows[0]) < 2 or not all(map(str.isdecimal, rows[0])):
        return False
    if any(cell.isdecimal() for row in rows[1:] for cell in row[:2]):
        return False
    return rows[0][:2] == ["0", "1"] or rows[0][0] != "0"


class _TextReader:
    def __init__(
        self, text: Text, source: Source, selection: Selection, inherited: Header | None = None
    ) -> None:
        """A table without a header takes the names of an `inherited` one that is as wide."""
        self._source = source
        self._shape = shape = find_shape(text, selection)
        bounds = find_bounds(text, shape)
        preamble = preamble_of(text, bounds.start)
        sample = text.sample(bounds.start, bounds.end, shape.is_comment)
        sampled = thinned([line.text for line in sample])
        fitted = [(line, shape.fit(line)) for line in sampled]
        self._lines = [line for line, cells in fitted if shape.is_row(cells)]
        rows = [cells for _, cells in fitted if cells and shape.is_row(cells)]
        self._samples = [[row[index] for row in rows] for index in range(shape.width)]
        self._selection, self._missing = selection, missing_words(selection)
        self._kinds = [column_kind(cells, self._missing) for cells in self._samples]
        numeric = [
            cells if kind == "number" else []
            for cells, kind in zip(self._samples, self._kinds, strict=True)
        ]
        self._decimals = find_decimals(numeric, shape.delimiter, selection.decimal)
        self._body = Body(text, shape, bounds, self._decimals, self._missing)

        self._header = header = bounds.header
        named = text.place(header.line.offset) if header else "none"
        lacks_names = not header or holds_data(header.names)
        if lacks_names and inherited and len(inherited.names) == shape.width:
            self._header, named = inherited, "that of the first table"
        layout = [
            *source.layout,
            ("encoding", text.encoding),
            ("delimiter", DELIMITER_NAMES.get(shape.delimiter, shape.delimiter)),
            ("decimal", "comma" if "," in self._decimals else "point"),
            ("header", named),
            ("first row", f"{text.place(bounds.start)}"),
        ]
        outside = {"above the rows": bounds.above, "below the rows": bounds.below}
        notes = []
        if footer := sum(not line.is_marked and not shape.is_bare(line) for line in bounds.below):
            notes.append(f"Text below the last row is ignored (lines: {footer}).")
        if text.encoding.endswith("(assumed)") and header and not header.line.text.isascii():
            notes.append("The names are not UTF-8 and are read as cp1252; see --encoding.")
        self.table = Table(
            source=source.name,
            columns=self._describe_columns(),
            load=self._load,
            locate=self._body.locate,
            lines=self._body.lines,
            line_word=text.line_word,
            layout=layout,
            notes=notes,
            warnings=factor_warnings(preamble),
            skipped={k: sum(not shape.is_bare(x) for x in own) for k, own in outside.items()},
            breaks=cache(partial(find_breaks, text, shape, bounds.start)),
            first_row=shape.fit(next(text.lines(bounds.start)).text) or (),
            stray=text.place(bounds.stray.offset) if bounds.stray else "",
            fills=declared_fills(preamble),
        )
        if not header and _opens_with_counts(rows):
            doubt = (
                f"{self._lines[0][:60]!r} at {text.place(bounds.start)} is read as a sample. If it "
                "numbers the columns or counts the rows, put # before it."
            )
            self.table.warnings.append(Message("layout", doubt))

    def with_times(self) -> Table:
        body = self._body
        return with_implied_times(self.table, body.text, body.bounds.start, body.shape.delimiter)

    def numbered(self, number: str) -> "_TextReader":
        """The reader of one of several tables."""
        whole, breaks = self._body.text, self.table.breaks()
        text = numbered_table(whole, breaks, number)
        first = self._header if self._body.bounds.start < breaks[0].offset else None
        reader = _TextReader(text, self._source, self._selection, first)
        reader.table.layout.append(("table", f"{int(number)} of {len(breaks) + 1}"))
        reader.table.breaks = tuple
        return reader

    def _describe_columns(self) -> list[Column]:
        header = self._header
        titles = header.names if header else [""] * self._shape.width
        counts = Counter(titles)
        return [
            Column(
                name=title,
                label=title if title and counts[title] == 1 else str(index + 1),
                kind=self._kinds[index],
                peek=partial(self._peek, index),
                aliases=tuple(row[index] for row in header.other_rows) if header else (),
            )
            for index, title in enumerate(titles)
        ]

    def _peek(self, index: int) -> Array:
        decimal = "." if self._decimals[index] == "?" else self._decimals[index]
        order = self._selection.date_order or self.table.columns[index].date_order
        return preview_strings(self._samples[index], self._kinds[index], decimal, order)

    def _load(self, forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        positions = {column: index for index, column in enumerate(self.table.columns)}
        types = {positions[c]: self._type_of(c, positions[c], form) for c, form in forms.items()}
        block = self._body.read(self._request(types), types)
        loaded = {c: self._finish(c, positions[c], block[positions[c]]) for c in forms}
        self._account_for_lines(any(cells.unparsed for cells in loaded.values()))
        return loaded

    def _account_for_lines(self, unreadable: bool) -> None:
        """Counts and notes the lines that gave no row, and refuses rows under other names."""
        table, body = self.table, self._body
        table.skipped |= {reason: body.counts[reason] for reason in (COMMENT, REPEATED_HEADING)}
        for reason, line in body.firsts.items():
            first = f"({body.counts[reason]:,}); the first is {body.text.place(line.offset)}."
            table.notes.append(f"{_LINE_NOTES[reason]} {first}")
        passed_over = [*body.bounds.above, *body.bounds.below]
        numbers = sum(holds_row(line, self._shape) for line in passed_over)
        if not unreadable and numbers < LEAST_ROWS:
            return
        for found in table.breaks():
            is_among_rows = body.bounds.start < found.offset < body.bounds.end
            if found.akin or (found.renamed and is_among_rows):
                raise InputError(
                    f"a second table begins at {table.line_word} {found.line} of {table.source}: "
                    f"{found.title[:60]!r}. {table.how_to_choose}"
                )
            text = (
                f"The numbers {'above' if found.offset < body.bounds.end else 'below'} the rows "
                f"may be another table, and are not read. {table.how_to_choose}"
            )
            if not is_among_rows and numbers < _MOST_SETTINGS:
                table.notes.append(text)
            elif not is_among_rows and text not in table.warnings:
                table.warnings.append(Message("layout", text))

    def _what(self, column: Column) -> str:
        return f"{column.shown} of {self.table.source}"

    def _type_of(self, column: Column, index: int, form: Form) -> str:
        if form == "text" or column.kind == "text":
            return LABELS
        if self._decimals[index] == "?":
            raise doubtful_decimal(self._samples[index], self._what(column))
        exact = form == "exact"
        cells = [cell for cell in self._samples[index] if not is_missing(cell, self._missing)]
        if column.kind in ("number", "empty"):
            decimal = self._decimals[index]
            whole = exact and parse_numbers(cells, decimal, (), exact=True).values.dtype.kind == "i"
            return "int64" if whole else "float64"
        matches = [re.fullmatch(_ISO, cell) for cell in cells]
        if column.kind != "date" or not all(matches):
            return STRINGS
        fine = any(match and len(match[1] or "") > 7 for match in matches)
        return "datetime64[ns]" if fine else "datetime64[us]"

    def _request(self, types: dict[int, str]) -> FastRequest | None:
        shape = self._shape
        marks = {self._decimals[index] for index, name in types.items() if name == "float64"}
        marks |= {self._decimals[i] for i in types if types[i] == "int64" and self._decimals[i]}
        spaced = shape.delimiter == SPACES
        joined = spaced and any(" " in cell for cells in self._samples for cell in cells)
        if joined or ("," in marks and len(marks) > 1) or TEXTS.issuperset(types.values()):
            return None
        offsets = {}
        for index in (index for index, name in types.items() if name.startswith("datetime")):
            stamp = next(filter(None, map(parse_stamp, self._samples[index])))
            offsets[index] = stamp.zone if isinstance(stamp.zone, int) else None
        return FastRequest(
            types=types,
            width=shape.width,
            delimiter=shape.delimiter,
            decimal="," if "," in marks else ".",
            quoted=any('"' in line for line in self._lines),
            padded=spaced and any(line != " ".join(line.split()) for line in self._lines),
            missing=self._missing,
            utc_offsets=offsets,
        )

    def _offset_changes(self, index: int) -> bool:
        """Told from dates all over the column, since pyarrow keeps no offset."""
        bounds = self._body.bounds
        lines = self._body.text.spread(bounds.start, bounds.end, _OFFSET_PROBES, 1)
        cells = [row[index] for line in lines if (row := self._shape.fit(line.text))]
        stamps = filter(None, map(parse_stamp, [*self._samples[index], *cells]))
        return len({stamp.zone for stamp in stamps}) > 1

    def _finish(self, column: Column, index: int, cells: Cells | list[str]) -> Cells:
        if isinstance(cells, Cells):
            if cells.utc_offset is not None:
                return replace(cells, offset_changes=self._offset_changes(index))
            if cells.unparsed and is_bracketed(cells.unparsed.texts[0]):
                place = self.table.locate(int(cells.unparsed.rows[0]))
                raise InputError(
                    f"{cells.unparsed.texts[0]!r} at {place} of {self.table.source} may be a "
                    "negative number or a doubtful one. Write it with a sign, or drop it with "
                    "--missing."
                )
            return cells
        what = self._what(column)
        return parse_strings(cells, column.kind, self._selection, what, column.date_order)
