"""A fit in the user's units: the one result for a curve, which every output is made from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import Axis, LogClock
from mlrecon._core.fit import Accumulated, Curve, Fit
from mlrecon._core.samples import Samples
from mlrecon._core.scales import Scale
from mlrecon._fit.summary import UNSUMMARISED, Summary

UNBOUNDED = (-math.inf, math.inf)
_FAR = 12  # standard deviations, beyond which a normal variable has no mass that counts
_NUDGE = 0.01  # of the shortest cycle, for the slope of a variance
_MOST_CORRELATED = 0.95
_UNIT_AXIS = Axis("t", (np.array(0.0), np.array(1.0)), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Monotone:
    """A curve that never turns back, in the scaled units of `Samples`.

    The signal at a node cannot lie below `lows` or above `highs`, given its band at the others.
    """

    curve: Curve
    direction: int  # 1 where it rises, -1 where it falls
    nodes: Floats
    lows: Floats
    highs: Floats


def share_within(means: Floats, deviations: Floats, lows: Floats, highs: Floats) -> Floats:
    """The share of a normal variable's standard error that is left once it is clipped.

    It is the root mean square of clip(z, a, b) - d for a standard normal z, where a and b are the
    limits in standard deviations from the mean, and d = clip(0, a, b) is the value reported.
    """
    from scipy.special import ndtr

    deviations = np.maximum(deviations, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        low, high = (np.clip((edge - means) / deviations, -_FAR, _FAR) for edge in (lows, highs))
    own, below, above = np.clip(0, low, high), ndtr(low), ndtr(-high)
    edges = [(edge - 2 * own) * np.exp(-(edge**2) / 2) for edge in (low, high)]
    inside = (1 + own**2) * (1 - below - above) + (edges[0] - edges[1]) / math.sqrt(2 * math.pi)
    squares = below * (low - own) ** 2 + above * (high - own) ** 2 + inside
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


@dataclass(frozen=True, eq=False)
class Signal:
    """The level is the curve on the fitted scale, which `scale` turns into values.

    Levels and values have the shape (channels, positions).
    """

    samples: Samples
    fit: Fit
    scale: Scale
    has_samples: bool = True  # if not, `samples` holds only the ends of the record
    bounds: tuple[float, float] = UNBOUNDED  # of the values
    monotone: Monotone | None = None
    summary: Summary = UNSUMMARISED
    space: str = "sinc"
    given_period: float | None = None  # that of the space trig
    name: str = "value"
    reach: tuple[float, float] = (0.0, 1.0)  # the positions that the rows cover, under --stamp
    confined: bool = False  # it is one of several inputs, and empty outside its reach
    measured: Array | None = None  # each sample's value as it came, where that was kept
    axis: Axis = _UNIT_AXIS  # which the series of one table share

    @property
    def bandwidth(self) -> float:
        """In cycles per unit of time."""
        return self.fit.bandwidth / self.samples.clock.span

    @property
    def period(self) -> float | None:
        """One that was found, in the unit of time."""
        return self.fit.period and self.fit.period * self.samples.clock.span

    @property
    def outliers(self) -> Array:
        """A mask of the samples that were set aside."""
        return np.zeros(len(self.samples), bool) if self.fit.outliers is None else self.fit.outliers

    @property
    def summed(self) -> bool:
        """Whether the curve is the samples' running total."""
        return isinstance(self.fit.curve, Accumulated)

    @property
    def log_time(self) -> bool:
        return isinstance(self.samples.clock, LogClock)

    @property
    def transformed(self) -> bool:
        return self.log_time or type(self.scale) is not Scale

    @property
    def constrained(self) -> bool:
        return self.bounds != UNBOUNDED or self.monotone is not None

    @property
    def level_bounds(self) -> tuple[float, float]:
        return self.scale.level_of(self.bounds[0]), self.scale.level_of(self.bounds[1])

    def level(self, positions: Floats, derivative: int = 0) -> Floats:
        """The level within its bounds. Derivatives are by position, and 0 where a bound holds."""
        level = self._unclipped(positions, derivative)
        if self.bounds == UNBOUNDED:
            return level
        if derivative == 0:
            return np.clip(level, *self.level_bounds)
        (low, high), free = self.level_bounds, self._unclipped(positions, 0)
        return np.where((free > low) & (free < high), level, 0.0)

    def level_std(self, positions: Floats, derivative: int = 0) -> Floats:
        deviations = self._free_std(positions, derivative)
        if self.constrained:
            deviations *= self.error_share(positions, None if derivative else deviations)
        return deviations

    def error_share(self, positions: Floats, deviations: Floats | None = None) -> Floats:
        """The share of the level's standard errors that the bounds and the monotony leave."""
        deviations = self._free_std(positions, 0) if deviations is None else deviations
        return share_within(self._unclipped(positions, 0)[0], deviations, *self.corridor(positions))

    def corridor(self, positions: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest level that is possible at each position."""
        edges = np.outer(self.level_bounds, np.ones(len(positions)))
        if held := self.monotone:
            own = np.array([np.interp(positions, held.nodes, at) for at in (held.lows, held.highs)])
            beyond = (positions < held.nodes[0]) | (positions > held.nodes[-1])
            edges[:, ~beyond] = (own * self.samples.scale + self.samples.offset)[:, ~beyond]
        low, high = np.clip(edges, *self.level_bounds)
        return low, high

    def within_bounds(self, values: Floats) -> Floats:
        """The values, without what rounding has left beyond the bounds."""
        return values if self.bounds == UNBOUNDED else np.clip(values, *self.bounds)

    def values(self, positions: Floats, derivative: int = 0) -> Floats:
        if derivative == 0:
            return self.within_bounds(self.scale.wrap(self.scale.restore(self.level(positions))))
        if self._linear:
            return self.level(positions, derivative) / self._span**derivative
        level, *slopes = self._level_by_time(positions, derivative)
        outer = [self.scale.restore(level, order) for order in range(derivative + 1)]
        return np.asarray(combine(chain_weights(slopes)[derivative], outer))

    def std(self, positions: Floats, derivative: int = 0) -> Floats:
        if derivative == 0:
            gain = 1.0 if self.scale.linear else self.scale.gain(self.level(positions)[0])
            return self.scale.spread(gain, self.level_std(positions))
        if self._linear:
            return self.level_std(positions, derivative) / self._span**derivative
        return self._std_of_sum(positions, self._sensitivities(positions, derivative))

    def _unclipped(self, positions: Floats, derivative: int) -> Floats:
        """A monotone curve has no curvature of its own, so it takes the fit's where it moves."""
        if self.monotone is None:
            level = self.fit.curve.evaluate(positions, derivative)
        elif derivative < 2:
            level = self.monotone.curve.evaluate(positions, derivative)
            if derivative:  # rounding can give a cubic's slope the wrong sign
                level = np.where(level * self.monotone.direction > 0, level, 0.0)
        else:
            moves = self.monotone.curve.evaluate(positions, 1) != 0
            level = np.where(moves, self.fit.curve.evaluate(positions, derivative), 0.0)
        level = level * self.samples.scale
        if derivative == 0:
            level += self.samples.offset
        return level

    def _free_std(self, positions: Floats, derivative: int) -> Floats:
        assert self.fit.band
        return np.sqrt(self.fit.band.variance(positions, derivative)) * self.samples.scale

    @property
    def _span(self) -> np.float64:
        return np.float64(self.samples.clock.span)  # whose powers overflow without an exception

    @property
    def _linear(self) -> bool:
        return self.scale.linear and not self.log_time

    def _level_by_time(self, positions: Floats, order: int) -> list[Floats]:
        """The level and its derivatives up to `order`."""
        by_position = [self.level(positions, n) for n in range(order + 1)]
        weights = chain_weights(self.samples.clock.rates(positions, order))
        return [combine(row, by_position) for row in weights]

    def _sensitivities(self, positions: Floats, order: int) -> list[Floats]:
        """How an error in each of the level's derivatives by position moves this one by time."""
        level, *slopes = (channels[0] for channels in self._level_by_time(positions, order))
        outer = [self.scale.gain(level, n + 1) for n in range(order + 1)]
        gains = [combine(row, outer) for row in chain_weights(slopes)]
        to_time = chain_weights(self.samples.clock.rates(positions, order))
        leibniz = [math.comb(order, n) * gains[order - n] for n in range(order + 1)]
        return [
            combine(leibniz[own:], [row[own] for row in to_time[own:]]) for own in range(order + 1)
        ]

    def _std_of_sum(self, positions: Floats, weights: list[Floats]) -> Floats:
        """Of the level's derivatives with these weights. A band has only their variances.

        Neighbouring orders covary by half the slope of the lower one's variance. Orders farther
        apart are taken to covary as they do where the band is even.
        """
        nudge = _NUDGE / max(self.fit.bandwidth, 1)

        @cache
        def deviation(order: int, side: int = 0) -> Floats:
            return self.level_std(positions + side * nudge, order)

        def covariance(low: int, high: int) -> Floats | float:
            if high == low + 1:
                return (deviation(low, 1) ** 2 - deviation(low, -1) ** 2) / (4 * nudge)
            half, odd = divmod(high - low, 2)
            return 0.0 if odd else (-1.0) ** half * deviation(low + half) ** 2

        alone = [(weight * deviation(order)) ** 2 for order, weight in enumerate(weights)]
        variance = np.sum(alone, axis=0)
        least = (1 - _MOST_CORRELATED) * variance
        for high in range(len(weights)):
            for low in range(high):
                bound = _MOST_CORRELATED * deviation(low) * deviation(high)
                shared = np.clip(covariance(low, high), -bound, bound)
                variance += 2 * weights[low] * weights[high] * shared
        return np.asarray(np.sqrt(np.maximum(variance, least)))


def chain_weights(inner: Sequence[Any]) -> list[list[Any]]:
    """The n-th derivative of g(f(t)) is the sum over k of weights[n][k] times g's k-th at f(t).

    `inner` holds f's derivatives from the first up, as arrays or numbers. The weights are the
    partial Bell polynomials.
    """
    weights: list[list[Any]] = [[1.0]]
    for n in range(1, len(inner) + 1):
        row = [
            sum(
                math.comb(n - 1, i) * inner[i] * weights[n - 1 - i][k - 1] for i in range(n - k + 1)
            )
            for k in range(1, n + 1)
        ]
        weights.append([0.0, *row])
    return weights


def combine(weights: Sequence[Any], terms: Sequence[Any]) -> Any:
    """The weighted sum of as many `terms` as there are weights."""
    return sum(weight * term for weight, term in zip(weights, terms, strict=False))
