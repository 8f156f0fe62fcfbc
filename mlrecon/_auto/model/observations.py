"""The samples as the default method sees them: weights, a period, and how they cover it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples
from mlrecon._spaces.fourier import SINC_PERIOD
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import Support

_STRETCHES = 9  # that a part is chosen among
# A period of two spans puts a frequency near every spectral line. Long records have frequencies
# enough, and would pay for the empty half in time.
_PERIOD_BY_SIZE = ([math.log(2_000), math.log(50_000)], [2.0, SINC_PERIOD])
_VAST = 20  # times the length of all stretches together: nothing carries over such a gap
_MOST_VAST_GAPS = 3
_LEAST_TIMES = 16  # a stretch; fewer may be repeats of one measurement


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """Samples with their weights, on a period. `sampling` applies F and its adjoint."""

    samples: Samples
    sampling: Sampling  # its weights are 1 / ((variances + added) factors), scaled to mean 1
    support: Support | None  # None where the signal is periodic
    phases: Floats  # the samples' turns within one period, in increasing order
    order: Array | slice  # the samples in that order
    gaps: Floats  # between the phases
    coverage: float  # the share of the period that lies outside wide gaps
    variances: Floats | None = None  # the given sigmas' squares, scaled to median 1
    added: float = 0
    factors: Floats | None = None  # learned, with median 1

    def __len__(self) -> int:
        return len(self.phases)

    @property
    def is_even(self) -> bool:
        return self.sampling.weights.strides == (0,)

    @cached_property
    def typical(self) -> float:
        """The noise variance of the median sample over that of a sample of weight 1."""
        precisions = _precisions(self.variances, self.added, self.factors)
        return (1 + self.added) * float(precisions.mean())

    def deviation(self, variance: float) -> float:
        """The median sample's noise over all channels, from one channel's variance at weight 1."""
        return math.sqrt(variance * self.typical * len(self.samples.values))

    def variance(self, deviation: float) -> float:
        """The inverse of `deviation`. Beyond these bounds the noise is nothing, or everything."""
        return min(max(deviation, 1e-30), 1e30) ** 2 / self.typical / len(self.samples.values)

    @cached_property
    def draws(self) -> list[float]:
        return self.draws_of(None if self.is_even else self.sampling.weights)

    def draws_of(self, energies: Floats | None) -> list[float]:
        """How many independent values 1, 2, 4, ... neighbouring bins of a periodogram hold.

        2^j bins resolve 2^j stretches of the period, and empty stretches add nothing.
        """
        count = 1 << min(len(self).bit_length() + 2, 20)
        stretches = np.minimum((self.phases * count).astype(np.int32), count - 1)
        weights = None if energies is None else energies[self.order] + 1e-300
        shares = np.bincount(stretches, weights, count).astype(float)
        shares /= shares.sum()
        draws = []
        while len(shares):
            draws.append(1 / float(shares @ shares))
            shares = shares[:-1:2] + shares[1::2]
        return draws[::-1]

    def standardised(self, residuals: Floats) -> Floats:
        """The residuals, scaled so that all have the noise of a sample of weight 1."""
        return residuals if self.is_even else residuals * np.sqrt(self.sampling.weights)

    def part(self, count: int) -> tuple["Observations", float]:
        """A stretch of typical density, on its own shorter period, and its mean weight here."""
        rows = typical_stretch(self.samples.positions, count)
        samples = self.samples.taken(rows)
        samples = replace(
            samples,
            positions=samples.positions - samples.positions[0],
            values=samples.values - samples.values.mean(axis=1, keepdims=True),
        )
        period = min(SINC_PERIOD * float(samples.positions[-1]), self.sampling.period) or 1.0
        weights = self.sampling.weights[rows]
        unit = float(weights.mean())
        sampling = Sampling(
            samples, period, weights if self.is_even else weights / unit, samples.values
        )
        return placed(samples, sampling, None, periodic=False), unit

    def with_added(self, added: float) -> "Observations":
        """The same samples, weighed with this variance added to their sigmas' squares."""
        sampling = _sampling(
            self.samples, self.sampling.period, self.variances, added, self.factors
        )
        return replace(self, sampling=sampling, added=added)


