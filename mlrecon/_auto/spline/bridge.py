"""The spline between its samples: its mean, its variance, and draws.

Given the states x and x' at the ends of a gap, the state within is a bridge. Its mean is
A(s) x + Q(s) A(r)' Q(s + r)^-1 (x' - A(s + r) x), at s after the one and r before the other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mlrecon._auto.spline.markov import (
    FOREVER,
    Chain,
    Smoother,
    inverse,
    product,
    recursion,
    transition,
    transposed,
)
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.threads import map_on_threads

_PIECE = 1 << 14  # times at once, which stay in the cache
_PARTS, _POINTS = 16, 4  # of an interval, beside those that samples cut; points in each part
_DRAWN_NODES = 1 << 18  # in all
_FINEST, _COARSEST = 16, 2  # nodes to a usual gap


class Bridges:
    """The level at some times, as `before` x + `after` x' plus an error of its own."""

    def __init__(self, chain: Chain, times: Floats, derivative: int = 0) -> None:
        last = len(chain.times) - 1
        self.gaps = np.searchsorted(chain.times, times)  # the last one lies past the end
        self.ends = np.array([self.gaps - 1, self.gaps]).clip(0, last)
        self.since = np.where(self.gaps > 0, times - chain.times[self.ends[0]], FOREVER)
        until = np.where(self.gaps <= last, chain.times[self.ends[1]] - times, FOREVER)
        self.variances = chain.variances[self.gaps % (last + 1)]
        early, self.spread = transition(chain.dynamics, self.since)
        late, rest = transition(chain.dynamics, until)
        self.spread *= self.variances
        # The state's covariance with the innovation of the whole gap.
        shared = product(self.spread, transposed(late))
        self.precisions = inverse(product(late, shared) + chain.innovation(rest, self.variances))[0]
        self.shared, own = shared[:1], early[:1]
        if derivative:
            rate, _, diffusion, _ = np.exp(chain.dynamics)
            self.shared = shared[1:] - rate * shared[:1]
            self.shared += diffusion * self.variances * transposed(late)[:1]
            own = early[1:] - rate * early[:1]
        self.after = product(self.shared, self.precisions)
        self.before = own - product(self.after, product(late, early))

    def means(self, states: Floats) -> Floats:
        parts = product(self.before, states[..., self.ends[0]])
        return np.asarray((parts + product(self.after, states[..., self.ends[1]]))[0])

    def own_variance(self) -> Floats:
        """Of the level, given the states at the ends."""
        return np.asarray(np.maximum(self.spread[0, 0] - self.explained, 0))

    @property
    def explained(self) -> Floats:
        """The variance that the gap's end tells."""
        return np.asarray((self.after * self.shared).sum(axis=1)[0])


def spline_values(chain: Chain, states: Floats, times: Floats, derivative: int = 0) -> Floats:
    """The level, or its first derivative, of the shape (channels, times)."""
    return _in_pieces(lambda some: Bridges(chain, some, derivative).means(states), times)


