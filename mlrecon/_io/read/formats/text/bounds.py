"""Where the data rows begin and end, between preamble and footer."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import dropwhile, islice, pairwise
from typing import NamedTuple

import numpy as np

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read import names
from mlrecon._io.read.cells.numbers import decimal_marks
from mlrecon._io.read.cells.strings import column_kind, is_datum, preview_strings
from mlrecon._io.read.formats.text.header import (
    Header,
    find_header,
    header_cells,
    holds_data,
    is_clear_header,
    listed_names,
    preamble_of,
)
from mlrecon._io.read.formats.text.lines import SPACES, Line, Text, split
from mlrecon._io.read.formats.text.shape import RowShape
from mlrecon._io.read.table import Break

_MAX_PREAMBLE_LINES = 200_000
_MAX_FOOTER_LINES = 2000
_LOOKAHEAD_LINES = 200
_HEADER_LINES = 8
_TOTALS = r"(grand |sub)?total|summe|sum|mean|average|avg|gesamt"
_SUMMARY = rf"(?i)\W*({_TOTALS}|min|max|count|std)"


class TableBounds(NamedTuple):
    start: int
    end: int
    header: Header | None
    heading: frozenset[str]  # the lines just above the data, which may be repeated further down
    above: list[Line]
    below: list[Line]
    stray: Line | None  # the line above the data, if it may be a row gone wrong


def find_bounds(text: Text, shape: RowShape) -> TableBounds:
    above, first = _first_row(text, shape)
    header = find_header(above[-_HEADER_LINES:], shape) or _row_names(text, above, first, shape)
    start = first.offset
    if len(listed := listed_names(preamble_of(text, start))) == shape.width:
        header = _with_listed_names(header, listed, above[-1])
    if header:  # a damaged first row is still a row
        below = [line for line in above if line.offset > header.line.offset]
        damaged = [line for line in below if _is_damaged_row(line, shape)]
        if _are_settings(damaged, header, shape):
            header = None
        elif damaged:
            start = damaged[0].offset
    above = [line for line in above if line.offset < start]
    heading = frozenset(
        line.text for line in above[-_HEADER_LINES:] if not shape.is_row(shape.fit(line.text))
    )
    below = _footer(text, shape, start)
    end = below[0].offset if below else len(text.content)
    nearest = [line for line in above if not line.is_marked][-1:]
    stray = next((line for line in nearest if _is_mostly_data(line, shape)), None)
    return TableBounds(start, end, header, heading, above, below, stray)


def _with_listed_names(header: Header | None, listed: list[str], last: Line) -> Header:
    """A line of names wins over the list, unless it is the list's own or a section's title."""
    if header and not re.search("[:=~]", header.line.text):
        return header._replace(other_rows=[*header.other_rows, listed])
    return Header(last, listed, [header.names] if header else [])


def _is_mostly_data(line: Line, shape: RowShape) -> bool:
    cells = split(line.text, shape.delimiter)
    numbering = any(cells[1:] == [str(base + n) for n in range(len(cells) - 1)] for base in (0, 1))
    return 2 * sum(map(is_datum, cells)) > len(cells) and (is_datum(cells[0]) or not numbering)


def _first_row(text: Text, shape: RowShape) -> tuple[list[Line], Line]:
    """The first data row, and the lines above it. A preamble may hold row-like lines too."""
    seen: list[Line] = []
    rows: list[int] = []
    sound = 0  # rows without a fault among `rows`
    interrupted = headed = False
    for line in islice(text.lines(), _MAX_PREAMBLE_LINES):
        seen.append(line)
        if shape.is_comment(line):
            if rows and not headed and all(seen[row].is_marked for row in rows):
                rows = []  # they were comments too
            continue
        if line.is_marked and (interrupted or not rows):
            headed = len(seen) > 1 and _is_plain_header(seen[-2], shape)
            if not headed and not re.match(r"\W+\w", line.text.split()[0]):
                continue
        cells = shape.fit(line.text)
        if cells and shape.is_row(cells) and not _numbers_its_columns(cells):
            if interrupted:
                rows, sound, interrupted = [], 0, False
            rows.append(len(seen) - 1)
            whole = len(split(line.text, shape.delimiter)) >= shape.width
            sound += whole and shape.is_full(cells) and (headed or not line.is_marked)
            if sound > 20 or len(seen) - rows[0] > _LOOKAHEAD_LINES:
                break
        elif rows and not interrupted:
            interrupted = _ends_preamble(text, seen, rows, sound, shape)
    if not rows:
        raise InputError(f"{text.name} has no samples: no table was found. See --delimiter.")
    return seen[: rows[0]], seen[rows[0]]


def _is_plain_header(line: Line, shape: RowShape) -> bool:
    cells = None if line.is_marked else header_cells(line, shape)
    return cells is not None and not holds_data(cells) and sum(map(bool, cells)) > 1


def _numbers_its_columns(cells: list[str]) -> bool:
    """pandas writes `,0,1` above columns that have no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _ends_preamble(
    text: Text, seen: list[Line], rows: list[int], sound: int, shape: RowShape
) -> bool:
    """Whether the newest line shows that the rows so far only describe the file."""
    line, earlier = seen[-1], seen[max(rows[0] - _HEADER_LINES, 0) : rows[0]]
    if line.text in [other.text for other in earlier]:
        return False
    cells = header_cells(line, shape)
    headed = find_header(earlier, shape) is not None
    if not is_clear_header(cells):
        return not sound and not headed
    following = islice(text.lines(line.offset), 3 * len(rows) + _HEADER_LINES)
    if sum(shape.is_row(shape.fit(other.text)) for other in following) <= 2 * len(rows):
        return False
    timed = any(names.is_time(cell) or names.is_axis(cell) for cell in cells or ())
    return not sound or (timed and sound <= 3) or (not headed and (timed or sound <= 3))


