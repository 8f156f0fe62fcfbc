"""`literal=True` against the paper's algorithms on dense matrices, step for step."""

import json
from functools import partial
from itertools import product

import numpy as np
import printed
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from paper_problems import GRID, NOISE, jittered, sampled, sines, space_of

import mlrecon
from mlrecon._cli.group import cli
from mlrecon._core.options import SPACES, STOPS
from mlrecon._paper.iterations import ITERATIONS
from mlrecon._spaces.matrix import MatrixSpace
from mlrecon._spaces.moment_problem import prepare_moments

# Past convergence, the recurrences of CGNE follow rounding, on which two programs need not agree.
MOST_STEPS = 6
RULES = [
    {"method": method, "stop": stop, "factor": factor, "eta": 0.05, "tau": 1.1}
    for method, stop, factor in product(ITERATIONS, STOPS, (2, 1, 0.5))
]


@pytest.fixture
def steps(monkeypatch):
    """For each level that mlrecon runs, its steps' residuals as shares of the data's norm."""
    levels = []

    def watched(iteration):
        def states(problem, start):
            levels.append([])
            for state in iteration(problem, start):
                levels[-1].append(state.residual / problem.data_norm)
                yield state

        return states

    for name, iteration in list(ITERATIONS.items()):
        monkeypatch.setitem(ITERATIONS, name, watched(iteration))
    monkeypatch.setattr("mlrecon._paper.rules.MOST_STEPS", MOST_STEPS)
    return levels


def assert_same_climb(result, steps, climbed, data_norm):
    assert [row.stop_reason for row in result.levels] == [ending for _, _, ending in climbed]
    for row, own, (tail, residuals, _) in zip(result.levels, steps, climbed, strict=True):
        assert row.iterations == len(residuals)
        assert row.tail_estimate == pytest.approx(tail, abs=1e-6)
        assert_allclose(np.array(own) * data_norm, residuals, rtol=1e-6)


def nested_waves(t, level, period):
    """Orthonormal on one period, in the order 0, 1, -1, 2, -2, ..."""
    k = np.r_[0, np.outer(np.arange(1, level + 1), [1, -1]).ravel()]
    return np.exp(2j * np.pi * np.outer(t, k) / period) / np.sqrt(period)


def decaying(t):
    k = np.arange(1, 9)
    return np.cos(2 * np.pi * np.outer(t, k) + k * k) @ 0.7**k


def climb_on_samples(name, rules):
    t, y = sampled(decaying, count=90, seed=3)
    if name == "trig":
        t, period = t * 0.98, 1
        around = np.r_[t[-1] - 1, t, t[0] + 1]
    else:
        around, period = np.r_[t[0], t, t[-1]], 1.25
    weights = (around[2:] - around[:-2]) / 2  # Theorem 5.1
    options = {"space": name, "period": 1 if name == "trig" else None}
    space, _ = space_of(t, y, **options)
    levels = (
        (np.sqrt(weights)[:, None] * nested_waves(t, n, period), space.operator(n).norm_bound)
        for n in range(1, 31)
    )
    data = np.sqrt(weights) * (y - weights @ y)
    x, climbed = printed.multilevel(levels, data, NOISE, **rules, most_steps=MOST_STEPS)
    curve = (nested_waves(GRID, len(climbed), period) @ x).real + weights @ y
    result = mlrecon.reconstruct(t, y, noise=NOISE, literal=True, max_level=30, **options, **rules)
    return result, curve, climbed, np.linalg.norm(data)


def test_samples_are_climbed_as_printed(steps):
    bound = set()
    for space, rules in product(("trig", "sinc"), RULES):
        steps.clear()
        result, curve, climbed, data_norm = climb_on_samples(space, rules)
        assert_same_climb(result, steps, climbed, data_norm)
        assert [row.level for row in result.levels] == list(range(1, result.level + 1))
        assert_allclose(result(GRID), curve, atol=1e-6)
        bound |= {(rules["stop"], ending) for _, residuals, ending in climbed if residuals[1:]}
    # Each rule has kept some level going, and then ended it.
    assert bound >= {
        *product(("residual", "squared"), ("tail_reached", "noise_reached", "iteration_limit")),
        ("increment", "small_increment"),
    }


