"""Find the column that a flag names."""

import shlex
from collections.abc import Callable, Sequence

from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.table import Column, Table

_MAX_LISTED = 12


def listing(columns: Sequence[Column]) -> str:
    shown = [column.shown for column in columns[:_MAX_LISTED]]
    more = len(columns) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")


def as_flag(flag: str, column: Column) -> str:
    return f"{flag} {shlex.quote(column.label)}"


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _is_alias(folded: str, column: Column) -> bool:
    return any(
        folded.lstrip("/") == _folded(alias).lstrip("/") for alias in column.aliases if alias
    )


def named_columns(table: Table, text: str) -> list[Column]:
    """The columns that match `text` in the strictest way in which any does."""
    folded = _folded(text)
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda c: not c.label.isdigit() and c.label in (text, f"/{text}"),
        lambda c: text == c.name,
        lambda c: f"/{folded}" == _folded(c.label),
        lambda c: folded == _folded(c.name),
        lambda c: not text.isdigit() and folded == _folded(names.without_unit(c.name)),
        lambda c: not text.isdigit() and _is_alias(folded, c),
    )
    for test in tests if folded else ():
        if found := [column for column in table.columns if test(column)]:
            return found
    return []


def find_column(table: Table, text: str, flag: str) -> Column:
    found = named_columns(table, text)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{text!r} names {len(found)} columns of {table.source}: {listing(found)}. "
            f"Choose one with {as_flag(flag, found[0])}."
        )
    for path, reason in table.unreadable.items():
        if f"/{text.strip('/')}/".startswith(f"{path}/"):
            raise InputError(f"{path!r} of {table.source} {reason}.")
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(table.columns):
        return table.columns[int(text) - 1]
    raise InputError(
        f"{table.source} has no column {text!r} for {flag}. It has {listing(table.columns)}."
    )