def _row_names(text: Text, above: list[Line], first: Line, shape: RowShape) -> Header | None:
    """A header that is shorter than the rows: R leaves the column of row names without one."""
    if not above or above[-1].is_marked:
        return None
    cells = split(above[-1].text, shape.delimiter)
    if not 2 <= len(cells) < shape.width or not all(cells) or any(map(is_datum, cells)):
        return None
    leading = [split(line.text, shape.delimiter)[0] for line in islice(text.lines(first.offset), 4)]
    counted = any(leading == [str(base + n) for n in range(len(leading))] for base in (0, 1))
    quoted = first.text.startswith('"') or (counted and shape.delimiter != ",")
    if len(cells) == shape.width - 1 and (quoted or shape.kinds[0] == "text"):
        return Header(above[-1], ["", *cells], [])
    if shape.delimiter == "," and any(map(names.is_time, cells)):
        raise InputError(
            f"{text.place(above[-1].offset)} of {text.name} names {len(cells)} columns, "
            f"but rows have {shape.width} cells. If commas also stand inside numbers, quote them "
            "or save the file with another delimiter (see --delimiter and --decimal)."
        )
    return None


def _are_settings(lines: list[Line], header: Header, shape: RowShape) -> bool:
    """Whether `lines` go on describing the file, so that `header` is only a line of that."""
    if not lines or any(map(names.is_time, header.names)):
        return False
    rows = [split(line.text, shape.delimiter) for line in lines]
    keyed = len(rows) > 1 and all(cells[0][:1].isalpha() for cells in rows)
    return keyed or all(len(cells) == 1 for cells in rows)


def _is_damaged_row(line: Line, shape: RowShape) -> bool:
    cells = split(line.text, shape.delimiter)
    if line.is_marked or (shape.delimiter == SPACES and not is_datum(cells[0])):
        return not line.is_marked and len(cells) == shape.width and is_datum(cells[-1])
    filled = [cell for cell, kind in zip(cells, shape.kinds, strict=False) if kind != "empty"]
    return holds_data(filled) or cells[0] == "1"


