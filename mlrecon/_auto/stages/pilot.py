"""A first look at both variances, on an excerpt. It spares a stationary record all further work."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.record import Record
from mlrecon._auto.stages.grid import SPLITS, Grid
from mlrecon._auto.stages.variance import Variances, estimate_variances, learn_variances
from mlrecon._auto.stages.weights import stretch_factors
from mlrecon._auto.stages.windows import Windows
from mlrecon._auto.stages.withheld import excerpt
from mlrecon._core.arrays import Array, Floats

FEWEST_SAMPLES = 30  # of which five can be withheld
_CELLS, _WINDOWS_FOR_A_SPLIT = 1200, 12
_SPLIT_ODDS = 2  # in log likelihood, for each step down `SPLITS`
_CLEARLY_NOISE = 1.1  # its evidence over the envelope's
_MOST_LEVERAGE = 0.55  # above it, rough signal and noise look alike


@dataclass(frozen=True, eq=False)
class Pilot:
    """The variances after one round on the excerpt's `rows`."""

    grid: Grid  # with the likeliest split
    rows: Array
    variances: Variances


def run_pilot(record: Record) -> Pilot | None:
    """The pilot of a record; None where the samples are too few to withhold any."""
    fit = record.fit
    if fit.observations.samples.distinct < FEWEST_SAMPLES or not record.is_sound:
        return None
    grid = Grid.of(record)
    rows = excerpt(fit, grid, _CELLS)
    if not record.task.may_bend or grid.prior.noise_variance < grid.least_noise:
        return Pilot(grid, rows, Variances())
    windows = Windows(fit, grid, rows)
    variances = estimate_variances(windows, Variances())
    if variances.signal.changes:
        factors = Variances(variances.signal).on(windows)
        each = [windows, *(Windows(fit, replace(grid, split=split), rows) for split in SPLITS[1:])]
        odds = np.array([one.log_likelihood(factors, _WINDOWS_FOR_A_SPLIT) for one in each])
        grid = each[int(np.argmax(odds - _SPLIT_ODDS * np.arange(len(odds))))].grid
    return Pilot(grid, rows, variances)


def changing_noise(record: Record, pilot: Pilot) -> Floats | None:
    """Each sample's noise factor, where the noise changes so much that the climb should know."""
    fit, signal, noise = record.fit, pilot.variances.signal, pilot.variances.noise
    is_noise = noise.evidence > max(_CLEARLY_NOISE * signal.evidence, 0)
    if not is_noise or fit.posterior.freedom > _MOST_LEVERAGE * len(fit.observations):
        return None
    turns = record.samples.positions / fit.observations.sampling.period
    if stretch_factors(record, noise(turns)) is None:
        return None
    noise = learn_variances(Windows(fit, pilot.grid, slice(None))).noise
    return stretch_factors(record, noise(turns))
