"""Load the chosen columns, and make a series of each column of values."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.dataset import Dataset, Selection, Series
from mlrecon._io.read.cells import calendar, fills
from mlrecon._io.read.cells.durations import parse_duration
from mlrecon._io.read.cells.labels import labels_of
from mlrecon._io.read.columns.choose import Choice
from mlrecon._io.read.columns.date_parts import Parts
from mlrecon._io.read.columns.doubts import time_warnings
from mlrecon._io.read.columns.rows import Rows
from mlrecon._io.read.columns.where import Condition
from mlrecon._io.read.table import Cells, Column, Form, Table


@dataclass(frozen=True, eq=False)
class Assembly:
    """All that is needed of a file to make a dataset of any of its rows."""

    common: Dataset  # without series
    choice: Choice
    rows: Rows
    time: Column  # stands for the joined times among the rows' cells
    value_names: tuple[str, ...]
    by_names: tuple[str, ...]
    width: float | None  # where one holds for every sample
    warnings: tuple[str, ...]  # about the whole file

    def dataset(self, rows: Rows, warnings: tuple[str, ...] = ()) -> Dataset:
        """Each series drops its own missing rows; those that lose none share one time array."""
        choice, cells = self.choice, rows.cells[self.time]
        timed = cells.present()
        shared = cells.values if timed.all() else cells.values[timed]
        labels = labels_of(rows.cells[choice.offset]).texts() if choice.offset else None
        series = []
        for name, value, sigma in zip(self.value_names, choice.values, choice.sigmas, strict=True):
            kept, numbers, own = rows.usable([self.time], value, sigma, choice.width)
            times = shared if len(numbers[value]) == len(shared) else cells.values[kept]
            series.append(
                Series(
                    name=name,
                    times=times,
                    values=numbers[value],
                    sigma=numbers[sigma] if sigma else None,
                    width=numbers[choice.width] if choice.width else self.width,
                    labels=None if labels is None else labels[kept],
                    lines=rows.lines_of(kept),
                    dropped=len(kept) - len(times),
                    warnings=(*warnings, *own, *fills.fill_warnings("the times", times)),
                )
            )
        return replace(self.common, series=tuple(series))


def assemble(table: Table, choice: Choice, selection: Selection, *, numbered: bool) -> Assembly:
    parts = list(choice.time.values())
    forms: dict[Column, Form] = dict.fromkeys(parts, "exact")
    for column in filter(None, (*choice.values, *choice.sigmas, choice.width)):
        forms.setdefault(column, "floats")
    for column in choice.labels:
        forms.setdefault(column, "text" if column.kind != "date" else "exact")
    rows = Rows.load(table, selection, forms, choice.conditions, numbered=numbered)
    missing = fills.missing_numbers(selection.missing)
    times = fills.blank_times(join_times(table, choice.time, rows.cells), missing)
    time = replace(parts[0])
    rows.cells[time] = times
    tested = [(test, _tested(test, choice, rows, times)) for test in choice.conditions]
    rows = rows.where(tested, table.notes)

    width = None
    if selection.width is not None and choice.width is None:
        width = float(parse_duration(selection.width, times.values.dtype.kind == "M", "--width"))
        if width < 0:
            raise OptionError(f"--width cannot be negative, but is {selection.width}.")

    time_name = parts[0].name if len(parts) == 1 or "date" in choice.time else "date"
    time_name, *others = distinct_names(
        [time_name or "t"]
        + [column.name or "value" for column in choice.values]
        + [column.name or "group" for column in choice.by]
    )
    warnings = (*table.warnings, *time_warnings(table, choice, rows.cells[time].values))
    common = Dataset(
        source=table.source,
        time_name=time_name,
        series=(),
        utc_offset=times.utc_offset,
        layout=tuple(table.layout),
        notes=(*choice.notes, *table.notes, *(c.remark for c in forms if c.remark)),
        line_word=table.line_word,
    )
    value_names, by_names = others[: len(choice.values)], others[len(choice.values) :]
    return Assembly(common, choice, rows, time, (*value_names,), (*by_names,), width, warnings)


def _tested(test: Condition, choice: Choice, rows: Rows, times: Cells) -> Cells:
    """A date is held against the whole of the times, where a column has only a part of them."""
    if test.column is None:
        return times
    within_day = test.column.kind != "date" or ":" in test.value
    if test.column in choice.time.values() and test.names_a_date and within_day:
        return times
    return rows.cells[test.column]


def join_times(table: Table, parts: Parts, loaded: dict[Column, Cells]) -> Cells:
    """One column of float64, int64 or datetime64 from the columns that hold the times."""
    lead = next(iter(parts.values()))
    cells = {role: real_cells(table, column, loaded[column]) for role, column in parts.items()}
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


def real_cells(table: Table, column: Column, cells: Cells) -> Cells:
    """An array of times and complex values has complex times too."""
    if cells.values.dtype.kind != "c":
        return cells
    if (np.abs(cells.values.imag) > 0).any():
        raise InputError(f"{column.shown} of {table.source} is complex. Choose another column.")
    return replace(cells, values=cells.values.real.copy())


def distinct_names(wanted: list[str]) -> list[str]:
    given: list[str] = []
    for name in wanted:
        numbered = (f"{name}_{number}" for number in range(2, 2 * len(wanted) + 2))
        unused = (other for other in numbered if other not in given and other not in wanted)
        given.append(next(unused) if name in given else name)
    return given
