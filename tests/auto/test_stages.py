"""Each stage's numerics, held to dense linear algebra or to simulation."""

import numpy as np
import pytest
from auto_problems import sample

from mlrecon._auto.record import Problem, fit_record
from mlrecon._auto.stages.scores import BLOCK, Scores
from mlrecon._auto.stages.screen import screen
from mlrecon._auto.stages.sizes import fit_regressors
from mlrecon._auto.stages.suspects import score_limit
from mlrecon._auto.stages.trial import withheld
from mlrecon._core.options import Options
from mlrecon._core.samples import prepare_samples
from mlrecon._spaces.series import multiplicity


def record_of(t, y):
    problem = Problem(prepare_samples(t, y), Options(), None)
    return fit_record(problem, screen(problem))


def series(terms, turns):
    """The cosine series at the lags between these turns, by a direct sum."""
    waves = np.exp(2j * np.pi * np.outer(turns, np.arange(len(terms))))
    return (waves * terms * multiplicity(len(terms) - 1) @ waves.conj().T).real


def covariance_of(record):
    prior, turns = record.fit.posterior.prior, record.fit.observations.sampling.turns
    return series(prior.spectrum, turns) + prior.noise_variance * np.eye(len(turns))


def walk(count, seed=0):
    t, noise = sample(lambda t: 0 * t, count, 0.3, seed)
    steps = np.random.default_rng(seed + 1).standard_normal(count)
    return t, noise + np.cumsum(steps * np.sqrt(np.diff(t, prepend=0) * 60))


def column_test(regressors, covariance, values):
    """Each column's size h'Py / h'Ph, and its standard error."""
    weighed = np.linalg.solve(covariance, regressors.T).T
    norms = (weighed * regressors).sum(axis=1)
    return weighed @ values / norms, norms**-0.5


@pytest.fixture(scope="module")
def scored():
    record = record_of(*walk(160, 2))
    assert not record.nuisance.outliers.any()
    scores = Scores(record, record.nuisance, np.arange(160))
    scores.update(np.arange(160 // BLOCK), record.nuisance.outliers)
    return scores, covariance_of(record), record.fit.observations.sampling.values[0]


@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_runs_score_in_its_window_is_that_in_the_whole_record(scored, length):
    (scores, covariance, values), ones = scored, np.ones((160, 160))
    sizes, errors = column_test(np.triu(ones) - np.triu(ones, length), covariance, values)
    np.testing.assert_allclose(scores.runs[length - 1], np.abs(sizes) / errors, atol=0.3)


def test_a_jumps_size_is_that_of_a_dense_solve_in_its_window(scored):
    (scores, covariance, values), own = scored, slice(4 * BLOCK, 5 * BLOCK)
    window, steps = slice(3 * BLOCK, 6 * BLOCK), np.triu(np.ones((160, 160)))
    with_a_level = covariance[window, window] + covariance[0, 0]
    sizes, errors = column_test(
        steps[own, window], with_a_level, values[window] - values[window].mean()
    )
    np.testing.assert_allclose(scores.steps[0, own] / errors, sizes / errors, atol=0.02)
    np.testing.assert_allclose(scores.step_errors[own], errors, rtol=0.01)


def test_the_columns_sizes_are_those_of_generalised_least_squares():
    t, y = walk(150)
    record = record_of(t, y + 40 * (t > 0.3) - 25 * (t > 0.7))
    assert len(record.nuisance.regressors.jumps) == 2
    design = record.nuisance.regressors.at(record.samples.positions)
    precision, found = np.linalg.inv(covariance_of(record)), fit_regressors(record)
    errors = np.linalg.inv(design @ precision @ design.T)
    expected = errors @ design @ precision @ record.fit.observations.sampling.values[0]
    np.testing.assert_allclose(found.correction[0], expected, atol=1e-5)
    np.testing.assert_allclose(found.root.T @ found.root, errors, atol=1e-6)


@pytest.mark.parametrize("draw", ["standard_normal", "laplace", "standard_exponential"])
def test_chance_seldom_passes_the_limit_of_the_scores_whatever_their_tail(draw):
    scores = np.abs(getattr(np.random.default_rng(0), draw)(size=(200, 1000)))
    assert np.mean([row.max() > score_limit(row, 1000) for row in scores]) < 0.08


def test_withheld_holes_are_like_the_records_own_and_lie_all_along_it():
    positions = np.flatnonzero(np.arange(6600) % 110 < 100) / 6600
    hidden = withheld(positions, np.arange(len(positions)))
    edges = np.flatnonzero(np.diff(hidden))
    assert not hidden[[0, -1]].any()
    assert hidden.mean() == pytest.approx(1 / 6, abs=0.01)
    assert np.count_nonzero(edges[1::2] - edges[::2] == 10) > 50
    assert hidden.reshape(6, -1).mean(axis=1).min() > 0.1
