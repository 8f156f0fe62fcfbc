"""Load the chosen columns, and keep the usable rows of each series."""

from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.dataset import Dataset, Selection, Series
from mlrecon._io.read.cells import calendar, fills
from mlrecon._io.read.cells.durations import parse_duration
from mlrecon._io.read.columns.choose import Choice
from mlrecon._io.read.columns.date_parts import Parts
from mlrecon._io.read.columns.doubts import time_warnings
from mlrecon._io.read.table import UNFIT, Cells, Column, Table, Unparsed, merge_unparsed


def assemble(table: Table, choice: Choice, selection: Selection) -> Dataset:
    parts = list(choice.time.values())
    wanted = [*parts, *choice.values, *choice.sigmas, choice.width]
    columns = list(dict.fromkeys(column for column in wanted if column))
    for column in columns:
        if column.length != parts[0].length:
            raise InputError(
                f"{column.shown} of {table.source} has {column.length} rows, but the times in "
                f"{parts[0].shown} have {parts[0].length}. Choose others with --time and --value."
            )
    loaded = dict(zip(columns, table.load(columns, parts), strict=True))
    missing = fills.missing_numbers(selection.missing)
    times = fills.blank_times(join_times(table, choice.time, loaded), missing)
    dates = times.values.dtype.kind == "M"

    width = None
    if selection.width is not None and choice.width is None:
        width = parse_duration(selection.width, dates, "--width")
        if width < 0:
            raise OptionError(f"--width cannot be negative, but is {selection.width}.")

    time_name = parts[0].name if len(parts) == 1 or "date" in choice.time else "date"
    time_name, *value_names = _distinct(
        [time_name or "t", *(column.name or "value" for column in choice.values)]
    )
    table.warnings += time_warnings(table, choice, times.values)
    for column in (column for column in columns if column not in parts):
        for fill in (fill for fill in table.fills if fill in loaded[column].values):
            table.notes.append(
                f"The file declares {fills.spelled(fill)} in {column.shown} missing."
            )
    rows = _Rows(table, times, loaded, [*missing, *table.fills])
    series = [
        rows.series(name, value, sigma, choice.width)
        for name, value, sigma in zip(value_names, choice.values, choice.sigmas, strict=True)
    ]
    return Dataset(
        source=table.source,
        time_name=time_name,
        series=tuple(one if width is None else replace(one, width=float(width)) for one in series),
        utc_offset=times.utc_offset,
        layout=tuple(table.layout),
        notes=(*choice.notes, *table.notes, *(c.remark for c in columns if c.remark)),
    )


def join_times(table: Table, parts: Parts, loaded: dict[Column, Cells]) -> Cells:
    """One column of float64, int64 or datetime64 from the columns that hold the times."""
    lead = next(iter(parts.values()))
    cells = {role: _real(table, column, loaded[column]) for role, column in parts.items()}
    if lead.kind == "number" and (role := next(iter(parts))) in ("date", "time"):
        if unpacked := calendar.unpack_digits(cells[role], certain=role == "date"):
            table.notes.append(
                f"The digits in {lead.shown} are read as year, month, day and so on."
            )
            cells[role] = unpacked
        elif role == "date":
            raise InputError(
                f"some numbers in {lead.shown} of {table.source} are dates such as 20240131, and "
                "some are not. Mend them, or choose another column with --time."
            )
    times = calendar.combine(cells)
    if len(parts) == 1 and lead.kind == "clock":
        table.notes.append(f"The clock times in {lead.shown} are read as seconds.")
        if (unwrapped := calendar.unwrap_midnight(times.values)) is not None:
            table.notes.append("They pass midnight, and are counted on from there.")
            return replace(times, values=unwrapped)
    return times


def _real(table: Table, column: Column, cells: Cells) -> Cells:
    """An array of times and complex values has complex times too."""
    if cells.values.dtype.kind != "c":
        return cells
    if (np.abs(cells.values.imag) > 0).any():
        raise InputError(
            f"{column.shown} of {table.source} is complex. Choose another with --time."
        )
    return replace(cells, values=cells.values.real.copy())


