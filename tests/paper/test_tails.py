"""The tail estimates of Section 5 against the true tail."""

import numpy as np
import pytest
from paper_problems import jittered, rms

import mlrecon
from mlrecon._core.options import TAILS
from mlrecon._paper.climb import Climbed, choose_tail, clamped, recursive

LAWS = {"exponential": lambda k: np.exp(-k / 4), "power": lambda k: k**-2.0}


def estimated_and_true(law, tail):
    rng, t, k = np.random.default_rng(0), jittered(1000), np.arange(1, 201)
    amplitudes = LAWS[law](k)
    y = np.cos(2 * np.pi * (np.outer(t, k) + rng.random(len(k)))) @ amplitudes
    y += 1e-3 * rng.standard_normal(len(t))
    result = mlrecon.reconstruct(t, y, method="cgne", space="trig", period=1, noise=1e-3, tail=tail)
    true = np.sqrt(np.cumsum(amplitudes[::-1] ** 2)[::-1] / 2)
    rows = result.levels[2:20]
    return np.array([row.tail_estimate for row in rows]), true, [row.level for row in rows]


def misfit(law, tail):
    estimates, true, levels = estimated_and_true(law, tail)
    return rms(np.log(estimates / true[levels]))


@pytest.mark.parametrize("law", LAWS)
def test_a_model_is_the_closest_estimate_on_its_own_law(law):
    misfits = {tail: misfit(law, tail) for tail in TAILS}
    assert misfits[law] < 0.03
    assert min(misfits, key=misfits.get) == law


def test_the_recursive_estimate_is_the_tail_of_the_level_before():
    estimates, true, levels = estimated_and_true("exponential", "recursive")
    assert estimates[:8] == pytest.approx(true[np.array(levels[:8]) - 1], rel=0.05)


@pytest.mark.parametrize(("estimate", "least"), [(recursive, 0), (clamped, 0.4)])
def test_the_recursive_estimate_starts_from_the_data_and_has_a_floor(estimate, least):
    assert estimate([], 3, 2.0, 0.3) == 2
    assert estimate([Climbed(3, energy=3.0, residual=0.5)], 5, 2.0, 0.3) == 1
    assert estimate([Climbed(3, energy=9.0, residual=0.5)], 5, 2.0, 0.3) == pytest.approx(least)


@pytest.mark.parametrize("law", LAWS)
def test_a_model_never_lets_the_tail_grow(law):
    history = [Climbed(3, 1.0, 0.4), Climbed(5, 1.0, 0.5)]
    assert choose_tail(law, literal=False)(history, 7, 2.0, 0.3) == pytest.approx(0.4)
