"""Times that are spread over several columns, or packed into the digits of one."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.cells.dates import ZONE_HOURS, month_number
from mlrecon._io.read.table import Cells, Unparsed, merge_unparsed

SECONDS = {"clock": 1, "hour": 3600, "minute": 60, "second": 1}
RANGES = {
    **{"year": (0, 9999), "month": (1, 12), "day": (1, 32), "day of year": (1, 367)},
    **{"hour": (0, 24), "minute": (0, 60), "second": (0, 61), "hhmm": (0, 2400)},
    "hhmmss": (0, 240000),
}
PART_ORDER = ("year", "month", "day", "hour", "minute", "second")
DAY_COUNT_ORDER = ("year", "day of year", *PART_ORDER[3:])
WORDED: dict[str, Callable[[str], int | None]] = {
    "zone": ZONE_HOURS.get,
    "half": lambda word: {"am": 0, "pm": 12}.get(word.lower()),
    "month": lambda word: month_number(word) or None,
}


def _word_numbers(cells: Cells, role: str) -> Array:
    numbers: Array = np.array(list(map(WORDED[role], cells.names or ())), dtype=float)[cells.values]
    return numbers


def combine(parts: dict[str, Cells]) -> Cells:
    """One column of times from the loaded parts."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    parts = {
        role: Cells(_word_numbers(cells, role)) if cells.names else cells
        for role, cells in parts.items()
    }
    numbers = {role: cells.floats() for role, cells in parts.items() if role != "date"}
    if "hhmmss" in numbers:
        numbers["hhmm"], numbers["second"] = np.divmod(numbers.pop("hhmmss"), 100)
    if "hhmm" in numbers:
        numbers["hour"], numbers["minute"] = np.divmod(numbers.pop("hhmm"), 100)
    dated = parts["date"] if "date" in parts else Cells(_calendar_dates(numbers))
    dates, offset, changes = dated.values, dated.utc_offset, dated.offset_changes
    seconds = np.zeros(len(dates))
    for role in (role for role in SECONDS if role in numbers):
        low, high = RANGES.get(role, (0, np.inf))
        valid = (numbers[role] >= low) & (numbers[role] <= high)
        seconds += np.where(valid, numbers[role], np.nan) * SECONDS[role]
    if "half" in numbers:
        of_day = seconds % 43200 + 3600 * numbers["half"]
        seconds = np.where((seconds < 13 * 3600) | np.isclose(seconds, of_day), of_day, np.nan)
    if "zone" in numbers and offset is None:
        east = 3600 * numbers["zone"]
        seconds -= east
        offset = next((int(value) for value in east if np.isfinite(value)), None)
        changes = bool((np.isfinite(east) & (east != offset)).any())
    times = dates + np.rint(1e6 * seconds).astype("timedelta64[us]")

    complete = np.logical_and.reduce([c.present() for role, c in parts.items() if role != "zone"])
    impossible = np.flatnonzero(complete & np.isnat(times))
    faults = [cells.unparsed for cells in parts.values()]
    if len(impossible):
        texts = [
            " ".join(f"{values[row]:g}" for values in numbers.values()) or str(dates[row])
            for row in impossible.tolist()
        ]
        faults.append(Unparsed(impossible, texts))
    return Cells(times, None, merge_unparsed(faults), offset, offset_changes=changes)


def _calendar_dates(numbers: dict[str, Array]) -> Array:
    year = numbers["year"]
    if not (year >= 100).any():
        year = year + np.where(year >= 69, 1900, 2000)
    month = numbers.get("month", np.ones_like(year))
    day = numbers.get("day", numbers.get("day of year", np.ones_like(year)))
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day < 367)
    valid &= (year == np.floor(year)) & (month == np.floor(month))
    year, month, day = (np.where(valid, part, 1) for part in (year, month, day))
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months + np.rint(86400e6 * (day - 1)).astype("timedelta64[us]")
    period = "datetime64[Y]" if "day of year" in numbers else "datetime64[M]"
    valid &= dates.astype(period) == months.astype(period)
    return np.where(valid, dates, np.datetime64("NaT", "us"))


