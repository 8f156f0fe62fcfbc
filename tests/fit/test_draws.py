"""Draws from the posterior: their covariance, and that they keep all that the fit knows."""

import numpy as np
import pytest

import mlrecon
from mlrecon import OptionError, reconstruct

AT = np.linspace(0, 1, 30)


def record(count=80, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    t = np.sort([0, 1, *rng.random(count)])
    t = t[np.abs(t - 0.55) > 0.08]
    return t, np.sin(11 * t) + np.sin(23 * t + 1) / 2 + noise * rng.standard_normal(len(t))


def test_their_covariance_is_that_of_a_dense_gaussian_process():
    t, y = record()
    result = reconstruct(t, y)
    band = result._signal.fit.band
    prior, turns = band.posterior.prior, np.r_[t, AT] / band.observations.sampling.period
    waves = np.exp(2j * np.pi * np.outer(turns, np.arange(-prior.level, prior.level + 1)))
    kernel = (waves * np.r_[prior.spectrum[:0:-1], prior.spectrum] @ waves.conj().T).real
    own, new = slice(len(t)), slice(len(t), None)
    covariance = kernel[own, own] + prior.noise_variance * np.eye(len(t))
    dense = kernel[new, new] - kernel[new, own] @ np.linalg.solve(covariance, kernel[own, new])
    draws = result.draw(AT, 800)
    deviations = np.sqrt(dense.diagonal())
    np.testing.assert_allclose(
        np.corrcoef(draws.T), dense / np.outer(deviations, deviations), atol=0.2
    )
    np.testing.assert_allclose(draws.std(axis=0), deviations * y.std(), rtol=0.25)
    assert np.abs((draws.mean(axis=0) - result(AT)) / result.std(AT)).max() < 0.15


def bursts():
    t, y = record(400, 0.03)
    return t, y * np.exp(-(((t - 0.3) / 0.1) ** 2)) * np.cos(90 * t) + 0.03 * np.cos(1e4 * t**2)


KINDS = {
    "a trend and a jump": lambda t, y: reconstruct(t, y + 40 * t + 9 * (t > 0.3)),
    "the spline": lambda t, y: reconstruct(*bursts()),
    "complex": lambda t, y: reconstruct(t, y + 1j * y[::-1]),
    "a warped axis": lambda t, y: reconstruct(np.geomspace(1e-3, 1, len(t)), y),
    "a companion": lambda t, y: reconstruct(t, y + y[::-1], using={"x": y[::-1]}),
    "a limit": lambda t, y: reconstruct(t, y, bounds=(-0.6, None)),
    "the iterative solver": lambda t, y: reconstruct(
        np.arange(1500) / 1499, np.random.default_rng(0).standard_normal((2, 1500)).cumsum(1)[0]
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_they_agree_with_the_band(kind):
    result, at = KINDS[kind](*record()), np.r_[AT, -0.2, 1.1, 5]
    spread = np.sqrt(np.mean(np.abs(result.draw(at, 150) - result(at)) ** 2, axis=0))
    errors = result.std(at)
    ratios = (spread / np.maximum(errors, 1e-300))[errors > 0.3 * np.median(errors)]
    assert np.median(ratios) == pytest.approx(1, abs=0.12)
    assert 0.6 < ratios.min() < ratios.max() < 1.4


def test_they_keep_limits_transforms_and_direction():
    t, y = record()
    assert reconstruct(t, y, bounds=(-0.6, 1)).draw(AT, 20).min() == -0.6
    assert reconstruct(t, np.exp(3 * y), transform="log").draw(AT, 20).min() > 0
    rising = reconstruct(t, 0.1 * y + np.tanh(9 * t), monotone="increasing").draw(AT, 5)
    assert np.diff(rising).min() >= 0
    assert rising.std(axis=0).min() > 0


def test_a_seed_gives_the_same_curves_at_any_times_and_after_storing(tmp_path):
    result = reconstruct(*record())
    result.save(tmp_path / "fit.h5")
    draws = result.draw(AT.reshape(5, 6), 3, seed=7)
    assert draws.shape == (3, 5, 6)
    np.testing.assert_allclose(result.draw(AT[6:12], 2, seed=7), draws[:2, 1], atol=1e-8)
    loaded = mlrecon.load(tmp_path / "fit.h5").draw(AT, 3, seed=7)
    np.testing.assert_allclose(loaded, draws.reshape(3, -1), atol=1e-6)
    assert not np.allclose(result.draw(AT, 3, seed=8), loaded)


def test_two_series_do_not_err_alike():
    t, y = record()
    first, second = reconstruct(t, y), reconstruct(t, y + 0.01 * t)
    errors = [result.draw(0.55, 100) for result in (first, second)]
    assert abs(np.corrcoef(errors)[0, 1]) < 0.3


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(OptionError, match="no error band"):
        reconstruct(*record(), method="cgne").draw(AT, 2)
    with pytest.raises(OptionError, match="whole number"):
        reconstruct(*record()).draw(AT, 0)
