"""Load the chosen columns, and make a series of each column of values."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.arrays import Array, rows_by_code
from mlrecon._core.clock import in_safe_unit
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._core.samples import Companion
from mlrecon._core.zones import Zone, given_zone, instants_of, localized
from mlrecon._io.dataset import Dataset, Series
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.cells.numbers import blank_times, fill_warnings, missing_numbers
from mlrecon._io.read.cells.strings import labels_of
from mlrecon._io.read.cells.times import counted_dates, parse_duration
from mlrecon._io.read.columns.choose import Choice, choose_columns, own_selection
from mlrecon._io.read.columns.doubts import (
    clock_change_warnings,
    cut_short_warnings,
    mixture_warnings,
    packed_warnings,
    quality_columns,
    quality_notes,
    suspects_among,
    time_unit_notes,
)
from mlrecon._io.read.columns.lookup import UnclearError, full_refusal, surface_notes
from mlrecon._io.read.columns.rows import Condition, LoadedRows
from mlrecon._io.read.columns.wide import as_long
from mlrecon._io.read.table import Cells, Column, Form, Table, TimeParts


@dataclass(frozen=True, eq=False)
class Assembly:
    """All that is needed of a file to make a dataset of any of its rows."""

    common: Dataset  # without series
    choice: Choice
    rows: LoadedRows
    time: Column  # stands for the joined times among the rows' cells
    value_names: tuple[str, ...]
    by_names: tuple[str, ...]
    width: float | None  # where one holds for every sample
    warnings: tuple[Message, ...]  # about the whole file

    def dataset(
        self,
        rows: LoadedRows,
        warnings: tuple[Message, ...] = (),
        only: Collection[str] | None = None,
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
                    ends=None if cells.ends is None else cells.ends[kept],
                    blank_times=None if times is shared else cells.values[timed & ~kept],
                    dropped=len(kept) - len(times),
                    warnings=(*warnings, *own, *fill_warnings("the times", times)),
                )
            )
        return replace(self.common, series=tuple(series))


def assemble(table: Table, selection: Selection, *, numbered: bool) -> Assembly:
    table = as_long(table, selection)
    if selection.some_values:
        selection = own_selection(table, selection)

    def warnings_with(suggested: Selection) -> tuple[Message, ...]:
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
    rows = LoadedRows.load(table, selection, forms, choice.conditions, numbered=numbered)

    picked = [
        t.column for t in choice.conditions if t.picks_one and t.column and t.column not in parts
    ]
    times = join_times(table, choice.time, rows.cells, selection, [*choice.by, *picked])
    if selection.timezone is not None:
        labels = [rows.cells[column] for column in (*choice.labels, *picked)]
        times = on_clock_of(given_zone(selection.timezone), table, times, labels)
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
    if selection.timezone is None:
        warnings += clock_change_warnings(rows.cells[time])
    table.notes += time_unit_notes(parts[0], times)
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
        matched=(*selection.values, *selection.using),
        spelled_times=len(parts) > 1 or parts[0].kind != "number",
        line_word=table.line_word,
    )
    value_names, by_names = titles[: len(choice.values)], titles[len(choice.values) :]
    return Assembly(common, choice, rows, time, (*value_names,), (*by_names,), width, warnings)


def _tested(test: Condition, choice: Choice, rows: LoadedRows, times: Cells) -> Cells:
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


# One column of times from the loaded columns that hold them.


def join_times(
    table: Table,
    parts: TimeParts,
    loaded: dict[Column, Cells],
    selection: Selection,
    labels: Sequence[Column] = (),
) -> Cells:
    """As float64, int64 or datetime64. `labels` tell series apart, each with its own clock."""
    lead = next(iter(parts.values()))
    cells = {role: real_cells(table, column, loaded[column]) for role, column in parts.items()}
    fills = missing_numbers(selection.missing)
    is_spelled = len(parts) > 1 or lead.kind != "number"
    if selection.time_unit is not None and not (is_spelled and selection.some_values):
        if is_spelled:
            raise OptionError(
                f"--time-unit is for one column of plain numbers, but the times of {table.source} "
                f"are spelled out in {lead.shown}. Leave it out, or name that column with --time."
            )
        counts = blank_times(next(iter(cells.values())), fills)
        times, doubts = counted_dates(counts, selection.time_unit, f"the times in {lead.shown}")
        table.warnings += doubts
        return times
    if lead.kind == "number" and (role := next(iter(parts))) in ("date", "time"):
        digits = calendar.year_first(cells[role], names.date_layout(lead.name))
        if unpacked := calendar.unpack_digits(digits, certain=role == "date"):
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
        if (unwrapped := _past_midnight(times, [loaded[label] for label in labels])) is not None:
            table.notes.append("They pass midnight, and are counted on from there.")
            times = unwrapped
    return blank_times(replace(times, values=in_safe_unit(times.values)), fills)


def on_clock_of(zone: Zone, table: Table, times: Cells, labels: Sequence[Cells] = ()) -> Cells:
    """Dates that are shown in `zone`. Those without an offset are its local times."""
    if times.values.dtype.kind != "M":
        raise OptionError(
            f"--timezone is for dates, but the times in {table.source} are plain numbers. "
            "If they are Unix times or a spreadsheet's serial days, add --time-unit."
        )
    if times.utc_offset is None:
        instants, skipped, unsettled = localized(zone, times.values, _series_numbers(times, labels))
        ends = None if times.ends is None else instants_of(zone, times.ends)[0]
        times = replace(times, values=instants, ends=ends)
        table.notes.append("The dates have no offset from UTC, and are taken as local times.")
        if len(skipped):
            text = (
                f"Rows in an hour that the clocks of {zone} skip are dropped "
                f"({len(skipped):,}); the first is {table.locate(int(skipped[0]))}. If the "
                "file's clock was never put forward, give its offset instead, as in "
                "--timezone +01:00."
            )
            table.warnings.append(Message("timezone", text))
        if len(unsettled):
            text = (
                f"Rows in an hour that occurs twice in {zone} are put in its first pass, since "
                f"their order does not tell ({len(unsettled):,}); the first is "
                f"{table.locate(int(unsettled[0]))}. To settle it, write their offsets."
            )
            table.warnings.append(Message("timezone", text))
    return replace(times, utc_offset=zone, offset_changes=False)


def _series_numbers(times: Cells, labels: Sequence[Cells]) -> Array:
    """For each row, a number that it shares with the rows of the same labels."""
    numbers = np.zeros(len(times.values), np.int64)
    for codes, spellings in map(labels_of, labels):
        numbers = np.unique(numbers * len(spellings) + codes, return_inverse=True)[1]
    return numbers


def _past_midnight(times: Cells, labels: list[Cells]) -> Cells | None:
    seconds, passed = times.values.copy(), False
    for rows in rows_by_code(_series_numbers(times, labels)):
        if (unwrapped := calendar.unwrap_midnight(seconds[rows])) is not None:
            seconds[rows], passed = unwrapped, True
    return replace(times, values=seconds) if passed else None


def real_cells(table: Table, column: Column, cells: Cells) -> Cells:
    """An array of times and complex values has complex times too."""
    if cells.values.dtype.kind != "c":
        return cells
    if (np.abs(cells.values.imag) > 0).any():
        raise InputError(f"{column.shown} of {table.source} is complex. Choose another column.")
    return replace(cells, values=cells.values.real.copy())
