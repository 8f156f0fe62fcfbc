"""Correct measurements are kept, also where no stationary series describes them."""

import numpy as np
import pytest
from auto_problems import rms, sample, sines
from scipy.signal import lfilter

import mlrecon
from mlrecon import reconstruct

TAU = 2 * np.pi


def sunshine(days=20):
    """Half-hourly, with clear days and with days on which clouds come and go."""
    rng, t = np.random.default_rng(0), np.arange(48.0 * days)
    clouds = np.where(
        rng.random(len(t)) < 0.4 * (t // 48 % 3 == 0), rng.uniform(0.1, 0.6, len(t)), 1
    )
    return t, 900 * np.maximum(np.sin(TAU * t / 48), 0) * clouds


def test_clouds_are_neither_noise_nor_outliers():
    t, y = sunshine()
    result = reconstruct(t, y)
    np.testing.assert_allclose(
        *(each.reshape(-1, 48).mean(1) for each in (result(t), y)), rtol=0.02
    )
    assert not result.outliers.any()
    assert result.jumps == ()


def test_a_day_of_minutes_does_not_erase_years_of_months():
    def level(t):
        return np.sin(TAU * t / 365) + 0.05 * np.sin(TAU * t)

    t, at = np.r_[np.arange(0, 1200, 30.0), 1200 + np.arange(900) / 1440], np.arange(0, 1170.0, 5)
    result = reconstruct(t, level(t) + np.random.default_rng(0).normal(0, 0.02, len(t)))
    assert rms(result(at) - level(at)) < 0.06


def test_a_staircase_of_rounded_values_has_the_signals_rate():
    t = np.arange(3000.0)
    result = reconstruct(t, np.round(1.5 * np.sin(t / 400), 1))
    assert result.jumps == ()
    assert rms(result(t, derivative=1) * 400 - 1.5 * np.cos(t / 400)) < 0.15
    assert result.noise == pytest.approx(0.1 / 12**0.5, rel=0.01)
    assert "steps of 0.1" in result.warnings[0]


@pytest.mark.parametrize("how", ["bounds", "censored"])
def test_a_steady_level_survives_an_outage_at_a_limit(how):
    t = np.arange(300.0)
    y = np.where(np.abs(t - 150) > 50, np.random.default_rng(0).normal(230, 0.5, 300), 0)
    result = reconstruct(t, y, **{how: {"bounds": (0, None), "censored": -1 * (y == 0)}[how]})
    np.testing.assert_allclose(result([20, 90, 210, 280]), 230, atol=0.6)
    assert result(150) <= 1
    assert result.noise < 1


def test_a_valve_that_reads_only_its_limits_gets_a_curve():
    t = np.arange(200.0)
    result = reconstruct(t, 100 * (np.sin(t / 10) > 0), bounds=(0, 100))
    np.testing.assert_allclose(result([15, 47]), [100, 0], atol=1)


def test_a_draw_has_its_jump_somewhere_in_the_gap_and_at_its_height():
    t, at = np.arange(200.0), np.linspace(75, 85, 101)
    result = reconstruct(t, 10 * (t >= 80) + np.random.default_rng(0).normal(0, 0.1, 200))
    draws = result.draw(at, 60)
    assert np.minimum(np.abs(draws), np.abs(draws - 10)).max() < 0.5
    assert 0.3 < np.mean(draws[:, 45] > 5) < 0.7


def test_a_sine_keeps_its_curvature_beside_a_rough_stretch():
    rng, t, at = np.random.default_rng(0), np.arange(1000.0), np.linspace(700, 950, 300)
    moves = rng.standard_normal(1000) * (rng.random(1000) < 0.05) * (t < 600)
    y = np.convolve(moves, [1, 1], "same").cumsum() + 3 * np.sin(t / 5) * (t > 600)
    found = reconstruct(t, y + rng.normal(0, 0.003, 1000))(at, derivative=2)
    assert np.polyfit(-3 / 25 * np.sin(at / 5), found, 1)[0] == pytest.approx(1, abs=0.05)


def test_the_splines_first_derivative_is_that_of_its_curve():
    t, y = sunshine(6)
    result, at = reconstruct(t, y), np.linspace(-60, 350, 400) + 0.013
    slopes = (result(at + 1e-5) - result(at - 1e-5)) / 2e-5
    np.testing.assert_allclose(result(at, derivative=1), slopes, atol=0.01)


def test_an_edge_is_not_carried_back_into_the_gap_before_it():
    t = np.arange(900.0)
    y = np.where(t % 300 < 200, 500 * (1 - np.exp(-(t % 300) / 9)), 500 * 0.55 ** (t % 300 - 199))
    kept = np.abs(t - 493.5) > 6
    assert reconstruct(t[kept], y[kept].round())(t).max() < 850


def test_fills_in_an_imaginary_part_are_set_aside():
    t, y = sample()
    y = y + 1j * np.where(np.arange(200) // 10 == 5, -999, sines(1 - t))
    assert list(np.flatnonzero(reconstruct(t, y).outliers)) == list(range(50, 60))


@pytest.fixture(scope="module")
def long_and_rough():
    """A random walk with a daily cycle, of which the series need hold only the cycle."""
    rng, t = np.random.default_rng(0), np.arange(30_000.0)
    walk = lfilter([1], [1, -0.995], rng.standard_normal(len(t)))
    y, hidden = walk + 8 * np.sin(TAU * t / 288), (rng.random(len(t)) < 0.05) & (t % 29_999 > 0)
    return t, y, hidden, reconstruct(t[~hidden], y[~hidden])


def test_the_climb_of_a_long_rough_record_ends_above_its_lines(long_and_rough):
    t, y, hidden, result = long_and_rough
    errors = result(t[hidden]) - y[hidden]
    assert result.level < 1000
    assert rms(errors) < 1.01 * rms(np.interp(t[hidden], t[~hidden], y[~hidden]) - y[hidden])
    halves = 1.96 * np.hypot(result.std(t[hidden]), result.noise)
    assert np.mean(np.abs(errors) < halves) == pytest.approx(0.95, abs=0.025)


def test_its_spectrum_goes_on_above_the_level(long_and_rough):
    frequencies, density = long_and_rough[3].spectrum()
    fast = (frequencies > 0.03) & (frequencies < 0.07)
    expected = 2 / np.abs(1 - 0.995 * np.exp(1j * TAU * frequencies[fast])) ** 2
    assert np.mean(density[fast] / expected) == pytest.approx(1, abs=0.15)


def test_its_stored_fit_gives_the_same_answers(long_and_rough, tmp_path):
    result, at = long_and_rough[3], np.linspace(-500, 30_500, 50)
    result.save(tmp_path / "fit.h5")
    loaded = mlrecon.load(tmp_path / "fit.h5")
    np.testing.assert_allclose([loaded(at), loaded.std(at)], [result(at), result.std(at)])
    np.testing.assert_allclose(loaded.draw(at, 2), result.draw(at, 2))