def _in_pieces(function: Callable[[Floats], Floats], times: Floats) -> Floats:
    pieces = np.array_split(times, len(times) // _PIECE + 1)
    return np.concatenate(map_on_threads(function, pieces), axis=-1)


@dataclass(frozen=True, eq=False)
class SplineErrors:
    """What the samples leave unknown of one channel of the spline."""

    chain: Chain

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        smoother = Smoother(self.chain)
        return *smoother.backward, smoother.covariances

    def variance(self, times: Floats, derivative: int = 0) -> Floats:
        """Of the level or its slope. The level's own diffusion counts as over a usual gap."""
        gains, own, covariances = self._moments

        def of_some(some: Floats) -> Floats:
            bridges = Bridges(self.chain, some, derivative)
            (first, second), before = bridges.ends, bridges.before
            # Past either end there is one state alone.
            carried = np.where(first < second, product(before, gains[..., first]), before)
            variance = _quadratic(carried + bridges.after, covariances[..., second])
            variance += _quadratic(before, own[..., first]) * (first < second)
            return np.asarray(variance + self._within(bridges, some, derivative))

        return _in_pieces(of_some, times)

    def _within(self, bridges: Bridges, times: Floats, derivative: int) -> Floats:
        if not derivative:
            return bridges.own_variance()
        rate, _, diffusion, _ = np.exp(self.chain.dynamics)
        drift = np.array([[[-rate], [1]]])
        spread = _quadratic(drift, bridges.spread) + diffusion * bridges.variances
        return np.asarray(np.maximum(spread - bridges.explained, 0))

    def points_within(self, starts: Floats, ends: Floats) -> tuple[Array, Floats, Floats]:
        """A quadrature that resolves each gap: its points' intervals, times and weights."""
        nodes, intervals = self.chain.times, np.arange(len(starts))
        firsts = np.searchsorted(nodes, starts, "right")
        counts = np.maximum(np.searchsorted(nodes, ends) - firsts, 0)
        owners = np.r_[intervals.repeat(_PARTS + 1), intervals.repeat(counts)]
        cuts = np.r_[
            np.linspace(starts, ends, _PARTS + 1).T.ravel(), nodes[_ranges(firsts, counts)]
        ]
        order = np.lexsort([cuts, owners])
        is_part = np.diff(owners[order]) == 0
        owners, lows, lengths = (
            each[is_part] for each in (owners[order][1:], cuts[order][:-1], np.diff(cuts[order]))
        )
        shares = (lengths + 1e-300) / np.bincount(owners, lengths + 1e-300)[owners] / _POINTS
        times = lows[:, None] + np.outer(lengths, np.arange(0.5, _POINTS) / _POINTS)
        return owners.repeat(_POINTS), times.ravel(), shares.repeat(_POINTS)

    def sum_variance(self, owners: Array, times: Floats, weights: Floats) -> Floats:
        """Of each owner's weighted sum of levels. Owners rise from 0, and the times within each."""
        bridges, (gains, own, covariances) = Bridges(self.chain, times), self._moments
        # Within a gap: the variance of the sum under the prior, less what the gap's end tells.
        is_first = (np.diff(owners, prepend=-1) > 0) | (np.diff(bridges.gaps, prepend=-1) != 0)
        lags = np.where(is_first, bridges.since, np.diff(times, prepend=0))
        steps, spreads = transition(self.chain.dynamics, lags)
        back = np.roll(transposed(steps) * ~is_first, -1, axis=-1)[..., ::-1]
        felt = recursion(back, np.array([[weights], [0 * weights]])[..., ::-1])[..., ::-1]
        variance = np.bincount(owners, _quadratic(transposed(felt), spreads) * bridges.variances)
        firsts = np.flatnonzero(is_first)
        shared = np.add.reduceat(weights * bridges.shared, firsts, axis=-1)
        variance -= np.bincount(owners[firsts], _quadratic(shared, bridges.precisions[..., firsts]))
        # The states, from each sum's first to its last.
        bounds = np.searchsorted(owners, np.arange(len(variance) + 1))
        lows, highs = bridges.ends[0, bounds[:-1]], bridges.ends[1, bounds[1:] - 1]
        rows, lasts = _ranges(lows, highs - lows + 1), np.cumsum(highs - lows + 1) - 1
        places = (bridges.ends + (lasts - highs)[owners]).ravel()
        loads = np.concatenate([bridges.before[0], bridges.after[0]], axis=1) * np.tile(weights, 2)
        loads = np.array([[np.bincount(places, load, len(rows))] for load in loads])
        onward, spreads = transposed(gains[..., rows]), own[..., rows]
        onward[..., lasts], spreads[..., lasts] = 0, covariances[..., highs]
        parts = _quadratic(transposed(recursion(np.roll(onward, 1, axis=-1), loads)), spreads)
        return np.asarray(np.maximum(variance, 0) + np.add.reduceat(parts, lasts - highs + lows))

    def refined(self, margin: float) -> Smoother:
        """The same posterior on a finer chain, which reaches `margin` past the ends, for draws."""
        chain = self.chain
        density = np.clip(_DRAWN_NODES / len(chain.times), _COARSEST, _FINEST)
        gaps = np.diff(chain.times)
        counts = np.ceil(density * np.sqrt(gaps.clip(max=1e4))).astype(int).clip(1)
        shares = (_ranges(0 * counts, counts) + 1) / counts.repeat(counts)
        beyond = np.geomspace(1 / density, max(margin, 1), 200)
        inner = chain.times[1:].repeat(counts) - (1 - shares) * gaps.repeat(counts)
        times = np.r_[
            chain.times[0] - beyond[::-1], chain.times[0], inner, chain.times[-1] + beyond
        ]
        weights = np.zeros(len(times))
        weights[len(beyond) + np.r_[0, np.cumsum(counts)]] = chain.weights
        outer = np.full(len(beyond), chain.variances[0])
        variances = np.r_[outer, outer[0], chain.variances[1:].repeat(counts), outer]
        return Smoother(replace(chain, times=times, variances=variances, weights=weights))


def drawn_error(
    fine: Smoother, channels: int, rng: np.random.Generator
) -> Callable[[Floats], Floats]:
    """A random error as a function of time. Each bridge of the `refined` chain bulges one way."""
    count = len(fine.chain.times)
    states = fine.errors(rng.standard_normal((channels, 2 * count)))
    bulges = rng.standard_normal((channels, count + 1))

    def at(times: Floats) -> Floats:
        bridges = Bridges(fine.chain, times)
        own = np.sqrt(bridges.own_variance()) * bulges[:, bridges.gaps]
        return np.asarray(bridges.means(states) + own)

    return partial(_in_pieces, at)


def _quadratic(rows: Floats, matrices: Floats) -> Floats:
    """r M r' for each row r, of the shape (1, 2, times)."""
    return np.asarray((product(rows, matrices) * rows).sum(axis=1)[0])


def _ranges(firsts: Array, counts: Array) -> Array:
    """The ranges of so many integers from each first one, in one array."""
    return np.asarray(
        np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
    )
