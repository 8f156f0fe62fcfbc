"""The exact posterior, given one set of points."""

from collections.abc import Sequence

import numpy as np

from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._core.arrays import Array, Floats
from mlrecon._plane.model.points import Points, squared_distances
from mlrecon._plane.model.process import Hypothesis, Model
from mlrecon._plane.solve.censored import uncensored

_ENTRIES_AT_ONCE = 40_000  # these stay in the processor's cache
_NEIGHBOURS = 10  # whose errors show how lively the signal is around a point
_PRIOR_NEIGHBOURS = 2  # as many again vouch for the survey's average


class Window:
    """The Cholesky factor of some points' covariance, and the predictions from it."""

    def __init__(self, model: Model, points: Points) -> None:
        points = uncensored(model, points)
        self._model, self._positions, self._tracks = model, points.positions, points.tracks
        self._whitener = inverse_factor(model.gram(points))
        self._weights = self._whitener.T @ (self._whitener @ points.values)
        precisions = (self._whitener**2).sum(axis=0)
        self._surprises = self._weights**2 / precisions
        if points.blur is not None:  # which is only a bound, so such errors say little
            self._surprises += (1 - self._surprises) * (4 * points.blur * precisions).clip(max=1)

    def posterior(self, positions: Floats, tracks: Array | None = None) -> tuple[Floats, Floats]:
        """The mean and the variance of the signal, with the offsets of any `tracks`."""
        cross = self._model.covariance(positions, self._positions)
        prior = self._model.prior_variance(positions)
        if tracks is not None:
            cross += self._model.track_variance * (tracks[:, None] == self._tracks)
            prior += self._model.track_variance
        whitened = cross @ self._whitener.T
        variance = prior - np.einsum("ij,ij->i", whitened, whitened)
        return cross @ self._weights, np.maximum(variance, 1e-12 * prior)

    def liveliness(self, positions: Floats, shape: Floats) -> Floats:
        """The squared leave-one-out errors around each position, over what the model expects.

        One spectrum serves the whole map, but mountains are harder to predict than plains.
        """
        squares = squared_distances(shape @ positions, shape @ self._positions).astype(np.float32)
        nearest = min(_NEIGHBOURS, squares.shape[1] - 1)
        squares /= np.partition(squares, nearest)[:, nearest : nearest + 1] + np.float32(1e-30)
        weights = np.exp(-np.minimum(squares, 30))
        total = weights @ self._surprises.astype(np.float32) + _PRIOR_NEIGHBOURS
        return np.asarray(total / (weights.sum(axis=1) + _PRIOR_NEIGHBOURS), float)


class Average:
    """The windows of several hypotheses on the same points, weighted by their chances."""

    def __init__(self, hypotheses: Sequence[Hypothesis], points: Points, shape: Floats) -> None:
        self._windows = [Window(hypothesis.model, points) for hypothesis in hypotheses]
        self._chances = np.array([hypothesis.chance for hypothesis in hypotheses])
        self._shape = shape
        self._at_once = max(_ENTRIES_AT_ONCE // len(points), 128)

    def __call__(self, positions: Floats) -> Floats:
        """Two rows: the mean and the variance."""
        starts = range(0, positions.shape[1], self._at_once)
        return np.hstack([self._part(positions[:, at : at + self._at_once]) for at in starts])

    def _part(self, positions: Floats) -> Floats:
        means, variances = np.stack([window.posterior(positions) for window in self._windows], 1)
        likeliest = self._windows[self._chances.argmax()]
        variances *= likeliest.liveliness(positions, self._shape)
        mean = self._chances @ means
        return np.array([mean, self._chances @ (variances + (means - mean) ** 2)])
