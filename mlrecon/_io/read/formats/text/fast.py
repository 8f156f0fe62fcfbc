"""Regular rows at pyarrow's speed. Anything irregular is declined, never guessed at."""

from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.threads import usable_cores
from mlrecon._io.read.cells.numbers import MISSING_WORDS
from mlrecon._io.read.formats.arrow import to_cells, to_labels
from mlrecon._io.read.formats.text.delimiters import SPACES
from mlrecon._io.read.formats.text.lines import COMMENT_MARKS
from mlrecon._io.read.source import Content, line_count
from mlrecon._io.read.table import Cells

STRINGS = "strings"
LABELS = "labels"  # strings that repeat
TEXTS = {STRINGS, LABELS}

_YEAR_ONE = np.datetime64("0001-01-01")  # pyarrow also takes the year 0, which databases fill in
_NULLS = sorted(
    {form for word in MISSING_WORDS for form in (word, word.upper(), word.title())} | {"NaN", "NaT"}
)


class Request(NamedTuple):
    """What to read: for some column positions, a NumPy type's name, STRINGS or LABELS."""

    types: dict[int, str]
    width: int
    delimiter: str
    decimal: str
    quoted: bool
    padded: bool  # runs of spaces must be squeezed first
    missing: tuple[str, ...]
    utc_offsets: dict[int, int | None]


def read_fast(
    content: Content, start: int, end: int, request: Request
) -> dict[int, Cells | list[str]] | None:
    import pyarrow
    from pyarrow import csv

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
    if request.quoted and table.num_rows != _line_count(content, start, end):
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


def _arrow_type(request: Request, index: int) -> Any:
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


def _has_hexadecimal(content: Content, start: int, end: int, request: Request) -> bool:
    """pyarrow takes `0x7F` for an integer. It takes it for no float, which tells where one is."""
    if "int64" not in request.types.values() or not any(
        content.find(mark[1:], start, end) >= 0 and content.find(mark, start, end) >= 0
        for mark in (b"0x", b"0X")
    ):
        return False
    types = {index: "float64" if name == "int64" else name for index, name in request.types.items()}
    return read_fast(content, start, end, request._replace(types=types)) is None


def _line_count(content: Content, start: int, end: int) -> int:
    return line_count(content, start, end) + (content[end - 1 : end] not in b"\r\n")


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
