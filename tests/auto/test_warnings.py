"""The default method says when it should not be trusted, and only then."""

import numpy as np
import pytest
from auto_problems import GRID, NOISE, rms, rough, sample, sines

from mlrecon import reconstruct
from mlrecon._auto.solve import iterative


def said(*columns, **options):
    return " ".join(reconstruct(*columns, **options).warnings)


@pytest.mark.parametrize("seed", range(5))
def test_an_ordinary_fit_gives_no_warning(seed):
    t, y = sample(rough(10 + 5 * seed, seed), seed=seed)
    assert said(t, y) == said(t, y, sigma=NOISE) == said(t, y, noise=NOISE) == ""


def test_too_low_a_top_level():
    warnings = said(*sample(), max_level=8)
    assert "Raise `max_level`" in warnings
    assert "correlated" in warnings


def test_too_low_a_noise():
    assert "raise `noise`" in said(*sample(), noise=NOISE / 20).lower()


def test_too_high_a_noise():
    assert "correlated" in said(*sample(), noise=3)


def test_a_signal_that_is_strong_at_the_nyquist_frequency():
    t = np.arange(200)
    y = np.random.default_rng(0).standard_normal(200)
    assert "top level" in said(t, y, noise=0.1)


def test_gross_outliers():
    t, y = sample()
    y[[20, 130]] += 8
    assert "2 of the 200 samples were set aside" in said(t, y)
    assert said(t, y, outliers="drop") == ""


@pytest.mark.parametrize("factor", [0.2, 5])
def test_sigmas_that_disagree_with_the_scatter(factor):
    result = reconstruct(*sample(), sigma=NOISE / factor)
    (warning,) = result.warnings
    assert float(warning.split()[3]) == pytest.approx(factor, rel=0.15)
    assert result.noise == pytest.approx(NOISE, rel=0.15)


def test_a_solve_that_is_cut_short(monkeypatch):
    monkeypatch.setattr(iterative, "_MOST_STEPS", 1)
    assert "did not converge" in said(*sample(rough(500), 3000, noise=0.01), level=1200)


def test_a_noise_so_low_that_the_fit_interpolates():
    assert "raise `noise`" in said(*sample(noise=0.1), noise=1e-3).lower()


def test_too_few_samples():
    assert "too few" in said(*sample(count=4))


def test_coarse_rounding_is_named_and_widens_the_band():
    t = np.linspace(0, 1, 400)
    truth = 4 * np.sin(9 * t)
    result = reconstruct(t, np.round(truth))
    (warning,) = result.warnings
    assert "rounded" in warning
    assert np.mean(np.abs(result(t) - truth) < 1.96 * result.std(t)) > 0.9
    assert said(t, np.round(truth + np.random.default_rng(0).normal(0, 0.5, 400))) == ""


def test_a_top_level_that_holds_the_signal_gives_no_warning():
    assert said(*sample(), max_level=30) == ""


@pytest.mark.parametrize("count", [200, 20_000])
def test_a_noise_far_too_low_gives_way_to_the_scatter(count):
    t, y = sample(count=count)
    result = reconstruct(t, y, noise=NOISE / 50)
    assert "Raise `noise`" in " ".join(result.warnings)
    assert result.noise == pytest.approx(NOISE, rel=0.15)
    assert result.level < 2000
    assert rms(result(GRID) - sines(GRID)) < NOISE / 2


def test_a_curve_that_swings_far_beyond_the_samples():
    t, y = sample(count=40, noise=0.3, gap=0.5)
    assert "swings far beyond" in said(t, y, noise=1e-7, level=24)


def test_an_exact_table_that_the_fit_misses_is_named_and_can_be_followed():
    def volts(charge):
        return 3.4 + 0.5 * charge + 0.3 * charge**3 - np.exp(-charge / 0.04)

    charge, at = np.r_[0, 0.05, np.arange(1, 11) / 10], np.linspace(0, 1, 200)
    assert "`noise=0`" in said(charge, volts(charge))
    exact = reconstruct(charge, volts(charge), noise=0)
    assert exact.warnings == ()
    assert np.abs(exact(charge) - volts(charge)).max() < 1e-3
    assert rms(exact(at) - volts(at)) < 0.03


def test_a_good_fit_of_a_regular_rough_record_has_no_warning_and_an_honest_noise():
    t = np.arange(3000)
    walk = np.random.default_rng(0).standard_normal(3000).cumsum()
    result = reconstruct(t, walk)
    assert result.warnings == ()
    assert result.noise > 0.5 * rms(result(t) - walk)


def test_a_fill_is_named():
    t, y = sample(count=600)
    y[100:230] = -200
    assert "130 of them are exactly -200;" in said(t, y)
