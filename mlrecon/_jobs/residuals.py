"""The table of `--residuals`: each usable sample beside its fit."""

from collections.abc import Sequence

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.constraints import UNBOUNDED
from mlrecon._core.dirt import expected_levels, in_input_order, sample_noise
from mlrecon._core.result import signal_of
from mlrecon._core.samples import join_channels
from mlrecon._io.dataset import Dataset
from mlrecon._io.write.dates import in_coarsest_unit
from mlrecon._io.write.table import Column, Table
from mlrecon._jobs.tables import Fitted

_BLOCK = 1 << 20


def residual_table(dataset: Dataset, fits: Sequence[Fitted], *, days: bool) -> Table:
    """`dataset` is numbered. A row that only other series could use has empty cells."""
    numbers = [series.lines for series in dataset.series if series.lines is not None]
    lines = numbers[0] if len(numbers) == 1 else np.unique(np.concatenate(numbers))
    times = np.empty(len(lines), dataset.series[0].times.dtype)
    columns = [Column(name=dataset.time_name), Column(name=dataset.line_word, derived=True)]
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
            columns.append(Column(name=fit.name + suffix, complex=is_complex, derived=bool(suffix)))
            cells.append(_spread(entries, rows, len(lines)))
    whole = [in_coarsest_unit(times, allow_days=days), lines, *cells]
    return Table(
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
