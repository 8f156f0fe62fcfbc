"""JCAMP-DX as a table. Plain pairs without a count are left to the text reader.

The package `jcamp` is not used, because it decodes valid lines wrongly and without a word: it
makes 10 11 1 25 of `A0JJB5`, which is 10 11 12 25, and it loses the repeat in `A0T`.
"""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Floats
from mlrecon._core.options import Selection
from mlrecon._io.read.formats.stored import StoredColumns, chosen_sheet
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Table

_DATA = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_RECORD = re.compile(r"(?ms)^[ \t]*##([^=\n]*)=(.*?)(?=^[ \t]*##|\Z)")
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]\d+)?|\?"
_TOKEN = re.compile(rf"{_PLAIN}|[@%A-Za-s][\d.]*|[^\s,;]")
_NUMBER = re.compile(_PLAIN.replace("[Ee][+-]", "[Ee][+-]?"))
_DECIMAL_COMMAS = r"-?\d+(?:,\d+)?(?:[\t;] *| +)-?\d+(?:,\d+)?(?:[Ee][+-]?\d+)?"
_PAIR = re.compile(rf"(?:{_PLAIN})[\s,;]+(?:{_PLAIN})|-?\d+,\d+[\t;] *-?\d+,\d+")
_FORMS = (r"(\w+) *\+\+\W*(\w+)", r"\((\w)(\w)\.\.")  # (X++(Y..Y)) and (XY..XY), with any symbols
_ONE = re.compile(r"(1([.,]0*)?([Ee][+-]?0+)?)?")
# A letter stands for a number's sign and first digit, and says what the number is.
_SQUEEZED = dict(zip("ihgfedcba@ABCDEFGHI", map(str, range(-9, 10)), strict=True))
_DIFFERENCE = dict(zip("rqponmlkj%JKLMNOPQR", map(str, range(-9, 10)), strict=True))
_REPEAT = dict(zip("STUVWXYZs", map(str, range(1, 10)), strict=True))


class _Block(NamedTuple):
    title: str
    labels: dict[str, str]
    form: str  # such as (X++(Y..Y))
    lines: list[str]

    def number(self, label: str, default: float | None = None) -> float:
        if default is None and not self.labels.get(label):
            raise ValueError(f"##{label} is missing")
        return float(self.labels.get(label, "").replace(",", ".") or str(default))


def is_packed(source: Source) -> bool:
    """Whether it holds more than one block of unscaled, uncounted pairs, one on a line."""
    blocks = list(_blocks(source))
    if len(blocks) != 1:
        return bool(blocks)
    labels, lines = blocks[0].labels, blocks[0].lines
    scaled = not all(_ONE.fullmatch(labels.get(f"{axis}FACTOR", "")) for axis in "XY")
    paired = sum(_PAIR.fullmatch(line.strip(" \t;")) is not None for line in lines[:20])
    return scaled or bool(labels.get("NPOINTS")) or 2 * paired <= len(lines[:20])


def table_of(source: Source, selection: Selection) -> Table:
    blocks = list(_blocks(source))
    titles = [block.title for block in blocks]
    summaries = {i: block.labels.get("DATATYPE", "") for i, block in enumerate(blocks)}
    block = blocks[chosen_sheet(source.name, titles, summaries, selection.sheet)]
    with source.parsing():
        x, y = _points(block, source.name)
    stored = StoredColumns(source, selection)
    times, values = stored.add_array("", "1", Cells(x)), stored.add_array("", "2", Cells(y))
    times.aliases = ("x", block.labels.get("XUNITS", ""))
    values.aliases, values.axis = ("y", block.labels.get("YUNITS", "")), times
    return stored.table


def _blocks(source: Source) -> Iterator[_Block]:
    text = re.sub(r"\$\$.*", "", re.sub(r"\r\n?", "\n", source.content[:].decode("latin-1")))
    labels: dict[str, str] = {}
    for label, value in _RECORD.findall(text.removeprefix("\xef\xbb\xbf")):
        label = re.sub(r"[\s/_-]", "", label).upper()
        labels = {} if label == "TITLE" else labels
        form, *lines = [line for line in value.split("\n") if line.strip()] or [""]
        labels[label] = form.strip()
        if label == "PAGE":
            labels.pop("NPOINTS", None)  # each page may give its own
        found = (re.search(known, form) for known in _FORMS if label in _DATA and lines)
        page = next(filter(None, found), None)
        if page and label == "DATATABLE" and "SYMBOL" in labels:
            title = page[2] if "++" in form else labels.get("TITLE", "")
            yield _Block(title, _page_labels(labels, *page.groups()), form, lines)
        elif page:
            yield _Block(labels.get("TITLE", ""), dict(labels), form, lines)


