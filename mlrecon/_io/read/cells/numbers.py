"""Numbers as people and programs spell them, and the words that stand for "missing"."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.messages import Message, either
from mlrecon._io.read.table import Cells, Unparsed

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", ".", "?", "\N{EM DASH}", "\N{EN DASH}", "\\n"}
    | {"na", "n/a", "n.a.", "<na>", "nan", "-nan", "+nan", "nat", "null", "none", "nil", "nd"}
    | {"missing", "nodata", "no data", "indef", "1.#qnan", "-1.#ind", "1.#inf"}
    | {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
    | {"*" * count for count in range(2, 11)}
)

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = rf"\(?([+-]?{_REAL} ?[+-] ?{_REAL})[ij]\)?"
_PLAIN_FRACTION = re.compile(r"-?\d+\.\d+(?:[eE][+-]?\d+)?")
_INTEGER = re.compile(r"[+-]?\d{1,19}")
_SPELLINGS = {
    ".": re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"
    ),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_SYMBOLS = " %$\N{EURO SIGN}\N{POUND SIGN}"
_NAN = r"[+-]?nan\(\w*\)"  # as C prints one with a payload
_SIDES = {"<": -1, "\N{LESS-THAN OR EQUAL TO}": -1, ">": 1, "\N{GREATER-THAN OR EQUAL TO}": 1}
SIDE_MARKS = "".join(_SIDES) + "="
_BRACKETED = r"\(\d[\d.,]*\)"


def is_missing(text: str, extra_words: Collection[str] = ()) -> bool:
    lower = text.lower()
    return (
        lower in MISSING_WORDS
        or text in extra_words
        or ("nan(" in lower and bool(re.fullmatch(_NAN, lower)))
    )


def unparsed_among(
    texts: Sequence[str], failed: Array, missing: Collection[str]
) -> Unparsed | None:
    rows = [row for row in np.flatnonzero(failed).tolist() if not is_missing(texts[row], missing)]
    return Unparsed(np.array(rows), [texts[row] for row in rows]) if rows else None


def is_bracketed(text: str) -> bool:
    """Accountants mean a negative number by `(1.5)`, and scientists a doubtful one."""
    return text.startswith("(") and re.fullmatch(_BRACKETED, text) is not None


def parse_number(text: str, decimal: str | None) -> int | float | complex | None:
    """With `decimal` unknown, a point is a decimal point and a comma is not understood."""
    if not text or text.isalpha():
        return None
    if decimal != "," and _PLAIN_FRACTION.fullmatch(text):
        return float(text)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    text = text.strip(_SYMBOLS)
    if text.endswith("-"):
        text = "-" + text[:-1]
    if decimal is None and "," in text:
        return None
    if _SPELLINGS[decimal or "."].fullmatch(text):
        text = text.translate(_TO_PYTHON[decimal or "."])
        fits = _INTEGER.fullmatch(text) and abs(int(text)) < 2**63
        return int(text) if fits else float(text)
    if match := re.fullmatch(_COMPLEX, text):
        return complex(match[1].replace(" ", "") + "j")
    return None


def parse_censored(text: str, decimal: str) -> tuple[int, float] | None:
    """The side, -1 or 1, and the limit of a cell such as `<0.25`. `decimal` is tried first."""
    if text[:1] not in _SIDES:
        return None
    for mark in (decimal, ".", ","):
        if isinstance(limit := parse_number(text[1:].removeprefix("="), mark), int | float):
            return _SIDES[text[0]], float(limit)
    return None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    if parse_number(text, ".") is not None or parse_number(text, ",") is not None:
        return True
    return is_bracketed(text)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that are proved decimal by a cell that only they can explain."""
    marks = set()
    for text in texts:
        if "," in text or "." in text:
            if "." in marks and "," not in text and text.count(".") == 1:
                continue  # it could only prove the point again
            fitting = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(fitting) == 1:
                marks.add(fitting[0])
    return marks


def parse_numbers(
    texts: Sequence[str], decimal: str | None, missing: Collection[str], *, exact: bool
) -> Cells:
    """With `exact`, a column of integers stays int64."""
    if not exact and decimal != "," and not missing and "_" not in "".join(texts):
        try:
            return Cells(np.array([float(text) for text in texts]))
        except ValueError:
            pass
    numbers = [None if text in missing else parse_number(text, decimal) for text in texts]
    absent = np.array([number is None for number in numbers], dtype=bool)
    values = np.array([0 if number is None else number for number in numbers])
    unparsed = unparsed_among(texts, absent, missing)
    if exact and (values.dtype.kind == "i" or not texts):
        return Cells(values.astype(np.int64), absent if absent.any() else None, unparsed)
    return Cells(Cells(values, absent).floats(), None, unparsed)


