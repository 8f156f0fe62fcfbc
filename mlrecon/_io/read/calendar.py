"""Times that are spread over several columns, or packed into the digits of one."""

from collections.abc import Callable

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.dates import ZONE_HOURS, month_number
from mlrecon._io.read.table import Cells, Column, Unparsed

Parts = dict[str, Column]  # by role: "time" alone, or "date", "clock", "year", "month", ...

_SECONDS = {"clock": 1, "hour": 3600, "minute": 60, "second": 1}
_RANGES = {
    **{"year": (0, 9999), "month": (1, 12), "day": (1, 32), "day of year": (1, 367)},
    **{"hour": (0, 24), "minute": (0, 60), "second": (0, 61), "hhmm": (0, 2400)},
}
_PART_ORDER = ("year", "month", "day", "hour", "minute", "second")
_DAY_COUNT_ORDER = ("year", "day of year", *_PART_ORDER[3:])
_WORDED: dict[str, Callable[[str], int | None]] = {
    "zone": ZONE_HOURS.get,
    "half": lambda word: {"am": 0, "pm": 12}.get(word.lower()),
    "month": lambda word: month_number(word) or None,
}


def holds_dates(column: Column) -> bool:
    """Whether `column` holds dates, or integers such as 20240131 under a name that says so."""
    if column.kind != "number":
        return column.kind == "date"
    return _is_called_date(column.name) and _previewed_dates(column) is not None


def _previewed_dates(column: Column) -> Array | None:
    if column.kind == "date":
        return column.preview
    if not column.whole or not column.lies_within(1e5, 1e14):
        return None
    seen = column.preview[np.abs(column.preview) < 1e14].astype(np.int64)
    unpacked = unpack_digits(Cells(seen), certain=True)
    return unpacked.values if unpacked else None


def parts_around(column: Column, columns: list[Column]) -> Parts:
    """`column` with the neighbours that complete it: a date's time of day, and its zone."""
    position = columns.index(column)
    near = [other for other in columns[max(position - 1, 0) : position + 3] if other is not column]
    if column.kind == "clock":
        dates = [other for other in near if _whole_days(other)]
        return parts_around(dates[0], columns) | {"clock": column} if dates else {"time": column}
    parts = {"date": column}
    if _whole_days(column):
        after = [other for other in columns[position + 1 :] + near if other.kind == "clock"]
        clocks = [other for other in after if other in near or names.is_time(other.name)]
        parts |= {"clock": clocks[0]} if clocks else _time_of_day(columns, parts)
    if len(parts) == 1 and not holds_dates(column):
        return {"time": column}
    return parts | _worded_parts(near, parts, ("half", "zone"))


def _worded_parts(columns: list[Column], taken: Parts, roles: tuple[str, ...]) -> Parts:
    """Columns of AM and PM, which need a twelve-hour clock, and of time zones."""
    clocks = [taken[role].preview * _SECONDS[role] for role in ("clock", "hour") if role in taken]
    twelve_hours = bool(clocks) and not (clocks[0] >= 13 * 3600).any()
    wanted = [role for role in roles if twelve_hours or role != "half"]
    return {role: column for role in wanted for column in columns if _holds_words(column, role)}


def _holds_words(column: Column, role: str) -> bool:
    words = set(column.preview.tolist()) - {""} if column.kind == "text" else ()
    return bool(words) and all(_WORDED[role](word) is not None for word in words)


def _word_numbers(cells: Cells, role: str) -> Array:
    texts = cells.values.tolist()
    known = {text: _WORDED[role](text) for text in set(texts)}
    return np.array([known[text] for text in texts], dtype=float)


def calendar_parts(columns: list[Column]) -> Parts:
    """Columns for the year, month, day and so on, if there are at least two."""
    if not any(column.name for column in columns):
        return _unnamed_parts([column for column in columns if column.kind != "text"])
    parts = _named(columns, _PART_ORDER[:3], {})
    if len(parts) == 1:
        parts |= _named(columns, ("day of year",), parts)
    if len(parts) < 2:
        return {}
    if "day" in parts or "day of year" in parts:
        clocks = [column for column in columns if column.kind == "clock"]
        parts |= {"clock": clocks[0]} if clocks else _time_of_day(columns, parts)
        parts |= _worded_parts(columns, parts, ("half",))
    return parts


def _unnamed_parts(columns: list[Column]) -> Parts:
    """Leading columns such as `2024 3 1`: each belongs to the date while the last one repeats."""
    if not columns or not columns[0].whole or not columns[0].lies_within(1600, 2200):
        return {}
    parts = {"year": columns[0]}
    roles = _DAY_COUNT_ORDER if len(columns) > 2 and _counts_days(*columns[:2]) else _PART_ORDER
    for role, coarser, column in zip(roles[1:], columns, columns[1:], strict=False):
        if not (coarser.repeats and column.whole and column.lies_within(*_RANGES[role])):
            break
        parts[role] = column
    return parts if len(parts) > 1 else {}


def _counts_days(year: Column, day: Column) -> bool:
    """Whether `day` runs through each year, and beyond what a month or a week could be."""
    if not (year.lies_within(*_RANGES["year"]) and day.lies_within(1, 366)):
        return False
    in_order = not (np.diff(400 * year.preview + day.preview) < 0).any()
    return in_order and bool((day.preview > 53).any())


def _time_of_day(columns: list[Column], taken: Parts) -> Parts:
    return _named(columns, ("hhmm",), taken) or _named(columns, _PART_ORDER[3:], taken)


