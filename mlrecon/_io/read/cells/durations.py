"""Times and durations as they are typed on the command line."""

import math
import re
from fractions import Fraction

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.zones import Offset, instants_of
from mlrecon._io.read.cells.dates import parse_clock, parse_dates
from mlrecon._io.read.cells.numbers import parse_number

_UNITS = (
    (Fraction(1, 10**9), "ns nanosecond"),
    (Fraction(1, 10**6), "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec microsecond"),
    (Fraction(1, 10**3), "ms msec millisecond"),
    (Fraction(1), "s sec second"),
    (Fraction(60), "min minute"),
    (Fraction(3600), "h hr hrs hour"),
    (Fraction(86400), "d day"),
    (Fraction(604800), "w week"),
)
_SECONDS = {name: seconds for seconds, spellings in _UNITS for name in spellings.split()}
_TERM = r"((?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d\d?)?) ?([^\W\d_]+) ?"


def seconds_in(unit: str) -> Fraction | None:
    unit = unit.lower()
    return _SECONDS.get(unit) or (_SECONDS.get(unit.removesuffix("s")) if len(unit) > 3 else None)


def parse_duration(text: str, dates: bool, flag: str) -> int | float:
    """Seconds for `15min` or `1h30min` where the times are dates; else a plain number."""
    text = text.strip()
    number = _finite_number(text)
    if not dates:
        if number is None:
            raise OptionError(
                f"{flag} {text} is not a number. The times are plain numbers, not dates, "
                "so give it in their unit."
            )
        return number
    if number is not None:
        raise OptionError(f"the times are dates, so {flag} needs a unit, as in {flag} {text}s.")
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM}){{1,6}}", text) else []
    units = [seconds_in(unit) for _, unit in terms]
    if not terms or None in units:
        raise OptionError(
            f"{flag} {text} is not a duration. Write a positive number and one of ns, us, ms, s, "
            "min, h, d or w, as in 15min. Months and years have no fixed length."
        )
    seconds = sum(Fraction(term[0]) * (unit or 0) for term, unit in zip(terms, units, strict=True))
    return int(seconds) if seconds.denominator == 1 else float(seconds)


def parse_time(text: str, like: Array, utc_offset: Offset | None, flag: str) -> np.generic:
    """One time on the axis of `like`. A date without a zone is taken on the file's clock."""
    text = text.strip()
    if like.dtype.kind == "M":
        return _parse_date(text, utc_offset, flag)
    number = _finite_number(text)
    if number is None:
        number = parse_clock(text)
    if number is None:
        raise OptionError(f"{flag} {text} is not a number, and the times are plain numbers.")
    if like.dtype.kind == "i" and abs(number) < 2**63:
        exact = Fraction(text) if re.fullmatch(r"[\d.+-]+(e\+?\d\d?)?", text.lower()) else number
        if exact == int(exact):
            return np.int64(int(exact))
    return np.float64(number)


def _parse_date(text: str, utc_offset: Offset | None, flag: str) -> np.generic:
    padded = f"{text}-01" if len(text) == 4 else text
    if len(text) == 8 and text.isdigit():
        padded = f"{text}T00"
    advice = f"Write it as in {flag} 2024-01-31 or {flag} 2024-01-31T12:00."
    try:
        cells = parse_dates([padded], None, (), flag)
    except InputError:
        raise OptionError(f"day and month of {flag} {text} could be swapped. {advice}") from None
    date: np.datetime64 = cells.values[0]
    if np.isnat(date):
        raise OptionError(f"the times are dates, but {flag} {text} is not one. {advice}")
    if cells.utc_offset is None:
        date = instants_of(utc_offset or 0, cells.values)[0][0]
    elif utc_offset is None and cells.utc_offset:
        raise OptionError(f"{flag} {text} has a time zone, but the file's dates have none.")
    return date


def _finite_number(text: str) -> int | float | None:
    number = None if text.endswith(("%", "-")) else parse_number(text, None)
    return number if isinstance(number, int | float) and math.isfinite(number) else None
