"""Signals as the tables that are written: the result, the spectrum and the residuals."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import in_coarsest_unit
from mlrecon._core.fit import Accumulated
from mlrecon._core.limits import check_limit
from mlrecon._core.options import GridOptions
from mlrecon._core.samples import join_channels
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.draws import drawn_signals
from mlrecon._fit.findings import expected_levels, in_input_order, sample_noise
from mlrecon._fit.signal import UNBOUNDED, Signal
from mlrecon._fit.values import at_times, spectrum_of
from mlrecon._io.dataset import Dataset
from mlrecon._io.write.table import OutputColumn, OutputTable, StoredFit
from mlrecon._jobs.coverage import Blanks, StepCounts, positions_of
from mlrecon._jobs.lattice import Grid

_WORTH_THREADS = 4096  # rows
_MOST_DRAWN = 100_000_000
_BLOCK = 1 << 20


def result_table(
    signals: Sequence[Signal],
    blanks: Sequence[Blanks | None],
    grid: Grid,
    options: GridOptions,
    *,
    with_fits: bool,
) -> OutputTable:
    """The times; then each signal's values, standard errors, draws and --stats."""
    draws, axis = options.draws or 0, signals[0].axis
    check_limit(draws * grid.count, _MOST_DRAWN, "drawn values", "Ask for fewer draws or points.")
    columns, value_columns = [OutputColumn(name=axis.name)], []
    makers: list[Callable[[Array, Array], Array]] = []
    for signal, blank in zip(signals, blanks, strict=True):
        value_columns.append(len(columns))
        drawn = drawn_signals(signal, draws, 0) if draws else ()
        curves = {"": signal} | ({"_std": signal} if signal.fit.band else {})
        curves |= {f"_draw{number}": each for number, each in enumerate(drawn, 1)}
        for suffix, curve in curves.items():
            errors = suffix == "_std"
            is_complex = len(signal.samples.values) == 2 and not errors
            columns.append(
                OutputColumn(name=signal.name + suffix, complex=is_complex, derived=bool(suffix))
            )
            makers.append(partial(_cells, curve, blank, options.derivative, errors))
        if options.stats:
            steps = StepCounts(signal, grid)
            figures = {
                "count": steps.counts,
                "min": steps.extremes(np.minimum),
                "max": steps.extremes(np.maximum),
            }
            for word, cells in figures.items():
                columns.append(OutputColumn(name=f"{signal.name}_{word}", derived=True))
                makers.append(partial(_of_steps, signal, steps, cells))

    def block(stretch: tuple[Array, Array]) -> list[Array]:
        worth_it = len(signals) > 1 or len(stretch[0]) >= _WORTH_THREADS
        return [stretch[0], *map_on_threads(lambda make: make(*stretch), makers, worth_it)]

    def stored() -> Iterator[StoredFit]:
        if with_fits:
            from mlrecon._io.stored.pack import stored_fit

            yield from map(stored_fit, value_columns, signals)

    return OutputTable(
        columns=columns,
        rows=grid.count,
        blocks=lambda: map(block, grid.stretches()),
        utc_offset=axis.utc_offset,
        fits=stored,
    )


def spectrum_table(signals: Sequence[Signal]) -> OutputTable:
    """One column a series, which is empty at the frequencies that only other series have."""
    spectra = list(map(spectrum_of, signals))
    frequencies = np.unique(np.concatenate([own for own, _ in spectra]))
    columns = [("frequency", frequencies)]
    for signal, (own, density) in zip(signals, spectra, strict=True):
        cells = np.full(len(frequencies), np.nan)
        cells[np.searchsorted(frequencies, own)] = density
        columns.append((f"{signal.name}_power", cells))
    return OutputTable.of(columns)


def _of_steps(signal: Signal, steps: StepCounts, cells: Array, starts: Array, _: Array) -> Array:
    return np.asarray(cells[steps.holding(signal.samples.clock.positions(starts))])


def _cells(
    signal: Signal, blanks: Blanks | None, derivative: int, errors: bool, starts: Array, ends: Array
) -> Array:
    """Rows that stay empty are not evaluated, since they may lie any distance from the samples."""
    if blanks is not None:
        shown = ~blanks.at(*positions_of(signal.samples, starts, ends))
        is_complex = len(signal.samples.values) == 2 and not errors
        cells = np.full(len(starts), complex(np.nan, np.nan) if is_complex else np.nan)
        if len(some := starts[shown]):
            until = some if ends is starts else ends[shown]
            cells[shown] = _cells(signal, None, derivative, errors, some, until)
        return cells
    if isinstance(curve := signal.fit.curve, Accumulated):
        amounts = curve.gathered(*positions_of(signal.samples, starts, ends))
        return join_channels(amounts * signal.samples.scale)
    return at_times(
        signal, starts, None if ends is starts else ends, derivative=derivative, errors=errors
    )


def residual_table(dataset: Dataset, signals: Sequence[Signal]) -> OutputTable:
    """`dataset` is numbered. A row that only other series could use has empty cells."""
    numbers = [series.lines for series in dataset.series if series.lines is not None]
    lines = numbers[0] if len(numbers) == 1 else np.unique(np.concatenate(numbers))
    times = np.empty(len(lines), dataset.series[0].times.dtype)
    columns = [
        OutputColumn(name=dataset.time_name),
        OutputColumn(name=dataset.line_word, derived=True),
    ]
    cells = []
    for series, own, signal in zip(dataset.series, numbers, signals, strict=True):
        rows = np.arange(len(lines)) if own is lines else np.searchsorted(lines, own)
        times[rows] = series.times
        levels = expected_levels(signal)
        expected = join_channels(signal.scale.wrap(signal.scale.restore(levels)))
        found = {
            "": series.values,
            "_fit": in_input_order(signal.samples, expected, np.nan),
            "_noise": in_input_order(signal.samples, sample_noise(signal, levels), np.nan),
            "_outlier": signal.summary.outliers.astype(np.int64),
        }
        if signal.samples.sides is not None or signal.bounds != UNBOUNDED:
            sides = signal.samples.sides
            sides = np.zeros(len(signal.samples)) if sides is None else sides
            found["_censored"] = in_input_order(signal.samples, sides.astype(np.int64), 0)
        for suffix, entries in found.items():
            is_complex = entries.dtype.kind == "c"
            columns.append(
                OutputColumn(name=signal.name + suffix, complex=is_complex, derived=bool(suffix))
            )
            cells.append(_spread(entries, rows, len(lines)))
    days = signals[0].axis.ends[0].dtype == "datetime64[D]"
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
