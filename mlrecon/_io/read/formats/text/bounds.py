"""Where the data rows begin and end, between preamble and footer."""

import re
from functools import partial
from itertools import dropwhile, islice
from typing import NamedTuple

from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.cells.strings import is_datum
from mlrecon._io.read.formats.text.delimiters import SPACES, split
from mlrecon._io.read.formats.text.header import (
    Header,
    find_header,
    header_cells,
    holds_data,
    is_clear_header,
)
from mlrecon._io.read.formats.text.lines import Line, Text
from mlrecon._io.read.formats.text.preamble import listed_names
from mlrecon._io.read.formats.text.shape import Shape

_MAX_PREAMBLE_LINES = 200_000
_MAX_FOOTER_LINES = 2000
_LOOKAHEAD_LINES = 200
_HEADER_LINES = 8
_TOTALS = r"(grand |sub)?total|summe|sum|mean|average|avg|gesamt"
_SUMMARY = rf"(?i)\W*({_TOTALS}|min|max|count|std)"


class Bounds(NamedTuple):
    start: int
    end: int
    header: Header | None
    heading: frozenset[str]  # the lines just above the data, which may be repeated further down
    above: list[Line]
    below: list[Line]
    stray: Line | None  # the line above the data, if it may be a row gone wrong


def find_bounds(text: Text, shape: Shape) -> Bounds:
    above, first = _first_row(text, shape)
    header = find_header(above[-_HEADER_LINES:], shape) or _row_names(text, above, first, shape)
    start = first.offset
    if len(listed := listed_names(text, start)) == shape.width:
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
    return Bounds(start, end, header, heading, above, below, stray)


def _with_listed_names(header: Header | None, listed: list[str], last: Line) -> Header:
    """A line of names wins over the list, unless it is the list's own or a section's title."""
    if header and not re.search("[:=~]", header.line.text):
        return header._replace(other_rows=[*header.other_rows, listed])
    return Header(last, listed, [header.names] if header else [])


def _is_mostly_data(line: Line, shape: Shape) -> bool:
    cells = split(line.text, shape.delimiter)
    numbering = any(cells[1:] == [str(base + n) for n in range(len(cells) - 1)] for base in (0, 1))
    return 2 * sum(map(is_datum, cells)) > len(cells) and (is_datum(cells[0]) or not numbering)


def _first_row(text: Text, shape: Shape) -> tuple[list[Line], Line]:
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


def _is_plain_header(line: Line, shape: Shape) -> bool:
    cells = None if line.is_marked else header_cells(line, shape)
    return cells is not None and not holds_data(cells) and sum(map(bool, cells)) > 1


def _numbers_its_columns(cells: list[str]) -> bool:
    """pandas writes `,0,1` above columns that have no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _ends_preamble(text: Text, seen: list[Line], rows: list[int], sound: int, shape: Shape) -> bool:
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


def _row_names(text: Text, above: list[Line], first: Line, shape: Shape) -> Header | None:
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


def _are_settings(lines: list[Line], header: Header, shape: Shape) -> bool:
    """Whether `lines` go on describing the file, so that `header` is only a line of that."""
    if not lines or any(map(names.is_time, header.names)):
        return False
    rows = [split(line.text, shape.delimiter) for line in lines]
    keyed = len(rows) > 1 and all(cells[0][:1].isalpha() for cells in rows)
    return keyed or all(len(cells) == 1 for cells in rows)


def _is_damaged_row(line: Line, shape: Shape) -> bool:
    cells = split(line.text, shape.delimiter)
    if line.is_marked or (shape.delimiter == SPACES and not is_datum(cells[0])):
        return not line.is_marked and len(cells) == shape.width and is_datum(cells[-1])
    filled = [cell for cell, kind in zip(cells, shape.kinds, strict=False) if kind != "empty"]
    return holds_data(filled) or cells[0] == "1"


def _footer(text: Text, shape: Shape, start: int) -> list[Line]:
    """The lines below the last row."""
    for count in (8, _MAX_FOOTER_LINES):
        tail = text.last_lines(start, len(text.content), count)
        for index, line in reversed(list(enumerate(tail))):
            cells = None if shape.is_comment(line) else shape.fit(line.text)
            if cells and shape.is_row(cells) and not _is_total(cells[0], shape):
                return list(dropwhile(partial(_is_cut_row, shape=shape), tail[index + 1 :]))
    return []


def _is_total(label: str, shape: Shape) -> bool:
    """Beside labels, a row of totals fits the table. A series of that name has more rows."""
    return shape.labels[label] <= 1 and re.fullmatch(rf"(?i)\W*({_TOTALS})s?\W*", label) is not None


def _is_cut_row(line: Line, shape: Shape) -> bool:
    """A last row that is damaged or truncated is reported as such, not passed over as a footer."""
    if line.is_marked or re.match(_SUMMARY, line.text):
        return False
    cells = split(line.text, shape.delimiter)
    starts_as_row = line.text.lstrip(' \t"+-')[:1].isdigit()
    data = sum(map(is_datum, cells))
    return starts_as_row or (len(cells) == shape.width and 2 * data >= shape.width)