def _footer(text: Text, shape: RowShape, start: int) -> list[Line]:
    """The lines below the last row."""
    for count in (8, _MAX_FOOTER_LINES):
        tail = text.last_lines(start, len(text.content), count)
        for index, line in reversed(list(enumerate(tail))):
            cells = None if shape.is_comment(line) else shape.fit(line.text)
            if cells and shape.is_row(cells) and not _is_total(cells[0], shape):
                return list(dropwhile(partial(_is_cut_row, shape=shape), tail[index + 1 :]))
    return []


def _is_total(label: str, shape: RowShape) -> bool:
    """Beside labels, a row of totals fits the table. A series of that name has more rows."""
    return shape.labels[label] <= 1 and re.fullmatch(rf"(?i)\W*({_TOTALS})s?\W*", label) is not None


def _is_cut_row(line: Line, shape: RowShape) -> bool:
    """A last row that is damaged or truncated is reported as such, not passed over as a footer."""
    if line.is_marked or re.match(_SUMMARY, line.text):
        return False
    cells = split(line.text, shape.delimiter)
    starts_as_row = line.text.lstrip(' \t"+-')[:1].isdigit()
    data = sum(map(is_datum, cells))
    return starts_as_row or (len(cells) == shape.width and 2 * data >= shape.width)


# Where each table of a text file begins, if it holds several one below another.

LEAST_ROWS = 3  # fewer lines of numbers are settings, or in order by chance
_COMPARED_ROWS = 5  # on either side of a gap
_HEADING_LINES = 50  # of a gap, counted from its end


class _Run(NamedTuple):
    """Consecutive lines of data, and the lines that stand between them and those before."""

    gap_start: int
    gap: list[Line]
    start: int
    end: int


def find_breaks(text: Text, shape: RowShape, first_row: int) -> list[Break]:
    """The gaps between rows after which the names, the width or the leading column start anew.

    Any other gap, such as a pause or a header that a logger repeats, lies within one table.
    """
    breaks: list[Break] = []
    heading: list[Line] = []
    line, counted = text.first_line, 0
    for before, after in pairwise(_runs(text, shape)):
        heading = heading or before.gap
        if not after.gap and text.line_breaks(before.start, before.end) < LEAST_ROWS:
            continue  # spares a file with a blank line after each row the rest
        above = _cells(text.last_lines(before.start, before.end, _COMPARED_ROWS), shape)
        if len(above) < LEAST_ROWS and before.start < first_row:
            heading = [*heading, *after.gap][-_HEADING_LINES:]
            continue
        below = _cells(list(islice(text.lines(after.start, after.end), _COMPARED_ROWS)), shape)
        known = {own.text for own in heading}
        titles = [own for own in after.gap if own.text not in known and not own.is_marked]
        renamed = next((own for own in titles if _renames(own, heading, below[0], shape)), None)
        if renamed or _starts_anew(above, below):
            line += text.line_breaks(counted, after.gap_start)
            akin = bool(renamed and _shares_names(renamed, heading, shape))
            counted, heading = after.gap_start, after.gap
            title = renamed or next(iter(titles), None)
            shown = line + text.line_breaks(counted, title.offset if title else after.start)
            breaks.append(Break(counted, shown, title.text if title else "", bool(renamed), akin))
    return breaks


def numbered_table(text: Text, breaks: Sequence[Break], number: str) -> Text:
    """The part of `text` that --sheet names."""
    if not breaks:
        raise OptionError(f"--sheet chooses among several tables, but {text.name} holds only one.")
    edges = [0, *(each.offset for each in breaks), len(text.content)]
    if not (number.isdecimal() and len(number) < 9 and 0 < int(number) < len(edges)):
        raise InputError(
            f"--sheet {number!r} names none of the tables in {text.name}. "
            f"Give a number from 1 to {len(edges) - 1}."
        )
    return text.part(edges[int(number) - 1], edges[int(number)])