def typical_stretch(positions: Floats, count: int) -> slice:
    """So many rows in a row, of the median density."""
    firsts = np.linspace(0, len(positions) - count, _STRETCHES).astype(int)
    lengths = positions[firsts + count - 1] - positions[firsts]
    first = firsts[np.argsort(lengths)[_STRETCHES // 2]]
    return slice(first, first + count)


def observations_of(
    samples: Samples,
    period: float | None,
    factors: Floats | None = None,
    like: Observations | None = None,
) -> Observations:
    """The samples with their weights and their period.

    `period` is given for `--space trig`. `like` lends its period and its added variance.
    """
    variances, added = None, like.added if like else 0
    if samples.sigma is not None:
        variances = np.clip(samples.sigma / samples.typical_sigma, 1e-4, 1e50) ** 2
    if like:
        length, support = like.sampling.period, like.support
    else:
        length, support = (period, None) if period else period_for(samples)
    sampling = _sampling(samples, length, variances, added, factors)
    observations = placed(samples, sampling, support, periodic=period is not None)
    return replace(observations, variances=variances, added=added, factors=factors)


def placed(
    samples: Samples, sampling: Sampling, support: Support | None, periodic: bool
) -> Observations:
    """The observations of a sampling: its samples' order, gaps and coverage within one period."""
    phases = sampling.turns
    order: Array | slice = slice(None)
    if phases[-1] >= 1:
        order = np.argsort(phases % 1, kind="stable")
        phases = phases[order] % 1
    gaps, wide = np.diff(phases), samples.wide_gap / sampling.period
    lost = float((gaps[gaps > wide] - wide).sum())
    closed = min(1 - phases[-1] + phases[0], wide) if periodic else 0
    coverage = min(1.0, max(float(phases[-1] - phases[0] - lost + closed), 1e-9))
    return Observations(
        samples=samples,
        sampling=sampling,
        support=support,
        phases=phases,
        order=order,
        gaps=gaps,
        coverage=coverage,
    )


def _precisions(variances: Floats | None, added: float, factors: Floats | None) -> Floats:
    given = 1 if variances is None else variances + added
    return np.asarray(1 / (given * (1 if factors is None else factors)))


def _sampling(
    samples: Samples, period: float, variances: Floats | None, added: float, factors: Floats | None
) -> Sampling:
    weights = _precisions(variances, added, factors)
    weights = np.broadcast_to(weights / weights.mean(), len(samples))
    return Sampling(samples, period, weights, samples.values)


def period_for(samples: Samples) -> tuple[float, Support]:
    """The period in spans, and the stretches on which the series holds."""
    period = float(np.interp(math.log(len(samples)), *_PERIOD_BY_SIZE))
    return _folded(samples) or (period, Support.whole_span(period))


def _folded(samples: Samples) -> tuple[float, Support] | None:
    """A period as short as the stretches between vast gaps, in which they fall side by side.

    Otherwise one stray time stamp would take a level a million times higher.
    """
    if samples.largest_gap < 1 / (_MOST_VAST_GAPS + 1):
        return None
    longest = np.argsort(samples.gaps)[::-1]
    for count in range(min(_MOST_VAST_GAPS, samples.distinct // _LEAST_TIMES - 1), 0, -1):
        breaks = np.sort(longest[:count])
        starts, ends = samples.positions[np.r_[0, breaks + 1]], samples.positions[np.r_[breaks, -1]]
        length = float((ends - starts).sum())
        if length < 1e-12 or samples.gaps[breaks].min() < _VAST * length:
            continue
        periods = length * (count + 2) * np.linspace(1, 1.5, 1000)
        # From the end of each stretch, round the circle, to the start of each.
        ahead = (starts - starts[:, None]) % periods[:, None, None]
        ahead += np.eye(count + 1) * periods[:, None, None]
        room = (ahead - (ends - starts)[:, None]).min(axis=(1, 2))
        best = int((room / periods).argmax())
        if room[best] > length / 4:
            return float(periods[best]), Support(starts, ends, float(room[best]) / 4)
    return None
