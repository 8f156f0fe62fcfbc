"""The loaded columns, and which of their rows can be used."""

import operator
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.read.cells import dates
from mlrecon._io.read.cells.numbers import (
    blank_cells,
    blank_values,
    fill_warnings,
    is_missing,
    missing_numbers,
    parse_censored,
    parse_number,
    spelled_fill,
)
from mlrecon._io.read.cells.strings import is_single_precision, labels_of, spelled
from mlrecon._io.read.cells.times import parse_time
from mlrecon._io.read.columns.lookup import find_column, named_columns, some_of
from mlrecon._io.read.table import Cells, Column, Form, Table, Unparsed, merge_unparsed

# The conditions of --where. They are parsed, and never evaluated as code.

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
        is_padded = self.sign in ("=", "==", "!=") and _PADDED.match(self.value)
        of_numbers = self.column and self.column.kind in ("number", "empty")
        return "text" if of_numbers and (self._number is None or is_padded) else "exact"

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


def _rows_where(source: str, tested: list[tuple[Condition, Cells]]) -> Array:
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


@dataclass(frozen=True, eq=False)
class LoadedRows:
    source: str
    cells: dict[Column, Cells]
    missing: list[float]
    locate: Callable[[int], str]  # a row of the whole table
    lines: Array | None  # of the whole table's rows, where they were asked for
    total: int  # the whole table's rows
    index: Array | None = None  # which rows of the table these are; None for all

    @classmethod
    def load(
        cls,
        table: Table,
        selection: Selection,
        wanted: Mapping[Column, Form],
        conditions: Sequence[Condition],
        *,
        numbered: bool,
    ) -> "LoadedRows":
        forms = {test.column: test.form for test in conditions if test.column} | dict(wanted)
        first = next(iter(wanted))
        for column in (column for column in forms if column.length != first.length):
            raise InputError(
                f"{column.shown} of {table.source} has {column.length} rows, but the times in "
                f"{first.shown} have {first.length}. Choose columns of one length."
            )
        cells = table.load(forms)
        if table.stray:
            table.notes.append(
                f"The numbers at {table.stray} do not fit the table and are no sample."
            )
        for column in (column for column, form in forms.items() if form == "floats"):
            for fill in (fill for fill in table.fills if fill in cells[column].values):
                table.notes.append(
                    f"The file declares {spelled_fill(fill)} in {column.shown} missing."
                )
        missing = [*missing_numbers(selection.missing), *table.fills]
        total = len(cells[first].values)
        lines = table.lines(total) if numbered else None
        word = table.line_word
        locate = table.locate if lines is None else lambda row: f"{word} {lines[row]}"
        return cls(table.source, cells, missing, locate, lines, total)

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).values)

    def take(self, rows: Array) -> "LoadedRows":
        """`rows` are indices in rising order."""
        cells = {column: own.take(rows) for column, own in self.cells.items()}
        return replace(self, cells=cells, index=rows if self.index is None else self.index[rows])

    def where(self, tested: list[tuple[Condition, Cells]], notes: list[str]) -> "LoadedRows":
        if not tested:
            return self
        tested = [(test, blank_cells(cells, self.missing)) for test, cells in tested]
        kept = _rows_where(self.source, tested)
        notes.append(f"--where keeps {len(kept):,} of {len(self):,} rows.")
        return self.take(kept)

    def with_limits(self, column: Column, decimal: str) -> tuple["LoadedRows", Array | None]:
        """The rows with each cell such as `<0.25` as its number, and each row's side: -1, 0, 1."""
        cells = self.cells[column]
        if not cells.unparsed:
            return self, None
        rows, texts = cells.unparsed
        read = {text: parse_censored(text, decimal) or (0, np.nan) for text in set(texts)}
        found, limits = np.array([read[text] for text in texts]).T
        if not found.any():
            return self, None
        values, sides = cells.floats().copy(), np.zeros(len(self), np.int8)
        values[rows], sides[rows] = limits, found
        others = [text for text, side in zip(texts, found, strict=True) if not side]
        left = Unparsed(rows[found == 0], others) if others else None
        return replace(self, cells=self.cells | {column: Cells(values, None, left)}), sides

    def place(self, row: int) -> str:
        return self.locate(row if self.index is None else int(self.index[row]))

    def lines_in(self, table: Table) -> Array:
        """The line of each of these rows, also where they were not asked for at first."""
        lines = table.lines(self.total) if self.lines is None else self.lines
        return lines if self.index is None else lines[self.index]

    def lines_of(self, kept: Array) -> Array | None:
        if self.lines is None:
            return None
        lines: Array = self.lines[kept if self.index is None else self.index[kept]]
        return lines

    def usable(
        self, axes: Sequence[Column], value: Column, sigma: Column | None, width: Column | None
    ) -> tuple[Array, dict[Column, Array], list[Message]]:
        """A mask of the rows that have all of these, their numbers, and warnings.

        Fills among the `axes` are already blanked.
        """
        columns = [column for column in (value, sigma, width) if column]
        numbers = {c: blank_values(self.cells[c].floats(), self.missing) for c in columns}
        kept = self.cells[axes[0]].present()
        for present in (
            *(self.cells[c].present() for c in axes[1:]),
            *map(np.isfinite, numbers.values()),
        ):
            kept &= present
        count = int(np.count_nonzero(kept))
        warnings = self._unparsed_warnings([*axes, *columns], count)
        if not count:
            needed = " and ".join(column.shown for column in (*axes, *columns))
            raise InputError(f"{self.source} has no samples: no row has all of {needed}.")
        if sigma:
            self._check_sigma(sigma, numbers[sigma], numbers[value], kept)
        if width:
            self._require(width, numbers[width], kept & (numbers[width].real < 0), "--width", ">=")
        if count < len(kept):
            numbers = {column: array[kept] for column, array in numbers.items()}
        for column in columns:
            warnings += fill_warnings(column.shown, numbers[column])
        return kept, numbers, warnings

    def companion(self, column: Column, kept: Array) -> tuple[Array, list[Message]]:
        """A column of --using in the kept rows, with NaN where it has no number; and warnings."""
        numbers = blank_values(self.cells[column].floats(), self.missing)[kept]
        if numbers.dtype.kind == "c":
            raise InputError(
                f"{column.shown} of {self.source} is complex, but --using needs real numbers."
            )
        present = numbers[np.isfinite(numbers)]
        warnings = fill_warnings(column.shown, present) if len(present) else []
        if unparsed := self.cells[column].unparsed:
            text = (
                f"{column.shown} has cells that are no numbers ({len(unparsed.rows):,}), which "
                f"count as missing; the first is {unparsed.describe(self.place)}."
            )
            warnings.append(Message("unreadable", text))
        return numbers, warnings

    def _unparsed_warnings(self, columns: list[Column], usable: int) -> list[Message]:
        unparsed = merge_unparsed(self.cells[column].unparsed for column in columns)
        if unparsed is None:
            return []
        count, first, word = len(unparsed.rows), unparsed.describe(self.place), unparsed.texts[0]
        is_word = word.isalpha() and len(word) < 20
        hint = f" If that means no data, add --missing {word}." * is_word
        if count > usable:
            hint = (
                hint or " Name a word for no data with --missing, or see --delimiter and --decimal."
            )
            raise InputError(
                f"most rows of {self.source} cannot be read; the first is {first}.{hint}"
            )
        text = f"{count} rows could not be read and were dropped; the first is {first}.{hint}"
        if count == 1:
            text = f"1 row could not be read and was dropped, at {first}.{hint}"
        return [Message("unreadable", text)]

    def _check_sigma(self, column: Column, sigma: Array, values: Array, kept: Array) -> None:
        wrong = kept & (sigma.real <= 0)
        if wrong.any() and not sigma[wrong].any() and not values[wrong].any():
            counted = values[kept].real
            # The root of a count is its usual error. Dropping the zeros would raise the curve.
            if (counted >= 0).all() and _goes_as_root(sigma[kept].real, counted):
                place = self.place(int(wrong.argmax()))
                raise InputError(
                    f"{column.shown} of {self.source} holds 0 at {place}, "
                    "but --sigma must be positive. These look like counts, whose zeros are "
                    "samples too: leave out --sigma, and add --transform sqrt."
                )
        self._require(column, sigma, wrong, "--sigma", ">")

    def _require(self, column: Column, numbers: Array, wrong: Array, flag: str, sign: str) -> None:
        what = f"{column.shown} of {self.source}"
        if numbers.dtype.kind == "c":
            raise InputError(f"{what} is complex, but {flag} needs real numbers.")
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{what} holds {numbers[row]:g} at {self.place(row)}, but {flag} must "
                f"{'be positive' if sign == '>' else 'not be negative'}. To drop such rows, add "
                f"--where {shlex.quote(f'{column.label}{sign}0')}."
            )


def _goes_as_root(sigma: Array, values: Array) -> bool:
    """Whether these are counts, or counts in another unit, such as a rate."""
    ratios = sigma[values > 0] / np.sqrt(values[values > 0])
    return not (values % 1).any() or bool(ratios.std() <= 0.2 * ratios.mean())
