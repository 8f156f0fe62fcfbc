"""Cut lines into cells, and find the delimiter that does it best."""

import csv
import re
from collections import Counter

from mlrecon._core.errors import OptionError
from mlrecon._io.read.cells.dates import DATE_PATTERN
from mlrecon._io.read.cells.strings import is_datum, kind_of

SPACES = " "  # any run of spaces and tabs
NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", SPACES: "space"}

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
    spellings = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "whitespace": SPACES}
    delimiter = spellings.get(text.lower(), text)
    if (
        len(delimiter) != 1
        or not delimiter.isascii()
        or delimiter.isalnum()
        or delimiter in '"\r\n\0'
    ):
        raise OptionError(f"--delimiter takes one punctuation mark, tab or space, not {text!r}.")
    return delimiter


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that turns the most characters into data, in rows of one length."""
    if decimal != "," and len(lines) > 8 and all(map(_PLAIN_ROW.fullmatch, lines)):
        return ","  # the commonest case, which need not pay for trying the others
    candidates = [mark for mark in NAMES if mark == SPACES or any(mark in line for line in lines)]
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
