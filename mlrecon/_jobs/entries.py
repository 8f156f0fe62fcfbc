"""A fit on a grid, as its entry in the log's `series`."""

from typing import Any

import numpy as np

from mlrecon._core.zones import Offset
from mlrecon._fit.signal import Signal
from mlrecon._fit.summary import signal_of
from mlrecon._io.write.names import plain_time
from mlrecon._jobs.coverage import coverage_remarks
from mlrecon._jobs.lattice import Grid
from mlrecon._jobs.tables import Fitted
from mlrecon._jobs.words import duration_text

_ALIASED = 0.1  # of the signal's variance


def log_entry(
    fit: Fitted, grid: Grid, period: float | None, utc_offset: Offset | None
) -> dict[str, Any]:
    warnings, notes = coverage_remarks(fit.result, grid, fit.blanks, period)
    entry = {
        "name": fit.name,
        **fit.result.log,
        "warnings": [*fit.warnings, *grid.warnings, *warnings],
    }
    entry["notes"] += [*grid.notes, *notes, *_coarse_step(signal_of(fit.result), grid)]
    for row, jump in zip(entry["jumps"], fit.result.jumps, strict=True):
        row["time"] = plain_time(np.asarray(jump.time), utc_offset)
    return entry


def _coarse_step(signal: Signal, grid: Grid) -> list[str]:
    """Point values are right however far apart they lie, but means are what people then want."""
    samples, fit = signal.samples, signal.fit
    if grid.step is None or grid.averaged or signal.log_time:
        return []
    nyquist = samples.clock.span / grid.step / 2
    if fit.bandwidth <= nyquist or not (samples.scale and signal.has_samples):
        return []
    frequencies, density = fit.curve.spectrum()
    above = float(density[frequencies > nyquist].sum())
    if above <= _ALIASED * density.sum() or above * frequencies[1] < fit.noise**2 / 4:
        return []
    return [
        f"{above / density.sum():.0%} of the signal's variance is too fast for a step of "
        f"{duration_text(grid.step, samples.clock.dates)}, and each row is the value at one "
        "instant. For the mean over each step, give --average with --step."
    ]
