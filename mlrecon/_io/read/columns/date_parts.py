"""Which columns hold the parts of a date."""

from itertools import pairwise

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.cells.calendar import (
    DAY_COUNT_ORDER,
    PART_ORDER,
    RANGES,
    SECONDS,
    WORDED,
    combine,
    unpack_digits,
    year_first,
)
from mlrecon._io.read.table import Cells, Column, TimeParts, standing_still


def holds_dates(column: Column) -> bool:
    """Whether `column` holds dates, or integers such as 20240131 under a name that says so."""
    if column.kind != "number":
        return column.kind == "date"
    return _is_called_date(column.name) and _previewed_dates(column) is not None


def _previewed_dates(column: Column) -> Array | None:
    if column.kind == "date":
        return column.preview
    layout = names.date_layout(column.name)
    if not column.whole or not column.lies_within(101 if layout else 1e5, 1e14):
        return None
    seen = column.preview[np.abs(column.preview) < 1e14].astype(np.int64)
    unpacked = unpack_digits(year_first(Cells(seen), layout), certain=True)
    return unpacked.values if unpacked else None


def parts_around(column: Column, columns: list[Column]) -> TimeParts:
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


def _worded_parts(columns: list[Column], taken: TimeParts, roles: tuple[str, ...]) -> TimeParts:
    """Columns of AM and PM, which need a twelve-hour clock, and of time zones."""
    clocks = [taken[role].preview * SECONDS[role] for role in ("clock", "hour") if role in taken]
    twelve_hours = bool(clocks) and 10 * (clocks[0] >= 13 * 3600).sum() <= len(clocks[0])
    wanted = [role for role in roles if twelve_hours or role != "half"]
    return {role: column for role in wanted for column in columns if _holds_words(column, role)}


def _holds_words(column: Column, role: str) -> bool:
    words = set(column.preview.tolist()) - {""} if column.kind == "text" else ()
    return bool(words) and all(WORDED[role](word) is not None for word in words)


def calendar_parts(columns: list[Column]) -> TimeParts:
    """Columns for the year, month, day and so on, if there are at least two."""
    if not any(column.name for column in columns):
        return _unnamed_parts([column for column in columns if column.kind != "text"])
    parts = _named(columns, PART_ORDER[:3], {})
    if parts and "day" not in parts and (counted := _day_of_year(columns, parts["year"])):
        parts = {"year": parts["year"], "day of year": counted}
    if len(parts) < 2:
        return {}
    if "day" in parts or "day of year" in parts:
        clocks = [column for column in columns if column.kind == "clock"]
        parts |= {"clock": clocks[0]} if clocks else _time_of_day(columns, parts)
        parts |= _worded_parts(columns, parts, ("half",))
    return parts


def _day_of_year(columns: list[Column], year: Column) -> Column | None:
    named = _named(columns, ("day of year",), {}).get("day of year")
    days = (c for c in columns if names.is_calendar_part(c.name, "day") and _counts_days(year, c))
    return named or next(days, None)


def _time_of_day(columns: list[Column], taken: TimeParts) -> TimeParts:
    packed = _named(columns, ("hhmm",), taken) or _named(columns, ("hhmmss",), taken)
    return packed or _named(columns, PART_ORDER[3:], taken)


def borne_out(parts: TimeParts, columns: list[Column]) -> TimeParts:
    """Without the finer parts that only have the name: a wave's period in `sec`, a `min`imum."""
    lead, dropped = next(iter(parts.values())), set()
    for coarser, role in pairwise(PART_ORDER[2:]):
        if (column := parts.get(role)) is None or not column.name:
            continue
        gappy = len(column.seen) < 0.9 * len(lead.seen)
        least = column.name.lower() == "min" and any(c.name.lower() == "max" for c in columns)
        # One that stands apart is a part only where the coarser ones need it.
        apart = role != "hour" and not column.container
        apart = apart and abs(columns.index(column) - columns.index(parts[coarser])) > 1
        if apart:
            others = [c for r, c in parts.items() if r not in (role, "second", "half", "zone")]
            apart = 5 * int(standing_still(others).sum()) < len(column.preview)
        if coarser in dropped or gappy or least or apart:
            dropped.add(role)
    dropped |= {"half"} if "hour" in dropped else set()
    return {role: column for role, column in parts.items() if role not in dropped}


