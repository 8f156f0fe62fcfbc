"""Times that are typed as an option, or stored as counts: durations, epochs, periods and zones."""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message, option
from mlrecon._core.zones import Zone, instants_of, known_zone, offsets_at, parse_offset
from mlrecon._io.read.cells.dates import (
    DAY,
    SECOND,
    month_number,
    parse_clock,
    parse_dates,
    parse_stamp,
)
from mlrecon._io.read.cells.numbers import parse_number
from mlrecon._io.read.table import Cells, Unparsed

# Times and durations as they are typed on the command line.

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
                f"so give it in their unit. If they are Unix times or a spreadsheet's serial days, "
                f"add {option('time_unit')}."
            )
        return number
    if number is not None:
        raise OptionError(f"the times are dates, so {flag} needs a unit, as in {flag} {text}s.")
    terms = re.findall(_TERM, text) if re.fullmatch(f"(?:{_TERM}){{1,6}}", text) else []
    units = [seconds_in(unit) for _, unit in terms]
    if any(unit == "MS" for _, unit in terms):
        raise OptionError(
            f"{flag} {text} could be months, as in pandas, or milliseconds. Write mo or ms."
        )
    if not terms or None in units:
        raise OptionError(
            f"{flag} {text} is not a duration. Write a positive number and one of ns, us, ms, s, "
            "min, h, d or w, as in 15min. Months and years have no fixed length."
        )
    seconds = sum(Fraction(term[0]) * (unit or 0) for term, unit in zip(terms, units, strict=True))
    return int(seconds) if seconds.denominator == 1 else float(seconds)


def parse_time(text: str, like: Array, utc_offset: Zone | None, flag: str) -> np.generic:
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


def _parse_date(text: str, utc_offset: Zone | None, flag: str) -> np.generic:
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


# Numbers that count from a date, as in `hours since 1900-01-01`.

_SINCE = re.compile(
    r"(?i)(\w+) +(?:since|after|from|ref) +"
    r"(?:(\d{4})(\d\d)(\d\d)|(\d{1,4})[-/](\d\d?)(?:[-/](\d\d?))?|(\d{4}))"
    r"(?:[T _]+(\d.*)| *([^\d.].*))?"
)
_MIXED_CALENDARS = ("", "standard", "gregorian")  # Julian before 15 October 1582
_FINE_SECONDS = 1000  # a shorter record in floats may be sampled finer than in microseconds


@dataclass(frozen=True)
class Epoch:
    origin: int  # nanoseconds since 1970
    unit: Fraction  # nanoseconds
    utc_offset: int | None

    def dates(self, counts: Cells) -> Cells:
        present = counts.present()
        values = counts.values if present.all() else np.where(present, counts.values, 0)
        whole = values.dtype.kind == "i"
        reach = max(-float(values.min(initial=0)), float(values.max(initial=0))) * float(self.unit)
        fine = (
            self.unit % 1000 or self.origin % 1000 or (not whole and reach < _FINE_SECONDS * SECOND)
        )
        name, tick = ("ns", 1) if fine and abs(self.origin) + reach < 9e18 else ("us", 1000)
        step = self.unit / tick

        unparsed = None
        if reach / tick > 8e18:
            wild = np.abs(values.astype(np.float64)) > 8e18 / float(step)
            unparsed = Unparsed(np.flatnonzero(wild), values[wild].astype(str).tolist())
            values, present = np.where(wild, 0, values), present & ~wild
        if step.denominator != 1:
            ticks = np.rint(values * float(step)).astype(np.int64)
        elif whole:
            ticks = values * int(step)
        else:  # whole units apart from their fractions, so that no digit is lost
            ticks = values.astype(np.int64)
            rest: Floats = np.subtract(values, ticks, dtype=np.float64)
            rest *= float(step)
            ticks *= int(step)
            np.add(ticks, np.rint(rest, out=rest), out=ticks, dtype=np.int64, casting="unsafe")
        ticks += self.origin // tick
        dates = ticks.view(f"datetime64[{name}]")
        dates[~present] = "NaT"
        return Cells(dates, None, unparsed, self.utc_offset)


TIME_UNITS = {
    **{name: Epoch(0, _SECONDS[name] * SECOND, 0) for name in ("s", "ms", "us", "ns")},
    "excel": Epoch(-25569 * DAY, Fraction(DAY), None),
}


def counted_dates(counts: Cells, unit: str, what: str) -> tuple[Cells, list[Message]]:
    """Numbers in a unit of --time-unit as dates, and any doubt of that unit. `what` names them."""
    if unit not in TIME_UNITS:
        raise OptionError(f"{option('time_unit')} takes {', '.join(TIME_UNITS)}, not {unit!r}.")
    if counts.values.dtype.kind not in "if":
        raise OptionError(f"{option('time_unit')} is for plain numbers, but {what} are dates.")
    likely = likely_time_unit(counts)
    advice = f"Try {option('time_unit', likely)}." if likely else "Check the unit."
    epoch, numbers, unparsed = TIME_UNITS[unit], counts.floats(), counts.unparsed
    years = 1970 + (numbers * float(epoch.unit) + epoch.origin) / (365.2425 * DAY)
    if len(wild := numbers[(years < 1) | (years > 10000)]):
        raise InputError(
            f"{what} hold {wild[0]:.15g}, which is no date with {option('time_unit', unit)}. "
            + advice
        )
    if unit == "excel":  # it counts a 29 February 1900, and shows no time finer than milliseconds
        counts = Cells(np.rint((numbers + (numbers < 60)) * 86400e3))
        epoch = replace(epoch, unit=Fraction(10**6))
    dates = replace(epoch.dates(counts), unparsed=unparsed)
    if likely in (None, unit):
        return dates, []
    first = np.datetime_as_string(dates.values[dates.present()].min(), "D")
    doubt = f"With {option('time_unit', unit)} {what} begin on {first}, which is unlikely. {advice}"
    return dates, [Message("times", doubt)]


