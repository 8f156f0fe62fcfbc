"""The samples as the default method sees them: weights, a period, and how they cover it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.model.period import period_for
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.support import Support


@dataclass(frozen=True, eq=False)
class Observations:
    samples: Samples
    sampling: Sampling  # its weights are 1 / (variances + added), scaled to mean 1
    variances: Floats | None  # the given sigmas' squares, scaled to median 1
    added: float
    support: Support | None  # None where the signal is periodic
    phases: Floats  # the samples' turns within one period, in increasing order
    order: Array | slice  # the samples in that order
    gaps: Floats  # between the phases
    coverage: float  # the share of the period that lies outside wide gaps

    def __len__(self) -> int:
        return len(self.phases)

    @cached_property
    def typical(self) -> float:
        """The noise variance of the median sample over that of a sample of weight 1."""
        if self.variances is None:
            return 1.0
        return float(np.mean((1 + self.added) / (self.variances + self.added)))

    def deviation(self, variance: float) -> float:
        """From one channel of a sample of weight 1, to all channels of the median sample."""
        return math.sqrt(variance * self.typical * len(self.samples.values))

    def variance(self, deviation: float) -> float:
        """The inverse. Beyond these bounds the noise is nothing, or everything."""
        return min(max(deviation, 1e-30), 1e30) ** 2 / self.typical / len(self.samples.values)

    @cached_property
    def draws(self) -> list[float]:
        """How many independent values 1, 2, 4, ... neighbouring bins of a periodogram hold.

        2^j bins resolve 2^j stretches of the period, and empty stretches add nothing.
        """
        count = 1 << min(len(self).bit_length() + 2, 20)
        stretches = np.minimum((self.phases * count).astype(np.int32), count - 1)
        shares = np.bincount(stretches, self.sampling.weights[self.order], count) / len(self)
        draws = []
        while len(shares):
            draws.append(1 / float(shares @ shares))
            shares = shares[:-1:2] + shares[1::2]
        return draws[::-1]

    def standardised(self, residuals: Floats) -> Floats:
        """Scaled so that all have the noise of a sample of weight 1."""
        return residuals if self.variances is None else residuals * np.sqrt(self.sampling.weights)

    def with_added(self, added: float) -> "Observations":
        sampling = _sampling(self.samples, self.sampling.period, self.variances, added)
        return replace(self, sampling=sampling, added=added)


def observations_of(samples: Samples, period: float | None) -> Observations:
    """`period` is given for `--space trig`."""
    variances = None
    if samples.sigma is not None:
        variances = np.clip(samples.sigma / samples.typical_sigma, 1e-4, 1e50) ** 2
    length, support = (period, None) if period else period_for(samples)
    sampling = _sampling(samples, length, variances, 0)
    phases = sampling.turns
    order: Array | slice = slice(None)
    if length <= 1:
        order = np.argsort(phases % 1, kind="stable")
        phases = phases[order] % 1
    gaps, wide = np.diff(phases), samples.wide_gap / length
    lost = float((gaps[gaps > wide] - wide).sum())
    closed = min(1 - phases[-1] + phases[0], wide) if period else 0
    coverage = min(1.0, max(float(phases[-1] - phases[0] - lost + closed), 1e-9))
    return Observations(samples, sampling, variances, 0, support, phases, order, gaps, coverage)


def _sampling(samples: Samples, period: float, variances: Floats | None, added: float) -> Sampling:
    if variances is None:
        weights = np.broadcast_to(1.0, len(samples))
    else:
        weights = 1 / (variances + added)
        weights /= weights.mean()
    return Sampling(samples, period, weights, samples.values)
