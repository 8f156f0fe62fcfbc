"""The one place that guesses which column holds the values."""

from collections.abc import Callable

from mlrecon._io.read import names
from mlrecon._io.read.columns import date_parts
from mlrecon._io.read.columns.lookup import as_flag, beside, listing
from mlrecon._io.read.columns.refusal import UnclearError
from mlrecon._io.read.columns.unlikely import (
    holds_settings,
    is_copy,
    is_identifier,
    is_row_index,
    too_few_columns,
)
from mlrecon._io.read.table import Column, Table

_REFERENCES = frozenset({"dark", "ref", "reference", "background", "bkg", "direction", "battery"})


def guess_value(table: Table, free: list[Column], time: Column) -> Column:
    near = [c for c in free if c.axis is time] or beside([*free, time], time)
    near = [column for column in near if column is not time and not column.implied]
    numeric = [column for column in near if column.kind in ("number", "empty")]
    numeric = numeric or [c for c in near if c.kind == "clock" and c.container]  # durations
    if not numeric:
        raise too_few_columns(table, [time])
    # Text that begins like a number may be the values, written with a unit or a remark.
    numeric += [column for column in near if _nearly_numeric(column)]
    spread = date_parts.calendar_parts(near).values()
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
        holds_settings,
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
