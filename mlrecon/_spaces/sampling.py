"""How samples measure a Fourier series: at points, or as means over intervals."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.limits import MAX_COEFFICIENTS, check_limit
from mlrecon._core.samples import Samples
from mlrecon._transforms.nufft import analyse, synthesise
from mlrecon._transforms.toeplitz import Toeplitz

Product: TypeAlias = Callable[[Complexes], Complexes]

# An interval below this many radians of the top frequency is averaged by the two-point Gauss rule
# (error 4e-11), because the difference between its ends would cancel.
_TINY_ANGLE = 0.02
_COSTLY_LEVEL = 50_000


def check_level(level: int) -> None:
    count = min(2 * level + 1, 1e300)  # a larger integer could not be printed as a float
    check_limit(count, MAX_COEFFICIENTS, "coefficients", "Choose a lower level or bandwidth.")


class Sampling:
    """The map F from coefficients to samples, with the weighted sums F* W F and F* W y.

    The sums are formed once for a top level, and serve every level below it.
    """

    def __init__(self, samples: Samples, period: float, weights: Floats, values: Floats) -> None:
        self.period, self.weights, self.values = period, weights, values
        self.turns = samples.positions / period
        self.width = None if samples.width is None else samples.width / period
        self._column = np.zeros(0, complex)
        self._sums = np.zeros((len(values), 0), complex)

    @property
    def is_toeplitz(self) -> bool:
        """Whether F* W F is a Toeplitz matrix between two diagonal ones."""
        return not isinstance(self.width, np.ndarray)

    @cached_property
    def energy(self) -> float:
        """y* W y."""
        return float(np.vdot(self.values, self.weights * self.values))

    def gains(self, level: int) -> Floats:
        """What the mean over the width leaves of each frequency; of many widths, on average."""
        if self.width is None:
            return np.ones(level + 1)
        if not isinstance(self.width, np.ndarray):
            return np.sinc(np.arange(level + 1) * self.width)
        squares = sum(np.sinc(np.arange(level + 1) * width) ** 2 for width in self._typical_widths)
        return np.asarray(np.sqrt(squares / len(self._typical_widths)))

    @cached_property
    def _typical_widths(self) -> Floats:
        return np.asarray(np.quantile(np.asarray(self.width), np.arange(0.5, 8) / 8))

    def apply(self, coefficients: Complexes) -> Floats:
        level = coefficients.shape[1] - 1
        if not isinstance(self.width, np.ndarray):
            return synthesise(self.turns, coefficients * self.gains(level))
        values = np.empty((len(coefficients), len(self.turns)))
        values[:] = coefficients[:, :1].real
        for rows, points, weights, factors in _interval_rules(self.turns, self.width, level):
            terms = weights * synthesise(points, coefficients * factors)
            values[:, rows] += terms.reshape(len(values), 2, -1).sum(axis=1)
        return values

    def adjoint(self, values: Floats, level: int) -> Complexes:
        if not isinstance(self.width, np.ndarray):
            return analyse(self.turns, values, level) * self.gains(level)
        sums = np.zeros((len(values), level + 1), complex)
        sums[:, 0] = values.sum(axis=1)
        for rows, points, weights, factors in _interval_rules(self.turns, self.width, level):
            sums += factors.conj() * analyse(points, weights * np.tile(values[:, rows], 2), level)
        return sums

    def column(self, level: int) -> Complexes:
        """The Toeplitz column, for lags 0 to 2 `level`, of samples taken at points."""
        self._reserve(level)
        return self._column[: 2 * level + 1]

    def right_side(self, level: int) -> Complexes:
        self._reserve(level)
        return self._sums[:, : level + 1]

    def normal(self, level: int) -> tuple[Product, float]:
        """The product with F* W F, and a bound on its norm."""
        toeplitz = Toeplitz(self.column(level))
        if self.width is None:
            return toeplitz, toeplitz.norm_bound
        if not isinstance(self.width, np.ndarray):
            gains = self.gains(level)
            return lambda vector: gains * toeplitz(gains * vector), toeplitz.norm_bound
        # By Jensen's inequality, F* W F is at most the Toeplitz matrix of the smeared weights.
        smeared = Toeplitz(self.adjoint(self.weights[None], 2 * level)[0])
        return (
            lambda vector: self.adjoint(self.weights * self.apply(vector), level),
            smeared.norm_bound,
        )

    def _reserve(self, level: int) -> None:
        if level < self._sums.shape[1]:
            return
        check_level(level)
        # Up to here the transform's cost lies in the samples, so the higher levels come free.
        free = max(len(self.turns) // 24, 256)
        # Room for the next level, unless it would cost more than forming the sums again.
        top = free if level <= free else 2 * level if level < _COSTLY_LEVEL else level
        weighted = self.weights * self.values
        sums = analyse(self.turns, [self.weights, *weighted], 2 * top)
        self._column = sums[0]
        if self.is_toeplitz:
            self._sums = sums[1:, : top + 1] * self.gains(top)
        else:
            self._sums = self.adjoint(weighted, top)


def _interval_rules(
    turns: Floats, widths: Floats, level: int
) -> list[tuple[Array, Floats, Floats, Complexes]]:
    """Each interval's mean, less the constant term, from two points.

    Gives, for tiny and for other intervals: the rows, the points, their weights, and the factors
    that turn the series into the one to evaluate there (itself, or its antiderivative).
    """
    tiny = 2 * np.pi * level * widths < _TINY_ANGLE
    frequencies = 2j * np.pi * np.arange(1, level + 1)
    rules = []
    if len(rows := np.flatnonzero(tiny)):
        reach = widths[rows] / np.sqrt(12)
        points = np.r_[turns[rows] - reach, turns[rows] + reach]
        rules.append((rows, points, np.full(len(points), 0.5), np.r_[0j, np.ones(level)]))
    if len(rows := np.flatnonzero(~tiny)):
        reach = widths[rows] / 2
        points = np.r_[turns[rows] - reach, turns[rows] + reach]
        rules.append((rows, points, np.r_[-0.5 / reach, 0.5 / reach], np.r_[0, 1 / frequencies]))
    return rules
