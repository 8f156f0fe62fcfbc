"""The lines of a text file, in whatever encoding and with whatever line ends."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from mlrecon._core import limits
from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read.cells.dates import DATE_PATTERN
from mlrecon._io.read.cells.strings import is_datum, kind_of
from mlrecon._io.read.source import Content, Source

COMMENT_MARKS = ("#", "%", "!", "//", ";", "*", "~", "@", "\\", "```")

_HEAD_BYTES = 1 << 16
_WINDOWS, _WINDOW_LINES, _END_LINES = 10, 6, 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
_LINE = re.compile(rb"[^\r\n]{1,%d}" % (limits.MAX_LINE_BYTES + 1))
_LINE_END = re.compile(rb"\r\n?|\n")
# A row whose quoted cells may hold line breaks. A stray quote does not match, and joins nothing.
_CELL = rb'(?:"(?:[^"]|""){0,2000}+"|[^",;\t\r\n]*+)'
_RECORD = rb"(?!#)%s(?:[,;\t]%s)*+(?![^\r\n])" % (_CELL, _CELL)
_NOT_COMMENT = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!)|;[-+]?\d[-+\d;,.eE ]*$|;+$|\\N\b")


class Line(NamedTuple):
    offset: int
    text: str

    @property
    def is_marked(self) -> bool:
        """Whether it begins as a comment does. Only the table's shape tells whether it is one."""
        text = self.text.lstrip()
        return text.startswith(COMMENT_MARKS) and not _NOT_COMMENT.match(text)


