"""What a data row of this file looks like: its delimiter, its length and its kinds of cell."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple

from mlrecon._core import limits
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.cells.numbers import decimal_marks, is_number
from mlrecon._io.read.cells.strings import column_kind, is_datum, kind_of, missing_words
from mlrecon._io.read.formats.text.lines import (
    COMMENT_MARKS,
    SPACES,
    Line,
    Text,
    find_delimiter,
    given_delimiter,
    looks_like_row,
    split,
)
from mlrecon._io.read.table import Kind

_SAMPLE_CHARACTERS = 60_000
_CONVINCING_RUN = 6
_LABELLED = r"\W\w*(?:[,;\t| \"]+[-+.]?\d[^,;\t| ]*){2}"  # a label such as #2, and two numbers
_FUSED = r"(\.\d+(?:[EeDd][+-]\d\d)?)(?=-\d*\.\d)"  # a minus sign has filled a fixed-width field
_WORD = re.compile(r"\S+")
_MARKS = "".join(COMMENT_MARKS) + " "


class RowShape(NamedTuple):
    delimiter: str
    kinds: tuple[Kind, ...]
    key: int  # the column whose cell best tells a data row from any other line
    spans: tuple[tuple[int, int], ...]  # each column's characters, where spaces align them
    labels: Counter[str]  # of the first column's cells, in a sample of the rows
    forms: frozenset[str]  # of those labels; none in a sheet, where nobody strikes out with a mark

    @property
    def width(self) -> int:
        return len(self.kinds)

    def fit(self, line: str) -> list[str] | None:
        """One cell for each column, or None where the cells cannot be assigned with certainty."""
        cells = split(line, self.delimiter)
        width = len(self.kinds)
        if len(cells) == width:
            return cells
        if len(cells) > width:
            extra = cells[width:]
            harmless = not any(extra) or (not any(map(is_datum, extra)) and self.is_full(cells))
            return cells[:width] if harmless or self._ends_in_text(cells) else None
        whole = split(line, self.delimiter, remarks=False) if "#" in line else cells
        if len(whole) == width and "#" not in whole and self.is_full(whole):
            return whole  # a label such as #2 began no remark
        if self.delimiter == SPACES and (apart := re.sub(_FUSED, r"\1 ", line)) != line:
            return self.fit(apart)  # ends, since nothing is fused any more
        if self.delimiter == SPACES and any(k != "text" for k in self.kinds[len(cells) :]):
            return self._by_position(line)
        return cells + [""] * (width - len(cells)) if len(cells) > 1 else None

    def is_full(self, cells: list[str]) -> bool:
        """Whether no column of data has text in this row."""
        pairs = zip(cells, self.kinds, strict=False)
        return all(kind == "text" or kind_of(cell) in (kind, "empty") for cell, kind in pairs)

    def is_row(self, cells: list[str] | None) -> bool:
        if cells is None:
            return False
        found = kind_of(cells[self.key])
        if found == "empty":
            return any(map(is_datum, cells)) and self.is_full(cells)
        return found == self.kinds[self.key]

    def is_bare(self, line: Line) -> bool:
        """Whether it holds only delimiters, as a spreadsheet writes a blank line."""
        return not line.text.strip(self.delimiter + ' \t"')

    def is_comment(self, line: Line) -> bool:
        """Whether a line has a comment's mark, and is no row whose first cell begins so."""
        if not line.is_marked:
            return False
        cells = split(line.text, self.delimiter)
        if len(cells) < self.width or any(cells[self.width :]):
            return True
        kinds = list(map(kind_of, cells))
        if set(kinds) == {"empty"}:
            return False
        if kinds[0] != "empty" and self._strikes_out(cells[0]):
            return True
        pairs = zip(kinds, self.kinds, strict=False)
        fits = all(usual in ("text", "empty") or own in (usual, "empty") for own, usual in pairs)
        return not (fits and self.is_row(cells))

    def _strikes_out(self, cell: str) -> bool:
        """Whether the mark stands before a number or other rows' label, or # before its like."""
        label = cell.lstrip(_MARKS).strip("\"'")
        if self.kinds[0] not in ("text", "empty") or (not label and self.delimiter == SPACES):
            return True
        alike = cell.startswith("#") and _form(label) in self.forms
        return bool(label and self.forms) and (label in self.labels or alike)

    def _ends_in_text(self, cells: list[str]) -> bool:
        """A closing remark may hold the delimiter."""
        last = cells[self.width - 1]
        return self.kinds[-1] == kind_of(last) == "text" and self.is_full(cells)

    def _by_position(self, line: str) -> list[str] | None:
        cells = [""] * self.width
        for word in _WORD.finditer(line):
            under = [
                index
                for index, (start, end) in enumerate(self.spans)
                if word.start() < end and start < word.end()
            ]
            if len(under) != 1 or cells[under[0]]:
                return None
            cells[under[0]] = word[0]
        return cells