def _distinct(wanted: list[str]) -> list[str]:
    given: list[str] = []
    for name in wanted:
        numbered = (f"{name}_{number}" for number in range(2, 2 * len(wanted) + 2))
        unused = (other for other in numbered if other not in given and other not in wanted)
        given.append(next(unused) if name in given else name)
    return given


def describe_unparsed(table: Table, unparsed: Unparsed) -> str:
    text = unparsed.first_text.removesuffix(UNFIT)
    return f"{table.locate(int(unparsed.rows[0]))}: {text[:60]!r}"


class _Rows:
    """Filters each series by its own missing rows; series that lose none share one time array."""

    def __init__(
        self, table: Table, times: Cells, loaded: dict[Column, Cells], missing: list[float]
    ) -> None:
        self._table, self._times, self._loaded, self._missing = table, times, loaded, missing
        self._timed = times.present()
        self._shared = times.values if self._timed.all() else times.values[self._timed]

    def series(
        self, name: str, value: Column, sigma: Column | None, width: Column | None
    ) -> Series:
        columns = [column for column in (value, sigma, width) if column]
        numbers = {
            column: fills.blank_values(self._loaded[column].floats(), self._missing)
            for column in columns
        }
        kept = self._timed.copy()
        for array in numbers.values():
            kept &= np.isfinite(array)
        count = int(np.count_nonzero(kept))
        warnings = [*self._table.warnings, *self._unparsed_warnings(columns, count)]
        if not count:
            raise InputError(
                f"{self._table.source} has no samples in {value.shown}: no row has both a time "
                "and a value. Choose other columns with --time and --value."
            )
        if sigma:
            self._require(sigma, numbers[sigma], kept, "--sigma", zero_allowed=False)
        if width:
            self._require(width, numbers[width], kept, "--width", zero_allowed=True)
        if count < len(kept):
            numbers = {column: array[kept] for column, array in numbers.items()}
        times = self._shared if count == len(self._shared) else self._times.values[kept]
        for shown, array in (("the times", times), *((c.shown, numbers[c]) for c in columns)):
            warnings += _fill_warnings(shown, array)
        return Series(
            name=name,
            times=times,
            values=numbers[value],
            sigma=numbers[sigma] if sigma else None,
            width=numbers[width] if width else None,
            dropped=len(kept) - count,
            warnings=tuple(warnings),
        )

    def _unparsed_warnings(self, columns: list[Column], usable: int) -> list[str]:
        faults = [self._times.unparsed, *(self._loaded[column].unparsed for column in columns)]
        unparsed = merge_unparsed([fault for fault in faults if fault])
        if unparsed is None:
            return []
        count, first = len(unparsed.rows), describe_unparsed(self._table, unparsed)
        if count > usable:
            raise InputError(
                f"most rows of {self._table.source} cannot be read; the first is {first}. "
                "Name a word for missing values with --missing, or see --delimiter and --decimal."
            )
        word = unparsed.first_text
        hint = (
            f" If that means no data, add --missing {word}."
            if word.isalpha() and len(word) < 20
            else ""
        )
        if count == 1:
            return [f"1 row could not be read and was dropped, at {first}.{hint}"]
        return [f"{count} rows could not be read and were dropped; the first is {first}.{hint}"]

    def _require(
        self, column: Column, numbers: Array, kept: Array, flag: str, *, zero_allowed: bool
    ) -> None:
        where = f"{column.shown} of {self._table.source}"
        if numbers.dtype.kind == "c":
            raise InputError(f"{where} is complex, but {flag} needs real numbers.")
        wrong = kept & (numbers < 0 if zero_allowed else numbers <= 0)
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{where} holds {numbers[row]:g} at {self._table.locate(row)}, but {flag} must "
                f"{'not be negative' if zero_allowed else 'be positive'}. If that marks a missing "
                f"value, add --missing {fills.spelled(float(numbers[row]))}."
            )


def _fill_warnings(shown: str, numbers: Array) -> list[str]:
    return [
        f"{fills.spelled(fill)} in {shown} looks like a fill value "
        f"({np.count_nonzero(numbers == fill)} of {len(numbers)} rows). "
        f"If it is one, add --missing {fills.spelled(fill)}."
        for fill in fills.likely_fills(numbers)
    ]
