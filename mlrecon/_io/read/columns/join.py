"""One column of times from the loaded columns that hold them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.zones import Offset, localized
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.cells.labels import labels_of
from mlrecon._io.read.table import Cells, Column, Parts, Table


def join_times(
    table: Table, parts: Parts, loaded: dict[Column, Cells], labels: Sequence[Column] = ()
) -> Cells:
    """As float64, int64 or datetime64. `labels` tell series apart, each with its own clock."""
    lead = next(iter(parts.values()))
    cells = {role: real_cells(table, column, loaded[column]) for role, column in parts.items()}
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
            return unwrapped
    return times


def on_clock_of(zone: Offset, table: Table, times: Cells, labels: Sequence[Cells] = ()) -> Cells:
    """Dates that are shown in `zone`. Those without an offset are its local times."""
    if times.values.dtype.kind != "M":
        raise OptionError(
            f"--timezone is for dates, but the times in {table.source} are plain numbers."
        )
    if times.utc_offset is None:
        instants, skipped, unsettled = localized(zone, times.values, _series_numbers(times, labels))
        times = replace(times, values=instants)
        table.notes.append("The dates have no offset from UTC, and are taken as local times.")
        if len(skipped):
            table.warnings.append(
                f"Rows in an hour that the clocks of {zone} skip are dropped ({len(skipped):,}); "
                f"the first is {table.locate(int(skipped[0]))}. If the file's clock was never put "
                "forward, give its offset instead, as in --timezone +01:00."
            )
        if len(unsettled):
            table.warnings.append(
                f"Rows in an hour that occurs twice in {zone} are put in its first pass, since "
                f"their order does not tell ({len(unsettled):,}); the first is "
                f"{table.locate(int(unsettled[0]))}. To settle it, write their offsets."
            )
    return replace(times, utc_offset=zone, offset_changes=False)


def _series_numbers(times: Cells, labels: Sequence[Cells]) -> Array:
    """For each row, a number that it shares with the rows of the same labels."""
    numbers = np.zeros(len(times.values), np.int64)
    for codes, spellings in map(labels_of, labels):
        numbers = np.unique(numbers * len(spellings) + codes, return_inverse=True)[1]
    return numbers


def _past_midnight(times: Cells, labels: list[Cells]) -> Cells | None:
    series = _series_numbers(times, labels)
    order = np.argsort(series, kind="stable")
    seconds, passed = times.values.copy(), False
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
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
