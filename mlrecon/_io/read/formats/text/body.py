"""Read whole columns: all at once where the rows are regular, and else block by block."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.threads import usable_cores
from mlrecon._io.read.cells.numbers import MISSING_WORDS, parse_numbers
from mlrecon._io.read.cells.strings import joined_text, text_cells
from mlrecon._io.read.formats.text.bounds import TableBounds
from mlrecon._io.read.formats.text.lines import COMMENT_MARKS, SPACES, Line, Text, split
from mlrecon._io.read.formats.text.shape import RowShape
from mlrecon._io.read.source import Content, line_count
from mlrecon._io.read.table import UNFIT, Cells, Unparsed, merge_unparsed

# Regular rows at pyarrow's speed. Anything irregular is declined, never guessed at.

STRINGS = "strings"
LABELS = "labels"  # strings that repeat
TEXTS = {STRINGS, LABELS}

_YEAR_ONE = np.datetime64("0001-01-01")  # pyarrow also takes the year 0, which databases fill in
_NULLS = sorted(
    {form for word in MISSING_WORDS for form in (word, word.upper(), word.title())} | {"NaN", "NaT"}
)


class FastRequest(NamedTuple):
    """What to read: for some column positions, a NumPy type's name, STRINGS or LABELS."""

    types: dict[int, str]
    width: int
    delimiter: str
    decimal: str
    quoted: bool
    padded: bool  # runs of spaces must be squeezed first
    missing: tuple[str, ...]
    utc_offsets: dict[int, int | None]


