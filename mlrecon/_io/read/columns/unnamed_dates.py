"""The parts of a date in a table without names, told from their ranges and how they run."""

import numpy as np

from mlrecon._io.read.cells.calendar import DAY_COUNT_ORDER, PART_ORDER, RANGES, combine
from mlrecon._io.read.table import Cells, Column, Parts


def unnamed_parts(columns: list[Column]) -> Parts:
    """Leading columns such as `2024 3 1`: each belongs to the date while the last one repeats."""
    if not columns or not columns[0].whole or not columns[0].lies_within(1600, 2200):
        return {}
    if spare := _spare_day_of_year(columns):
        columns = [column for column in columns if column is not spare]
    by_day = len(columns) > 2 and (counts_days(*columns[:2]) or _counts_hours(*columns[1:3]))
    return _leading_parts(columns, DAY_COUNT_ORDER if by_day else PART_ORDER)


def _leading_parts(columns: list[Column], roles: tuple[str, ...]) -> Parts:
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


def other_reading(parts: Parts, columns: list[Column]) -> Parts:
    """Within one day, `2016 5 1 5` is the fifth of January or five o'clock on the first of May."""
    columns = [column for column in columns if column.kind != "text"]
    if any(c.name for c in columns) or "day" not in parts or columns[1] in parts.values():
        return {}
    plain = _leading_parts(columns, PART_ORDER)
    return plain if columns[1].constant and "hour" in plain else {}


def counts_days(year: Column, day: Column) -> bool:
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
