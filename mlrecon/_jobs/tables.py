"""Reconstructions as the tables that are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.result import Reconstruction, expansion_of, samples_of
from mlrecon._core.threads import map_on_threads
from mlrecon._io.dataset import Dataset
from mlrecon._io.write.dates import in_coarsest_unit
from mlrecon._io.write.table import Column, StoredFit, Table
from mlrecon._jobs.coverage import Blanks
from mlrecon._jobs.describe import plain_time
from mlrecon._jobs.grid import Grid


@dataclass(frozen=True, eq=False)
class Fitted:
    name: str
    result: Reconstruction
    blanks: Blanks | None
    warnings: tuple[str, ...]

    @property
    def has_band(self) -> bool:
        return self.result.method == "auto"


def result_table(dataset: Dataset, fits: Sequence[Fitted], grid: Grid, derivative: int) -> Table:
    columns = [Column(name=dataset.time_name)]
    makers: list[Callable[[Array], Array]] = []
    value_columns = []
    for fit in fits:
        value_columns.append(len(columns))
        columns.append(Column(name=fit.name, complex=len(samples_of(fit.result).values) == 2))
        makers.append(partial(_cells, partial(fit.result, derivative=derivative), fit.blanks))
        if fit.has_band:
            columns.append(Column(name=f"{fit.name}_std", derived=True))
            makers.append(
                partial(_cells, partial(fit.result.std, derivative=derivative), fit.blanks)
            )

    def block(times: Array) -> list[Array]:
        return [times, *map_on_threads(lambda make: make(times), makers)]

    def stored() -> Iterator[StoredFit]:
        for column, fit in zip(value_columns, fits, strict=True):
            coefficients, basis = expansion_of(fit.result)
            origin = in_coarsest_unit(samples_of(fit.result).clock.origin, allow_days=False)
            basis["origin"] = plain_time(origin, dataset.utc_offset)
            yield StoredFit(column=column, coefficients=coefficients, basis=basis)

    return Table(
        columns=columns,
        rows=grid.count,
        blocks=lambda: map(block, grid.blocks()),
        utc_offset=dataset.utc_offset,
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


def _cells(evaluate: Callable[[Array], Array], blanks: Blanks | None, times: Array) -> Array:
    cells = evaluate(times)
    if blanks is not None:
        cells[blanks.among(times)] = complex(np.nan, np.nan) if cells.dtype.kind == "c" else np.nan
    return cells
