"""Withheld samples weigh the candidates, scale the band, and say how well the fit predicts."""

import h5py
import numpy as np
import pytest
from auto_problems import GRID, NOISE, rms, rough, sample, sines

import mlrecon
from mlrecon import reconstruct


def pump(count=2500, seed=0):
    """Ramps between sudden turns, nearly without noise: what straight lines were made for."""
    rng = np.random.default_rng(seed)
    slopes = rng.standard_t(2, count)[np.cumsum(rng.random(count) < 0.06)]
    return np.arange(count, dtype=float), slopes.cumsum() + 0.01 * rng.standard_normal(count)


def hidden_in(count, seed=0):
    rng = np.random.default_rng([seed, 5])
    hidden = (rng.random(count) < 0.1) | (np.arange(count) % 120 > 107)
    hidden[[0, -1]] = False
    return hidden


def test_validation_foretells_the_error_on_new_samples():
    t, y = sample(rough(60), 3000, 0.1)
    new = np.arange(3000) % 3 == 1
    result = reconstruct(t[~new], y[~new])
    figures, lines = result.validation, np.interp(t[new], t[~new], y[~new])
    assert figures.error == pytest.approx(rms(result(t[new]) - y[new]), rel=0.15)
    assert figures.error_of_lines == pytest.approx(rms(lines - y[new]), rel=0.25)
    assert 0.91 < figures.coverage < 0.99
    assert result.log["validation"]["error"] == figures.error


def test_too_few_samples_have_no_validation():
    assert reconstruct(*sample(count=29)).validation is None
    assert reconstruct(*sample(count=30)).validation is not None


def test_where_straight_lines_are_best_the_fit_is_as_good_and_its_band_holds():
    t, y = pump()
    hidden = hidden_in(len(t))
    result = reconstruct(t[~hidden], y[~hidden])
    errors = result(t[hidden]) - y[hidden]
    lines = np.interp(t[hidden], t[~hidden], y[~hidden]) - y[hidden]
    assert np.abs(errors).mean() < np.abs(lines).mean()
    assert np.mean(np.abs(errors) < 1.96 * np.hypot(result.std(t[hidden]), result.noise)) > 0.85


def switches(count=2000):
    """A level that moves in bursts of a few samples, and rests between them."""
    rng = np.random.default_rng(1)
    moves = np.convolve(rng.standard_normal(count) * (rng.random(count) < 0.08), [1, 1], "same")
    return np.arange(count, dtype=float), moves.cumsum() + 0.003 * rng.standard_normal(count)


def test_a_record_of_rests_and_moves_does_not_ring():
    t, y = switches()
    hidden = hidden_in(len(t))
    errors = reconstruct(t[~hidden], y[~hidden])(t[hidden]) - y[hidden]
    lines = np.interp(t[hidden], t[~hidden], y[~hidden]) - y[hidden]
    assert np.abs(errors).mean() < 1.06 * np.abs(lines).mean()


def test_straight_lines_are_stored_and_are_part_of_the_stored_series(tmp_path):
    t, y = switches(600)
    result, at = reconstruct(t, y), np.linspace(0, 599, 250)
    kinks = result(t[1:-1] + 1e-6, derivative=1) - result(t[1:-1] - 1e-6, derivative=1)
    assert np.abs(kinks).max() > 0.1
    result.save(tmp_path / "fit.h5")
    with h5py.File(tmp_path / "fit.h5") as file:
        stored = file["coefficients/value"]
        rates = stored.attrs["first_index"] + np.arange(len(stored))
        turns = (at - stored.attrs["origin"]) / stored.attrs["period"]
        summed = (np.exp(2j * np.pi * np.outer(turns, rates)) @ stored[:]).real
    assert np.abs(summed - result(at)).max() < 0.005 * np.ptp(y)
    loaded = mlrecon.load(tmp_path / "fit.h5")
    np.testing.assert_allclose(loaded(at), result(at), atol=1e-9)
    np.testing.assert_allclose(loaded.std(at), result.std(at), rtol=1e-6)


