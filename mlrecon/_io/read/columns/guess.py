"""The one place that guesses which columns hold the times and the values."""

from collections.abc import Callable

import numpy as np

from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.columns.date_parts import (
    borne_out,
    calendar_parts,
    holds_dates,
    other_reading,
    parts_around,
)
from mlrecon._io.read.columns.lookup import (
    UnclearError,
    as_flag,
    beside,
    example,
    listing,
    preview_table,
)
from mlrecon._io.read.table import Column, Table, TimeParts

# The times, with the guess held against the data.

_CONVINCING_ROWS = 8  # fewer rows are too often in order by chance


def guess_time(table: Table, free: list[Column], values: list[Column]) -> TimeParts:
    """What the file declares; else dates; else a date in parts; else a column of numbers."""
    if axis := _declared_axis(table, values):
        return {"time": axis}
    if values:
        free = beside(free, values[0])
    usable = [c for c in free if c.kind != "text" and not c.implied and not c.blank]
    if len(usable) + len(values) < 2:
        raise _too_few_columns(table, usable + values)

    if dated := [parts_around(c, free) for c in usable if holds_dates(c)]:
        varying = [parts for parts in dated if not all(c.constant for c in parts.values())]
        if varying or not any(names.is_time(c.name) and c.kind == "number" for c in usable):
            return _only_date(table, varying or dated, usable)
        usable = [column for column in usable if not holds_dates(column)]
    filled = [column for column in free if column in usable or column.kind == "text"]
    if spread := calendar_parts(filled):
        if decimal := [column for column in usable if _is_decimal_year(column, spread)]:
            return {"time": decimal[0]}
        if other := other_reading(spread, filled):
            doubt = (
                f"cannot tell whether {filled[1].shown} of {table.source} is the day of the year, "
                f"or the month (then give {as_flag('--time', _joined(other))})"
            )
            raise UnclearError(doubt, "--time", _joined(spread))
        return _only_date(table, [spread], usable)
    if len(usable) + len(values) > 2:
        usable = [column for column in usable if not _holds_settings(column)] or usable
        usable = [column for column in usable if not is_copy(column, usable[0])]
        counters = [c for c in usable if is_row_index(c, table)]
        usable = [column for column in usable if column not in counters] or usable
        if len(unmarked := [c for c in usable if not is_identifier(c)]) + len(values) > 1:
            usable = unmarked or usable
    time = _numeric_time(table, usable, values)
    _check_number(table, time, free, usable)
    return {"time": time}


def _check_number(table: Table, time: Column, free: list[Column], usable: list[Column]) -> None:
    """A column that nothing names as the times must not stand in for one that has them."""
    if _is_named(time):
        return
    for column in free:
        leading = column is table.columns[0] and column.blank and names.is_axis(column.name)
        if column not in usable and (leading or names.is_plainly_time(column.name)):
            fault = "is empty" if column.blank else f"holds no numbers or dates{example(column)}"
            if column.blank or (column.kind == "text" and not column.constant):
                message = f"{table.source} has no times: {column.shown} {fault}"
                raise UnclearError(message, "--time", None)
    if time.whole and time.repeats and not time.constant:
        rivals = [c for c in usable if c is not time and (_is_named(c) or c.runs_on_within([time]))]
        if rivals := [c for c in rivals if not names.is_replicate(c.name) and not c.repeats]:
            raise _unclear(table, [*rivals, time], f"{time.shown} repeats as a label does")


def _is_named(column: Column) -> bool:
    return column.kind == "clock" or names.is_time(column.name) or names.is_axis(column.name)


def _joined(parts: TimeParts) -> str:
    return ",".join(column.label for column in parts.values())


def _unclear(table: Table, candidates: list[Column], reason: str) -> UnclearError:
    """A column is suggested only if its name or its order speaks for it."""
    fitting = [
        c
        for c in candidates
        if not (is_identifier(c) or c.constant)
        if c.kind == "date" or _is_named(c) or (c.mostly_in_order and not c.repeats)
    ]
    fitting.sort(
        key=lambda c: (c.repeats, not names.is_time(c.name), not c.mostly_in_order, c.whole)
    )
    if len(candidates) > max(20, 4 * len(candidates[0].preview)):
        reason += "; if each row is a series, transpose the table"
        fitting = []
    return UnclearError(
        f"cannot tell which column of {table.source} holds the times: "
        f"{listing(candidates)} ({reason})",
        "--time",
        fitting[0].label if fitting else None,
    )


def _is_decimal_year(column: Column, spread: TimeParts) -> bool:
    years = spread["year"].preview
    named = names.is_time(column.name) or (not column.name and column.monotonic)
    return named and not column.whole and column.lies_within(np.nanmin(years), np.nanmax(years) + 1)


