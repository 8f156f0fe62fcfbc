"""The spline as a Gauss-Markov chain at the samples' own times, and its posterior there.

    d level = (-k level + slope) dt + sqrt(q0 u(t)) dW0
    d slope = -l slope dt + sqrt(q1 u(t)) dW1
    y = level + noise

Linear interpolation (q1 = 0), the cubic smoothing spline (q0 = 0) and the Matern processes of order
1/2 and 3/2 are special cases. The states' posterior precision is banded, so one Cholesky factor
gives all that is needed in linear time (Rue and Held 2005, chapter 2).

A matrix for each time has the shape (2, 2, ..., times), and a state (2, channels, ..., times).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._transforms.lapack import lapack

FOREVER = 1e30  # a lag after which a state is forgotten
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
# Each innovation's least variance, as a share of the usual noise and of the slope's variance. It
# bounds the precision between samples that nearly coincide, which would swamp their weights.
_LEAST_INNOVATION = np.array([1e-9, 1e-11])
_WORTH_SHARING = 8000  # lags
_RETRIES = 1000.0 ** np.arange(6)  # factors on it, where rounding still spoils the factor


def product(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij...,jk...->ik...", left, right))


def transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(0, 1)


def inverse(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses of positive definite matrices, and their determinants."""
    (first, mixed), (_, second) = matrices
    determinants = np.maximum(first * second - mixed * mixed, 1e-14 * first * second)
    return np.array([[second, -mixed], [-mixed, first]]) / determinants, determinants


def recursion(gains: Floats, inputs: Floats) -> Floats:
    """The vectors v[i] = gains[i] v[i - 1] + inputs[i], as a banded triangular system."""
    size, count = len(gains), gains.shape[-1]
    bands = np.zeros((count, size, 2 * size))
    for row, column in np.ndindex(size, size):
        bands[:-1, column, size + row - column] = -gains[row, column, 1:]
    sides = inputs.transpose(1, 2, 0).reshape(-1, count * size).T
    solved = lapack.dtbtrs(bands.reshape(-1, 2 * size).T, sides, uplo="L", diag="U")[0]
    return np.asarray(solved.T.reshape(-1, count, size).transpose(2, 0, 1))