def _runs(text: Text, shape: RowShape) -> Iterator[_Run]:
    gap_start = start = 0
    gap: list[Line] = []
    for offset in _other_lines(text, shape):
        end = text.next_line_start(offset)
        line = next(text.lines(offset, end), None)
        if line and holds_row(line, shape):
            continue
        if offset > start and next(text.lines(start, offset), None):
            yield _Run(gap_start, gap, start, offset)
            gap_start, gap = offset, []
        if line and not shape.is_bare(line):
            gap = [*gap[1 - _HEADING_LINES :], line]
        start = end
    if next(text.lines(start), None):
        yield _Run(gap_start, gap, start, len(text.content))


def _other_lines(text: Text, shape: RowShape) -> Iterator[int]:
    """The offsets of the lines that are not plainly rows. A pattern passes over those quickly."""
    mark = r" \t" if shape.delimiter == SPACES else re.escape(shape.delimiter)
    between = rf"[{mark}]" + "++" * (shape.delimiter == SPACES)
    lead = r" *+(?![^\w\"+.-])" + rf"(?:[^{mark}\r\n]*+{between}){{{shape.key}}}"
    datum = r"[ \"]*+[-+.]*+\d[-+.,:/\deEdDTZ ]*?\"?"
    row = rf"{lead}{datum}{between}" + ("|" + lead + datum + r"[\r\n]") * (shape.key > 0)
    line_end = "\n" if text.content.find(b"\n") >= 0 else "\r"
    yield 0
    for match in re.finditer(rf"{line_end}(?!{row}|\Z)".encode(), text.content):
        yield match.end()


def holds_row(line: Line, shape: RowShape) -> bool:
    """As a row of this shape does, or of another that has no labels."""
    if shape.is_comment(line):
        return False
    cells = list(filter(None, split(line.text, shape.delimiter)))
    return shape.is_row(shape.fit(line.text)) or (len(cells) > 1 and all(map(is_datum, cells)))


def _cells(lines: list[Line], shape: RowShape) -> list[list[str]]:
    return [split(line.text, shape.delimiter) for line in lines]


def _renames(line: Line, heading: list[Line], row: list[str], shape: RowShape) -> bool:
    """Whether `line` names the columns of `row`, and otherwise than the `heading` so far."""
    cells, known = split(line.text, shape.delimiter), _cells(heading, shape)
    if cells in known or len(cells) != len(row) or not is_clear_header(cells):
        return False
    return _shares_names(line, heading, shape) or any(map(names.is_plainly_time, cells))


def _shares_names(line: Line, heading: list[Line], shape: RowShape) -> bool:
    known = {name for other in _cells(heading, shape) if len(other) > 1 for name in other if name}
    return not known.isdisjoint(split(line.text, shape.delimiter))


def _starts_anew(above: list[list[str]], below: list[list[str]]) -> bool:
    """Whether the width changes, or the first column of data that moves turns back."""
    if min(len(above), len(below)) < LEAST_ROWS:
        return False
    if set(map(len, above)).isdisjoint(map(len, below)):
        return True
    for cells in zip(*above, *below, strict=False):
        if (kind := column_kind(cells, ())) in ("text", "empty") or len(set(cells)) == 1:
            continue
        decimal = "." if "," not in "".join(cells) or "." in decimal_marks(cells) else ","
        values = preview_strings(cells, kind, decimal, None).real
        steps = (values[1:] > values[:-1]).astype(int) - (values[1:] < values[:-1])
        across, others = steps[len(above) - 1], np.delete(steps, len(above) - 1)
        if others.any():  # else it is a label, or a date beside its time of day
            return bool(across) and bool((others == -across).all())
    return False
