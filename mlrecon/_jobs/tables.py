"""Fits as the tables that are written: the result, the spectrum and the residuals."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array, spread
from mlrecon._core.clock import in_coarsest_unit
from mlrecon._core.fit import Accumulated
from mlrecon._core.limits import check_limit
from mlrecon._core.options import GridOptions
from mlrecon._core.samples import join_channels
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.draws import drawn_signals
from mlrecon._fit.findings import expected_levels, in_input_order, sample_noise
from mlrecon._fit.map import GriddedMap
from mlrecon._fit.signal import UNBOUNDED, Signal
from mlrecon._fit.values import at_times, spectrum_of
from mlrecon._io.dataset import Dataset
from mlrecon._io.write.table import OutputColumn, OutputTable, StoredFit
from mlrecon._jobs.coverage import Blanks, StepCounts, positions_of
from mlrecon._jobs.lattice import Grid

_WORTH_THREADS = 4096  # rows
_MOST_DRAWN = 100_000_000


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
            columns.append(_column(signal, suffix, signal.samples.is_complex and not errors))
            makers.append(partial(_cells, curve, blank, options.derivative, errors))
        if options.stats:
            steps = StepCounts(signal, grid)
            least, greatest = steps.extremes(np.minimum), steps.extremes(np.maximum)
            figures = {"_count": steps.counts, "_min": least, "_max": greatest}
            for suffix, cells in figures.items():
                columns.append(_column(signal, suffix))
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


def _column(signal: Signal, suffix: str, is_complex: bool = False) -> OutputColumn:
    return OutputColumn(name=signal.name + suffix, complex=is_complex, derived=bool(suffix))


def _of_steps(signal: Signal, steps: StepCounts, cells: Array, starts: Array, _: Array) -> Array:
    return np.asarray(cells[steps.holding(signal.samples.clock.positions(starts))])


def _cells(
    signal: Signal, blanks: Blanks | None, derivative: int, errors: bool, starts: Array, ends: Array
) -> Array:
    """Rows that stay empty are not evaluated, since they may lie any distance from the samples."""
    if blanks is not None:
        shown = np.flatnonzero(~blanks.at(*positions_of(signal.samples, starts, ends)))
        cells = np.zeros(0, complex if signal.samples.is_complex and not errors else float)
        if len(some := starts[shown]):
            until = some if ends is starts else ends[shown]
            cells = _cells(signal, None, derivative, errors, some, until)
        return spread(cells, shown, len(starts))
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
    line = OutputColumn(name=dataset.line_word, derived=True)
    columns, cells = [OutputColumn(name=dataset.time_name), line], []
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
            columns.append(_column(signal, suffix, entries.dtype.kind == "c"))
            cells.append(spread(entries, rows, len(lines)))
    days = signals[0].axis.ends[0].dtype == "datetime64[D]"
    whole = [in_coarsest_unit(times, allow_days=days), lines, *cells]
    return OutputTable.of(list(zip(columns, whole, strict=True)), dataset.utc_offset)


def map_table(maps: Sequence[GriddedMap]) -> OutputTable:
    """The maps share their positions. Those of groups follow one another, behind their labels."""
    first, surface = maps[0], maps[0].surface
    keys = [
        OutputColumn(name=name, labels=tuple(each.surface.group[place][1] for each in maps))
        for place, (name, _) in enumerate(surface.group)
    ]
    band = [OutputColumn(name=f"{surface.names[2]}_std", derived=True)] * surface.field.has_band

    def blocks() -> Iterator[list[Array]]:
        for number, each in enumerate(maps):
            for x, y, layers in each.blocks():
                columns = np.broadcast_arrays(*[number] * len(keys), x, y, *layers)
                yield [cells.ravel() for cells in columns]

    rows = len(maps) * len(first.y) * (len(first.x) if first.regular else 1)
    columns = [*keys, *(OutputColumn(name=name) for name in surface.names), *band]
    return OutputTable(columns=columns, rows=rows, blocks=blocks)