@dataclass(eq=False)
class Text:
    """Bytes in UTF-8 or in a code page that agrees with it on digits and separators."""

    name: str
    content: Content
    encoding: str  # of the file, to be reported
    line_word: str = "line"
    first_line: int = 1

    def part(self, start: int, end: int) -> "Text":
        """The lines between two offsets, under the numbers that they have in the file."""
        return replace(self, content=self.content[start:end], first_line=self.line_number(start))

    def lines(self, start: int = 0, end: int | None = None) -> Iterator[Line]:
        """The lines that are not blank."""
        end, done = len(self.content) if end is None else end, start
        for match in _LINE.finditer(self.content, start, end):
            if match.start() < done:
                continue
            raw = match[0]
            open_quote = raw.count(b'"') % 2
            if open_quote and (
                record := re.compile(_RECORD).match(self.content, match.start(), end)
            ):
                raw, done = _LINE_END.sub(b" ", record[0]), record.end()
            if len(raw) > limits.MAX_LINE_BYTES:
                raise InputError(
                    f"{self.place(match.start())} of {self.name} exceeds the limit of "
                    f"{limits.MAX_LINE_BYTES:,} bytes. Write one sample on each line."
                )
            try:
                text = raw.decode()
            except UnicodeDecodeError:
                text, self.encoding = raw.decode("cp1252", "replace"), "cp1252 (assumed)"
            text = text.strip("\ufeff\0\x1a")
            if text and not text.isspace():
                yield Line(match.start(), text)

    def next_line_start(self, offset: int) -> int:
        match = _LINE_END.search(self.content, offset)
        return match.end() if match else len(self.content)

    def line_breaks(self, start: int, end: int) -> int:
        part = self.content[start:end]
        return part.count(b"\n") + part.count(b"\r") - part.count(b"\r\n")

    def line_number(self, offset: int) -> int:
        return self.first_line + self.line_breaks(0, offset)

    def place(self, offset: int) -> str:
        return f"{self.line_word} {self.line_number(offset)}"

    def last_lines(self, start: int, end: int, count: int) -> list[Line]:
        size = 64 * count
        while True:  # ends when the window covers the whole range
            begin = start if end - size <= start else self.next_line_start(end - size)
            lines = list(self.lines(begin, end))
            if len(lines) >= count or end - size <= start or size > 2 * limits.MAX_LINE_BYTES:
                return lines[-count:]
            size *= 4

    def spread(self, start: int, end: int, windows: int, count: int) -> Iterator[Line]:
        """`count` lines from each of some places that lie evenly between `start` and `end`."""
        for window in range(1, windows + 1):
            offset = self.next_line_start(start + (end - start) * window // (windows + 1))
            yield from islice(self.lines(offset, end), count)

    def sample(self, start: int, end: int, is_comment: Callable[[Line], bool]) -> list[Line]:
        """Lines from the start, the end and evenly between, in order and without comments."""
        first = (line for line in self.lines(start, end) if not is_comment(line))
        found = set(islice(first, _END_LINES))
        found.update(self.spread(start, end, _WINDOWS, _WINDOW_LINES))
        found.update(self.last_lines(start, end, _END_LINES // 2))
        return sorted(line for line in found if not is_comment(line))


def decode(source: Source, encoding: str | None) -> Text:
    head = source.content[:_HEAD_BYTES]
    encoding = encoding or _marked_encoding(head)
    content = source.content if encoding is None else _to_utf8(source, encoding)
    head = content[:_HEAD_BYTES].rstrip(b"\0") or head
    if 20 * (len(head) - len(head.translate(None, _CONTROLS))) > len(head):
        raise InputError(
            f"{source.name} is a binary file, and in no format that is known. "
            "If it is text, name its encoding with --encoding."
        )
    return Text(source.name, content, encoding or "utf-8")


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 3 * max(even, odd) > len(head) and 20 * min(even, odd) < len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _to_utf8(source: Source, encoding: str) -> bytes:
    try:
        return bytes(source.content).decode(encoding).encode()
    except LookupError:
        raise OptionError(f"--encoding {encoding} is not known. Try cp1252 or utf-16.") from None
    except UnicodeError as error:
        raise InputError(
            f"{source.name} is truncated, or is not {encoding} text: {error}. "
            "Name its encoding with --encoding."
        ) from None


# Cut lines into cells, and find the delimiter that does it best.

SPACES = " "  # any run of spaces and tabs
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}

# Between spaces, a date and its time of day are one cell.
_TOKEN = (
    rf'"([^"]*)"|((?:{DATE_PATTERN})'
    r"(?: +\d\d?:\d\d\S*(?: [AaPp][Mm])?(?: UTC| GMT| [+-]\d\d:\d\d)?)?"
    r"(?!\S)|\d\d?:\d\d\S* [AaPp][Mm](?!\S)|\S+)"
)
_NEEDS_TOKENS = r'[":]|[A-Za-z]{3}'
_PLAIN_ROW = re.compile(r"-?\d[\d.eE+-]*(?:,-?\d[\d.eE+-]*)+")
_REMARK = r"(?<=\d)\s+#(?![A-Z/0]+[!?A]).*"


def split(line: str, delimiter: str, *, remarks: bool = True) -> list[str]:
    """With `remarks`, a row of numbers ends where `#` begins one."""
    if remarks and "#" in line and '"' not in line and line.lstrip(" \t+-.")[:1].isdigit():
        remark = re.search(_REMARK, line)
        if remark and (delimiter == SPACES or delimiter not in remark[0]):
            line = line[: remark.start()]
    if delimiter == SPACES:
        if re.search(_NEEDS_TOKENS, line):
            return [quoted.strip() or bare for quoted, bare in re.findall(_TOKEN, line)]
        return line.split()
    cells = line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    if "'" in line:
        cells = [cell.strip().strip("'") for cell in cells]
    return [cell.strip() for cell in cells]


def looks_like_row(cells: list[str], least: int) -> bool:
    """Whether `cells` hold a datum, and `least` cells that are not text."""
    return any(map(is_datum, cells)) and sum(kind_of(cell) != "text" for cell in cells) >= least


def given_delimiter(text: str) -> str:
    spellings = {name: mark for mark, name in DELIMITER_NAMES.items()}
    delimiter = (spellings | {"\\t": "\t", "whitespace": SPACES}).get(text.lower(), text)
    is_mark = len(delimiter) == 1 and delimiter.isascii() and not delimiter.isalnum()
    if not is_mark or delimiter in '"\r\n\0':
        raise OptionError(f"--delimiter takes one punctuation mark, tab or space, not {text!r}.")
    return delimiter


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that turns the most characters into data, in rows of one length."""
    if decimal != "," and len(lines) > 8 and all(map(_PLAIN_ROW.fullmatch, lines)):
        return ","  # the commonest case, which need not pay for trying the others
    candidates = [
        mark for mark in DELIMITER_NAMES if mark == SPACES or any(mark in line for line in lines)
    ]
    if decimal == "," and "," in candidates and not any('"' in line for line in lines):
        candidates.remove(",")
    rows = {mark: [split(line, mark) for line in lines] for mark in candidates}
    scores = {mark: _score(rows[mark], mark, 2) for mark in candidates}
    singles = {mark: _score(rows[mark], mark, 1) for mark in candidates}
    if 0 < scores.get(",", 0) <= scores[SPACES] and not any('",' in line for line in lines):
        scores[","] = 0  # `2024-03-01 12,5` is a date and a number sooner than an hour and a 5
    if 3 * max(scores.values()) <= max(singles.values()):
        scores = singles
    return next(mark for mark in candidates if scores[mark] >= 0.9 * max(scores.values()))


def _score(rows: list[list[str]], delimiter: str, least: int) -> int:
    by_length: Counter[int] = Counter()
    for cells in rows:
        if looks_like_row(cells, least):
            data = "".join(filter(is_datum, cells))
            by_length[len(cells)] += sum(map(data.count, "0123456789"))
    # Tabs that only align the columns give rows of many lengths; spaces then do better.
    aligning = delimiter in ("\t", SPACES)
    return max(by_length.values(), default=0) if aligning else by_length.total()