def _declared_axis(table: Table, values: list[Column]) -> Column | None:
    main = [c for c in table.columns if not c.auxiliary and not names.is_flag(c.name)]
    declaring = values or [c for c in table.columns if c.signal] or main
    axes = list(dict.fromkeys(c.axis for c in declaring if c.axis))
    if not values:
        axes = [axis for axis in axes if axis.kind == "date" or names.is_time(axis.name)] or axes
    if len(axes) > 1:
        owners = [column for column in declaring if column.axis in axes]
        message = f"{table.source} has series on different times: {listing(owners)}"
        if values:
            raise InputError(f"{message}. Give one --value in each run.")
        likeliest = max(owners, key=lambda c: (c.kind == "number", c.length or 0))
        raise UnclearError(message, "--value", likeliest.label)
    return axes[0] if axes else None


def _only_date(table: Table, dated: list[TimeParts], usable: list[Column]) -> TimeParts:
    leads = [next(iter(parts.values())) for parts in dated]
    if len(dated) > 1:
        plain = [lead for lead in leads if names.is_plainly_time(lead.name)]
        if len(plain) != 1:
            raise _unclear(table, leads, "each holds dates")
        dated = [dated[leads.index(plain[0])]]
    parts = borne_out(dated[0], table.columns)
    finer = [
        column
        for column in usable
        if column not in parts.values()
        and (column.kind == "clock" or names.is_time(column.name) or "hhmm" in column.name.lower())
        and not column.repeats
        and not holds_dates(column)
    ]
    if finer and all(column.repeats for column in parts.values()):
        both = f"{_joined(parts)},{finer[0].label}"
        within_day = finer[0].kind == "clock" or finer[0].lies_within(0, 240000)
        raise UnclearError(
            f"the dates in {table.source} repeat, and {finer[0].shown} holds times too "
            f"(alone: {as_flag('--time', finer[0])}; joined: {as_flag('--time', both)})",
            "--time",
            both if within_day and not finer[0].monotonic else finer[0].label,
        )
    return parts


def _numeric_time(table: Table, usable: list[Column], values: list[Column]) -> Column:
    first = usable[0]
    if len(usable) == 1 or [column.name.lower() for column in usable] == ["x", "y"]:
        return first
    ordered = [column for column in usable if column.monotonic]
    timed = [c for c in usable if c.kind == "clock" or names.is_time(c.name)]
    if len(timed) > 1:
        timed = [column for column in timed if not column.constant] or timed
    plain = [
        column for column in timed if column.kind == "clock" or names.is_plainly_time(column.name)
    ]
    if len(plain) == 1:
        rivals = [c for c in ordered if c is not plain[0] and c is first and names.is_axis(c.name)]
        if plain[0].monotonic or not rivals:
            return plain[0]
        raise _unclear(table, [*rivals, *plain], "one is in order and one is named so")

    pair = len(usable) == 2 and not values and first.container == usable[1].container
    if pair:
        second = usable[1]
        convincing = len(second.preview) >= _CONVINCING_ROWS and second.monotonic
        named = second in timed or names.is_axis(second.name)
        if first in timed or (first.monotonic and not (named and second.monotonic)):
            return first
        if names.is_axis(first.name) and not (second in timed and second.monotonic):
            return first
        if named and second.monotonic and not first.monotonic:
            return second
        if not convincing and not named:
            return first
        raise _unclear(table, usable[::-1], "the second looks more like times than the first")

    axes = [column for column in usable if names.is_axis(column.name)]
    in_order = [column for column in ordered if column in timed or column in axes]
    if len(in_order) == 1 and (in_order[0] is first or first not in ordered):
        return in_order[0]
    if len(plain) > 1:
        raise _unclear(table, plain, "each is named so")
    if len(ordered) == 1 and (ordered[0] is first or not timed):
        return ordered[0]
    if timed == [first] and not ordered:
        return first
    if len(ordered) > 1:
        raise _unclear(table, ordered, "each is in order")
    raise _unclear(table, usable, "none is clearly named so and in order")


# The values.

_REFERENCES = frozenset({"dark", "ref", "reference", "background", "bkg", "direction", "battery"})


def guess_value(table: Table, free: list[Column], time: Column) -> Column:
    near = [c for c in free if c.axis is time] or beside([*free, time], time)
    near = [column for column in near if column is not time and not column.implied]
    numeric = [column for column in near if column.kind in ("number", "empty")]
    numeric = numeric or [c for c in near if c.kind == "clock" and c.container]  # durations
    if not numeric:
        raise _too_few_columns(table, [time])
    # Text that begins like a number may be the values, written with a unit or a remark.
    numeric += [column for column in near if _nearly_numeric(column)]
    spread = calendar_parts(near).values()
    apart = [c for c in numeric if c not in spread and not is_copy(c, time)]
    candidates = likely_values(table, apart or numeric)
    if len(candidates) > 1:
        raise UnclearError(
            f"cannot tell which column of {table.source} holds the values: {listing(candidates)}",
            "--value",
            likeliest_value(candidates, near).label,
        )
    return candidates[0]