def likely_time_unit(counts: Cells) -> str | None:
    """The unit of --time-unit in which all of these numbers are dates from 1990 to 2050."""
    numbers = counts.values if (present := counts.present()).all() else counts.values[present]
    if numbers.dtype.kind not in "if" or not len(numbers):
        return None
    ends = np.array([numbers.min(), numbers.max()], float)
    for name, epoch in TIME_UNITS.items():
        years = 1970 + (ends * float(epoch.unit) + epoch.origin) / (365.2425 * DAY)
        if years[0] >= 1990 and years[1] < 2050:
            return name
    return None


def epoch_at(date: str, unit: Fraction, days_later: int = 0) -> Epoch | None:
    """`unit` is in seconds. None unless `date` has one meaning."""
    stamp = parse_stamp(date)
    if stamp is None or len(set(stamp.days.values())) != 1:
        return None
    zone = stamp.zone if isinstance(stamp.zone, int) else None
    return Epoch(stamp.instant(next(iter(stamp.days))) + days_later * DAY, unit * SECOND, zone)


def declared_epoch(units: str, calendar: str, utc_offset: str) -> Epoch | None:
    """None also for months, years and model calendars, whose counts have no real dates."""
    match = _SINCE.fullmatch(units)
    calendar = calendar.lower()
    unit = seconds_in(match[1]) if match else None
    if not match or not unit or calendar not in (*_MIXED_CALENDARS, "proleptic_gregorian"):
        return None
    year, month, day = [*map(int, filter(None, match.groups()[1:8])), 1, 1][:3]
    julian = calendar in _MIXED_CALENDARS and (year, month, day) < (1582, 10, 15)
    from_march = year - (month < 3)
    lag = from_march // 100 - from_march // 400 - 2 if julian else 0
    time = re.sub(r" 0?0:?00$", " +00:00", match[9] or f"00:00 {match[10] or ''}".strip())
    epoch = epoch_at(f"{year:04}-{month}-{day} {time}", unit, lag)
    shown = parse_offset(utc_offset)
    return Epoch(epoch.origin, epoch.unit, shown) if epoch and shown is not None else epoch


# pandas' periods, which are stored as their count since 1970, as their first instants.

_MONTHS = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_FIXED = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
_FIXED |= {"ms": "ms", "L": "ms", "us": "us", "U": "us"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class PandasPeriod(NamedTuple):
    unit: str
    end: int | None  # the month, from 1, that ends a year; the day, from 0, that ends a week
    span: int = 1  # units

    def starts(self, ordinals: Cells) -> Cells:
        absent = ~ordinals.present() | (ordinals.values == np.iinfo(np.int64).min)
        counts = np.where(absent, 0, ordinals.values)
        return Cells(self._dates(counts), ends=self._dates(counts + self.span)).without(absent)

    def _dates(self, counts: Array) -> Array:
        if self.unit in _MONTHS:
            shift = (self.end or 12) - 12 if self.unit != "M" else 0
            dates = (_MONTHS[self.unit] * counts + shift).astype("datetime64[M]")
        elif self.unit == "W":
            end = 6 if self.end is None else self.end
            dates = (7 * counts + (end + 1) % 7 - 10).astype("datetime64[D]")
        elif self.unit == "B":
            dates = np.busday_offset(np.zeros(1, "datetime64[D]"), counts)
        else:
            dates = counts.astype(f"datetime64[{_FIXED[self.unit]}]")
        return np.asarray(dates.astype("datetime64[us]"))


def named_period(frequency: str) -> PandasPeriod | None:
    """For `M`, `Q-DEC`, `W-SUN`, `15min` and the like."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit not in (*_MONTHS, *_FIXED, "W", "B"):
        return None
    last = _WEEKDAYS.index(end) if end in _WEEKDAYS else month_number(end) or None
    return PandasPeriod(unit, last, int(frequency.partition(unit)[0][:9] or 1))


# Time zones that a file names, for dates that it stores in UTC.

_PROBES = 1000  # dates; a season that falls between two of them holds few rows


def in_zone(dates: Array, name: str | None) -> Cells:
    """With the offset that the zone has at the first date."""
    if name is None:
        return Cells(dates)
    dated = dates[np.isfinite(dates)]
    offsets = offsets_at(_zone(name) or 0, np.r_[dated[:: 1 + len(dated) // _PROBES], dated[-1:]])
    first = int(offsets[0]) if len(offsets) else 0
    return Cells(dates, utc_offset=first, offset_changes=bool((offsets != first).any()))


def zone_warning(name: str | None) -> Message | None:
    if name is None or _zone(name) is not None:
        return None
    return Message(
        "timezone",
        f"The time zone {name[:60]!r} is not known, so dates are shown and taken in UTC. "
        "For a newer list of zones, run: pip install --upgrade tzdata",
    )


def _zone(name: str) -> Zone | None:
    return known_zone(name.removeprefix("dateutil/").rpartition("zoneinfo/")[2])
