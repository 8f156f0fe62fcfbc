"""The search for a period that irregular samples show, but that lies beyond the climb's reach.

One periodogram proposes frequencies f. Each is weighed by the marginal likelihood of a series of
harmonics in white noise (Bretthorst 1988), under a prior that is even in ln f. This only screens:
the best one still has to beat the record's own fit, beside a series of its own.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mlrecon._auto.model.regressors import Harmonics
from mlrecon._auto.record import Record
from mlrecon._auto.terms.harmonics import FALLS, amplitudes, polished
from mlrecon._auto.terms.regression import unwarped
from mlrecon._core.arrays import Floats
from mlrecon._core.samples import Samples
from mlrecon._transforms.nufft import periodogram

_FEWEST_TIMES = 16  # fewer fit some period or other
_UNEXPLAINED = 0.1  # of the values' variance, in samples predicted from the others
_BEYOND_GIVEN = 2  # times the variance that --sigma or --noise allows
_FEWEST_CYCLES, _CYCLES_A_SAMPLE, _MOST_CYCLES = 4, 1000, 1 << 17  # in the span
_BEYOND_NYQUIST = 4  # the climb itself goes so far, in mean Nyquist frequencies
_JITTER, _REGULAR = 0.05, 0.4  # of the median gap; the share of such gaps in a regular record
_CLIP = 1.5  # times the deviation that one value in ten passes
_OVERSAMPLING = 3  # of the periodogram
_MOST_PEAKS, _FEWEST_PEAKS, _PEAKS_BY_SAMPLES = 40, 4, 2400  # more samples make fewer false peaks
_MOST_ALIASED = 1000  # samples. More show a faster period in the climb itself.
_FINALISTS = 4
_AT_ONCE = 1 << 17  # frequencies times samples
_SEARCHED = 7  # harmonics
_STRENGTHS = np.array([0.1, 1, 10, 100, 1e4])  # the first harmonic's variance over the noise's
# In cycles a span. The harmonics can move the periodogram's peak by a third of a cycle.
_ZOOMS = (0.1 * np.arange(-3, 4), 0.025 * np.arange(-2, 3))
_RESOLUTION = 0.06  # the width of the likelihood's peak, and so of one trial
_BY_REFINING, _UNREFINED = 2, -9  # refining at most doubles the odds, and makes up for these
_NEXT_TO_NOTHING = 0.03  # degrees of freedom for each sample
_HOPELESS, _RIVAL = -3, 3  # log odds: not worth a fit; and an alias one twentieth as likely


class Period(NamedTuple):
    """Frequencies are in cycles a span."""

    frequency: float
    cost: float  # the log odds against this one frequency, before the samples are seen
    sizes: Floats  # of its first harmonics as `Harmonics` orders them, in the series' unit
    alias: float | None  # another that is nearly as likely
    tick: float | None = None  # all times are multiples of it, so no faster period was tried


@dataclass(frozen=True, eq=False)
class _Folding:
    """Samples in white noise of an unknown size, with the weighted mean 0."""

    positions: Floats
    weights: Floats  # with the mean 1
    values: Floats

    @classmethod
    def of(cls, positions: Floats, weights: Floats, values: Floats) -> "_Folding":
        """The farthest values are drawn in, since a few outliers would hide the period."""
        values = values - np.median(values, axis=1, keepdims=True)
        most = _CLIP * float(np.quantile(np.abs(values), 0.9))
        values = np.clip(values, -most, most) if most else values
        return cls(positions, weights, values - (values @ weights / len(weights))[:, None])

    @property
    def energy(self) -> float:
        return max(float(np.vdot(self.values, self.values * self.weights)), 1e-300)

    def odds(self, frequencies: Floats, strengths: Floats = _STRENGTHS) -> Floats:
        """The log odds of harmonics of each frequency, against the noise alone.

        -(n / 2) ln(1 - b'A^-1 b / y'Wy) - ln det(A V) / 2, with A = H'WH + V^-1 and b = H'Wy.
        """
        count, size = len(self.positions), 2 * _SEARCHED
        first = np.exp(2j * np.pi * np.outer(frequencies, self.positions))
        waves = np.cumprod(np.repeat(first[:, :, None], _SEARCHED, axis=2), axis=2).view(float)
        waves -= (self.weights @ waves / count)[:, None]
        waves *= np.sqrt(self.weights)[:, None] * amplitudes(_SEARCHED, FALLS[0])
        # The values are the last columns, so the factor's last rows hold what is left of them.
        values = (self.values * np.sqrt(self.weights / self.energy)).T
        rows = np.concatenate([waves, np.broadcast_to(values, (len(waves), *values.shape))], axis=2)
        gram = rows.transpose(0, 2, 1) @ rows
        ridges = np.where(np.arange(gram.shape[1]) < size, 1 / strengths[:, None], 1e-12)
        factors = np.linalg.cholesky(gram[:, None] + ridges[:, :, None] * np.eye(gram.shape[1]))
        left = (factors[..., size:, size:] ** 2).sum(axis=(2, 3))
        pivots = np.einsum("fsii->fsi", factors)[..., :size] ** 2 * strengths[:, None]
        odds = -(count - 1) * np.log(left) - np.log(pivots).sum(axis=2)
        return np.asarray(len(self.values) / 2 * odds.max(axis=1))

    def refined(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """The likeliest frequency near each, and its odds."""
        for offsets in _ZOOMS:
            tried = frequencies[:, None] + offsets
            pieces = np.array_split(tried.ravel(), tried.size * len(self.positions) // _AT_ONCE + 1)
            odds = np.concatenate([self.odds(piece) for piece in pieces]).reshape(tried.shape)
            frequencies = tried[np.arange(len(tried)), odds.argmax(axis=1)]
        return frequencies, odds.max(axis=1)


def find_period(record: Record) -> Period | None:
    """The likeliest period, if the samples are unexplained and it may explain them.

    Slow changes would hide it, but what the series took for slow may be its aliases. So it is
    looked for both in the values less the slow part, which holds no spectral lines, and in them.
    """
    if not (_may_search(record) and (_is_unexplained(record) or _is_aliased(record))):
        return None
    samples = unwarped(record.problem).samples.taken(record.nuisance.kept)
    reach, tick = _reach(samples)
    if reach < _BEYOND_NYQUIST * samples.distinct / 2:
        return None
    fit, sampling = record.fit, record.fit.observations.sampling
    folded = partial(_Folding.of, samples.positions, np.array(sampling.weights))
    resolved = slice(_mean_nyquist(record) + 1)
    series, lines = fit.posterior.coefficients[:, resolved], fit.lines[:, resolved]
    spare = max(1 - 2 * float(fit.posterior.shrinkage[resolved].sum()) / len(samples), 1e-3)
    left, slow = folded(sampling.values - sampling.apply(series)).energy, series - lines
    found = [_search(folded(sampling.values - sampling.apply(slow)), reach, left)]
    if spare < 1 - _NEXT_TO_NOTHING:
        found.append(_search(folded(sampling.values), reach, left / spare))
    best = max(found, key=lambda pair: pair[0])[1]
    return best and best._replace(tick=tick)


def _search(folding: _Folding, reach: float, left: float) -> tuple[float, Period | None]:
    """The best period and its odds; None if it does not rival a fit that leaves this energy."""
    rival = folding.values.size / 2 * math.log(max(folding.energy / left, 1))

    def costs(frequencies: Floats) -> Floats:
        return np.log(frequencies * math.log(reach / _FEWEST_CYCLES) / _RESOLUTION)

    peaks = _peaks(folding, reach)
    odds = folding.odds(peaks, _STRENGTHS[2:3]) - costs(peaks)
    if odds.max() < rival / _BY_REFINING + _UNREFINED:
        return -math.inf, None
    best = peaks[np.argsort(-odds, kind="stable")[:_FINALISTS]]
    frequencies, odds = folding.refined(np.r_[best, best[0] / 2])  # two unequal dips to a cycle
    charges = costs(frequencies)
    charges[-1] += 2 * _RIVAL  # every curve repeats after two periods too
    odds -= charges
    first, *others = np.argsort(-odds, kind="stable")
    if odds[first] < rival + _HOPELESS:
        return -math.inf, None
    frequency = float(frequencies[first])
    rivals = [
        float(frequencies[row])
        for row in others
        if odds[row] > odds[first] - _RIVAL
        and np.abs(frequencies[row] - frequency * np.array([0.5, 1, 2])).min() > 0.5
    ]
    terms = Harmonics(frequency, _SEARCHED)
    variances = _STRENGTHS[2] * amplitudes(_SEARCHED, FALLS[0]) ** 2
    terms, sizes = polished(terms, variances, folding.positions, folding.weights, folding.values)
    return odds[first], Period(
        terms.frequency, float(charges[first]), sizes, next(iter(rivals), None)
    )


def _may_search(record: Record) -> bool:
    """False where the user has bound the frequencies, and for means or stretches far apart."""
    problem, support = record.problem, record.fit.observations.support
    is_bound = not problem.may_bend or problem.options.max_level or problem.options.time_transform
    is_whole = support is not None and len(support.starts) == 1 and problem.samples.width is None
    is_enough = _FEWEST_TIMES <= problem.samples.distinct < 2 * _MOST_CYCLES / _BEYOND_NYQUIST
    return is_whole and is_enough and record.is_sound and not is_bound


def _is_unexplained(record: Record) -> bool:
    """Whether the samples scatter far more than a given noise, or much for their variance."""
    fit, noise = record.fit, record.problem.noise
    count = len(fit.observations)
    spare = max(1 - fit.posterior.dof / count, 1e-3)
    scatter = fit.posterior.misfit / count / spare
    given = fit.noise.expected if noise is None else fit.observations.variance(noise / record.scale)
    if given is not None and scatter > _BEYOND_GIVEN * given:
        return True
    return len(record.mean) * scatter / spare > _UNEXPLAINED  # by generalised cross-validation


def _is_aliased(record: Record) -> bool:
    """Whether the series rests on frequencies above the samples' mean Nyquist frequency.

    It can then pass through the samples by way of a faster period's aliases.
    """
    posterior = record.fit.posterior
    if len(record.samples) > _MOST_ALIASED:
        return False
    above = posterior.shrinkage[_mean_nyquist(record) + 1 :]
    return bool(above.max(initial=0) > 0.5 or above.sum() > posterior.dof / 8 > 1)


def _mean_nyquist(record: Record) -> int:
    """As a level."""
    return int(record.fit.observations.sampling.period * len(record.fit.observations) / 2)


def _reach(samples: Samples) -> tuple[float, float | None]:
    """The highest frequency to try; and the step of the times, if that is what sets it."""
    gaps = samples.gaps[samples.gaps > 0]
    if np.mean(np.abs(gaps / np.median(gaps) - 1) < _JITTER) > _REGULAR:
        return 0, None
    reach = float(np.clip(_CYCLES_A_SAMPLE * samples.distinct, _MOST_CYCLES // 4, _MOST_CYCLES))
    tick = _tick(gaps, 1 / (2 * reach))
    return (1 / (2 * tick), tick) if tick else (reach, None)


def _tick(gaps: Floats, least: float) -> float | None:
    """The step that all gaps are multiples of, by Euclid's algorithm; None if below `least`.

    Times that are rounded to it cannot tell frequencies above half its rate from those below.
    """
    left = gaps = gaps[gaps > least / 1000]
    for _ in range(24):
        if (tick := float(left.min())) < least:
            break
        left = np.abs(gaps - tick * np.rint(gaps / tick))
        if not len(left := left[left > least / 100]):
            return tick
    return None


def _peaks(folding: _Folding, reach: float) -> Floats:
    """The frequencies of the periodogram's highest peaks, each by a parabola through its top."""
    count, first = len(folding.positions), _FEWEST_CYCLES * _OVERSAMPLING
    bins = max(int(reach * _OVERSAMPLING), first + 3)
    power = periodogram(folding.positions / _OVERSAMPLING, folding.values * folding.weights, bins)
    power = power[first - 1 :]
    tops = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    wanted = int(np.clip(_PEAKS_BY_SAMPLES // count, _FEWEST_PEAKS, _MOST_PEAKS))
    if len(tops) > wanted:
        tops = np.sort(tops[np.argpartition(power[tops], -wanted)[-wanted:]])
    if not len(tops):
        return np.array([float(_FEWEST_CYCLES)])
    before, top, after = power[tops - 1], power[tops], power[tops + 1]
    shifts = (after - before) / (2 * (2 * top - before - after))
    return np.asarray((tops + first - 1 + shifts) / _OVERSAMPLING)