def likeliest_value(candidates: list[Column], others: list[Column]) -> Column:
    """For a suggestion: a measurement, sooner than a place, a count of time or a code."""
    errors = [column.name for column in others if names.is_error(column.name)][:50]
    return min(
        candidates[:200],
        key=lambda c: (
            c.kind != "number",
            names.is_part_of_time(c.name) or names.is_place(c.name) or names.is_error(c.name),
            not _REFERENCES.isdisjoint(names.words_of(c.name)),
            not any(names.is_error_of(error, c.name) for error in errors),
            c.sparse or c.constant or c.monotonic,
            c.whole and c.distinct <= len(c.seen) / 4,
        ),
    )


def sigma_notes(others: list[Column], value: Column) -> list[str]:
    errors = [c for c in others if c.kind == "number" and names.is_error_of(c.name, value.name)]
    return [f"{c.shown} is not used; {as_flag('--sigma', c)} uses it." for c in errors[:1]]


def likely_values(table: Table, numeric: list[Column]) -> list[Column]:
    preferred = [c for c in numeric if c.signal] or [
        c for c in numeric if c.name.lower().lstrip("_") == "value"
    ]
    everyone = candidates = preferred or numeric

    def is_error(column: Column) -> bool:
        return any(names.is_error_of(column.name, other.name) for other in everyone)

    tests: tuple[Callable[[Column], bool], ...] = (
        lambda c: c.auxiliary or names.is_flag(c.name) or is_row_index(c, table),
        is_identifier,
        lambda c: c.name.lower() in ("year", "month", "doy") and c.whole,
        lambda c: c.blank,
        _holds_settings,
        lambda c: (names.is_time(c.name) and c.monotonic) or names.is_plainly_time(c.name),
        lambda c: len(everyone) <= 200 and is_error(c),
        lambda c: c.constant and c.name != "",
    )
    for is_unlikely in tests:
        if len(candidates) > 1:
            candidates = [c for c in candidates if not is_unlikely(c)] or candidates
    return candidates


def _nearly_numeric(column: Column) -> bool:
    texts = column.preview.tolist() if column.kind == "text" else []
    leading = sum(str(text).lstrip("<>~+-")[:1].isdigit() for text in texts)
    return 2 * leading > len(texts) and not column.constant


# Columns that are neither the times nor the values, whatever else the table holds.


def _holds_settings(column: Column) -> bool:
    """Oscilloscopes write their settings beside the first rows."""
    return not column.name and column.sparse


def is_copy(column: Column, original: Column) -> bool:
    """Wide tables repeat their times at the right edge, or beside each series."""
    alike = column.name == original.name != "" and column.group == original.group
    return alike and column is not original and np.array_equal(column.preview, original.preview)


def is_row_index(column: Column, table: Table) -> bool:
    has_header = any(other.name for other in table.columns)
    if not (has_header and names.is_index(column.name) and column.whole):
        return False
    start = column.preview[:10]
    small = bool(abs(start[0]) < 10**7)  # larger ones are time stamps
    # Only an index without a name may be shuffled; `n` or `I` out of order are values.
    placed = column.monotonic if column.name else column is table.columns[0]
    return small and placed and not column.repeats


def is_identifier(column: Column) -> bool:
    return names.is_identifier(column.name) and column.whole


def _too_few_columns(table: Table, usable: list[Column]) -> InputError:
    texts = [column for column in table.columns if column.kind == "text"]
    blanks = [column for column in table.columns if column.kind == "empty"]
    found = f"only {listing(usable)} holds" if usable else "no column holds"
    detail = f"; {texts[0].shown} holds neither{example(texts[0])}" if texts else ""
    detail += f"; {blanks[0].shown} is empty" if blanks else ""
    layout = dict(table.layout)
    advice = "If a column was passed over, name it with --time or --value"
    if "delimiter" in layout:
        advice = "If the file was misread, see --delimiter, --decimal, --time and --value"
    elif "sheet" in layout and blanks:
        advice = (
            "For formulas without values, save the file in a spreadsheet program. Or see --sheet"
        )
    advice = next((f"{path!r} {why}" for path, why in table.unreadable.items()), advice)
    return InputError(
        f"{table.source} has no samples: they need a time and a value, but {found} numbers or "
        f"dates{detail}. {advice}.{preview_table(table.columns)}"
    )
