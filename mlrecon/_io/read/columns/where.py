"""The conditions of --where. They are parsed, and never evaluated as code."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.read.cells import dates
from mlrecon._io.read.cells.durations import parse_time
from mlrecon._io.read.cells.labels import is_single_precision, labels_of, spelled
from mlrecon._io.read.cells.numbers import is_missing, parse_number
from mlrecon._io.read.columns.lookup import find_column, named_columns, some_of
from mlrecon._io.read.table import Cells, Column, Form, Table

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    **{"=": operator.eq, "==": operator.eq, "!=": operator.eq},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
_SIGN = re.compile(r"[=!<>]=|[=<>]")
_PADDED = re.compile(r"0\d")
_MAX_SHOWN = 12


class Condition(NamedTuple):
    text: str
    column: Column | None  # None for a date that is spread over several columns
    sign: str
    value: str

    @property
    def picks_one(self) -> bool:
        return self.sign in ("=", "==")

    @property
    def form(self) -> Form:
        """A column of numbers may hold words and codes too, such as a flag `M` or `007`."""
        coded = self._number is None or (
            self.sign in ("=", "==", "!=") and _PADDED.match(self.value)
        )
        return (
            "text" if coded and self.column and self.column.kind in ("number", "empty") else "exact"
        )

    @property
    def names_a_date(self) -> bool:
        return self._number is None and dates.parse_stamp(self.value) is not None

    @property
    def _number(self) -> int | float | None:
        return _real(self.value)

    def holds(self, cells: Cells) -> Array:
        """A missing cell equals only an empty value, and is neither less nor greater."""
        if cells.names:
            found: Array = np.array(self._matches(cells.names), dtype=bool)[cells.values]
        elif is_missing(self.value) and self.sign in ("=", "==", "!="):
            found = ~cells.present()
        else:
            found = _COMPARISONS[self.sign](cells.values, self._bound(cells)) & cells.present()
        return ~found if self.sign == "!=" else found

    def _matches(self, labels: list[str]) -> list[bool]:
        compare, number = _COMPARISONS[self.sign], self._number
        if compare is operator.eq and self.value in labels:
            same_number = self.column and self.column.kind == "number" and number is not None
            if not same_number or _PADDED.match(self.value):
                return [label == self.value for label in labels]
        if compare is operator.eq and is_missing(self.value):
            return [is_missing(label) for label in labels]
        if number is not None:
            return [own is not None and compare(own, number) for own in map(_real, labels)]
        if compare is operator.eq:
            return [label.casefold() == self.value.casefold() for label in labels]
        if self.column and self.column.kind == "number":
            raise self._not_a_number()
        return [label != "" and compare(label, self.value) for label in labels]

    def _bound(self, cells: Cells) -> object:
        kind = cells.values.dtype.kind
        if kind == "M":
            return parse_time(self.value, cells.values, cells.utc_offset, "--where")
        number = dates.parse_clock(self.value) if self._number is None else self._number
        if number is None or kind == "c":
            raise self._not_a_number()
        single = kind == "f" and abs(number) < 1e38 and is_single_precision(cells.values)
        return float(np.float32(number)) if single and number % 1 else number

    def _not_a_number(self) -> OptionError:
        return OptionError(
            f"--where {self.text!r} compares numbers with {self.value!r}. Give a real number, "
            "and repeat --where for a second condition."
        )


def _real(text: str) -> int | float | None:
    number = {"true": 1, "false": 0}.get(text.lower(), parse_number(text, None))
    return None if isinstance(number, complex) else number


def parse_condition(table: Table, text: str) -> Condition:
    """A name may hold a sign itself, so the first split that names a column is taken."""
    splits = [
        (text[: sign.start()].strip(), sign[0], text[sign.end() :].strip())
        for sign in _SIGN.finditer(text)
    ]
    if not splits or not splits[0][0]:
        raise OptionError(
            "--where takes a column, one of = != < <= > >=, and a value, as in --where 'band=g', "
            f"but got {text!r}. Put it in quotes, or the shell takes < and > for itself."
        )
    name, sign, value = next((s for s in splits if named_columns(table, s[0])), splits[0])
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        value = value[1:-1]
    elif _SIGN.match(value) and sign != "==":
        raise OptionError(f"--where {text!r} has no such comparison. Use = != < <= > or >=.")
    whole_date = Condition(text, None, sign, value)
    if name in ("date", "time") and whole_date.names_a_date and not named_columns(table, name):
        return whole_date
    return Condition(text, find_column(table, name, "--where"), sign, value)


def rows_where(source: str, tested: list[tuple[Condition, Cells]]) -> Array:
    """The indices of the rows for which every condition holds."""
    kept = np.ones(len(tested[0][1].values), dtype=bool)
    for condition, cells in tested:
        left = np.flatnonzero(kept)
        kept &= condition.holds(cells)
        if not kept.any():
            among = " in the rows that the conditions before it keep" * (len(left) < len(kept))
            name = condition.column.shown if condition.column else "the date"
            raise InputError(
                f"--where {condition.text!r} keeps no row of {source}: "
                f"{name} {_contents(cells.take(left))}{among}."
            )
    return np.flatnonzero(kept)


def _contents(cells: Cells) -> str:
    if cells.names:
        return f"holds {some_of(sorted(map(repr, labels_of(cells).in_use())), _MAX_SHOWN)}"
    distinct = np.unique(cells.values[cells.present()])
    if len(distinct) > _MAX_SHOWN:
        return "runs from {} to {}".format(*spelled(distinct[[0, -1]], cells.utc_offset))
    return f"holds {', '.join(spelled(distinct, cells.utc_offset)) or 'nothing'}"
