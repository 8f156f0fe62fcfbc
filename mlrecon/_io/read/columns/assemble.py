"""Load the chosen columns, and make a series of each column of values."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.companions import Companion
from mlrecon._core.errors import OptionError
from mlrecon._core.zones import given_zone
from mlrecon._io.dataset import Dataset, Selection, Series
from mlrecon._io.read.cells import fills
from mlrecon._io.read.cells.durations import parse_duration
from mlrecon._io.read.cells.labels import labels_of
from mlrecon._io.read.columns.choose import Choice, choose_columns
from mlrecon._io.read.columns.doubts import cut_short_warnings, packed_warnings
from mlrecon._io.read.columns.join import join_times, on_clock_of
from mlrecon._io.read.columns.mixture import mixture_warnings, suspects_among
from mlrecon._io.read.columns.quality import quality_columns, quality_notes
from mlrecon._io.read.columns.refusal import UnclearError, full_refusal, surface_notes
from mlrecon._io.read.columns.rows import Rows
from mlrecon._io.read.columns.where import Condition
from mlrecon._io.read.columns.wide import as_long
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

    def dataset(
        self, rows: Rows, warnings: tuple[str, ...] = (), only: Collection[str] | None = None
    ) -> Dataset:
        """Each series drops its own missing rows; those that lose none share one time array."""
        choice, cells = self.choice, rows.cells[self.time]
        timed = cells.present()
        shared = cells.values if timed.all() else cells.values[timed]
        labels = labels_of(rows.cells[choice.offset]).texts() if choice.offset else None
        using = {column: rows.companion(column, timed) for column in choice.using}
        decimal = "," if ("decimal", "comma") in self.common.layout else "."
        series = []
        for name, value, sigma in zip(self.value_names, choice.values, choice.sigmas, strict=True):
            if only is not None and name not in only:
                continue
            limited, sides = rows.with_limits(value, decimal)
            kept, numbers, own = limited.usable([self.time], value, sigma, choice.width)
            times = shared if len(numbers[value]) == len(shared) else cells.values[kept]
            others = {column: read for column, read in using.items() if column is not value}
            own += [text for _, doubts in others.values() for text in doubts]
            series.append(
                Series(
                    name=name,
                    times=times,
                    values=numbers[value],
                    sigma=numbers[sigma] if sigma else None,
                    width=numbers[choice.width] if choice.width else self.width,
                    labels=None if labels is None else labels[kept],
                    companions=tuple(
                        Companion(column.label, shared, read[0]) for column, read in others.items()
                    ),
                    sides=None if sides is None else sides[kept],
                    lines=rows.lines_of(kept),
                    dropped=len(kept) - len(times),
                    warnings=(*warnings, *own, *fills.fill_warnings("the times", times)),
                )
            )
        return replace(self.common, series=tuple(series))


def assemble(table: Table, selection: Selection, *, numbered: bool) -> Assembly:
    table = as_long(table, selection)

    def warnings_with(suggested: Selection) -> tuple[str, ...]:
        trial = _assemble(table, suggested, numbered=False)
        return trial.dataset(trial.rows, trial.warnings).series[0].warnings

    try:
        return _assemble(table, selection, numbered=numbered)
    except UnclearError as unclear:
        raise full_refusal(table, selection, unclear, warnings_with) from None


def _assemble(table: Table, selection: Selection, *, numbered: bool) -> Assembly:
    choice = choose_columns(table, selection)
    parts, value, others = list(choice.time.values()), choice.values[0], choice.unused(table)
    suspects = suspects_among(others, parts[-1])
    flags = quality_columns(others, choice.values, choice.conditions)
    forms: dict[Column, Form] = dict.fromkeys(parts, "exact")
    for column in choice.numbers:
        forms.setdefault(column, "floats")
    used = list(forms)
    for column in choice.labels:
        forms.setdefault(column, "text" if column.kind != "date" else "exact")
    tests = {test.column for test in choice.conditions}
    forms |= dict.fromkeys((c for c in (*suspects, *flags) if c not in tests), "text")
    rows = Rows.load(table, selection, forms, choice.conditions, numbered=numbered)

    picked = [
        t.column for t in choice.conditions if t.picks_one and t.column and t.column not in parts
    ]
    times = join_times(table, choice.time, rows.cells, [*choice.by, *picked])
    if selection.timezone is not None:
        labels = [rows.cells[column] for column in (*choice.labels, *picked)]
        times = on_clock_of(given_zone(selection.timezone), table, times, labels)
    times = fills.blank_times(times, fills.missing_numbers(selection.missing))
    time = replace(parts[0])
    rows.cells[time] = times
    tested = [(test, _tested(test, choice, rows, times)) for test in choice.conditions]
    rows = rows.where(tested, table.notes)
    skipped = table.skipped | {"left out by --where": len(times.values) - len(rows)}

    doubts = (
        packed_warnings(parts, rows.cells[time].values)
        or mixture_warnings(table, rows, time, value, suspects, choice.labels)
        or ([] if choice.labels else cut_short_warnings(parts, others))
    )
    warnings = (*table.warnings, *(column.warning for column in used if column.warning), *doubts)
    for column in flags:
        with_values = np.flatnonzero(rows.cells[value].present())
        table.notes += quality_notes(column, rows.cells[column].take(with_values))

    width = None
    if selection.width is not None and choice.width is None:
        width = float(parse_duration(selection.width, times.values.dtype.kind == "M", "--width"))
        if width < 0:
            raise OptionError(f"--width cannot be negative, but is {selection.width}.")

    time_name = parts[0].name if len(parts) == 1 or "date" in choice.time else "date"
    time_name, *titles = distinct_names(
        [time_name or "t"]
        + [column.name or "value" for column in choice.values]
        + [column.name or "group" for column in choice.by]
    )
    notes = (*choice.notes, *table.notes, *(column.remark for column in used))
    notes += tuple(surface_notes(table, selection))
    common = Dataset(
        source=table.source,
        time_name=time_name,
        series=(),
        utc_offset=times.utc_offset,
        offset_changes=times.offset_changes,
        layout=tuple(table.layout),
        notes=tuple(dict.fromkeys(filter(None, notes))),
        skipped=tuple((reason, count) for reason, count in skipped.items() if count),
        line_word=table.line_word,
    )
    value_names, by_names = titles[: len(choice.values)], titles[len(choice.values) :]
    return Assembly(common, choice, rows, time, (*value_names,), (*by_names,), width, warnings)


def _tested(test: Condition, choice: Choice, rows: Rows, times: Cells) -> Cells:
    """A date is held against the whole of the times, where a column has only a part of them."""
    if test.column is None:
        return times
    whole = len(choice.time) == 1 or test.column.kind != "date" or ":" in test.value
    if test.column in choice.time.values() and test.names_a_date and whole:
        return times
    return rows.cells[test.column]


def distinct_names(wanted: list[str]) -> list[str]:
    given: list[str] = []
    for name in wanted:
        numbered = (f"{name}_{number}" for number in range(2, 2 * len(wanted) + 2))
        unused = (other for other in numbered if other not in given and other not in wanted)
        given.append(next(unused) if name in given else name)
    return given