def _page_labels(labels: dict[str, str], x: str, y: str) -> dict[str, str]:
    """NTUPLES, as NMR spectra use them, list each label's value for every variable."""

    def of(label: str, symbol: str) -> str:
        lists = ([part.strip() for part in labels.get(k, "").split(",")] for k in ("SYMBOL", label))
        return str(dict(zip(*lists, strict=False)).get(symbol, ""))

    return labels | {
        **{"FIRSTX": of("FIRST", x), "LASTX": of("LAST", x)},
        "NPOINTS": labels.get("NPOINTS") or of("VARDIM", x),
        **{"XFACTOR": of("FACTOR", x), "YFACTOR": of("FACTOR", y), "DATATYPE": of("VARNAME", y)},
    }


def _points(block: _Block, name: str) -> tuple[Floats, Floats]:
    lines = [line.strip(" \t;") for line in block.lines]
    single = block.number("NPOINTS", 0) == len(lines)  # one point on each line
    if single and all(re.fullmatch(_DECIMAL_COMMAS, line) for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    words = [re.findall(r"[^\s,;]+", line) for line in lines]
    if "++" not in block.form:
        numbers = _numbers([word for own in words for word in own])
        _check_count(block.number("NPOINTS", len(numbers) // 2), len(numbers) / 2)
        return numbers[::2] * block.number("XFACTOR", 1), numbers[1::2] * block.number("YFACTOR", 1)
    count = int(block.number("NPOINTS"))
    limits.check_input(name, rows=count, held=32 * count)
    # 1.178E7 could also be 1.178 and a squeezed 57. The count tells.
    plain = sum(len(own[1:]) for own in words) == count
    if plain := plain and all(_NUMBER.fullmatch(word) for own in words for word in own):
        values = _numbers([word for own in words for word in own[1:]])
    else:
        values = _unpacked(block.lines, count)
    listed = [own[0] for own in words] if plain and single and all(words) else []
    return _abscissas(block, count, listed), values * block.number("YFACTOR", 1)


def _numbers(words: list[str]) -> Floats:
    return np.array([word.replace("?", "nan") for word in words], dtype=float)


def _abscissas(block: _Block, count: int, listed: list[str]) -> Floats:
    """Those `listed` for each point, unless they are only even ones, coarsely rounded."""
    factor = block.number("XFACTOR", 1)
    if listed and not (block.labels.get("FIRSTX") and block.labels.get("LASTX")):
        return _numbers(listed) * factor
    even = np.linspace(block.number("FIRSTX"), block.number("LASTX"), count)
    if not listed:
        return even
    own = _numbers(listed) * factor
    digits = np.array([10.0 ** int(Decimal(word).as_tuple().exponent) for word in listed])
    coarse = digits.max() * abs(factor) > np.ptp(even) / count / 10
    return even if coarse and (np.abs(own - even) <= digits * abs(factor)).all() else own


def _unpacked(lines: list[str], count: int) -> Floats:
    values: list[float] = []
    checked = False
    for line in lines:
        own, ends_in_difference = _ordinates(line, count + 1 - len(values))
        # After a difference, the next line begins by repeating the last value.
        agrees = not (checked and own) or math.isclose(own.pop(0), values[-1], abs_tol=1e-9)
        if not agrees and (own or len(values) < count):  # a closing line may check nothing
            raise ValueError(f"the check value of the line {line.strip()[:20]!r} is wrong")
        values += own
        checked = ends_in_difference
    _check_count(count, len(values))
    return np.array(values)


def _ordinates(line: str, most: int) -> tuple[list[float], bool]:
    """The values that follow a line's abscissa, and whether the last was a difference."""
    values: list[float] = []
    step = None
    for token in _TOKEN.findall(line)[1:]:
        letter, digits = token[0], token[1:]
        if letter not in _REPEAT and letter not in _DIFFERENCE:
            step = None
            values.append(float(_SQUEEZED.get(letter, letter).replace("?", "nan") + digits))
            continue
        count = int(_REPEAT[letter] + digits) - 1 if letter in _REPEAT else 1
        step = step if letter in _REPEAT else float(_DIFFERENCE[letter] + digits)
        if not values or len(values) + count > most:
            raise ValueError(f"the line {line.strip()[:20]!r} does not fit ##NPOINTS")
        values += [values[-1] + (step or 0) * (n + 1) for n in range(count)]
    return values, step is not None


def _check_count(declared: float, found: float) -> None:
    if declared != found:
        raise ValueError(f"##NPOINTS is {declared:g}, but it holds {found:g} points")