def listed_parts(columns: list[Column]) -> Parts:
    """The roles of columns that the user listed, from the coarsest to the finest."""
    if len(named := calendar_parts(columns)) == len(columns):
        return named
    if _previewed_dates(columns[0]) is not None:
        roles = ["date", *_PART_ORDER[3:]]
    elif names.is_calendar_part(columns[1].name, "day of year") or _counts_days(*columns[:2]):
        roles = list(_DAY_COUNT_ORDER)
    else:
        roles = list(_PART_ORDER)
    fitting = columns[0].kind != "text" and all(c.kind in ("number", "clock") for c in columns[1:])
    if len(columns) > len(roles) or not fitting:
        raise InputError(
            "--time takes one column, a date and a time of day, or year,month,day,hour,minute."
        )
    if roles[len(columns) - 1] == "hour":
        roles[len(columns) - 1] = _role_within_day(columns[-1])
    return {"clock" if c.kind == "clock" else r: c for r, c in zip(roles, columns, strict=False)}


def _role_within_day(column: Column) -> str:
    """What a single column after the date holds: hours, packed digits, or seconds."""
    if column.kind != "number" or column.lies_within(0, 24):
        return "hour"
    if names.is_calendar_part(column.name, "second"):
        return "clock"
    if not column.lies_within(0, 240000):
        return "hour"
    numbers = column.preview
    packed = not ((numbers % 100 >= 60) | (numbers // 100 % 100 >= 60)).any()
    if column.lies_within(0, 2400):
        return "hhmm" if packed and column.whole else "hour"
    return "hhmmss" if packed else "clock"


def _named(columns: list[Column], roles: tuple[str, ...], taken: Parts) -> Parts:
    """The columns for `roles`, up to the first role that has none."""
    found: Parts = {}
    for role in roles:
        used = [*taken.values(), *found.values()]
        # The name is not enough: "mm" is also rainfall, and "min" a minimum.
        fitting = [
            column
            for column in columns
            if column not in used
            and names.is_calendar_part(column.name, role)
            and _may_hold(column, role)
        ]
        if not fitting:
            break
        found[role] = fitting[0]
    return found


def _may_hold(column: Column, role: str) -> bool:
    if column.kind == "text":
        return role == "month" and _holds_words(column, role)
    whole = column.whole or role not in ("year", "month", "minute")
    return whole and column.lies_within(*_RANGES[role])


def _whole_days(column: Column) -> bool:
    dates = _previewed_dates(column)
    if dates is None or column.lies_within(0, 1e7):
        return False
    dates = dates[np.isfinite(dates)]
    return bool((dates == dates.astype("datetime64[D]")).all())


def combine(parts: dict[str, Cells]) -> Cells:
    """One column of times from the loaded parts."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    parts = {
        role: Cells(_word_numbers(cells, role)) if cells.values.dtype == object else cells
        for role, cells in parts.items()
    }
    numbers = {role: cells.floats() for role, cells in parts.items() if role != "date"}
    if "hhmmss" in numbers:
        numbers["hhmm"], numbers["second"] = np.divmod(numbers.pop("hhmmss"), 100)
    if "hhmm" in numbers:
        numbers["hour"], numbers["minute"] = np.divmod(numbers.pop("hhmm"), 100)
    if "date" in parts:
        dates, offset = parts["date"].values, parts["date"].utc_offset
    else:
        dates, offset = _calendar_dates(numbers), None
    seconds = np.zeros(len(dates))
    for role in (role for role in _SECONDS if role in numbers):
        low, high = _RANGES.get(role, (0, np.inf))
        valid = (numbers[role] >= low) & (numbers[role] <= high)
        seconds += np.where(valid, numbers[role], np.nan) * _SECONDS[role]
    if "half" in numbers:
        seconds = seconds % 43200 + 3600 * numbers["half"]
    if "zone" in numbers and offset is None:
        east = 3600 * numbers["zone"]
        seconds -= east
        offset = next((int(value) for value in east if np.isfinite(value)), None)
    times = dates + np.rint(1e6 * seconds).astype("timedelta64[us]")

    complete = np.logical_and.reduce([c.present() for role, c in parts.items() if role != "zone"])
    impossible = np.flatnonzero(complete & np.isnat(times))
    faults = [cells.unparsed for cells in parts.values() if cells.unparsed]
    if len(impossible):
        text = " ".join(f"{values[impossible[0]]:g}" for values in numbers.values())
        faults.append(Unparsed(impossible, text or str(dates[impossible[0]])))
    return Cells(times, None, merge_unparsed(faults), offset)


def merge_unparsed(faults: list[Unparsed]) -> Unparsed | None:
    if not faults:
        return None
    first = min(faults, key=lambda fault: int(fault.rows[0]))
    return Unparsed(np.unique(np.concatenate([fault.rows for fault in faults])), first.first_text)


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


def _is_called_date(name: str) -> bool:
    return any(
        word in name.lower() for word in ("date", "datum", "yymm", "day", "month", "yyddd", "doy")
    )


def _digit_parts(cells: Cells, digits: int) -> dict[str, Cells]:
    if digits == 7:
        pairs = zip(_DAY_COUNT_ORDER, np.divmod(cells.values, 1000), strict=False)
        return {role: Cells(part, cells.absent, cells.unparsed) for role, part in pairs}
    parts = {}
    for role, power in zip(_PART_ORDER, range(digits - 4, -1, -2), strict=False):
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
