"""The loaded columns, and which of their rows can be used."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Selection
from mlrecon._io.read.cells import fills
from mlrecon._io.read.cells.numbers import parse_censored
from mlrecon._io.read.columns.where import Condition, rows_where
from mlrecon._io.read.table import Cells, Column, Form, Table, Unparsed, merge_unparsed


class Usable(NamedTuple):
    kept: Array  # a mask
    numbers: dict[Column, Array]  # in the kept rows
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Rows:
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
    ) -> "Rows":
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
                    f"The file declares {fills.spelled(fill)} in {column.shown} missing."
                )
        missing = [*fills.missing_numbers(selection.missing), *table.fills]
        total = len(cells[first].values)
        lines = table.lines(total) if numbered else None
        locate = table.locate if lines is None else partial(_place, table.line_word, lines)
        return cls(table.source, cells, missing, locate, lines, total)

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).values)

    def take(self, rows: Array) -> "Rows":
        """`rows` are indices in rising order."""
        cells = {column: own.take(rows) for column, own in self.cells.items()}
        return replace(self, cells=cells, index=rows if self.index is None else self.index[rows])

    def where(self, tested: list[tuple[Condition, Cells]], notes: list[str]) -> "Rows":
        if not tested:
            return self
        tested = [(test, fills.blank_cells(cells, self.missing)) for test, cells in tested]
        kept = rows_where(self.source, tested)
        notes.append(f"--where keeps {len(kept):,} of {len(self):,} rows.")
        return self.take(kept)

    def with_limits(self, column: Column, decimal: str) -> tuple["Rows", Array | None]:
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
        others = np.flatnonzero(found == 0)
        left = (
            Unparsed(rows[others], [texts[other] for other in others.tolist()])
            if len(others)
            else None
        )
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
    ) -> Usable:
        """The rows that have all of these. Fills among the `axes` are already blanked."""
        columns = [column for column in (value, sigma, width) if column]
        numbers = {c: fills.blank_values(self.cells[c].floats(), self.missing) for c in columns}
        kept = self.cells[axes[0]].present()
        for present in (self.cells[axis].present() for axis in axes[1:]):
            kept &= present
        for array in numbers.values():
            kept &= np.isfinite(array)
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
            warnings += fills.fill_warnings(column.shown, numbers[column])
        return Usable(kept, numbers, warnings)

    def companion(self, column: Column, kept: Array) -> tuple[Array, list[str]]:
        """A column of --using in the kept rows, with NaN where it has no number; and warnings."""
        numbers = fills.blank_values(self.cells[column].floats(), self.missing)[kept]
        if numbers.dtype.kind == "c":
            raise InputError(
                f"{column.shown} of {self.source} is complex, but --using needs real numbers."
            )
        present = numbers[np.isfinite(numbers)]
        warnings = fills.fill_warnings(column.shown, present) if len(present) else []
        if unparsed := self.cells[column].unparsed:
            warnings.append(
                f"{column.shown} has cells that are no numbers ({len(unparsed.rows):,}), which "
                f"count as missing; the first is {unparsed.describe(self.place)}."
            )
        return numbers, warnings

    def _unparsed_warnings(self, columns: list[Column], usable: int) -> list[str]:
        unparsed = merge_unparsed(self.cells[column].unparsed for column in columns)
        if unparsed is None:
            return []
        count, first, word = len(unparsed.rows), unparsed.describe(self.place), unparsed.texts[0]
        hint = f" If that means no data, add --missing {word}." * (
            word.isalpha() and len(word) < 20
        )
        if count > usable:
            raise InputError(
                f"most rows of {self.source} cannot be read; the first is {first}."
                + (
                    hint
                    or " Name a word for no data with --missing, or see --delimiter and --decimal."
                )
            )
        if count == 1:
            return [f"1 row could not be read and was dropped, at {first}.{hint}"]
        return [f"{count} rows could not be read and were dropped; the first is {first}.{hint}"]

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


def _place(word: str, lines: Array, row: int) -> str:
    return f"{word} {lines[row]}"


def _goes_as_root(sigma: Array, values: Array) -> bool:
    """Whether these are counts, or counts in another unit, such as a rate."""
    ratios = sigma[values > 0] / np.sqrt(values[values > 0])
    return not (values % 1).any() or bool(ratios.std() <= 0.2 * ratios.mean())