def find_shape(text: Text, selection: Selection) -> RowShape:
    lines = _past_prose(thinned(_sample(text)))
    declared = [line.text[4] for line in islice(text.lines(), 1) if re.match("sep=.$", line.text)]
    if selection.delimiter is not None or declared:
        delimiter = given_delimiter(selection.delimiter or "".join(declared))
    else:
        delimiter = find_delimiter(lines, selection.decimal)

    cut = [(line, split(line, delimiter)) for line in lines]
    single = [(line, cells) for line, cells in cut if looks_like_row(cells, 1)]
    rows = [(line, cells) for line, cells in single if looks_like_row(cells, 2)]
    if 3 * len(rows) <= len(single):
        rows = single
    if not rows:
        first = f" Its last line is {lines[-1][:60]!r}." if lines else " It is empty."
        raise InputError(
            f"{text.name} has no samples: no row holds numbers.{first}"
            + (" If it was misread, see --delimiter and --encoding." if len(lines) > 1 else "")
        )
    width = _common_width([cells for _, cells in rows], delimiter)
    limits.check_limit(
        width, limits.MAX_COLUMNS, f"columns in {text.name}", "Write one sample on each line."
    )
    rows = [(line, cells) for line, cells in rows if len(cells) == width]
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    kinds = tuple(column_kind(column, missing_words(selection)) for column in columns)
    counts = [sum(map(is_datum, column)) for column in columns]
    filled = [i for i, kind in enumerate(kinds) if kind != "text" and 2 * counts[i] >= len(rows)]
    dates = [index for index in filled if kinds[index] == "date"]
    key = (dates or filled or [counts.index(max(counts))])[0]
    spans = _aligned_spans([line for line, _ in rows], width) if delimiter == SPACES else ()
    forms = frozenset(map(_form, columns[0] if text.line_word == "line" else ()))
    return RowShape(delimiter, kinds, key, spans, Counter(columns[0]), forms)


def _form(label: str) -> str:
    """`A0` for `HD1234` and for `B5`."""
    return re.sub(r"\d+", "0", re.sub(r"[A-Z]+", "A", re.sub(r"[a-z]+", "a", label)))


def _sample(text: Text) -> list[str]:
    """Without the marked lines, unless nearly all rows have a label that begins with a mark."""
    size = len(text.content)
    plain = text.sample(0, size, lambda line: line.is_marked)
    numbered = [line for line in plain if re.search(r"\d", line.text)]
    unlabelled = sum(re.match(r"\W*\d", line.text) is not None for line in numbered)
    if len(numbered) < _CONVINCING_RUN and unlabelled < 2:
        below = text.sample(numbered[0].offset if numbered else 0, size, lambda line: False)
        marked = [line for line in below if line.is_marked and re.match(_LABELLED, line.text)]
        if len(marked) > max(len(numbered), 2):
            plain = sorted([*plain, *marked])
    return [line.text for line in plain]


def thinned(lines: list[str]) -> list[str]:
    """Fewer lines where they are long, so that wide files are sniffed as quickly."""
    step = 1 + sum(map(len, lines)) // _SAMPLE_CHARACTERS
    return lines[::-1][:: min(step, max(len(lines) // 4, 1))][::-1]


def _past_prose(lines: list[str]) -> list[str]:
    """From the first run of lines that are mostly digits: a preamble may outweigh its table."""
    run = 0
    for index, line in enumerate(lines):
        run = run + 1 if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line)) else 0
        if run == _CONVINCING_RUN:
            return lines[index + 1 - run :]
    return lines


def _common_width(rows: list[list[str]], delimiter: str) -> int:
    """The greatest length that many rows have: shorter rows have left cells out."""
    counts = Counter(map(len, rows))
    common = counts.most_common(1)[0][0]
    tail = rows[len(rows) // 2 :]  # a preamble may have long lines of its own
    longer = [
        length
        for length in {len(cells) for cells in tail if is_datum(cells[-1]) or delimiter != SPACES}
        if counts[length] >= max(3, len(rows) / 8)
    ]
    return max([common, *longer])


def _aligned_spans(lines: list[str], width: int) -> tuple[tuple[int, int], ...]:
    found = [[word.span() for word in _WORD.finditer(line)] for line in lines]
    found = [spans for spans in found if len(spans) == width]
    spans = tuple(
        (min(start for start, _ in column), max(end for _, end in column))
        for column in zip(*found, strict=True)
    )
    apart = all(left[1] < right[0] for left, right in pairwise(spans))
    padded = any("  " in line for line in lines)
    return spans if apart and padded else ()


# Whether a point or a comma is the decimal mark, column by column.


def find_decimals(columns: list[list[str]], delimiter: str, given: str | None) -> list[str | None]:
    """Each column's mark: "." or ",", "?" where it is in doubt, None where nothing shows one."""
    if given is not None:
        return [given] * len(columns)
    proofs = [decimal_marks(cells) for cells in columns]
    in_file = set().union(*proofs)
    return [
        _decimal_of(cells, own, in_file, delimiter)
        for cells, own in zip(columns, proofs, strict=True)
    ]


def _decimal_of(cells: list[str], own: set[str], in_file: set[str], delimiter: str) -> str | None:
    if own:
        return next(iter(own)) if len(own) == 1 else "?"
    # What is left has three digits after every mark: 1,234 and 1.234 read both ways.
    numbers = list(filter(is_number, cells))
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers)}
    if not marks or marks == in_file:
        return next(iter(in_file)) if len(in_file) == 1 else None
    # Thousands show as short integers beside marked numbers; fixed decimals never do.
    grouped = any(cell.lstrip("+-").isdigit() for cell in numbers)
    if len(in_file) == 1 and grouped:
        return next(iter(in_file))
    if marks == {"."} and "," not in in_file and not (grouped and delimiter == ";"):
        return "."
    if marks == {","} and delimiter == ";" and not in_file and not grouped:
        return ","
    return "?"


def doubtful_decimal(cells: list[str], what: str) -> InputError:
    marked = [cell for mark in ",." for cell in cells if mark in cell and is_number(cell)]
    return InputError(
        f"cannot tell the decimal mark in {what}, as in {marked[0]!r}. "
        "Say which with --decimal , or --decimal ."
    )