def transition(dynamics: Floats, lags: Floats) -> tuple[Floats, Floats]:
    """The transition A over each lag, and the innovation's covariance Q where u is 1.

    `dynamics` holds the logarithms of k, l, q0 and q1.
    """
    if lags.size > _WORTH_SHARING and len(np.unique(lags[:256].astype(np.float32))) < 64:
        kinds, which = np.unique(lags.astype(np.float32), return_inverse=True)
        if len(kinds) < _WORTH_SHARING:  # on a lattice, most lags are equal
            steps, spreads = transition(dynamics, kinds.astype(float))
            return steps.take(which, axis=-1), spreads.take(which, axis=-1)
    level_rate, slope_rate, of_level, of_slope = np.exp(dynamics)
    slower, apart = np.minimum(level_rate, slope_rate), np.abs(level_rate - slope_rate) + 1e-30

    def rise(times: Floats) -> Floats:
        """The level that a unit slope has become."""
        return np.asarray(np.exp(-slower * times) * np.expm1(-apart * times) / -apart)

    lost_level, lost_slope = np.expm1(-level_rate * lags), np.expm1(-slope_rate * lags)
    risen = rise(lags)
    # The integrals of the responses' products over the lag, from Lyapunov's equation.
    slopes = -lost_slope * (2 + lost_slope) / (2 * slope_rate)
    mixed = (slopes - risen * (1 + lost_slope)) / (level_rate + slope_rate)
    levels = (2 * mixed - risen**2) / (2 * level_rate)
    # Over a short lag these differences cancel, and quadrature is exact.
    if (is_short := lags * (slower + apart) < 0.3).any():
        times = np.multiply.outer((_GAUSS_NODES + 1) / 2, np.broadcast_to(lags, risen.shape))
        rises = rise(times)
        products = np.array([rises, np.exp(-slope_rate * times)]) * rises
        sums = np.tensordot(_GAUSS_WEIGHTS / 2, products, (0, 1))
        levels, mixed = np.where(is_short, sums * lags, [levels, mixed])
    levels = of_slope * levels - of_level * lost_level * (2 + lost_level) / (2 * level_rate)
    return (
        np.array([[1 + lost_level, risen], [0 * risen, 1 + lost_slope]]),
        np.array([[levels, of_slope * mixed], [of_slope * mixed, of_slope * slopes]]),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """The model. Each array has an entry for each sample, or for the gap before it.

    Dynamics of the shape (4, models, 1) make so many models at once.
    """

    times: Floats  # not decreasing, in usual gaps
    dynamics: Floats
    variances: Floats  # the local variance u
    weights: Floats  # 1 / the noise's variance; a sample of weight 0 is only predicted

    @property
    def gaps(self) -> Floats:
        """The first state is drawn from the stationary distribution."""
        return np.diff(self.times, prepend=-FOREVER)

    @cached_property
    def least_innovation(self) -> Floats:
        """Of the level, and of the slope where u is 1."""
        seen = self.weights[:: len(self.weights) // 1000 + 1]
        noise = 1 / np.median(seen[seen > 0]) if seen.any() else 1
        slopes = np.exp(self.dynamics[3] - self.dynamics[1]) / 2
        return np.array([_LEAST_INNOVATION[0] * noise + 0 * slopes, _LEAST_INNOVATION[1] * slopes])

    def innovation(self, covariances: Floats, variances: Floats, retry: float = 1) -> Floats:
        """The covariances of `transition`, under these local variances."""
        covariances = covariances * variances
        covariances[0, 0] += retry * self.least_innovation[0]
        covariances[1, 1] += retry * self.least_innovation[1] * variances
        return covariances


class Smoother:
    """The Cholesky factor L of a chain's posterior precision, and what follows from it."""

    def __init__(self, chain: Chain, steps: tuple[Floats, Floats] | None = None) -> None:
        """`steps` are the chain's transitions, where they are known already."""
        self.chain = chain
        self._transitions, covariances = steps or transition(chain.dynamics, chain.gaps)
        for retry in _RETRIES:
            innovations = chain.innovation(covariances, chain.variances, retry)
            self._precisions, self._determinants = inverse(innovations)
            self._factor, failed = lapack.dpbtrf(self._bands(), lower=1, overwrite_ab=1)
            if not failed:
                return
        raise np.linalg.LinAlgError("the spline's precision is singular")

    def _bands(self) -> Floats:
        """The precision in LAPACK's band form. Levels and slopes take turns."""
        pulls = product(self._precisions, self._transitions)[..., 1:]
        own = self._precisions.copy()
        own[..., :-1] += product(transposed(self._transitions[..., 1:]), pulls)
        bands = np.zeros((*own.shape[2:], 8))
        bands[..., 0], bands[..., 1] = own[0, 0] + self.chain.weights, own[1, 0]
        bands[..., 4] = own[1, 1]
        for place, (row, column) in zip((2, 5, 3, 6), np.ndindex(2, 2), strict=True):
            bands[..., :-1, place] = -pulls[row, column]
        return bands.reshape(-1, 4).T

    def states(self, values: Floats) -> Floats:
        """The posterior means, for values of the shape (channels, samples)."""
        sides = np.zeros((len(values), *self._determinants.shape, 2))
        sides[..., 0] = np.expand_dims(values * self.chain.weights, tuple(range(1, sides.ndim - 2)))
        flat = sides.reshape(len(values), -1).T
        solved: Floats = lapack.dpbtrs(self._factor, flat, lower=1, overwrite_b=1)[0]
        return np.moveaxis(solved.T.reshape(sides.shape), -1, 0)

    def energies(self, states: Floats) -> Floats:
        """The chi-square of each fitted innovation, as a mean over the channels."""
        steps = states.copy()
        steps[..., 1:] -= product(self._transitions[..., 1:], states[..., :-1])
        return np.asarray((steps * product(self._precisions, steps)).sum(axis=0).mean(axis=0))

    def log_likelihoods(self, values: Floats) -> Floats:
        """A term for each sample, which depends on its neighbours alone. They add up to ln p(y)."""
        states, weights = self.states(values), self.chain.weights
        pivots = self._factor[0].reshape(*self._determinants.shape, 2)
        misses = np.moveaxis(states[0], 0, -2) - values
        terms = self.energies(states) + weights * (misses**2).mean(axis=-2)
        terms += np.log(self._determinants * (pivots[..., 0] * pivots[..., 1]) ** 2)
        terms += np.log(2 * np.pi / np.where(weights > 0, weights, 2 * np.pi))
        return np.asarray(-len(values) / 2 * terms)

    @cached_property
    def backward(self) -> tuple[Floats, Floats]:
        """K and C: given the next state's error e, each has the mean K e and the covariance C."""
        first, mixed, *ahead, second, of_level, of_slope, _ = self._factor.T.reshape(-1, 8).T
        roots = np.array([[1 / first, -mixed / (first * second)], [0 * first, 1 / second]])
        gains = -product(roots, np.array([ahead, [of_level, of_slope]]))
        return gains, product(roots, transposed(roots))

    @cached_property
    def covariances(self) -> Floats:
        """Of each state: S[i] = C[i] + K[i] S[i + 1] K[i]' (Rauch, Tung and Striebel 1965)."""
        ((a, b), (c, d)), own = (each[..., ::-1] for each in self.backward)
        gains = np.array(
            [[a * a, 2 * a * b, b * b], [a * c, a * d + b * c, b * d], [c * c, 2 * c * d, d * d]]
        )
        entries = recursion(gains, own[[0, 0, 1], [0, 1, 1], None])[:, 0, ::-1]
        return entries[[[0, 1], [1, 2]], :]

    def degrees_of_freedom(self) -> Floats:
        """How much of each innovation the samples fix, from 0 to 2."""
        gains, own = (each[..., :-1] for each in self.backward)
        transitions = self._transitions[..., 1:]
        left = np.eye(2)[..., None] - product(transitions, gains)
        unknown = self.covariances.copy()
        unknown[..., 1:] = product(product(left, unknown[..., 1:]), transposed(left))
        unknown[..., 1:] += product(product(transitions, own), transposed(transitions))
        return np.asarray(np.clip(2 - (self._precisions * unknown).sum(axis=(0, 1)), 1e-9, 2))

    def errors(self, white: Floats) -> Floats:
        """Draws of the states' errors, from standard normals of the shape (draws, 2 samples)."""
        solved: Floats = lapack.dtbtrs(self._factor, white.T, uplo="L", trans="T")[0]
        return np.moveaxis(solved.T.reshape(len(white), -1, 2), -1, 0)
