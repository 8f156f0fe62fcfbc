"""The spline's part of a curve, and the band that it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._auto.spline.bridge import SplineErrors, drawn_error, spline_values
from mlrecon._auto.spline.learn import Readings
from mlrecon._auto.spline.markov import Chain, Smoother
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.robust import sizes_of
from mlrecon._spaces.series import FourierSeries, Support, multiplicity

_POINTS_AT_ONCE = 1 << 14  # samples and parts of intervals, for the variance of means
_CALM = 0.3  # of the mean local variance: here the series has half its weight
_RULED_OUT = 2.5  # standard deviations of the spline: here too
_TONES = 16  # that stand for the cycles' error in a draw


@dataclass(frozen=True, eq=False)
class SplinePart:
    """What the cycles leave: the spline, pulled towards the rest of the series where u is high.

    With the smoother S, the series' share s and the pull p = s (series - S y), it is S (y - p) + p.
    So it keeps to the samples as closely as the spline does, and keeps their means. Like the
    series, it fades outside its support.
    """

    chain: Chain
    states: Floats  # of S y for each channel, and then of S p
    gap: float  # the unit of the chain's times, in spans
    support: Support
    series: FourierSeries  # without the cycles
    shares: Floats  # s at each of the chain's times; empty where it is 0 throughout

    @property
    def corners(self) -> Floats:
        return self.chain.times * self.gap

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        """A spline has no curvature to speak of, so higher derivatives are the series'."""
        if derivative > 1:
            return self.series.evaluate(positions, derivative)
        if not self.shares.size:
            return self._spline(positions, derivative)
        return np.asarray(np.add(*self.parts(positions, derivative)))

    def parts(self, positions: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        """S y, and p - S p. The series' share runs straight between the samples."""
        nodes, shares = self.corners, self.shares
        own, taken = np.split(self._spline(positions, derivative), 2)
        apart = self.series.evaluate(positions, derivative) - own
        pulls = np.interp(positions, nodes, shares) * apart
        if derivative:
            rates = np.pad(np.diff(shares) / np.maximum(np.diff(nodes), 1e-100), 1)
            apart = self.series.evaluate(positions, 0) - self._spline(positions, 0)[: len(own)]
            pulls += rates[np.searchsorted(nodes, positions)] * apart
        return own, pulls - taken

    def _spline(self, positions: Floats, derivative: int) -> Floats:
        values = spline_values(self.chain, self.states, positions / self.gap, derivative)
        values /= self.gap**derivative
        outer = positions[beyond := self.support.outside(positions)]
        values[:, beyond] *= self.support.fade(outer)
        if derivative:
            levels = spline_values(self.chain, self.states, outer / self.gap)
            values[:, beyond] += self.support.fade(outer, 1) * levels
        return values


def spline_part(
    smoother: Smoother, values: Floats, band: "SplineBand", series: FourierSeries, weight: float
) -> SplinePart:
    """The spline through the values, with the series at this weight.

    The series carries a steep edge far into a gap, so its share falls where it is ruled out.
    """
    chain, states, shares = smoother.chain, smoother.states(values), np.zeros(0)
    if weight:
        apart = series.evaluate(chain.times * band.gap, 0) - states[0]
        scores = sizes_of(apart) ** 2 / smoother.covariances[0, 0] * (chain.weights == 0)
        shares = weight * series_shares(chain) / (1 + (scores.clip(max=1e9) / _RULED_OUT**2) ** 2)
        states = np.hstack([states, smoother.states(shares * apart)])
    return SplinePart(chain, states, band.gap, band.support, series, shares)


def series_shares(chain: Chain) -> Floats:
    """The series' share at each of the chain's times, for the weight 1: u / (u + c mean(u)).

    One spectrum describes the record where most of its variance lies. In calm stretches the series
    would ring, and keep the noise.
    """
    shares = chain.variances / (chain.variances + _CALM * chain.variances[1:].mean())
    return np.convolve(np.pad(shares[1:], 1, "edge"), [0.5, 0.5], "valid")


@dataclass(frozen=True, kw_only=True, eq=False)
class SplineBand:
    """The variance of cycles and spline together, in one channel.

    It is the spline's own, V, plus an excess for the cycles: `floors` + `gain` min(V, `most`).
    """

    chain: Chain
    gap: float
    support: Support
    floors: Floats  # at each of the chain's times
    gain: float
    most: float
    rate: float  # the excess' usual angular frequency, for one span
    far: float  # the variance where the curve has faded to the mean

    @cached_property
    def _errors(self) -> SplineErrors:
        return SplineErrors(self.chain)

    @cached_property
    def _refined(self) -> Smoother:
        return self._errors.refined(2 * self.support.margin / self.gap)

    def _parts(self, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """The share of the curve that has not faded, the spline's variance, and the excess."""
        own = self._errors.variance(times := positions / self.gap)
        floors = np.interp(times, self.chain.times, self.floors)
        return self.support.kept(positions), own, floors + self.gain * own.clip(max=self.most)

    def variance(self, positions: Floats, derivative: int) -> Floats:
        kept, own, excess = self._parts(positions)
        if derivative:
            own = self._errors.variance(positions / self.gap, 1) / self.gap**2
            return np.asarray(own + excess * self.rate**2)
        return np.asarray(kept * (own + excess) + (1 - kept) * self.far)

    def mean_variance(
        self, starts: Floats, ends: Floats, weight: Callable[[Floats, Array], Floats] | None
    ) -> Floats:
        """Of the mean over each interval of the signal, times `weight(positions, intervals)`."""
        bounds, variance = np.array([starts, ends]) / self.gap, np.empty(len(starts))
        firsts, lasts = np.searchsorted(self.chain.times, bounds)
        pieces = np.cumsum(20 + lasts - firsts) // _POINTS_AT_ONCE
        for rows in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(pieces)) + 1):
            owners, times, weights = self._errors.points_within(*bounds[:, rows])
            if weight:
                weights = weights * weight(times * self.gap, rows[owners])
            kept, _, excess = self._parts(times * self.gap)
            variance[rows] = self._errors.sum_variance(owners, times, weights * np.sqrt(kept))
            variance[rows] += np.bincount(owners, weights * np.sqrt(1 - kept)) ** 2 * self.far
            averaged = 1 + self.rate * (ends - starts)[rows] / math.pi
            variance[rows] += np.bincount(owners, weights * np.sqrt(kept * excess)) ** 2 / averaged
        return variance

    def drawn(self, channels: int, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """A random error with this variance, as a function of position."""
        of_spline = drawn_error(self._refined, channels, rng)
        rates = self.rate * rng.uniform(0, math.sqrt(3), _TONES)
        phases = rng.uniform(0, 2 * math.pi, (_TONES, channels, 1))
        level = math.sqrt(self.far) * rng.standard_normal((channels, 1))

        def at(positions: Floats) -> Floats:
            kept, _, excess = self._parts(positions)
            tones = sum(np.cos(rates[k] * positions + phases[k]) for k in range(_TONES))
            near = of_spline(positions / self.gap) + np.sqrt(2 * excess / _TONES) * tones
            return np.asarray(np.sqrt(kept) * near + np.sqrt(1 - kept) * level)

        return at


def spline_band(remainder: Remainder, chain: Chain, readings: Readings) -> SplineBand:
    """The band of the cycles and of the spline through these readings.

    Near samples the cycles act as g regressors, which raise the variance of a prediction by the
    share g / (n - g). Far from them, the spline takes up nothing of the cycles' error.
    """
    record, shares = remainder.record, remainder.shares
    problem, posterior, observations = record.problem, record.fit.posterior, record.fit.observations
    counts, period = multiplicity(len(shares) - 1) * shares, observations.sampling.period
    used = counts * posterior.shrinkage
    inflation = min(used.sum() / max(len(observations) - used.sum(), 1), 1)
    unknown = counts @ (posterior.prior.spectrum * (1 - shares * posterior.shrinkage))
    most, rates = float(readings.values.var()) + 1e-300, 2 * np.pi / period * np.arange(len(shares))
    support = observations.support if not problem.warp else Support.whole_span(period)
    assert support
    noises = 1 / chain.weights[is_sample := chain.weights > 0]
    return SplineBand(
        chain=chain,
        gap=problem.usual_gap,
        support=support,
        floors=inflation * np.interp(chain.times, chain.times[is_sample], noises),
        gain=float(inflation + unknown / most),
        most=most,
        rate=math.sqrt((used @ rates**2 + problem.usual_gap**-2 * 1e-3) / (used.sum() + 1e-3)),
        far=1 / len(record.mean),
    )
