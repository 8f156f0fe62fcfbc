"""Time zones: from instants, which are held in UTC, to the readings of a local clock, and back."""

import datetime
import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array, rows_by_code
from mlrecon._core.errors import OptionError

# Seconds east of UTC, or the name of the IANA zone that gives them for each date.
Zone: TypeAlias = int | str

DAY = 86400  # seconds; no offset is larger, and no zone changes its clocks twice in one
_YEARS = (1800, 9998)  # no zone changes before these, and `datetime` ends after them


def parse_offset(text: str) -> int | None:
    """Seconds east of UTC for `+01:00`."""
    match = re.fullmatch(r"([+-])([01]\d|2[0-3]):?([0-5]\d)", text)
    return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3])) if match else None


def known_zone(name: str) -> Zone | None:
    """What `Europe/Berlin`, `UTC` or `+01:00` stands for; None for any other name."""
    from zoneinfo import ZoneInfo

    if (fixed := 0 if name == "UTC" else parse_offset(name)) is not None:
        return fixed
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        return None


def given_zone(name: str) -> Zone:
    """The zone of --timezone. An unknown one is refused with the nearest name."""
    if (zone := known_zone(name)) is not None:
        return zone
    from difflib import get_close_matches
    from zoneinfo import available_timezones

    zones = sorted(available_timezones())
    known = {form.lower(): each for each in zones for form in (each, each.rpartition("/")[2])}
    close = [known[form] for form in get_close_matches(name.lower(), known, 1, 0.8)]
    raise OptionError(
        f"--timezone {name[:60]} is not known. "
        + (f"Did you mean {close[0]}?" if close else "Give a name such as Europe/Berlin, or UTC.")
    )


def changes_between(zone: str, first: int, last: int) -> tuple[Array, Array]:
    """When the zone's offset changes in the years of two instants, and the offsets around that.

    All are in seconds, and there is one offset more than there are changes.
    """
    years = np.array([first, last], "datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    low, high = years.clip(*_YEARS).tolist()
    changes = [change for year in range(low, high + 1) for change in _changes_in(zone, year)]
    offsets = [_offset_at(zone, second) for second in (_new_year(low), *changes)]
    return np.array(changes, np.int64), np.array(offsets)


def offsets_at(zone: Zone, instants: Array) -> Array:
    """Seconds east of UTC at each instant."""
    if isinstance(zone, int) or not (dated := ~np.isnat(instants)).any():
        return np.broadcast_to(zone if isinstance(zone, int) else 0, instants.shape)
    seconds = instants.astype("datetime64[s]").astype(np.int64)
    changes, offsets = changes_between(zone, seconds[dated].min(), seconds[dated].max())
    return np.asarray(offsets[np.searchsorted(changes, seconds, "right")])


def readings_at(zone: Zone, instants: Array) -> Array:
    """What the zone's clock reads at each instant."""
    return np.asarray(instants + offsets_at(zone, instants).astype("timedelta64[s]"))


def instants_of(zone: Zone, readings: Array) -> tuple[Array, Array]:
    """The instants at which the clock reads so: by the offset before a change, and after it.

    They are equal except around a change. In an hour that occurs twice the first is the earlier.
    In an hour that is skipped it is the later: where a clock that was not put forward would be.
    """

    def by_offset_at(shift: int) -> tuple[Array, Array]:
        offsets = offsets_at(zone, readings + np.timedelta64(shift, "s"))
        instants = readings - offsets.astype("timedelta64[s]")
        return instants, offsets_at(zone, instants) == offsets

    (before, before_fits), (after, after_fits) = by_offset_at(-DAY), by_offset_at(DAY)
    return (
        np.where(after_fits & ~before_fits, after, before),
        np.where(before_fits & ~after_fits, before, after),
    )


class Localized(NamedTuple):
    instants: Array  # NaT in the `skipped` rows
    skipped: Array  # the rows whose reading the clock never shows
    unsettled: Array  # the rows of a repeated hour that their order does not place


def localized(zone: Zone, readings: Array, series: Array | None = None) -> Localized:
    """Local readings as instants. In a repeated hour, the rows' order tells the two passes apart.

    `series` numbers the series that each row is of, where there are several.
    """
    instants, after = instants_of(zone, readings)
    dated = np.flatnonzero(~np.isnat(readings))
    unsettled = np.zeros(len(readings), bool)
    if (readings[dated] == readings[dated].astype("datetime64[D]")).all():
        return Localized(instants, dated[:0], dated[:0])  # a day starts at its first instant
    skipped, twice = np.flatnonzero(instants > after), instants < after
    if twice.any():
        series = np.zeros(len(readings), int) if series is None else series
        for rows in (dated[own] for own in rows_by_code(series[dated])):
            own = readings[rows]
            if np.count_nonzero(own[1:] < own[:-1]) > np.count_nonzero(own[1:] > own[:-1]):
                rows, own = rows[::-1], own[::-1]
            for start, stop in _runs(twice[rows], own):
                second, settled = _second_pass(own, start, stop)
                run = rows[start:stop]
                instants[run[second]], unsettled[run] = after[run[second]], not settled
    instants[skipped] = "NaT"
    return Localized(instants, skipped, np.flatnonzero(unsettled))


def _runs(twice: Array, readings: Array) -> list[tuple[int, int]]:
    """The stretches of consecutive rows that lie in one repeated hour."""
    rows = np.flatnonzero(twice)
    apart = (np.diff(rows) > 1) | (np.abs(np.diff(readings[rows])) > np.timedelta64(1, "D"))
    runs = np.split(rows, np.flatnonzero(apart) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _second_pass(readings: Array, start: int, stop: int) -> tuple[Array, bool]:
    """Which rows of a run come after the clock was put back, and whether their order shows it."""
    run = readings[start:stop]
    places = np.arange(len(run))
    if len(back := np.flatnonzero(run[1:] < run[:-1])) == 1:
        return places > back[0], True
    if len(run) % 2 or (run != run[0]).any():
        return places < 0, False
    # Hourly rows never step back: one reading stands twice as often as its neighbours.
    before, later = readings[max(start - len(run), 0) : start][::-1], readings[stop:][: len(run)]
    usual = max(np.count_nonzero(near == near[:1]) for near in (before, later))
    return (places >= len(run) // 2, True) if 2 * usual == len(run) else (places < 0, False)


@lru_cache(maxsize=1 << 14)
def _changes_in(zone: str, year: int) -> tuple[int, ...]:
    from bisect import bisect_left

    days = range(_new_year(year), _new_year(year + 1) + 1, DAY)
    offsets = [_offset_at(zone, second) for second in days]
    return tuple(
        day + bisect_left(range(day, day + DAY), True, key=lambda s: _offset_at(zone, s) != old)
        for day, (old, new) in zip(days, pairwise(offsets), strict=False)
        if old != new
    )


def _new_year(year: int) -> int:
    return DAY * (datetime.date(year, 1, 1) - datetime.date(1970, 1, 1)).days


def _offset_at(zone: str, second: int) -> int:
    """In whole minutes, which is all that ISO 8601 can write."""
    from zoneinfo import ZoneInfo

    instant = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(0, second)
    offset = instant.astimezone(ZoneInfo(zone)).utcoffset() or datetime.timedelta()
    return 60 * round(offset.total_seconds() / 60)