def listed_parts(columns: list[Column]) -> TimeParts:
    """The roles of columns that the user listed, from the coarsest to the finest."""
    if len(named := calendar_parts(columns)) == len(columns):
        return named
    if _previewed_dates(columns[0]) is not None:
        roles = ["date", *PART_ORDER[3:]]
    elif names.is_calendar_part(columns[1].name, "day of year") or _counts_days(*columns[:2]):
        roles = list(DAY_COUNT_ORDER)
    else:
        roles = list(PART_ORDER)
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


def _named(columns: list[Column], roles: tuple[str, ...], taken: TimeParts) -> TimeParts:
    """The columns for `roles`, up to the first role that has none."""
    found: TimeParts = {}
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
    return whole and column.lies_within(*RANGES[role])


def _whole_days(column: Column) -> bool:
    dates = _previewed_dates(column)
    if dates is None or (column.lies_within(0, 1e7) and not names.date_layout(column.name)):
        return False
    dates = dates[np.isfinite(dates)]
    return bool((dates == dates.astype("datetime64[D]")).all())


def _is_called_date(name: str) -> bool:
    return names.date_layout(name) is not None or any(
        word in name.lower() for word in ("date", "datum", "yymm", "day", "month", "yyddd", "doy")
    )


# The parts of a date in a table without names, told from their ranges and how they run.


def _unnamed_parts(columns: list[Column]) -> TimeParts:
    """Leading columns such as `2024 3 1`: each belongs to the date while the last one repeats."""
    if not columns or not columns[0].whole or not columns[0].lies_within(1600, 2200):
        return {}
    if spare := _spare_day_of_year(columns):
        columns = [column for column in columns if column is not spare]
    by_day = len(columns) > 2 and (_counts_days(*columns[:2]) or _counts_hours(*columns[1:3]))
    return _leading_parts(columns, DAY_COUNT_ORDER if by_day else PART_ORDER)


def _leading_parts(columns: list[Column], roles: tuple[str, ...]) -> TimeParts:
    parts = {"year": columns[0]}
    for role, coarser, column in zip(roles[1:], columns, columns[1:], strict=False):
        if not (coarser.repeats and column.whole and column.lies_within(*RANGES[role])):
            break
        parts[role] = column
    return parts if len(parts) > 1 else {}


def _spare_day_of_year(columns: list[Column]) -> Column | None:
    """One that stands before or after the month and the day, and agrees with them in each row."""
    if len(columns) < 5 or not all(column.whole for column in columns[:4]):
        return None
    year, *others = (Cells(column.preview) for column in columns[:4])
    for spare, month, day in ((0, 1, 2), (2, 0, 1)):
        dates = combine({"year": year, "month": others[month], "day": others[day]}).values
        counted = combine({"year": year, "day of year": others[spare]}).values
        # After the day, the same number on every row is sooner an hour.
        if (dates == counted).all() and not (spare and columns[3].constant):
            return columns[1 + spare]
    return None


def other_reading(parts: TimeParts, columns: list[Column]) -> TimeParts:
    """Within one day, `2016 5 1 5` is the fifth of January or five o'clock on the first of May."""
    columns = [column for column in columns if column.kind != "text"]
    if any(c.name for c in columns) or "day" not in parts or columns[1] in parts.values():
        return {}
    plain = _leading_parts(columns, PART_ORDER)
    return plain if columns[1].constant and "hour" in plain else {}


def _counts_days(year: Column, day: Column) -> bool:
    """Whether `day` runs through each year, and beyond what a month or a week could be."""
    if not (year.lies_within(*RANGES["year"]) and day.lies_within(1, 366)):
        return False
    in_order = not (np.diff(400 * year.preview + day.preview) < 0).any()
    return in_order and bool((day.preview > (31 if day.name else 53)).any())


def _counts_hours(day: Column, hour: Column) -> bool:
    """Early in a year its days could be months, but no day of a month is 0."""
    if not (day.whole and day.repeats and hour.whole and day.lies_within(1, 366)):
        return False
    runs_on = bool(np.mean(np.diff(hour.seen) >= 0) > 0.8) if len(hour.seen) > 8 else False
    return runs_on and hour.seen.min() == 0 and hour.seen.max() == 23
