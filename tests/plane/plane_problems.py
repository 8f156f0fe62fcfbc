"""Surveys for the tests, and a dense Gaussian process written from its textbook formulas."""

import numpy as np
from scipy.spatial.distance import cdist

from mlrecon._plane.model import MEAN_VARIANCE, Component, PlaneModel, Points

METRIC = np.array([[5.0, 1.5], [1.5, 3.0]])
TILT = 0.3


def matern_model(noise, metric=METRIC):
    """A component of power 5/2 without an edge is the Matern covariance of smoothness 3/2."""
    parameters = Component.usual(1, metric).parameters
    parameters[1:4] = np.log(2.5), 9.5, 3.5
    first = PlaneModel.first(None, None)
    return PlaneModel((Component(parameters),), np.log([TILT, noise**2]), first.log_ranges)


def matern(left, right, metric=METRIC):
    distances = np.sqrt(2.5) * cdist((metric @ left).T, (metric @ right).T)
    return (1 + distances) * np.exp(-distances)


def dense_posterior(points, noise, at, metric=METRIC):
    def covariance(left, right):
        return matern(left, right, metric) + MEAN_VARIANCE + TILT * left.T @ right

    cross = covariance(at, points.positions)
    gram = covariance(points.positions, points.positions) + np.diag(
        noise**2 * points.noise_parts[0]
    )
    gains = np.linalg.solve(gram, cross.T).T
    return gains @ points.values, np.diag(covariance(at, at)) - (gains * cross).sum(axis=1)


def drawn(positions, noise, metric=METRIC):
    """Samples of that process, with unequal noise."""
    rng = np.random.default_rng(0)
    count = positions.shape[1]
    relative = rng.uniform(0.5, 2, count)
    gram = matern(positions, positions, metric) + np.diag(noise**2 * relative)
    return Points(positions, np.linalg.cholesky(gram) @ rng.standard_normal(count), relative[None])


def hills(x, y):
    return np.sin(5 * x + 2 * y) + np.cos(7 * y - x) + 2 * x


def scattered(count, noise=0.05, field=hills, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, count))
    return x, y, field(x, y) + noise * rng.standard_normal(count)


def flown(lines, ties, count):
    """Back and forth along lines, and then across them. Returns x, y and each sample's line."""
    along = np.linspace(0, 1, count)
    parts = [(along[:: (-1) ** k], np.full(count, (k + 0.5) / lines)) for k in range(lines)]
    parts += [(np.full(count, (k + 0.5) / ties), along) for k in range(ties)]
    return *np.hstack(parts), np.arange(lines + ties).repeat(count)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


INNER = np.random.default_rng(9).uniform(0.05, 0.95, (2, 400))