def test_a_noisy_smooth_record_takes_no_straight_lines():
    result = reconstruct(*sample(count=400))
    slopes = result(GRID, derivative=1)
    truth = (sines(GRID + 1e-6) - sines(GRID - 1e-6)) / 2e-6
    assert rms(slopes - truth) < 0.05 * rms(truth)


def test_chance_misses_of_the_noise_do_not_widen_the_band():
    fits = [reconstruct(*sample(count=300, seed=seed)) for seed in range(8)]
    widths = np.array([rms(fit.std(GRID)) for fit in fits]) / NOISE
    assert widths.max() < 1.3 * np.median(widths)


@pytest.mark.parametrize("shape", [0.5, 2])
def test_the_curve_of_skewed_values_keeps_their_mean(shape):
    t = np.arange(1500.0)
    draws = np.random.default_rng(2).gamma(shape, 10 + 5 * np.sin(t / 60), (3, len(t)))
    means = [reconstruct(t, y)(t).mean() for y in draws]
    assert np.mean(means) == pytest.approx(draws.mean(), rel=0.03)


def test_a_steep_edge_is_not_carried_far_into_the_gap_after_it():
    t = np.arange(500.0)
    y = np.tanh(25 * np.sin(t / 28 + np.sin(t / 130)))
    y += np.random.default_rng(1).normal(0, 0.003, 500)
    hidden = np.zeros(500, bool)
    hidden[np.flatnonzero(np.diff(np.sign(y)))[:-1, None] + np.arange(1, 13)] = True
    assert np.abs(reconstruct(t[~hidden], y[~hidden])(t)).max() < 1.45


def test_the_band_holds_in_the_dead_calm_between_lively_stretches():
    rng, t = np.random.default_rng(2), np.arange(2500.0)
    y = (t % 600 > 350) * np.round(400 + 3 * rng.standard_t(2, 2500).cumsum(), 1)
    hidden = (rng.random(2500) < 0.15) & (t > 0) & (t < 2499)
    result, calm = reconstruct(t[~hidden], y[~hidden]), t[hidden & (np.abs(t % 600 - 175) < 155)]
    assert np.mean(np.abs(result(calm)) < 1.96 * result.std(calm)) > 0.85


def test_the_band_widens_where_too_many_withheld_samples_leave_it():
    rng, t = np.random.default_rng(3), np.arange(3000.0)
    y = rng.standard_t(1.5, 3000).clip(-60, 60).cumsum()
    hidden = ((rng.random(3000) < 0.1) | (t % 120 > 107)) & (t > 0) & (t < 2999)
    result = reconstruct(t[~hidden], y[~hidden])
    halves = 1.96 * np.hypot(result.std(t[hidden]), result.noise)
    assert np.mean(np.abs(result(t[hidden]) - y[hidden]) < halves) > 0.915


def test_no_candidate_falls_far_below_the_samples_in_a_gap_with_bad_edges():
    t = np.arange(900) / 60
    y = 4 + 0.3 * np.sin(1.1 * t) + np.random.default_rng(1).normal(0, 0.02, 900)
    for row in (100, 290, 450, 640, 800):
        y[row : row + 14] *= np.r_[0.85, 0.5, np.zeros(9), 0.4, 0.75, 0.92]
    assert reconstruct(t[y > 0], y[y > 0])(t).min() > y[y > 0].min() - 0.55


def test_a_ringdown_is_not_bent_by_what_it_does_before_its_start():
    def ringdown(t):
        return 5 * np.exp(-4 * t) * (np.sin(95 * t) + 0.5 * np.sin(170 * t))

    fits = [reconstruct(*sample(ringdown, 256, 0.03, seed)) for seed in range(4)]
    assert max(rms(fit(GRID) - ringdown(GRID)) for fit in fits) < 0.03
