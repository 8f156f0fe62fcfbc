"""The banded posterior of a table's holes, and the autoregression that is learned around it."""

import numpy as np
import pytest

from mlrecon._fill import posterior
from mlrecon._fill.autoregression import complete
from mlrecon._fill.posterior import Equations, HolePosterior
from mlrecon._fill.rows import interpolated


def problem(rows, width, order, share):
    rng = np.random.default_rng(rows)
    taps = 0.3 * rng.standard_normal((order + 1, width, width))
    taps[0] = np.eye(width) + np.triu(taps[0], 1)
    weights = np.exp(rng.standard_normal((rows, width)))
    weights[:order] = 0
    holes = rng.random((rows, width)) < share
    holes[[0, 9, 10, 11, -1]] = True
    equations = Equations(taps, rng.standard_normal((rows, width)), weights)
    return equations, rng.standard_normal((rows, width)), holes, rng.uniform(0.1, 1, holes.shape)


def dense(equations, guess, holes, firmness):
    """The holes' mean and covariance, from the whole table's filter as one matrix."""
    whole = sum(np.kron(np.eye(len(guess), k=-lag), tap) for lag, tap in enumerate(equations.taps))
    of_holes, weights = whole[:, holes.ravel()], equations.weights.ravel()
    wanted = equations.inputs.ravel() - whole[:, ~holes.ravel()] @ guess[~holes]
    covariance = np.linalg.inv(of_holes.T * weights @ of_holes + np.diag(firmness[holes]))
    return covariance @ (of_holes.T @ (weights * wanted) + (firmness * guess)[holes]), covariance


@pytest.mark.parametrize(
    "shape", [(14, 1, 1, 0), (150, 1, 12, 0.5), (90, 4, 3, 0.3), (40, 9, 5, 0.9)]
)
def test_the_mean_and_the_variance_are_those_of_a_dense_solve(shape, monkeypatch):
    monkeypatch.setattr(posterior, "_AT_ONCE", 50)
    _, guess, holes, _ = given = problem(*shape)
    found, (mean, covariance) = HolePosterior(*given), dense(*given)
    np.testing.assert_allclose(found.mean[holes], mean, atol=1e-8)
    np.testing.assert_allclose(found.variance()[holes], covariance.diagonal(), rtol=1e-8)
    assert np.array_equal(found.mean[~holes], guess[~holes])
    assert not found.variance()[~holes].any()


def test_draws_have_the_dense_covariance():
    given = problem(14, 2, 2, 0.2)
    found, (mean, covariance), rng = HolePosterior(*given), dense(*given), np.random.default_rng(0)
    draws = np.array([found.draw(rng)[given[2]] for _ in range(4000)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white @ white.T / len(draws), np.eye(len(mean)), atol=0.08)


def test_the_learned_model_is_nearly_as_good_as_the_true_one():
    rng, rows = np.random.default_rng(1), 1500
    taps = np.array([[[1, -0.8], [0, 1]], [[-0.6, 0.3], [0.2, -0.9]]])
    truth = np.zeros((rows, 2))
    for row in range(1, rows):
        truth[row] = np.linalg.solve(taps[0], rng.normal(0, [0.2, 0.5]) - taps[1] @ truth[row - 1])
    holes = rng.random(truth.shape) < 0.25
    table = np.where(holes, np.nan, truth)
    guess = interpolated(np.arange(rows), table)
    weights = np.r_[[[0, 0]], np.tile([25, 4], (rows - 1, 1))]
    best = HolePosterior(Equations(taps, 0 * truth, weights), guess, holes, 1e-2 + 0 * truth)
    found = complete(table, guess, np.zeros((rows, 0)))
    assert np.std(found.mean - truth) < 1.08 * np.std(best.mean - truth)
    assert np.mean(found.variance) == pytest.approx(np.mean(best.variance()), rel=0.15)
