"""Which columns hold the times and the values: as the flags say, or where the choice is clear."""

import shlex
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.dataset import Selection
from mlrecon._io.read import names
from mlrecon._io.read.columns import date_parts
from mlrecon._io.read.columns.date_parts import Parts
from mlrecon._io.read.columns.lookup import as_flag, find_column, listing, named_columns
from mlrecon._io.read.columns.where import Condition, parse_condition
from mlrecon._io.read.table import Column, Table

_CONVINCING_ROWS = 8  # fewer rows are too often in order by chance


class Choice(NamedTuple):
    time: Parts
    values: list[Column]
    sigmas: list[Column | None]  # one for each of `values`
    width: Column | None
    by: list[Column]
    offset: Column | None
    conditions: list[Condition]
    notes: list[str]

    @property
    def numbers(self) -> list[Column]:
        return [column for column in (*self.values, *self.sigmas, self.width) if column]

    @property
    def labels(self) -> list[Column]:
        return [column for column in (*self.by, self.offset) if column]


def choose_columns(table: Table, selection: Selection) -> Choice:
    values = [find_column(table, text, "--value") for text in selection.values]
    sigmas = [find_column(table, text, "--sigma") for text in selection.sigmas]
    width = _width_column(table, selection.width)
    if len(sigmas) not in (0, 1, len(values)):
        raise OptionError("give --sigma once for all value columns, or once for each --value.")
    if len(set(values)) < len(values):
        raise OptionError("--value names the same column twice.")
    given = [*values, *sigmas, *([width] if width else [])]
    by = [find_column(table, text, "--by") for text in selection.by]
    offset = None if selection.offset is None else find_column(table, selection.offset, "--offset")
    labels = [*by, *([offset] if offset else [])]
    if len(set(labels)) < len(labels) or set(labels) & set(given):
        raise OptionError(
            "--by and --offset each need a column of labels that no other flag names."
        )
    conditions = [parse_condition(table, text) for text in selection.where]
    # A label is neither the time nor a value, but it may be a part of the date, as a year is.
    given += [*labels, *(test.column for test in conditions if test.picks_one and test.column)]
    dated = date_parts.calendar_parts(table.columns).values()
    free = [c for c in table.columns if c not in given or (c in dated and c not in values)]
    notes = []

    if selection.time is not None:
        time = _given_time(table, selection.time, free)
    else:
        time = _find_time(table, free, values)
    if selection.time is None or len(time) > 1:
        notes.append(f"Times are taken from {' + '.join(c.shown for c in time.values())}.")
    if set(time.values()) & set(values):
        raise OptionError("--time and --value name the same column.")
    if len(time) == 1 and set(time.values()) & set(labels):
        raise OptionError("--by and --offset take a column of labels, and not the times.")
    free = [column for column in free if column not in (*time.values(), *given)]
    if not values:
        values = [_find_value(table, free, next(iter(time.values())))]
        notes.append(f"Values are taken from {values[0].shown}.")
    for value in values if not sigmas else ():
        notes += sigma_notes(_beside(free, value), value)
    for column in values:
        require_numbers(table, column, "--value")
    for column in sigmas:
        require_numbers(table, column, "--sigma")
    each: list[Column | None] = [*sigmas] or [None]
    return Choice(
        time, values, each * (len(values) // len(each)), width, by, offset, conditions, notes
    )


def sigma_notes(others: list[Column], value: Column) -> list[str]:
    errors = [c for c in others if c.kind == "number" and names.is_error_of(c.name, value.name)]
    return [f"{c.shown} is not used; {as_flag('--sigma', c)} uses it." for c in errors[:1]]


def require_numbers(table: Table, column: Column, flag: str) -> None:
    if column.kind not in ("number", "empty"):
        raise InputError(
            f"{column.shown} of {table.source} does not hold numbers{_example(column)}. "
            f"Choose another column with {flag}."
        )


def _example(column: Column) -> str:
    texts = [text for text in column.preview.tolist() if text] if column.kind == "text" else []
    return f", but text such as {str(texts[0])[:40]!r}" if texts else ""


def _width_column(table: Table, text: str | None) -> Column | None:
    """A number or a duration is a width, unless a column has that name."""
    if text is None or (text.lstrip("+-.")[:1].isdigit() and not named_columns(table, text)):
        return None
    column = find_column(table, text, "--width")
    if column.kind not in ("number", "clock"):
        raise InputError(f"{column.shown} of {table.source} does not hold numbers for --width.")
    return column


def _given_time(table: Table, text: str, free: list[Column]) -> Parts:
    if "," in text and not named_columns(table, text):
        listed = [find_column(table, part.strip(), "--time") for part in text.split(",")]
        return date_parts.listed_parts(listed)
    column = find_column(table, text, "--time")
    if column.kind == "text":
        raise InputError(
            f"{column.shown} of {table.source} holds neither numbers nor dates{_example(column)}. "
            "Choose another column with --time."
        )
    usable = [c for c in _beside(table.columns, column) if c in free or c is column]
    spread = date_parts.calendar_parts(usable)
    if column in spread.values() and column.kind == "number" and column.repeats:
        table.warnings.append(
            f"{column.shown} is only a part of the date. For the whole date use "
            f"--time {','.join(part.label for part in spread.values())}."
        )
    return date_parts.parts_around(column, usable)


def _beside(columns: list[Column], column: Column) -> list[Column]:
    """The columns of the same length; of those, the ones in the same group if there are any."""
    fitting = [other for other in columns if other.length == column.length]
    near = [other for other in fitting if other.group == column.group]
    return near if any(other is not column for other in near) else fitting


def _find_time(table: Table, free: list[Column], values: list[Column]) -> Parts:
    if axis := _declared_axis(table, values):
        return {"time": axis}
    if values:
        free = _beside(free, values[0])
    usable = [c for c in free if c.kind != "text" and not c.implied and not c.blank]
    if len(usable) + len(values) < 2:
        raise _too_few_columns(table, usable + values)

    if dated := [date_parts.parts_around(c, free) for c in usable if date_parts.holds_dates(c)]:
        varying = [parts for parts in dated if not all(c.constant for c in parts.values())]
        if varying or not any(names.is_time(c.name) and c.kind == "number" for c in usable):
            return _only_date(table, varying or dated, usable)
        usable = [column for column in usable if not date_parts.holds_dates(column)]
    if spread := date_parts.calendar_parts([c for c in free if c in usable or c.kind == "text"]):
        decimal = [c for c in usable if _is_decimal_year(c, spread)]
        return {"time": decimal[0]} if decimal else _only_date(table, [spread], usable)
    if len(usable) + len(values) > 2:
        usable = [column for column in usable if not _holds_settings(column)] or usable
        usable = [column for column in usable if not _is_copy(column, usable[0])]
        usable = [column for column in usable if not is_row_index(column, table)] or usable
    return {"time": _numeric_time(table, usable, values)}


def _holds_settings(column: Column) -> bool:
    """Oscilloscopes write their settings beside the first rows."""
    return not column.name and column.sparse


def _is_copy(column: Column, original: Column) -> bool:
    """Wide tables repeat their times at the right edge, or beside each series."""
    alike = column is not original and column.name == original.name != ""
    return (
        alike
        and column.group == original.group
        and np.array_equal(column.preview, original.preview)
    )


def _is_decimal_year(column: Column, spread: Parts) -> bool:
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
        raise InputError(
            f"{table.source} has series on different times: {listing(owners)}. "
            f"Choose with {as_flag('--value', owners[0])}."
        )
    return axes[0] if axes else None


def _only_date(table: Table, dated: list[Parts], usable: list[Column]) -> Parts:
    leads = [next(iter(parts.values())) for parts in dated]
    if len(dated) > 1:
        plain = [lead for lead in leads if names.is_plainly_time(lead.name)]
        if len(plain) != 1:
            raise _unclear_time(table, leads, "each holds dates")
        dated = [dated[leads.index(plain[0])]]
    parts = dated[0]
    finer = [
        column
        for column in usable
        if column not in parts.values()
        and (column.kind == "clock" or names.is_time(column.name) or "hhmm" in column.name.lower())
        and not column.repeats
        and not date_parts.holds_dates(column)
    ]
    if finer and all(column.repeats for column in parts.values()):
        both = ",".join(column.label for column in (*parts.values(), finer[0]))
        raise InputError(
            f"the dates in {table.source} repeat, and {finer[0].shown} holds times too. Choose "
            f"one with {as_flag('--time', finer[0])}, or join them with --time {shlex.quote(both)}."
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
        raise _unclear_time(table, [*rivals, *plain], "one is in order and one is named so")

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
        raise _unclear_time(table, usable[::-1], "the second looks more like times than the first")

    axes = [column for column in usable if names.is_axis(column.name)]
    in_order = [column for column in ordered if column in timed or column in axes]
    if len(in_order) == 1 and (in_order[0] is first or first not in ordered):
        return in_order[0]
    if len(ordered) == 1 and (ordered[0] is first or not timed):
        return ordered[0]
    if timed == [first] and not ordered:
        return first
    if len(ordered) > 1:
        raise _unclear_time(table, ordered, "each is in order")
    raise _unclear_time(table, usable, "none is clearly named so and in order")


def is_row_index(column: Column, table: Table) -> bool:
    has_header = any(other.name for other in table.columns)
    if not (has_header and names.is_index(column.name) and column.whole):
        return False
    start = column.preview[:10]
    small = bool(abs(start[0]) < 10**7)  # larger ones are time stamps
    # Only an index without a name may be shuffled; `n` or `I` out of order are values.
    placed = column.monotonic if column.name else column is table.columns[0]
    return small and placed and not column.repeats


def _unclear_time(table: Table, candidates: list[Column], reason: str) -> InputError:
    likeliest = max(candidates, key=lambda c: (not c.repeats, names.is_time(c.name), not c.whole))
    if len(candidates) > max(20, 4 * len(likeliest.preview)):
        reason += "; if each row is a series, transpose the table"
    return InputError(
        f"cannot tell which column of {table.source} holds the times: "
        f"{listing(candidates)} ({reason}). Choose one with {as_flag('--time', likeliest)}."
    )


def _too_few_columns(table: Table, usable: list[Column]) -> InputError:
    texts = [column for column in table.columns if column.kind == "text"]
    blanks = [column for column in table.columns if column.kind == "empty"]
    found = f"only {listing(usable)} holds" if usable else "no column holds"
    detail = f"; {texts[0].shown} holds neither{_example(texts[0])}" if texts else ""
    detail += f"; {blanks[0].shown} is empty" if blanks else ""
    advice = "If the file was misread, see --delimiter, --decimal, --time and --value"
    advice = next((f"{path!r} {why}" for path, why in table.unreadable.items()), advice)
    return InputError(
        f"{table.source} has no samples: they need a time and a value, but {found} numbers or "
        f"dates{detail}. {advice}."
    )


def _find_value(table: Table, free: list[Column], time: Column) -> Column:
    beside = [c for c in free if c.axis is time] or _beside([*free, time], time)
    beside = [column for column in beside if column is not time and not column.implied]
    numeric = [column for column in beside if column.kind in ("number", "empty")]
    if not numeric:
        raise _too_few_columns(table, [time])
    # Text that begins like a number may be the values, written with a unit or a remark.
    numeric += [column for column in beside if _nearly_numeric(column)]
    spread = date_parts.calendar_parts(beside).values()
    apart = [c for c in numeric if c not in spread and not _is_copy(c, time)]
    candidates = likely_values(table, apart or numeric)
    if len(candidates) > 1:
        raise InputError(
            f"cannot tell which column of {table.source} holds the values: {listing(candidates)}. "
            f"Choose with {as_flag('--value', candidates[0])}; the flag can be repeated."
        )
    return candidates[0]


def likely_values(table: Table, numeric: list[Column]) -> list[Column]:
    preferred = [c for c in numeric if c.signal] or [
        c for c in numeric if c.name.lower() == "value"
    ]
    everyone = candidates = preferred or numeric

    def is_error(column: Column) -> bool:
        return any(names.is_error_of(column.name, other.name) for other in everyone)

    tests: tuple[Callable[[Column], bool], ...] = (
        lambda c: c.auxiliary or names.is_flag(c.name) or is_row_index(c, table),
        lambda c: c.blank,
        _holds_settings,
        lambda c: names.is_time(c.name) and c.monotonic,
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
