"""Periods far shorter than the samples' spacing, on generated light curves."""

import numpy as np
import pytest

import mlrecon
from mlrecon._auto.record import Problem, fit_record
from mlrecon._auto.stages.screen import screen
from mlrecon._auto.terms import periods
from mlrecon._core.options import Options
from mlrecon._core.samples import prepare_samples

PERIOD, NOISE = 0.61803, 0.05


def nights(rng, count=50, hours=3):
    """In days: one season in each of eight years, within a few hours of midnight."""
    days = 365 * rng.integers(0, 8, count) + rng.integers(0, 120, count)
    return np.sort(days + rng.uniform(-hours, hours, count) / 24)


def pulse(t, period=PERIOD):
    return sum(np.sin(2 * np.pi * k * t / period) / k**1.5 for k in range(1, 6))


def observed(signal=pulse, seed=0, **sampling):
    rng = np.random.default_rng(seed)
    t = nights(rng, **sampling)
    return t, signal(t) + NOISE * rng.standard_normal(len(t))


def miss(result, signal, t):
    between = np.add.outer(t, np.linspace(-2, 2, 9))
    return np.sqrt(np.mean((result(between) - signal(between)) ** 2))


def test_the_period_the_curve_and_an_honest_band():
    inside, noises = [], []
    for seed in range(3):
        t, y = observed(seed=seed)
        result, at = mlrecon.reconstruct(t, y), np.linspace(0, 2600, 500)
        assert result.period == pytest.approx(PERIOD, rel=1e-5)
        assert miss(result, pulse, t) < 1.5 * NOISE
        assert result.validation.error < result.validation.error_of_lines / 4
        inside.append(abs(result(at) - pulse(at)) < 1.96 * result.std(at))
        noises.append(result.noise)
    assert 0.88 < np.mean(inside) < 0.995
    assert np.mean(noises) == pytest.approx(NOISE, rel=0.2)


def test_slopes_means_and_the_spectrum_hold_the_wave():
    result, at = mlrecon.reconstruct(*observed()), np.linspace(1000, 1001, 7)
    slopes = (result(at + 1e-5) - result(at - 1e-5)) / 2e-5
    assert result(at, derivative=1) == pytest.approx(slopes, abs=1e-4)
    assert result.mean(1000, 1000 + 30 * PERIOD) == pytest.approx(0, abs=0.03)
    frequencies, density = result.spectrum()
    assert frequencies[density.argmax()] == pytest.approx(1 / PERIOD, rel=1e-3)
    variance = pulse(np.linspace(0, PERIOD, 100, endpoint=False)).var()
    assert density.sum() * frequencies[1] == pytest.approx(variance, rel=0.1)


def test_slow_changes_and_outliers_lie_beside_the_period():
    def signal(t):
        return pulse(t) + 2 * np.sin(t / 300)

    t, y = observed(signal, count=100)
    y[[30, 71]] += 3
    result = mlrecon.reconstruct(t, y)
    assert result.period == pytest.approx(PERIOD, rel=1e-5)
    assert list(np.flatnonzero(result.outliers)) == [30, 71]
    assert miss(result, signal, t) < 1.5 * NOISE


def test_two_unequal_dips_make_one_period():
    def eclipses(t):
        return -sum(depth * np.exp(-(((t / PERIOD % 1 - at) / 0.06) ** 2)) for at, depth in dips)

    dips = ((0.25, 1), (0.75, 0.6))
    result = mlrecon.reconstruct(*observed(eclipses, count=100))
    assert result.period == pytest.approx(PERIOD, rel=1e-4)


def test_an_alias_that_is_nearly_as_likely_is_named():
    t, y = observed(lambda t: 0.3 * np.sin(2 * np.pi * t / PERIOD), hours=0.03)
    assert any("its alias" in text for text in mlrecon.reconstruct(t, y).warnings)


def test_whole_days_give_the_longest_alias_and_say_so():
    t = np.unique(np.random.default_rng(0).integers(0, 3000, 50))
    result = mlrecon.reconstruct(
        t, pulse(t, 6.37) + np.random.default_rng(1).normal(0, NOISE, len(t))
    )
    assert result.period == pytest.approx(6.37, rel=1e-4)
    assert "multiples of 1," in result.notes[0]


def first_fit(t, y):
    problem = Problem(prepare_samples(t, y), Options().resolved(), None)
    return fit_record(problem, screen(problem))


@pytest.mark.parametrize(("kind", "records"), [("white", 10), ("heavy", 4), ("wandering", 2)])
def test_noise_gets_no_period(kind, records):
    for seed in range(records):
        rng = np.random.default_rng(seed)
        t = nights(rng, 40)
        y = rng.standard_t(2, 40) if kind == "heavy" else rng.standard_normal(40)
        y += (kind == "wandering") * np.cumsum(rng.standard_normal(40))
        assert mlrecon.reconstruct(t, y).period is None


def test_the_odds_are_those_of_the_dense_marginal_likelihood():
    t, y = observed()
    positions, weights = (t - t[0]) / np.ptp(t), np.linspace(0.5, 1.5, len(t))
    folding = periods._Folding.of(positions, weights, y[None])
    frequencies, values = np.array([np.ptp(t) / PERIOD, 1234.5]), folding.values[0]

    def evidence(covariance):
        """With a free constant, and the scale integrated out."""
        covariance = covariance + np.diag(1 / weights) + 1e6
        energy = values @ np.linalg.solve(covariance, values)
        return -((len(t) - 1) * np.log(energy) + np.linalg.slogdet(covariance)[1]) / 2

    lags = 2 * np.pi * (positions - positions[:, None])
    kernels = [sum(10 * np.cos(k * f * lags) / k**2.6 for k in range(1, 8)) for f in frequencies]
    dense = [evidence(kernel) - evidence(0) for kernel in kernels]
    assert folding.odds(frequencies, np.array([10.0])) == pytest.approx(dense, abs=1e-3)


@pytest.mark.parametrize("is_regular", [False, True])
def test_explained_or_regular_records_are_not_searched(monkeypatch, is_regular):
    monkeypatch.setattr(periods, "periodogram", lambda *_: pytest.fail("it searched"))
    rng = np.random.default_rng(0)
    t = np.arange(200) + rng.normal(0, 0.003, 200) if is_regular else rng.uniform(0, 200, 200)
    y = np.sin(t / 9) + rng.normal(0, 2 if is_regular else 0.1, 200)
    assert periods.find_period(first_fit(t, y)) is None
