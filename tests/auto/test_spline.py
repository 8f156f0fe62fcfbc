"""The spline's mean, variance, likelihood and draws, held to a dense Gaussian process."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from mlrecon._auto.spline.bridge import SplineErrors, drawn_error, spline_values
from mlrecon._auto.spline.markov import Chain, Smoother

DYNAMICS = {
    "lines": [0.02, 0.5, 0.3, 1e-9],
    "cubic": [0.01, 0.02, 1e-12, 1e-4],
    "mixed": [0.3, 0.3, 0.1, 0.2],
    "fast": [2.0, 0.05, 1.0, 0.01],
}


def problem(dynamics, decades, count=60, channels=1):
    rng = np.random.default_rng(decades)
    gaps = 10 ** (3 * (decades > 3) - decades * rng.random(count)) * 2
    gaps[7] = 0
    weights = 100 * np.exp(rng.standard_normal(count)) * (np.arange(count) % 9 != 4)
    variances = np.exp(rng.standard_normal(count))
    chain = Chain(
        times=gaps.cumsum(),
        dynamics=np.log(DYNAMICS[dynamics]),
        variances=variances,
        weights=weights,
    )
    at = np.interp(np.arange(0.3, count - 1, 0.9), np.arange(count), chain.times)
    at = np.r_[chain.times[0] - [30, 0.5], at, chain.times[-1] + [0.5, 30]]
    dense = Dense(chain, at)
    root = linalg.cholesky(dense.of_samples, lower=True)
    values = np.zeros((channels, count))
    values[:, weights > 0] = rng.standard_normal((channels, len(root))) @ root.T
    return chain, values, at, dense


class Dense:
    """The levels' covariance from matrix exponentials, and the posterior from a dense solve."""

    def __init__(self, chain, at):
        level_rate, slope_rate, *diffusions = np.exp(chain.dynamics)
        drift = np.array([[-level_rate, 1], [0, -slope_rate]])
        steady = linalg.solve_continuous_lyapunov(drift, -np.diag(diffusions))
        times = np.r_[chain.times, at]
        order = np.argsort(times, kind="stable")
        local = chain.variances[np.searchsorted(chain.times, times) % len(chain.times)]
        prior, own = np.zeros((len(times),) * 2), steady * chain.variances[0]
        with_earlier, now = np.zeros((2, len(times))), times[order[0]]
        for row in order:
            step, now = linalg.expm(drift * (times[row] - now)), times[row]
            own = step @ own @ step.T + local[row] * (steady - step @ steady @ step.T)
            with_earlier = step @ with_earlier
            with_earlier[:, row] = own[:, 0]
            prior[row] = with_earlier[0]
        prior += prior.T - np.diag(prior.diagonal())
        self.seen, asked = np.flatnonzero(chain.weights), np.arange(len(at)) + len(chain.times)
        self.of_samples = prior[np.ix_(self.seen, self.seen)] + np.diag(
            1 / chain.weights[self.seen]
        )
        cross = prior[np.ix_(self.seen, asked)]
        self.gains = np.linalg.solve(self.of_samples, cross)
        self.covariance = prior[np.ix_(asked, asked)] - cross.T @ self.gains
        self.deviations = np.sqrt(self.covariance.diagonal())


each_problem = pytest.mark.parametrize(
    ("dynamics", "decades"), [(name, decades) for name in DYNAMICS for decades in (1, 9)]
)


@each_problem
def test_mean_variance_and_likelihood(dynamics, decades):
    chain, values, at, dense = problem(dynamics, decades, channels=2)
    smoother, seen = Smoother(chain), values[:, dense.seen]
    means = spline_values(chain, smoother.states(values), at)
    assert np.abs((means - seen @ dense.gains) / dense.deviations).max() < 1e-3
    np.testing.assert_allclose(SplineErrors(chain).variance(at), dense.deviations**2, rtol=1e-3)
    expected = stats.multivariate_normal(cov=dense.of_samples).logpdf(seen).sum()
    assert smoother.log_likelihoods(values).sum() == pytest.approx(expected, abs=1e-2)


@each_problem
def test_the_innovations_share_the_leverages_sum(dynamics, decades):
    chain, _, _, dense = problem(dynamics, decades)
    spare = np.linalg.inv(dense.of_samples).diagonal() / chain.weights[dense.seen]
    assert Smoother(chain).degrees_of_freedom().sum() == pytest.approx((1 - spare).sum(), abs=1e-2)


@each_problem
def test_the_variance_of_weighted_sums(dynamics, decades):
    chain, _, at, dense = problem(dynamics, decades)
    groups = [np.arange(2), np.arange(1, 30), np.arange(20, 23), np.arange(40, len(at), 2)]
    rows, owners = np.concatenate(groups), np.repeat(range(4), [len(each) for each in groups])
    weights = np.random.default_rng(1).random(len(at))
    expected = [weights[g] @ dense.covariance[np.ix_(g, g)] @ weights[g] for g in groups]
    found = SplineErrors(chain).sum_variance(owners, at[rows], weights[rows])
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@each_problem
def test_draws_have_the_posterior_covariance(dynamics, decades):
    chain, _, at, dense = problem(dynamics, decades, count=30)
    fine = SplineErrors(chain).refined(100)
    draws = drawn_error(fine, 600, np.random.default_rng(0))(at) / dense.deviations
    expected = dense.covariance / np.outer(dense.deviations, dense.deviations)
    assert np.abs(draws.T @ draws / len(draws) - expected).max() < 0.25
    assert draws.var() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("dynamics", DYNAMICS)
def test_the_derivative_is_that_of_the_curve(dynamics):
    chain, values, at, _ = problem(dynamics, 1)
    at, states = at[~np.isin(at, chain.times)] + 1e-4, Smoother(chain).states(values)
    rises = spline_values(chain, states, at + 1e-6) - spline_values(chain, states, at - 1e-6)
    np.testing.assert_allclose(spline_values(chain, states, at, 1), rises / 2e-6, atol=1e-5)


def test_the_variance_of_a_smooth_splines_slope():
    chain, _, at, _ = problem("cubic", 1)
    pairs = Dense(chain, np.r_[at - 0.002, at + 0.002]).covariance
    rises = np.c_[-np.eye(len(at)), np.eye(len(at))] / 0.004
    expected = (rises @ pairs @ rises.T).diagonal()
    np.testing.assert_allclose(SplineErrors(chain).variance(at, 1), expected, rtol=0.01)


def test_several_dynamics_are_solved_at_once():
    chain, values, _, _ = problem("mixed", 1, channels=2)
    each = np.log(list(DYNAMICS.values()))
    together = Smoother(replace(chain, dynamics=each.T[..., None])).log_likelihoods(values)
    alone = [Smoother(replace(chain, dynamics=one)).log_likelihoods(values) for one in each]
    np.testing.assert_allclose(together, alone, atol=1e-6)
