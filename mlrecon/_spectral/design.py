"""The samples as the default method sees them: weights, a period, and how they cover it."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._arrays import Array, Floats
from mlrecon._samples import Samples
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.support import Support
from mlrecon._spectral.period import period_for


@dataclass(frozen=True, eq=False)
class Design:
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

    def standardised(self, residuals: Floats) -> Floats:
        """Scaled so that all have the noise of a sample of weight 1."""
        return residuals if self.variances is None else residuals * np.sqrt(self.sampling.weights)

    def with_added(self, added: float) -> "Design":
        sampling = _sampling(self.samples, self.sampling.period, self.variances, added)
        return replace(self, sampling=sampling, added=added)


def design_of(samples: Samples, period: float | None) -> Design:
    """`period` is given for `--space trig`."""
    variances = None
    if samples.sigma is not None:
        variances = np.clip(samples.sigma / np.median(samples.sigma), 1e-6, 1e50) ** 2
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
    return Design(samples, sampling, variances, 0, support, phases, order, gaps, coverage)


def _sampling(samples: Samples, period: float, variances: Floats | None, added: float) -> Sampling:
    if variances is None:
        weights = np.broadcast_to(1.0, len(samples))
    else:
        weights = 1 / (variances + added)
        weights /= weights.mean()
    return Sampling(samples, period, weights, samples.values)
