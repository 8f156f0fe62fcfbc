"""The parts that learn the spectrum, each on data that follow its own model."""

import itertools

import numpy as np
import pytest
from auto_problems import observations_for

from mlrecon._auto.learn.first_spectrum import rough_prior
from mlrecon._auto.learn.level import highest_excess, top_level, whiteness_of
from mlrecon._auto.learn.spectrum import _forward_backward
from mlrecon._numerics.decay import Decay, fit_decay


def test_forward_backward_equals_the_sum_over_all_paths():
    rng = np.random.default_rng(0)
    start, transition = rng.dirichlet(np.ones(3)), rng.dirichlet(np.ones(3), 3)
    emission, marginals = rng.random((5, 3)), np.zeros((5, 3))
    for path in itertools.product(range(3), repeat=5):
        chance = start[path[0]] * transition[path[:-1], path[1:]].prod()
        marginals[range(5), path] += chance * emission[range(5), path].prod()
    states, evidence = _forward_backward(start, transition, emission)
    assert evidence == pytest.approx(np.log(marginals[0].sum()))
    np.testing.assert_allclose(states, marginals / marginals[0].sum())


def test_the_laws_slopes_are_its_derivatives():
    bins, logs = np.arange(50.0), np.log([0.1, 7, 2.5])
    slopes = Decay(logs).with_slopes(bins)[1]
    for slope, step in zip(slopes, 1e-6 * np.eye(3), strict=True):
        difference = np.log(Decay(logs + step)(bins) / Decay(logs - step)(bins)) / 2e-6
        np.testing.assert_allclose(slope, difference, atol=1e-7)


@pytest.mark.parametrize("power", [1, 2, 4])
def test_the_law_is_recovered_from_its_own_draws(power):
    bins, truth = np.arange(2000.0), Decay(np.log([1, 60, power]))
    error_variance, count = np.full(2000, 1e-4), np.full(2000, 20.0)
    measured = (truth(bins) + error_variance) * np.random.default_rng(power).gamma(20, 1 / 20, 2000)
    found = fit_decay(
        bins,
        measured,
        error_variance,
        count,
        fit_decay(bins, measured, error_variance, count, None),
    )
    np.testing.assert_allclose(found.logs, truth.logs, atol=0.12)


def test_the_first_noise_does_not_follow_a_few_quiet_differences():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        prior = rough_prior(
            observations_for(np.sort(rng.random(5000)), rng.standard_normal(5000)), 48, 10_000
        )
        assert prior.noise_variance > 0.8


def test_white_residuals_show_no_excess_but_a_line_or_a_weak_band_does():
    white = np.random.default_rng(0).exponential(size=(50, 4096))
    draws = 2.0 ** np.arange(13)
    assert not any(highest_excess(row, 10, draws) for row in white)
    line, band = white[0].copy(), white[0].copy()
    line[3000] = 25
    band[:1000] *= 1.5
    assert highest_excess(line, 10, draws) == pytest.approx(3000, abs=8)
    assert 500 < highest_excess(band, 10, draws) < 2100


@pytest.mark.parametrize("lattice", [False, True])
def test_a_long_periodogram_is_near_the_direct_sum_and_leaves_noise_white(lattice):
    rng, top = np.random.default_rng(0), 100_000
    turns = np.arange(240_000) / 300_000 if lattice else 0.8 * rng.random(240_000)
    pulls = rng.standard_normal(len(turns)) + 0.1 * np.cos(2 * np.pi * 90_000 * turns)
    whiteness = whiteness_of(turns, pulls[None], top)
    for frequency, tolerance in ((700, 0.01), (90_000, 0.1)):
        direct = np.abs(np.exp(-2j * np.pi * frequency * turns) @ pulls) ** 2 / (pulls @ pulls)
        assert whiteness[frequency] == pytest.approx(direct, rel=tolerance)
    assert whiteness[-9000:].mean() == pytest.approx(1, abs=0.05)


def test_the_top_level_follows_the_densest_stretch_but_not_past_a_lattice():
    rng = np.random.default_rng(0)

    def top_frequency(t):
        observations = observations_for(t, rng.standard_normal(len(t)))
        return top_level(observations) / observations.sampling.period / np.ptp(t)

    assert top_frequency(np.sort(rng.choice(600, 300, replace=False))) == pytest.approx(0.5, 0.01)
    assert top_frequency(np.r_[rng.random(100), 0.05 * rng.random(100)]) > 100 / 0.05 / 2