@pytest.mark.parametrize("listed", [None, [8, 12, 16, 30]])
def test_moments_are_climbed_as_printed(listed, steps):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((50, 30)) * rng.uniform(0.5, 1, 30)
    moments = matrix[:, :16] @ (rng.standard_normal(16) * 0.8 ** np.arange(16))
    moments += 0.01 * rng.standard_normal(50)
    gain = MatrixSpace(prepare_moments(matrix, moments)).gain
    assert gain >= np.linalg.norm(matrix, 2)
    scaled, data = matrix / gain, moments / np.sqrt(50)
    levels = [(scaled[:, :n], np.linalg.norm(scaled[:, :n], 2)) for n in listed or range(1, 31)]
    delta = 0.01 * np.sqrt(1 + 3 * np.sqrt(2 / 50))
    for rules in RULES:
        steps.clear()
        with np.errstate(all="raise"):
            x, climbed = printed.multilevel(levels, data, delta, **rules, most_steps=MOST_STEPS)
        result = mlrecon.solve_moments(
            matrix, moments, levels=listed, noise=0.01, literal=True, **rules
        )
        assert_same_climb(result, steps, climbed, np.linalg.norm(data))
        assert_allclose(
            result.coefficients, np.pad(x, (0, 30 - len(x))) * 50**0.5 / gain, atol=1e-6
        )


@pytest.mark.parametrize("space", SPACES)
def test_only_the_top_level_ends_a_climb_that_misses_the_noise(space, steps):
    t = jittered(200)
    y = sines(t) + NOISE * np.random.default_rng(0).standard_normal(200)
    top = 6 if "wavelet" in space else 80
    options = {"method": "landweber", "stop": "increment", "noise": 0, "max_level": top}
    result = mlrecon.reconstruct(t, y, space=space, literal=True, **options)
    assert [row.level for row in result.levels] == list(range(1, top + 1))
    assert sum(row.stop_reason == "iteration_limit" for row in result.levels) > top / 2
    assert (result.level, result.stop_reason) == (top, "top_level")
    assert "omit `literal=True`" in result.warnings[0]


def test_moments_rise_by_one_column_and_keep_the_given_noise(steps, monkeypatch):
    monkeypatch.setattr("mlrecon._spaces.matrix._SINGLE_STEPS", 4)
    rng = np.random.default_rng(0)
    matrix, moments = rng.standard_normal((120, 90)), rng.standard_normal(120)
    result = mlrecon.solve_moments(matrix, moments, noise=1e-6, literal=True)
    assert [row.level for row in result.levels] == list(range(1, 91))
    assert (result.noise, result.stop_reason) == (1e-6, "top_level")


@pytest.mark.parametrize("method", ITERATIONS)
@pytest.mark.parametrize("command", ["reconstruct", "moments"])
def test_the_flag_gives_the_climb_of_the_keyword(command, method, tmp_path, steps):
    t, y = sampled(count=60)
    matrix = np.cos(np.pi * np.outer(t, np.arange(20)))
    options = {"method": method, "noise": NOISE}
    table, solve = (t, y), partial(mlrecon.reconstruct, t, y, **options)
    if command == "moments":
        table, solve = (y, matrix), partial(mlrecon.solve_moments, matrix, y, **options)
    np.savetxt(tmp_path / "in.csv", np.column_stack(table), delimiter=",")
    flags = [f"--{name}={value}" for name, value in options.items()]
    arguments = [command, str(tmp_path / "in.csv"), "--literal", f"--log={tmp_path / 'log.json'}"]
    assert CliRunner().invoke(cli, [*arguments, *flags]).exit_code == 0
    log = json.loads((tmp_path / "log.json").read_text())
    assert log["options"]["literal"] is True
    logged = [row["residual"] for row in log["series"][0]["levels"]]
    assert logged == pytest.approx([row.residual for row in solve(literal=True).levels])
    assert logged != pytest.approx([row.residual for row in solve().levels])
