"""The sizes of columns under a learned ridge, against dense generalised least squares."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mlrecon._numerics.gains import Sums, fit_gains, gains_under

COUNT = 80


def problem(sizes, seed=0):
    """Columns, values, and the covariance of all that is not the columns."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.random(COUNT))
    covariance = np.exp(-np.abs(t - t[:, None]) / 0.2) + 0.05 * np.eye(COUNT)
    columns = rng.standard_normal((len(sizes), COUNT))
    values = sizes @ columns + np.linalg.cholesky(covariance) @ rng.standard_normal(COUNT)
    return columns, values, covariance


def sums_of(columns, values, covariance):
    inverse = np.linalg.inv(covariance)
    return Sums(
        gram=columns @ inverse @ columns.T,
        pulls=values[None] @ inverse @ columns.T,
        energy=values @ inverse @ values,
        count=COUNT,
    )


def test_sizes_errors_and_likelihood_are_those_of_the_dense_model():
    columns, values, covariance = problem(np.array([2, 0.3, 0, -1]))
    variances = np.array([4, 0.01, 0, 1])
    gains = gains_under(sums_of(columns, values, covariance), variances)
    whole = covariance + columns.T * variances @ columns
    weights = np.linalg.solve(whole, columns.T * variances).T
    assert gains.sizes[0] == pytest.approx(weights @ values)
    errors = np.diag(variances) - weights @ columns.T * variances
    assert gains.root.T @ gains.root == pytest.approx(errors, abs=1e-10)
    given = multivariate_normal(cov=covariance).logpdf(values - gains.sizes[0] @ columns)
    assert given - gains.penalty == pytest.approx(multivariate_normal(cov=whole).logpdf(values))


def test_free_columns_are_taken_out_as_a_joint_fit_would():
    columns, values, covariance = problem(np.array([50, -20, 1, 2]))
    columns[2] += columns[0]
    whole = sums_of(columns, values, covariance)
    sums, shares = whole.beside(2)
    gains = gains_under(sums, np.full(2, 1e9))
    assert gains.sizes[0] == pytest.approx(np.linalg.solve(whole.gram, whole.pulls[0])[2:])
    assert gains.root.T @ gains.root == pytest.approx(np.linalg.inv(whole.gram)[2:, 2:])
    assert shares == pytest.approx(np.linalg.solve(whole.gram[:2, :2], whole.gram[:2, 2:]).T)


def test_useless_columns_are_left_out_and_useful_ones_keep_their_size():
    sizes = np.r_[1.5, -0.5, np.zeros(12)]
    found = [
        fit_gains(sums_of(*problem(sizes, seed)), np.eye(14), 4).sizes[0] for seed in range(10)
    ]
    assert np.count_nonzero(np.array(found)[:, 2:]) <= 1
    assert np.mean(found, axis=0)[:2] == pytest.approx(sizes[:2], abs=0.03)


def test_equal_and_empty_columns_share_a_finite_size():
    columns, values, covariance = problem(np.array([2.0]))
    columns = np.vstack([columns, columns, 0 * columns])
    gains = fit_gains(sums_of(columns, values, covariance), np.ones((1, 3)), 2)
    assert gains.sizes[0] == pytest.approx([1, 1, 0], abs=0.05)
    assert np.isfinite(gains.root).all()