# Numbers that stand for "missing": those the user names, and those that look like it.

_NINES = re.compile(r"-99|-?(?=(?:9\.?){3})9+(?:\.9+)?|-?9{3,}\.25|-?[678]999|-8{3,}|8{5,}|-7{3,}")
_SHORT_NINES = (99, -9, -9.9)  # true values too often to be suspected unless very far out
_INTEGER_ENDS = (-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_HUGE = 1e19  # fills of 1e20, 1e30, 9.97e36 and 3.4e38 are all in use
_MAX_FILLS = 4


def missing_numbers(missing: tuple[str, ...]) -> list[float]:
    """The numbers among `missing`, also as single precision stores them."""
    parsed = [parse_number(text, "," if "," in text else ".") for text in missing]
    numbers = [float(number) for number in parsed if isinstance(number, int | float)]
    return numbers + [float(np.float32(number)) for number in numbers if abs(number) < 3.41e38]


def blank_values(values: Array, fills: list[float]) -> Array:
    if not fills:
        return values
    matches = np.isin(values, fills)
    for fill in fills:
        if abs(fill) > _HUGE:  # nobody types all the digits of 9.969209968386869e36
            matches |= np.isclose(values, fill, rtol=1e-3, atol=0)
    return np.where(matches, np.nan, values)


def blank_cells(cells: Cells, fills: list[float]) -> Cells:
    if not fills or cells.names or cells.values.dtype.kind not in "if":
        return cells
    return Cells(cells.values, ~cells.present() | np.isnan(blank_values(cells.floats(), fills)))


def blank_times(cells: Cells, fills: list[float]) -> Cells:
    """A fill counts among the times only far from the others: `--missing 0` keeps time zero."""
    if not fills or cells.values.dtype.kind == "M":
        return cells
    present = cells.present()
    others = cells.values[present & ~np.isin(cells.values, fills)]
    if len(others) < 2:
        return cells
    low, high = float(others.min()), float(others.max())
    margin = 10 * (high - low) / len(others)
    far = [fill for fill in fills if not low - margin <= fill <= high + margin]
    return Cells(cells.values, ~present | np.isin(cells.values, far), cells.unparsed)


def fill_warnings(shown: str, numbers: Array) -> list[Message]:
    return [
        Message(
            "fill-value",
            f"{spelled_fill(fill)} in {shown} looks like a fill value "
            f"({np.count_nonzero(numbers == fill)} of {len(numbers)} rows). "
            f"If it is one, {either(f'add --missing {spelled_fill(fill)}', 'make it NaN')}.",
        )
        for fill in _likely_fills(numbers)
    ]


def _likely_fills(values: Array) -> list[float]:
    """Customary fill numbers that lie at the extremes of `values`, far from the rest."""
    if values.dtype.kind not in "fi":
        return []
    suspects: list[float] = []
    rest = values
    for _ in range(_MAX_FILLS):
        ends = [end for end in {float(rest.min()), float(rest.max())} if _is_customary(end)]
        inner = rest[~np.isin(rest, ends)] if ends else rest[:0]
        if not len(inner):
            break
        suspects, rest = suspects + ends, inner
    if not suspects:
        only = float(values[0])
        all_fills = only not in _SHORT_NINES and _is_customary(only) and (values == only).all()
        return [only] if all_fills and abs(only) < _HUGE else []
    low, high = float(rest.min()), float(rest.max())

    def is_far(suspect: float) -> bool:
        gap = max(low - suspect, suspect - high)
        if abs(suspect) > _HUGE:
            return abs(suspect) > 1e6 * max(abs(low), abs(high))
        if suspect in _SHORT_NINES:
            return gap > max(2 * (high - low), abs(suspect) / 3)
        wide = gap > (high - low) / 2 and gap > abs(suspect) / 20
        return wide or (suspect <= -99 and low >= 0)

    return sorted(filter(is_far, suspects))


def _is_customary(number: float) -> bool:
    if abs(number) > _HUGE:
        leading = abs(number) / 10 ** math.floor(math.log10(abs(number)))
        return leading > 9.89 or round(leading, 1) in (1.0, 1.7, 1.8, 3.4)
    text = spelled_fill(number)
    nines = _NINES.fullmatch(text) is not None and number in missing_numbers((text,))
    return nines or number in (*_INTEGER_ENDS, *_SHORT_NINES)


def is_impossible(fill: float) -> bool:
    """Whether no column is likely to hold `fill` as a measurement."""
    return math.isfinite(fill) and (fill <= -99 or abs(fill) > _HUGE or -1 / _HUGE < fill < 0)


def spelled_fill(fill: float) -> str:
    """The shortest text that `--missing` matches with `fill`."""
    return str(int(fill)) if fill.is_integer() and abs(fill) < _HUGE else f"{fill:.7g}"
