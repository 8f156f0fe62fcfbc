"""Signals as the tables that are written: the result, the spectrum and the residuals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.fit import Accumulated
from mlrecon._core.limits import check_limit
from mlrecon._core.samples import join_channels
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.draws import drawn_results
from mlrecon._fit.findings import expected_levels, in_input_order, sample_noise
from mlrecon._fit.signal import UNBOUNDED
from mlrecon._fit.summary import Reconstruction, signal_of
from mlrecon._io.dataset import Dataset
from mlrecon._io.write.names import in_coarsest_unit
from mlrecon._io.write.table import OutputColumn, OutputTable, StoredFit
from mlrecon._jobs.coverage import Blanks, positions_of
from mlrecon._jobs.lattice import Grid

_WORTH_THREADS = 4096  # rows
_MOST_DRAWN = 100_000_000
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class Fitted:
    name: str
    result: Reconstruction
    blanks: Blanks | None
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, name: str, result: Reconstruction, max_gap: float | None, warnings: Sequence[str] = ()
    ) -> "Fitted":
        blanks = None if max_gap is None else Blanks(signal_of(result), max_gap)
        return cls(name, result, blanks, (*warnings, *result.warnings))


def result_table(
    axis: Axis, fits: Sequence[Fitted], grid: Grid, derivative: int, draws: int = 0
) -> OutputTable:
    check_limit(draws * grid.count, _MOST_DRAWN, "drawn values", "Ask for fewer draws or points.")
    columns = [OutputColumn(name=axis.name)]
    makers: list[Callable[[Array, Array], Array]] = []
    value_columns = []
    for fit in fits:
        signal = signal_of(fit.result)
        value_columns.append(len(columns))
        columns.append(OutputColumn(name=fit.name, complex=len(signal.samples.values) == 2))
        makers.append(partial(_cells, fit, derivative, False))
        if signal.fit.band is not None:
            columns.append(OutputColumn(name=f"{fit.name}_std", derived=True))
            makers.append(partial(_cells, fit, derivative, True))
        for number, drawn in enumerate(drawn_results(fit.result, draws, 0) if draws else (), 1):
            is_complex = len(signal.samples.values) == 2
            columns.append(
                OutputColumn(name=f"{fit.name}_draw{number}", complex=is_complex, derived=True)
            )
            makers.append(partial(_cells, replace(fit, result=drawn), derivative, False))

    def block(stretch: tuple[Array, Array]) -> list[Array]:
        if len(fits) == 1 and len(stretch[0]) < _WORTH_THREADS:
            return [stretch[0], *(make(*stretch) for make in makers)]
        return [stretch[0], *map_on_threads(lambda make: make(*stretch), makers)]

    def stored() -> Iterator[StoredFit]:
        from mlrecon._io.stored.pack import stored_fit

        for column, fit in zip(value_columns, fits, strict=True):
            yield stored_fit(column, replace(fit.result, warnings=fit.warnings), axis)

    return OutputTable(
        columns=columns,
        rows=grid.count,
        blocks=lambda: map(block, grid.stretches()),
        utc_offset=axis.utc_offset,
        fits=stored,
    )


def spectrum_table(fits: Sequence[Fitted]) -> OutputTable:
    """One column a series, which is empty at the frequencies that only other series have."""
    spectra = [fit.result.spectrum() for fit in fits]
    frequencies = np.unique(np.concatenate([own for own, _ in spectra]))
    columns = [("frequency", frequencies)]
    for fit, (own, density) in zip(fits, spectra, strict=True):
        cells = np.full(len(frequencies), np.nan)
        cells[np.searchsorted(frequencies, own)] = density
        columns.append((f"{fit.name}_power", cells))
    return OutputTable.of(columns)


def _cells(fit: Fitted, derivative: int, errors: bool, starts: Array, ends: Array) -> Array:
    result = fit.result
    signal = signal_of(result)
    if isinstance(curve := signal.fit.curve, Accumulated):
        amounts = curve.gathered(*positions_of(signal.samples, starts, ends))
        cells = join_channels(amounts * signal.samples.scale)
    elif ends is starts:
        cells = (result.std if errors else result)(starts, derivative=derivative)
    else:
        cells = (result.mean_std if errors else result.mean)(starts, ends, derivative=derivative)
    if fit.blanks is not None:
        empty = fit.blanks.at(*positions_of(signal.samples, starts, ends))
        cells[empty] = complex(np.nan, np.nan) if cells.dtype.kind == "c" else np.nan
    return cells


def residual_table(dataset: Dataset, fits: Sequence[Fitted], *, days: bool) -> OutputTable:
    """`dataset` is numbered. A row that only other series could use has empty cells."""
    numbers = [series.lines for series in dataset.series if series.lines is not None]
    lines = numbers[0] if len(numbers) == 1 else np.unique(np.concatenate(numbers))
    times = np.empty(len(lines), dataset.series[0].times.dtype)
    columns = [
        OutputColumn(name=dataset.time_name),
        OutputColumn(name=dataset.line_word, derived=True),
    ]
    cells = []
    for series, own, fit in zip(dataset.series, numbers, fits, strict=True):
        rows = np.arange(len(lines)) if own is lines else np.searchsorted(lines, own)
        times[rows] = series.times
        signal = signal_of(fit.result)
        levels = expected_levels(signal)
        expected = join_channels(signal.scale.wrap(signal.scale.restore(levels)))
        found = {
            "": series.values,
            "_fit": in_input_order(signal.samples, expected, np.nan),
            "_noise": in_input_order(signal.samples, sample_noise(signal, levels), np.nan),
            "_outlier": fit.result.outliers.astype(np.int64),
        }
        if signal.samples.sides is not None or signal.bounds != UNBOUNDED:
            sides = signal.samples.sides
            sides = np.zeros(len(signal.samples)) if sides is None else sides
            found["_censored"] = in_input_order(signal.samples, sides.astype(np.int64), 0)
        for suffix, entries in found.items():
            is_complex = entries.dtype.kind == "c"
            columns.append(
                OutputColumn(name=fit.name + suffix, complex=is_complex, derived=bool(suffix))
            )
            cells.append(_spread(entries, rows, len(lines)))
    whole = [in_coarsest_unit(times, allow_days=days), lines, *cells]
    return OutputTable(
        columns=columns,
        rows=len(lines),
        blocks=lambda: (
            [column[first : first + _BLOCK] for column in whole]
            for first in range(0, len(lines), _BLOCK)
        ),
        utc_offset=dataset.utc_offset,
    )


def _spread(entries: Array, rows: Array, count: int) -> Array:
    if len(entries) == count:
        return entries
    cells = np.full(count, complex(np.nan, np.nan) if entries.dtype.kind == "c" else np.nan)
    cells[rows] = entries
    return cells