def year_first(cells: Cells, layout: str | None) -> Cells:
    """Digits that a name lays out, as `ddmmyy` does, as yyyymmdd; unchanged unless they fit."""
    if not layout or cells.values.dtype.kind != "i":
        return cells
    parts = {
        letter: cells.values // 10 ** (len(layout) - 1 - layout.rindex(letter)) % 10**count
        for letter, count in Counter(layout).items()
    }
    if layout.count("y") == 2:
        parts["y"] += np.where(parts["y"] >= 69, 1900, 2000)
    packed = 10000 * parts["y"] + 100 * parts["m"] + parts["d"]
    return replace(cells, values=np.where(cells.values < 10 ** len(layout), packed, cells.values))


def unpack_digits(cells: Cells, *, certain: bool) -> Cells | None:
    """Integers such as 20240131 or 202401311200 as dates, if `certain` or if they skip as such."""
    if cells.values.dtype.kind != "i" or not len(cells.values):
        return None
    packed = cells.values if cells.absent is None else cells.values[~cells.absent]
    digits = len(str(packed[0])) if len(packed) else 0
    if digits not in (6, 7, 8, 10, 12, 14) or not _all_dates(packed[:100], digits):
        return None
    # Counters can look like dates for a while, but they do not skip from 12 to 01.
    skips = len(packed) >= 12 and packed.min() // 100 != packed.max() // 100
    if not ((skips and digits != 7) or certain) or not _all_dates(packed, digits):
        return None
    return combine(_digit_parts(cells, digits))


def _digit_parts(cells: Cells, digits: int) -> dict[str, Cells]:
    if digits == 7:
        pairs = zip(DAY_COUNT_ORDER, np.divmod(cells.values, 1000), strict=False)
        return {role: Cells(part, cells.absent, cells.unparsed) for role, part in pairs}
    parts = {}
    for role, power in zip(PART_ORDER, range(digits - 4, -1, -2), strict=False):
        leading = cells.values // 10**power
        part = leading if role == "year" else leading % 100
        parts[role] = Cells(part, cells.absent, cells.unparsed)
    return parts


def _all_dates(packed: Array, digits: int) -> bool:
    parts = _digit_parts(Cells(packed), digits)
    years = parts["year"].values
    return bool(years.min() >= 1700 and years.max() <= 2200) and not combine(parts).unparsed


def looks_packed(times: Array) -> bool:
    """Whether whole numbers skip from 59 to 00 as hhmmss does, or sooner, as yymmdd does."""
    some = times[:: 1 + len(times) // 1000]
    if times.dtype.kind == "M" or len(some) < 30 or not (np.abs(some) < 1e6).all():
        return False
    if (some % 1).any() or (some % 100 >= 60).any() or np.ptp(some) < 100:
        return False
    hundreds, rest = (len(np.unique(part)) for part in np.divmod(some, 100))
    return hundreds >= 3 and rest >= 12 and len(np.unique(some)) >= 30


def unwrap_midnight(seconds: Array) -> Array | None:
    """Times of day that run on past midnight, as seconds since the first midnight."""
    present = np.isfinite(seconds)
    if (seconds > 86400).any():  # elapsed time, which does not start again
        return None
    steps = np.diff(seconds[present], prepend=seconds[present][:1])
    forward, backward = steps < -43200, steps > 43200
    if forward.any() and (steps[~forward] >= 0).all():
        days = np.cumsum(forward)
    elif backward.any() and (steps[~backward] <= 0).all():
        days = backward.sum() - np.cumsum(backward)
    else:
        return None
    unwrapped = seconds.copy()
    unwrapped[present] += 86400.0 * days
    return unwrapped
