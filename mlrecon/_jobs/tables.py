"""Reconstructions as the tables that are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.fit import Accumulated
from mlrecon._core.limits import check_limit
from mlrecon._core.result import Reconstruction, signal_of
from mlrecon._core.samples import join_channels
from mlrecon._core.threads import map_on_threads
from mlrecon._fit.draws import drawn_results
from mlrecon._io.write.table import Column, StoredFit, Table
from mlrecon._jobs.grid.coverage import Blanks, positions_of
from mlrecon._jobs.grid.times import Grid

_WORTH_THREADS = 4096  # rows
_MOST_DRAWN = 100_000_000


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
) -> Table:
    check_limit(draws * grid.count, _MOST_DRAWN, "drawn values", "Ask for fewer draws or points.")
    columns = [Column(name=axis.name)]
    makers: list[Callable[[Array, Array], Array]] = []
    value_columns = []
    for fit in fits:
        signal = signal_of(fit.result)
        value_columns.append(len(columns))
        columns.append(Column(name=fit.name, complex=len(signal.samples.values) == 2))
        makers.append(partial(_cells, fit, derivative, False))
        if signal.fit.band is not None:
            columns.append(Column(name=f"{fit.name}_std", derived=True))
            makers.append(partial(_cells, fit, derivative, True))
        for number, drawn in enumerate(drawn_results(fit.result, draws, 0) if draws else (), 1):
            is_complex = len(signal.samples.values) == 2
            columns.append(
                Column(name=f"{fit.name}_draw{number}", complex=is_complex, derived=True)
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

    return Table(
        columns=columns,
        rows=grid.count,
        blocks=lambda: map(block, grid.stretches()),
        utc_offset=axis.utc_offset,
        fits=stored,
    )


def spectrum_table(fits: Sequence[Fitted]) -> Table:
    """One column a series, which is empty at the frequencies that only other series have."""
    spectra = [fit.result.spectrum() for fit in fits]
    frequencies = np.unique(np.concatenate([own for own, _ in spectra]))
    columns = [("frequency", frequencies)]
    for fit, (own, density) in zip(fits, spectra, strict=True):
        cells = np.full(len(frequencies), np.nan)
        cells[np.searchsorted(frequencies, own)] = density
        columns.append((f"{fit.name}_power", cells))
    return Table.of(columns)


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
