"""What the spline is fitted to: the samples without their regressors and the series' cycles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.record import Record
from mlrecon._auto.spline.learn import Parameters, Readings, stationary
from mlrecon._auto.stages.scores import Variation
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._numerics.robust import NORMAL_MEDIAN, running_maximum, sizes_of, some

_PEAK = 2  # times the spectrum's baseline
_SKIRT = 12  # frequencies to either side of a spectral line
_LEAST_NOISE = 1e-14  # of the values' variance


def peak_shares(spectrum: Floats) -> Floats:
    """For each frequency, the share of the spectrum that stands above its baseline.

    The baseline is a running mean of the logarithm, from which the peaks are clipped.
    """
    bins, logs = np.arange(len(spectrum)), np.log(spectrum)
    reach = 2 + np.minimum(bins * 3 // 10, len(bins) // 10)
    lows = np.maximum(bins - reach, 0)
    highs = np.minimum(bins + reach + 1, len(bins))
    baseline = logs
    for _ in range(3):
        sums = np.cumsum(np.r_[0, np.minimum(logs, baseline + 0.3)])
        baseline = (sums[highs] - sums[lows]) / (highs - lows)
    return np.asarray(np.maximum(1 - _PEAK * np.exp(baseline - logs), 0))


def _noise_at_most(values: Floats, noises: Floats) -> float:
    """The factor on the `noises` that the usual second difference shows, with any rough signal."""
    bends = some(sizes_of(values[:, 2:] - 2 * values[:, 1:-1] + values[:, :-2]) ** 2 / noises[1:-1])
    bends = bends[bends > _LEAST_NOISE]
    return float(np.median(bends)) / NORMAL_MEDIAN**2 / 6 if len(bends) else 0


@dataclass(frozen=True, eq=False)
class Remainder:
    """A record's samples as the cycles of its series, which are its spectral peaks, and the rest.

    Everything is in the series' unit.
    """

    record: Record
    variation: Variation = Variation.STRETCHES
    ceiling: int | None = None  # the highest frequency that may be a cycle

    @cached_property
    def shares(self) -> Floats:
        """Of each of the series' coefficients, the part that belongs to the cycles."""
        problem, prior = self.record.problem, self.record.fit.posterior.prior
        if problem.period or problem.warp:
            return np.full(prior.level + 1, float(problem.warp is None))
        shares = peak_shares(prior.spectrum)
        if self.ceiling or problem.ceiling:
            # The signal above has passed for noise, and left false peaks.
            shares *= running_maximum(prior.lines, _SKIRT)
            shares[(self.ceiling or len(shares)) + 1 :] = 0
        return shares

    def without(self, nuisance: Nuisance, coefficients: Complexes) -> Readings:
        """All samples less these regressors and cycles, with the noise that the climb found."""
        record = self.record
        problem, sides, noises = record.problem, record.samples.sides, record.sample_variances()
        values = record.standardised(nuisance) - record.at_samples(coefficients * self.shares)
        is_free = np.full(len(noises), record.fit.noise.fixed is None)
        if is_free[0] and (self.variation == Variation.BURSTS or problem.ceiling):
            # The series has taken the bursts for noise.
            noises *= min(_noise_at_most(values, noises), 1)
        rounding = problem.rounding.variances / record.scale**2 if problem.rounding else 0
        return Readings(
            times=problem.plain_positions / problem.usual_gap,
            values=values,
            noises=noises,
            least=np.broadcast_to(_LEAST_NOISE + rounding, len(noises)),
            is_free=is_free if sides is None else is_free & (sides == 0),
        )

    @cached_property
    def readings(self) -> Readings:
        return self.without(self.record.nuisance, self.record.fit.posterior.coefficients)

    @cached_property
    def even(self) -> Parameters:
        """The stationary spline of the kept samples."""
        return stationary(self.readings[self.record.nuisance.kept], bool(self.ceiling))
