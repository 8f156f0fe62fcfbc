"""Dates and times of day as text: ISO 8601, and the spellings that spreadsheets write."""

import datetime
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.zones import Zone, offsets_at
from mlrecon._io.read.cells.numbers import unparsed_among
from mlrecon._io.read.table import Cells

SECOND = 10**9  # nanoseconds
DAY = 86400 * SECOND

_NOT_A_TIME = -(2**63)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
# Only abbreviations with one meaning: CST, IST and BST each have several.
ZONE_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
}

# Patterns are compiled on first use: most files hold no dates, and would wait for nothing.
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]{0,6}\.?"
_WEEKDAY = r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
DATE_PATTERN = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}(?=T| \d\d:)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)|{_MONTH}[-/ ]{{1,2}}\d\d?,?[-/ ]\d{{4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|{_MONTH}[- ]\d{{4}}|\d{{4}}-\d{{2,3}}|\d\d?/\d{{4}}"
    rf"|\d{{4}}[/M]\d\d?|\d{{4}}[- ]?Q[1-4]|{_MONTH}-\d\d|\d{{4}}年\d\d?月\d\d?日"
)
_STAMP = rf"{_WEEKDAY}({DATE_PATTERN})(?:(?:T|,? +|[_:-])(\d.*?)|(Z))?"
_CTIME = rf"{_WEEKDAY}({_MONTH} +\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{{4}})"
_TIME = (
    r"(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d)(?:[.,:](\d+))?)?)? ?(?:([AaPp])\.?[Mm]\.?)?"
    r" ?([A-Z]{1,5})?(?: ?([+-])(\d\d?)(?::?(\d\d))?)?(?: [A-Z]{3,5})?"
)
_MINUTES = r"([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?![\d:.,])"
_UNPADDED = r"(?<=:)(\d)(?!\d)"
_CLOCK = (
    r"(?:(-?\d{1,6}) days?,? \+?)?"
    r"(\d{1,4}):([0-5]\d)(?::([0-5]\d|60))?(?:[.,](\d+))?(?: ?([AaPp])[Mm])?"
)
_SHORT_NAMED = r"\d\d\W*[A-Za-z]+\W*\d\d(?!\d)"  # 13-Mar-24, but also 24MAR13
_FIELDS = r"\d+|[A-Za-z]+"


class Stamp(NamedTuple):
    days: dict[str, int]  # since 1970, for each order of day, month and year that is possible
    nanoseconds: int  # since midnight
    zone: int | str | None  # seconds east, or an abbreviation of unknown meaning

    def instant(self, order: str) -> int:
        """Nanoseconds since 1970, in UTC where the zone is known."""
        east = self.zone if isinstance(self.zone, int) else 0
        return self.days[order] * DAY + self.nanoseconds - east * SECOND


def parse_stamp(text: str) -> Stamp | None:
    if not any(map(str.isdigit, text)):
        return None
    if match := re.fullmatch(_STAMP, text):
        date, time = match[1], match[2] or "0" + (match[3] or "")
    elif match := re.fullmatch(_CTIME, text):
        date, time = f"{match[1]} {match[3]}", match[2]
    else:
        return None
    days, time_of_day = _possible_days(date), _time_of_day(time)
    return Stamp(days, *time_of_day) if days and time_of_day else None


def parse_clock(text: str) -> float | None:
    """Seconds for `h:mm`, `h:mm:ss`, `2 days h:mm:ss` and the stopwatch's `m:ss.f`."""
    match = re.fullmatch(_CLOCK, text) if ":" in text else None
    if not match:
        return None
    days, first, second, third, fraction, half = match.groups()
    part = 86400 * int(days or 0) + float(f"0.{fraction or 0}")
    if fraction and not third:
        return 60 * int(first) + int(second) + part
    if (hour := _hour(int(first), half)) is None:
        return None
    return 3600 * hour + 60 * int(second) + int(third or 0) + part


def parse_clocks(texts: Sequence[str], missing: Collection[str]) -> Cells:
    seconds = np.array([parse_clock(text) for text in texts], dtype=float)
    return Cells(seconds, None, unparsed_among(texts, np.isnan(seconds), missing))


def parse_dates(
    texts: Sequence[str],
    order: str | None,
    missing: Collection[str],
    what: str,
    declared: str | None = None,
    zone: Zone | None = None,
) -> Cells:
    """Microseconds, or nanoseconds where the text has such digits. `what` names the column.

    `order` is the user's. The order that the file `declared` counts only if every date fits it.
    Where only some dates have a known offset, all become readings of the clock of `zone`.
    """
    examples, hours, hour_of_row, within = _by_hour(texts)
    stamps = [
        None if t in missing else parse_stamp(h) for t, h in zip(examples, hours, strict=True)
    ]
    if not order and declared and all(declared in stamp.days for stamp in stamps if stamp):
        order = declared
    order = _settle_order(examples, stamps, order, what)
    stamps = [stamp if stamp and order in stamp.days else None for stamp in stamps]
    instants = [stamp.instant(order) if stamp else 0 for stamp in stamps]
    zones = {stamp.zone: text for text, stamp in zip(examples, stamps, strict=True) if stamp}
    offsets = [each for each in zones if isinstance(each, int)]
    if len(zones) > max(len(offsets), 1):
        if zone is None:
            unknown = next(text for each, text in zones.items() if each not in offsets)
            raise InputError(
                f"{what} mixes time zones, and that of {unknown!r} is not known. Name the local "
                "zone with --timezone, or write an offset such as +01:00 on every date."
            )
        east = offsets_at(zone, np.array([each // SECOND for each in instants], "datetime64[s]"))
        instants = [
            instant + SECOND * own * bool(stamp and stamp.zone in offsets)
            for instant, own, stamp in zip(instants, east.tolist(), stamps, strict=True)
        ]
        offsets = []
    fine = (within % 1000).any() or any(instant % 1000 for instant in instants)
    unit, tick = ("ns", 1) if fine and max(map(abs, instants)) < 9e18 else ("us", 1000)
    ticks = np.array([instant // tick for instant in instants], dtype=np.int64)[hour_of_row]
    values = (ticks + within // tick).view(f"datetime64[{unit}]")
    failed = np.array([stamp is None for stamp in stamps], dtype=bool)[hour_of_row]
    values[failed] = "NaT"
    unparsed = unparsed_among(texts, failed, missing)
    return Cells(values, None, unparsed, next(iter(offsets), None), offset_changes=len(offsets) > 1)


def _by_hour(texts: Sequence[str]) -> tuple[list[str], list[str], Array, Array]:
    """Dates cut down to whole hours, so that each hour is parsed once however long the column.

    Returns an example of each hour, the hours, each row's hour, and its nanoseconds within it.
    """
    numbers: dict[str, int] = {}
    examples: list[str] = []
    hour_of_row, within = [], []
    for text in texts:
        head, colon, tail = text.partition(":")
        timed = colon and (" " in head[-3:] or "T" in head[-3:])
        nanoseconds, rest = _within_hour(tail) if timed else (0, tail)
        number = numbers.setdefault(head + colon + rest, len(numbers))
        if number == len(examples):
            examples.append(text)
        hour_of_row.append(number)
        within.append(nanoseconds)
    return examples, list(numbers), np.array(hour_of_row, np.intp), np.array(within, np.int64)


@lru_cache(maxsize=4096)
def _within_hour(tail: str) -> tuple[int, str]:
    match = re.match(_MINUTES, tail)
    if not match:
        return 0, tail
    minutes, seconds, fraction = match.groups("0")
    nanoseconds = (60 * int(minutes) + int(seconds)) * SECOND + int(fraction.ljust(9, "0")[:9])
    return nanoseconds, "00:00" + tail[match.end() :]


def preview_dates(texts: Sequence[str], declared: str | None = None) -> Array:
    """Local dates in any order of day and month that fits: enough to choose columns by."""
    stamps = [parse_stamp(text) for text in texts]
    known = [stamp.days for stamp in stamps if stamp]
    order = max(
        (declared or "dmy", "dmy", "mdy", "ymd"),
        key=lambda order: sum(order in days for days in known),
    )
    ticks = [
        (stamp.days[order] * DAY + stamp.nanoseconds) // 1000
        if stamp and order in stamp.days
        else _NOT_A_TIME
        for stamp in stamps
    ]
    return np.array(ticks, dtype=np.int64).view("datetime64[us]")


def _settle_order(
    texts: Sequence[str], stamps: Sequence[Stamp | None], given: str | None, what: str
) -> str:
    """The one order of day and month that fits every date."""
    orders = [given] if given else ["dmy", "mdy", "ymd"]
    dated = [(text, stamp.days) for text, stamp in zip(texts, stamps, strict=True) if stamp]
    for text, days in dated:
        orders = [order for order in orders if order in days]
        if not orders and given:
            raise InputError(f"{text!r} in {what} is not a date with --date-order {given}.")
        if not orders:
            raise InputError(
                f"{what} mixes orders of day and month, as {text!r} shows. "
                "Write all dates alike: --date-order holds for the whole file."
            )
    if len(orders) > 1 and "ymd" in orders and _year_is_last(dated):
        orders.remove("ymd")
    for text, days in dated if len(orders) > 1 else ():
        if len({days[order] for order in orders}) > 1:
            named = re.match(_WEEKDAY + _SHORT_NAMED, text)
            flags = " or ".join(f"--date-order {o}" for o in orders if not named or o != "mdy")
            raise InputError(
                f"cannot tell the order of day and {'year' if named else 'month'} in {what}, "
                f"as in {text!r}. Say which with {flags}."
            )
    return orders[0]


def _year_is_last(dated: list[tuple[str, dict[str, int]]]) -> bool:
    year_first = [days["ymd"] for _, days in dated]
    if not any(re.match(_WEEKDAY + _SHORT_NAMED, text) for text, _ in dated):
        return _years_race(year_first)
    # Spreadsheets put the day first, so only the order of the rows can speak against that.
    few = len(set(year_first)) < 8  # and so perhaps in order by chance
    return few or _in_order([days.get("dmy", 0) for _, days in dated]) or not _in_order(year_first)


def _in_order(days: list[int]) -> bool:
    return sorted(days) in (days, days[::-1])


def _years_race(days: list[int]) -> bool:
    """Whether yy/mm/dd would mean many years, all on the same few days of the month."""
    dates = np.unique(days).astype("datetime64[D]")
    years = np.unique(dates.astype("datetime64[Y]"))
    return len(years) >= max(8, 3 * len(np.unique(dates - dates.astype("datetime64[M]"))))


@lru_cache(maxsize=4096)
def _possible_days(date: str) -> dict[str, int]:
    fields = re.findall(_FIELDS, date)
    if len(fields) == 3 and "".join(fields).isdigit() and len(fields[0]) <= 2:
        if len(set(re.findall(r"\D", date))) > 1:
            return {}
        first, second, third = fields
        readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if len(first) == len(third) == 2 and "." not in date:
            readings["ymd"] = (first, second, third)
        days = {order: _day_number(*reading) for order, reading in readings.items()}
    else:
        day = _unambiguous_day(fields)
        year_first = _day_number(*fields) if re.fullmatch(_SHORT_NAMED, date) else day
        days = {"dmy": day, "mdy": day, "ymd": year_first}
    return {order: day for order, day in days.items() if day is not None}


def _unambiguous_day(fields: list[str]) -> int | None:
    first, last = fields[0], fields[-1]
    if fields[1:-1] in (["M"], ["Q"]):
        return _day_number(first, last if "M" in fields else str(3 * int(last) - 2), "1")
    if len(fields) == 2 and first.isalpha():
        return _day_number(last, first, "1")
    if len(fields) == 1:
        return _day_number(first[:4], first[4:6], first[6:])
    if len(fields) == 2 and len(last) == 3:
        january, december = _day_number(first, "1", "1"), _day_number(first, "12", "31")
        year = range(january or 0, december + 1) if december is not None else ()
        return year[int(last) - 1] if 1 <= int(last) <= len(year) else None
    if len(fields) == 2:
        return _day_number(last, first, "1") if len(last) == 4 else _day_number(first, last, "1")
    if first.isalpha():
        return _day_number(last, first, fields[1])
    return _day_number(*fields) if len(first) == 4 else _day_number(last, fields[1], first)


def month_number(name: str) -> int:
    """1 to 12 for an English month's name or its beginning, and 0 for anything else."""
    found = (n for n, month in enumerate(_MONTHS, 1) if month.startswith(name.lower()))
    return next(found, 0) if len(name) >= 3 else 0


def _day_number(year: str, month: str, day: str) -> int | None:
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000  # as strptime has it
    try:
        number = int(month) if month.isdigit() else month_number(month)
        return datetime.date(century + int(year), number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


@lru_cache(maxsize=1 << 17)
def _time_of_day(time: str) -> tuple[int, int | str | None] | None:
    match = re.fullmatch(_TIME, re.sub(_UNPADDED, r"0\1", time))
    if not match:
        return None
    hours, minutes, seconds, fraction, half, name, sign, zone_hours, zone_minutes = match.groups()
    hour = _hour(int(hours), half)
    ranges = (minutes, 59), (seconds, 60), (zone_hours, 23), (zone_minutes, 59)
    if hour is None or any(int(part or 0) > most for part, most in ranges):
        return None
    whole = 3600 * hour + 60 * int(minutes or 0) + int(seconds or 0)
    if whole > 86400:
        return None
    zone: int | str | None = 3600 * ZONE_HOURS[name] if name in ZONE_HOURS else name
    if sign:
        zone = int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return whole * SECOND + int((fraction or "").ljust(9, "0")[:9]), zone


def _hour(hour: int, half: str | None) -> int | None:
    """On a clock of 24 hours. None for 14 AM; 14 PM only says it twice."""
    if half is None:
        return hour
    found = hour % 12 + (12 if half in "Pp" else 0)
    return found if hour in (*range(13), found) else None
