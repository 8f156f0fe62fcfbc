"""The lines of a text file, in whatever encoding and with whatever line ends."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from mlrecon._core import limits
from mlrecon._core.errors import InputError, OptionError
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