def _read_fast(
    content: Content, start: int, end: int, request: FastRequest
) -> dict[int, Cells | list[str]] | None:
    import pyarrow
    from pyarrow import csv

    from mlrecon._io.read.formats.arrow import to_cells, to_labels

    # A comment fails to convert in the first column; where that is not read, it would pass.
    if request.types.get(0, STRINGS) in TEXTS and _has_comment(content, start, end):
        return None
    if _has_hexadecimal(content, start, end, request):
        return None
    body = pyarrow.py_buffer(content).slice(start, end - start)
    if request.padded:
        body = pyarrow.py_buffer(_squeezed(np.frombuffer(body, np.uint8)))
    pyarrow.set_cpu_count(usable_cores())  # the command's OMP_NUM_THREADS=1 would leave it one
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(body),
            csv.ReadOptions(column_names=[str(index) for index in range(request.width)]),
            csv.ParseOptions(
                delimiter=request.delimiter, quote_char='"' if request.quoted else False
            ),
            csv.ConvertOptions(
                include_columns=[str(index) for index in request.types],
                column_types={str(index): _arrow_type(request, index) for index in request.types},
                null_values=[*_NULLS, *request.missing],
                decimal_point=request.decimal,
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    is_open = content[end - 1 : end] not in b"\r\n"  # the last line has no end
    if request.quoted and table.num_rows != line_count(content, start, end) + is_open:
        return None  # an unclosed quote swallows the lines after it
    found: dict[int, Cells | list[str]] = {}
    quotes = "" if request.delimiter == SPACES else "'"
    for index, name in request.types.items():
        column = table[str(index)]
        if name == STRINGS:
            texts = [cell.strip() for cell in column.to_pylist()]
            has_quotes = quotes and content.find(b"'", start, end) >= 0
            found[index] = [text.strip(quotes).strip() for text in texts] if has_quotes else texts
        elif name == LABELS:
            found[index] = to_labels(column, quotes)
        else:
            found[index] = to_cells(column, name, request.utc_offsets.get(index))
    typed = [cells for cells in found.values() if isinstance(cells, Cells)]
    if any(c.values.dtype == "datetime64[us]" and (c.values < _YEAR_ONE).any() for c in typed):
        return None
    if all(table[str(i)].null_count for i, name in request.types.items() if name not in TEXTS):
        blank = np.logical_and.reduce([~cells.present() for cells in typed])
        if _has_bare_row(found, blank):
            return None
    del table, column
    pyarrow.default_memory_pool().release_unused()
    return found


def _has_bare_row(found: dict[int, Cells | list[str]], blank: Any) -> bool:
    """Rows of bare delimiters are no rows, but pyarrow counts them."""
    texts = [cells for cells in found.values() if isinstance(cells, list)]
    return any(not any(cells[row] for cells in texts) for row in np.flatnonzero(blank))


def _arrow_type(request: FastRequest, index: int) -> Any:
    import pyarrow

    name = request.types[index]
    if name == STRINGS:
        return pyarrow.string()
    if name == LABELS:
        return pyarrow.dictionary(pyarrow.int32(), pyarrow.binary())
    if name.startswith("datetime64"):
        zone = None if request.utc_offsets[index] is None else "UTC"
        return pyarrow.timestamp(np.datetime_data(name)[0], zone)
    return pyarrow.type_for_alias(name)


def _has_comment(content: Content, start: int, end: int) -> bool:
    marks = [mark.encode() for mark in COMMENT_MARKS]
    return any(
        content.find(line_end + mark, max(start - 1, 0), end) >= 0
        for mark in marks
        if content.find(mark[:1], start, end) >= 0
        for line_end in (b"\n", b"\r", b" ")
    )


def _has_hexadecimal(content: Content, start: int, end: int, request: FastRequest) -> bool:
    """pyarrow takes `0x7F` for an integer. It takes it for no float, which tells where one is."""
    if "int64" not in request.types.values() or not any(
        content.find(mark[1:], start, end) >= 0 and content.find(mark, start, end) >= 0
        for mark in (b"0x", b"0X")
    ):
        return False
    types = {index: "float64" if name == "int64" else name for index, name in request.types.items()}
    return _read_fast(content, start, end, request._replace(types=types)) is None


def _squeezed(codes: Any) -> Any:
    """Keep one space between cells, and none at either end of a line."""
    space = ord(SPACES)
    blank = (codes == space) | (codes == ord("\t"))
    keep = ~blank
    keep[:-1] |= codes[1:] > space
    codes = codes[keep]
    codes[codes == ord("\t")] = space
    leading = codes == space
    leading[1:] &= codes[:-1] < space
    return codes[~leading]


Block = dict[int, Cells | list[str]]

COMMENT, REPEATED_HEADING, MARKED_ROW = "comment", "repeated heading", "marked row"

_BLOCK_BYTES = 1 << 18
_LARGE_BYTES = 1 << 27  # worth counting the lines of, before their numbers take up memory
_SMALL_BYTES = 1 << 14  # read sooner line by line than pyarrow is imported


@dataclass(eq=False)
class Body:
    text: Text
    shape: RowShape
    bounds: TableBounds
    decimals: list[str | None]
    missing: tuple[str, ...]
    # Of the unusual lines among those that were last read: how many of each sort, and the first.
    counts: Counter[str] = field(default_factory=Counter)
    firsts: dict[str, Line] = field(default_factory=dict)
    _blocks: list[tuple[int, int]] = field(default_factory=list)  # first row, and its offset

    def read(self, request: FastRequest | None, types: dict[int, str]) -> Block:
        """Without a `request`, pyarrow cannot parse these columns and is not tried."""
        start, end = self.bounds.start, self.bounds.end
        if end - start < _SMALL_BYTES:
            request = None
        elif end - start > _LARGE_BYTES:
            self._check_count(line_count(self.text.content, start, end))
        self._blocks, self.counts, self.firsts = [(0, start)], Counter(), {}
        at_once = request and not request.padded and not self._is_cut_short()
        if request and at_once and (whole := _read_fast(self.text.content, start, end, request)):
            self._check_count(_length(whole))
            return whole
        # Only a whole column settles its dates' order and zone, so blocks pass them on as text.
        types = {i: STRINGS if name.startswith("date") else name for i, name in types.items()}
        if request and not TEXTS.issuperset(types.values()):
            request = request._replace(types=types)
        else:
            request = None
        blocks, rows = [], 0
        while start < end:
            stop = min(self.text.next_line_start(start + _BLOCK_BYTES), end)
            block = _read_fast(self.text.content, start, stop, request) if request else None
            blocks.append(block or self._read_lines(start, stop, types))
            self._blocks.append((rows, start))
            start, rows = stop, rows + _length(blocks[-1])
            self._check_count(rows)
        return {index: _joined([block[index] for block in blocks]) for index in types}

    def locate(self, row: int) -> str:
        first, offset = max(block for block in self._blocks if block[0] <= row)
        rows = self._row_lines(offset, self.bounds.end)
        line = next(islice(rows, row - first, None), None)
        return f"{self.text.place(line.offset)}" if line else f"row {row + 1}"

    def lines(self, count: int) -> Array:
        """The line of each of the `count` rows that were read."""
        start, end = self.bounds.start, self.bounds.end
        codes = np.frombuffer(self.text.content, np.uint8, end - start, start)
        feeds, returns = codes == ord("\n"), codes == ord("\r")
        returns[:-1] &= ~feeds[1:]
        breaks, first = np.flatnonzero(feeds | returns), self.text.line_number(start)
        if np.count_nonzero(breaks < len(codes) - 1) == count - 1:
            return np.arange(first, first + count)
        offsets = [line.offset - start for line in self._row_lines(start, end)]
        return first + np.searchsorted(breaks, offsets)

    def _check_count(self, rows: int) -> None:
        limits.check_input(self.text.name, rows=rows, held=len(self.text.content))

    def _is_cut_short(self) -> bool:
        """Whether the file stops in the middle of a row, whose last number may lack digits."""
        content, end = self.text.content, self.bounds.end
        if content[end - 1 : end] in (b"\n", b"\r"):
            return False
        last = self.text.last_lines(self.bounds.start, end, 1)
        return bool(last) and len(split(last[0].text, self.shape.delimiter)) < self.shape.width

    def _row_lines(self, start: int, end: int, *, counting: bool = False) -> Iterator[Line]:
        shape, heading = self.shape, self.bounds.heading
        for line in self.text.lines(start, end):
            if shape.is_bare(line):
                continue
            reason = REPEATED_HEADING if line.text in heading else None
            if not reason and line.is_marked:
                reason = COMMENT if shape.is_comment(line) else MARKED_ROW
            if reason and counting:
                self.counts[reason] += 1
                self.firsts.setdefault(reason, line)
            if reason in (None, MARKED_ROW):
                yield line

    def _read_lines(self, start: int, end: int, types: dict[int, str]) -> Block:
        lines = list(self._row_lines(start, end, counting=True))
        rows = [self.shape.fit(line.text) for line in lines]
        if rows and end == self.bounds.end and self._is_cut_short():
            rows[-1] = None
        block: Block = {}
        for index, name in types.items():
            # A row that does not fit stands in each column as text that nothing parses.
            cells = [
                row[index] if row else line.text.strip() + UNFIT
                for row, line in zip(rows, lines, strict=True)
            ]
            if name in TEXTS:
                block[index] = text_cells(cells) if name == LABELS else cells
                continue
            decimal, exact = self.decimals[index], name == "int64"
            block[index] = parse_numbers(cells, decimal, self.missing, exact=exact)
        return block


def _length(block: Block) -> int:
    column = next(iter(block.values()))
    return len(column if isinstance(column, list) else column.values)


def _joined(parts: list[Cells | list[str]]) -> Cells | list[str]:
    numbers = [part for part in parts if isinstance(part, Cells)]
    if not numbers:
        return [cell for part in parts if isinstance(part, list) for cell in part]
    if numbers[0].names:
        return joined_text(numbers)
    starts = np.cumsum([0, *(len(part.values) for part in numbers)])
    faults = [
        Unparsed(part.unparsed.rows + start, part.unparsed.texts)
        for part, start in zip(numbers, starts, strict=False)
        if part.unparsed
    ]
    if any(part.values.dtype.kind != "i" for part in numbers):
        values, absent = np.concatenate([part.floats() for part in numbers]), None
    else:
        values = np.concatenate([part.values for part in numbers])
        absent = ~np.concatenate([part.present() for part in numbers])
    return Cells(values, absent, merge_unparsed(faults))
