"""Numbers as people and programs spell them, and the words that stand for "missing"."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from mlrecon._core.arrays import Array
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
