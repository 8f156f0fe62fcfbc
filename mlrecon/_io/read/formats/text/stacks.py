"""Where each table of a text file begins, if it holds several one below another."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read import names
from mlrecon._io.read.cells.numbers import decimal_marks
from mlrecon._io.read.cells.strings import column_kind, is_datum, preview_strings
from mlrecon._io.read.formats.text.delimiters import SPACES, split
from mlrecon._io.read.formats.text.header import is_clear_header
from mlrecon._io.read.formats.text.lines import Line, Text
from mlrecon._io.read.formats.text.shape import Shape
from mlrecon._io.read.table import Break

LEAST_ROWS = 3  # fewer lines of numbers are settings, or in order by chance
_COMPARED_ROWS = 5  # on either side of a gap
_HEADING_LINES = 50  # of a gap, counted from its end


class _Run(NamedTuple):
    """Consecutive lines of data, and the lines that stand between them and those before."""

    gap_start: int
    gap: list[Line]
    start: int
    end: int


def find_breaks(text: Text, shape: Shape, first_row: int) -> list[Break]:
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
            counted, heading = after.gap_start, after.gap
            title = renamed or next(iter(titles), None)
            shown = line + text.line_breaks(counted, title.offset if title else after.start)
            breaks.append(Break(counted, shown, title.text if title else "", renamed is not None))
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


def _runs(text: Text, shape: Shape) -> Iterator[_Run]:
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


def _other_lines(text: Text, shape: Shape) -> Iterator[int]:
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


def holds_row(line: Line, shape: Shape) -> bool:
    """As a row of this shape does, or of another that has no labels."""
    if shape.is_comment(line):
        return False
    cells = list(filter(None, split(line.text, shape.delimiter)))
    return shape.is_row(shape.fit(line.text)) or (len(cells) > 1 and all(map(is_datum, cells)))


def _cells(lines: list[Line], shape: Shape) -> list[list[str]]:
    return [split(line.text, shape.delimiter) for line in lines]


def _renames(line: Line, heading: list[Line], row: list[str], shape: Shape) -> bool:
    """Whether `line` names the columns of `row`, and otherwise than the `heading` so far."""
    cells, known = split(line.text, shape.delimiter), _cells(heading, shape)
    if cells in known or len(cells) != len(row) or not is_clear_header(cells):
        return False
    shared = {name for other in known if len(other) > 1 for name in other if name} & set(cells)
    return bool(shared) or any(map(names.is_plainly_time, cells))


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
