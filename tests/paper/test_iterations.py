"""CGNE, the Landweber iteration and the climb, against the paper's statements."""

from itertools import islice, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_problems import CLOSE, GRID, NOISE, jittered, rms, sampled, sines, space_of, waves
from scipy.sparse.linalg import lsqr

import mlrecon
from mlrecon._core.options import STOPS
from mlrecon._paper.climb import climb
from mlrecon._paper.iterations import ITERATIONS, LevelProblem, cgne, landweber
from mlrecon._paper.rules import Rules, SafeguardedRules
from mlrecon._spaces.matrix import MatrixSpace
from mlrecon._spaces.moment_problem import prepare_moments
from mlrecon._spaces.protocol import norm


def matrix_problem():
    rng = np.random.default_rng(0)
    space = MatrixSpace(prepare_moments(rng.standard_normal((20, 8)), rng.standard_normal(20)))
    return space.matrix, LevelProblem(space.operator(8), space.data, norm(space.data))


def test_each_cgne_iterate_is_that_of_lsqr():
    matrix, problem = matrix_problem()
    for state in islice(cgne(problem, np.zeros(8)), 6):
        expected = lsqr(matrix, problem.data, atol=0, btol=0, iter_lim=state.steps)[0]
        assert_allclose(state.element, expected, atol=1e-12)
        assert state.residual == pytest.approx(norm(matrix @ expected - problem.data))


def test_each_landweber_iterate_is_the_filtered_singular_series():
    matrix, problem = matrix_problem()
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    for state in islice(landweber(problem, np.zeros(8)), 6):
        filters = 1 - (1 - (singular / singular[0]) ** 2) ** state.steps
        expected = (problem.data @ left * filters / singular) @ right
        assert_allclose(state.element, expected, atol=1e-12)


@pytest.mark.parametrize("method", ITERATIONS)
def test_a_fixed_level_converges_to_weighted_least_squares(method):
    t = jittered(80)
    y = np.random.default_rng(1).standard_normal(80)
    gaps = np.diff(np.r_[t[-1] - 1, t, t[0] + 1])
    roots = np.sqrt(gaps[1:] + gaps[:-1])
    solution = np.linalg.lstsq(roots[:, None] * waves(t, 12), roots * y)[0]
    result = mlrecon.reconstruct(t, y, method=method, space="trig", period=1, level=12, noise=0)
    assert_allclose(result(GRID), (waves(GRID, 12) @ solution).real, atol=1e-6)
    assert result.stop_reason == "fixed_level"


@pytest.mark.parametrize("kind", [Rules, SafeguardedRules])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("method", "stop"), [("cgne", "squared"), ("landweber", "residual")])
def test_the_error_is_monotone_with_the_exact_tail(method, stop, seed, kind):
    """Propositions 2.4 and 3.2: no step from above the level's threshold moves away."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((60, 24)) * rng.uniform(0.3, 1, 24)
    truth = rng.standard_normal(24) * 0.4 ** np.arange(24)
    noise = 1e-7 * rng.standard_normal(60)
    space = MatrixSpace(prepare_moments(matrix, matrix @ truth + noise, levels=[10, 14, 18, 24]))
    solution = truth / space.coefficients(np.ones(24), 24)  # in the space's own scale
    delta = norm(space.data - space.matrix @ solution)
    rules = kind(stop=stop, factor=2, eta=0.01, tau=1.01, noise=delta, data_norm=norm(space.data))
    steps = []

    def watched(problem, start):
        element, residual = start, norm(problem.data - problem.operator.apply(start))
        threshold = rules.threshold(norm(solution[len(start) :]))
        for state in ITERATIONS[method](problem, start):
            if residual > threshold:
                steps.append(
                    [norm(space.embed(x, 24) - solution) for x in (element, state.element)]
                )
            element, residual = state.element, state.residual
            yield state

    def exact_tail(history, dimension, data_norm, noise):
        return norm(solution[dimension:])

    rows = [row for row, _, _ in climb(space, space.levels(24), watched, rules, exact_tail)]
    assert rows[-1].stop_reason == "noise_reached"
    assert len(steps) >= 4
    assert all(after < before for before, after in steps)


@pytest.mark.parametrize("method", ITERATIONS)
def test_the_error_vanishes_with_the_noise(method):
    """Theorems 2.6, 2.7, 3.5 and 3.6."""
    rng, t = np.random.default_rng(2), jittered(120)
    series, disturbance = rng.standard_normal(21), rng.standard_normal(120)
    errors = []
    for noise in (1e-1, 1e-3, 1e-5, 1e-7, 0):
        y = (waves(t, 10) @ series).real + noise * disturbance
        result = mlrecon.reconstruct(t, y, method=method, space="trig", period=1, noise=noise)
        errors.append(rms(result(GRID) - (waves(GRID, 10) @ series).real))
        assert errors[-1] < max(noise, 1e-8)
        assert result.stop_reason == "noise_reached"
    assert all(later < earlier for earlier, later in pairwise(errors))


@pytest.mark.parametrize("stop", STOPS)
def test_the_logged_thresholds_are_the_rules_of_the_paper(stop):
    t, y = sampled()
    space, samples = space_of(t, y)
    data_norm = norm(space.data) * samples.scale
    result = mlrecon.reconstruct(
        t, y, method="landweber", stop=stop, noise=NOISE, factor=2, eta=0.1, tau=1.2
    )
    for row in result.levels:
        final = row is result.levels[-1] or stop == "increment"
        bound = 2 * 1.1 * (1.2 * NOISE if final else NOISE + row.tail_estimate)
        expected = np.sqrt(bound * data_norm) if stop == "squared" else bound
        assert row.threshold == pytest.approx(expected)
        assert row.iterations >= 1
    last = result.levels[-1]
    true_residual = np.sqrt(space.frame.weights @ (result(t) - y) ** 2)
    assert last.residual == pytest.approx(true_residual)
    assert last.residual <= last.threshold


@pytest.mark.parametrize("space", ["sinc", "sobolev", "wavelet", "wavelet-frame"])
def test_a_noise_level_that_is_never_reached_warns_and_keeps_a_sane_level(space):
    result = mlrecon.reconstruct(*sampled(), method="cgne", space=space, noise=NOISE / 1000)
    assert result.stop_reason == "top_level"
    assert "never reached" in result.warnings[0]
    assert result.level < result.levels[-1].level
    assert rms(result(GRID) - sines(GRID)) < CLOSE


def test_max_level_ends_the_climb_and_is_named():
    result = mlrecon.reconstruct(*sampled(), method="cgne", noise=NOISE, max_level=5)
    assert [row.level for row in result.levels] == [1, 2, 3, 4, 5]
    assert "`max_level`" in result.warnings[0]


def test_a_level_too_low_for_the_signal_does_not_explode_in_a_gap():
    t, y = sampled(lambda t: np.sign(sines(t)))
    kept = np.abs(t - 0.5) > 0.1
    result = mlrecon.reconstruct(t[kept], y[kept], method="cgne", noise=NOISE, level=30)
    assert np.abs(result(GRID)).max() < 3
