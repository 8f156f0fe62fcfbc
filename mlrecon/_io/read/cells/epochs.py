"""Numbers that count from a date, as in `hours since 1900-01-01`."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.zones import parse_offset
from mlrecon._io.read.cells.dates import DAY, SECOND, parse_stamp
from mlrecon._io.read.cells.durations import seconds_in
from mlrecon._io.read.table import Cells, Unparsed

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
