"""The samples as the default method sees them: weights, a period, and how they cover it."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._arrays import Array, Floats
from mlrecon._samples import Samples
from mlrecon._spaces.fourier import SINC_PERIOD
from mlrecon._spaces.sampling import Sampling

# A period of two spans puts a frequency near every spectral line. Long records have frequencies
# enough, and would pay for the empty half in time.
_PERIOD_BY_SIZE = ([math.log(2_000), math.log(50_000)], [2.0, SINC_PERIOD])


@dataclass(frozen=True, eq=False)
class Design:
    sampling: Sampling  # its weights are 1 / sigma^2, scaled to mean 1
    periodic: bool
    phases: Floats  # the samples' turns within one period, in increasing order
    order: Array | slice  # the samples in that order
    gaps: Floats  # between the phases
    coverage: float  # the share of the period that lies outside wide gaps

    def __len__(self) -> int:
        return len(self.phases)


def design_of(samples: Samples, period: float | None, variances: Floats | None) -> Design:
    """`period` is given for `--space trig`. `variances` are the samples', up to a factor."""
    weights = np.ones(len(samples)) if variances is None else variances.min() / variances
    weights /= weights.mean()
    length = period or float(np.interp(math.log(len(samples)), *_PERIOD_BY_SIZE))
    sampling = Sampling(samples, length, weights, samples.values)
    phases = sampling.turns
    order: Array | slice = slice(None)
    if length <= 1:
        order = np.argsort(phases % 1, kind="stable")
        phases = phases[order] % 1
    gaps, wide = np.diff(phases), samples.wide_gap / length
    lost = float((gaps[gaps > wide] - wide).sum())
    closed = min(1 - phases[-1] + phases[0], wide) if period else 0
    coverage = min(1.0, max(float(phases[-1] - phases[0] - lost + closed), 1e-9))
    return Design(sampling, period is not None, phases, order, gaps, coverage)
