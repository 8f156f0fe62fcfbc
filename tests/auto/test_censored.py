"""Samples of which only the side is known, held to a dense sampler and to simulation."""

import numpy as np
import pytest
from auto_problems import GRID, rms, rough, sample, sines
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from mlrecon import reconstruct
from mlrecon._auto.record import Problem, fit_record
from mlrecon._auto.stages.censored import with_censored
from mlrecon._auto.stages.screen import screen
from mlrecon._core.options import Options
from mlrecon._core.samples import prepare_samples
from mlrecon._spaces.series import multiplicity
from mlrecon._transforms.nufft import synthesise


def below(limit, t, y, **keywords):
    return reconstruct(t, np.maximum(y, limit), censored=-1 * (y < limit), **keywords)


def gibbs(covariance, values, hidden, chains=3000, sweeps=120):
    """Draws of all values, of which the `hidden` ones are only known to lie below theirs."""
    rng, precision = np.random.default_rng(0), np.linalg.inv(covariance)
    draws = np.tile(values, (chains, 1))
    for _ in range(sweeps):
        for row in np.flatnonzero(hidden):
            spread = precision[row, row] ** -0.5
            means = draws[:, row] - draws @ precision[row] * spread**2
            chances = ndtr((values[row] - means) / spread) * rng.random(chains)
            draws[:, row] = means + spread * ndtri(np.maximum(chances, 1e-300))
    return draws


def test_the_sites_give_the_truncated_posterior():
    t, y = sample(lambda t: np.sin(14 * t), 50, 0.3, seed=1)
    hidden = y < -0.3
    samples = prepare_samples(t, np.maximum(y, -0.3), censored=-1 * hidden)
    problem = Problem(samples, Options(), None)
    record = with_censored(fit_record(problem, screen(problem)))
    fit, prior, at = record.fit, record.fit.posterior.prior, np.linspace(0, 1, 40)
    turns = np.r_[t, at] / fit.observations.sampling.period
    waves = np.exp(2j * np.pi * np.outer(turns, np.arange(prior.level + 1)))
    kernel = (waves * prior.spectrum * multiplicity(prior.level) @ waves.conj().T).real
    covariance = kernel[:50, :50] + prior.noise_variance * fit.observations.typical * np.eye(50)
    values = (record.nuisance.remainder(samples) - record.mean)[0] / record.scale
    gains = np.linalg.solve(covariance, kernel[:50, 50:])
    curves = gibbs(covariance, values, hidden) @ gains
    deviations = np.sqrt(curves.var(axis=0) + np.diag(kernel[50:, 50:] - kernel[50:, :50] @ gains))

    posterior, uncertainty = fit.routes.finish(fit.posterior)
    found = synthesise(turns[50:], posterior.coefficients)[0]
    assert hidden.sum() > 12
    assert np.abs((found - curves.mean(axis=0)) / deviations).max() < 0.15
    np.testing.assert_allclose(np.sqrt(uncertainty.variance(at, 0)), deviations, rtol=0.15)


def test_the_band_covers_the_truth_also_where_it_is_censored():
    inside, hidden = [], []
    for seed in range(8):
        signal = rough(6, seed)
        t, y = sample(signal, 120, 0.2, seed)
        result = below(limit := np.quantile(y, 0.35), t, y)
        inside.append(np.abs(result(GRID) - signal(GRID)) < 1.96 * result.std(GRID))
        hidden.append(signal(GRID) < limit)
    assert 0.92 < np.mean(inside) < 0.995
    assert np.array(inside)[np.array(hidden)].mean() > 0.9


def test_a_level_far_below_the_limit_is_that_of_the_greatest_likelihood():
    t, y = sample(np.zeros_like, 400, 1.0)

    def cost(point):
        model = stats.norm(point[0], np.exp(point[1]))
        return -model.logpdf(y[y >= 1]).sum() - np.sum(y < 1) * model.logcdf(1)

    best, result = optimize.minimize(cost, [0, 0]), below(1, t, y)
    error = np.sqrt(best.hess_inv[0, 0])
    assert abs(result(GRID).mean() - best.x[0]) < 0.5 * error
    assert result.noise == pytest.approx(np.exp(best.x[1]), rel=0.06)
    assert result.mean_std(0, 1) == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize("count", [200, 3000, 40_000])
def test_a_clipped_signal_is_recovered_with_its_noise(count):
    t, y = sample(count=count)
    result, told = below(-0.5, t, y), reconstruct(t, y)
    seen = GRID[sines(GRID) > -0.5]
    assert rms(result(seen) - sines(seen)) < 1.4 * rms(told(seen) - sines(seen))
    assert result(GRID).min() < -1.2
    assert result.noise == pytest.approx(told.noise, rel=0.1)
    assert not result.outliers.any()
    assert result.warnings == ()


def test_a_lone_censored_sample_far_from_the_curve_is_an_outlier():
    t, y = sample()
    row = int(sines(t).argmax())
    y[row] = -3
    result = below(-0.5, t, y)
    assert list(np.flatnonzero(result.outliers)) == [row]
    assert result(t[row]) == pytest.approx(sines(t[row]), abs=0.06)


def test_a_few_detections_among_many_limits():
    t, y = sample(lambda t: np.exp(-(((t - 0.5) / 0.05) ** 2)), 40, 0.02)
    result = below(0.3, t, y)
    assert "are censored, so how far" in result.warnings[-1]
    assert 1 < np.sum(y > 0.3) < 7
    assert result(t[y.argmax()]) == pytest.approx(y.max(), abs=0.2)
    assert (result(t[np.abs(t - 0.5) > 0.15]) < 0.3).all()


def test_censored_samples_beside_a_companion_and_offsets():
    t, y = sample(count=300)
    wind, labels = rough(40)(t), np.arange(300) % 2
    result = below(-0.8, t, y + wind + 0.5 * labels, using={"wind": wind}, offset=labels)
    assert result.using["wind"].gain == pytest.approx(1, abs=0.05)
    assert result.offsets["1"].value - result.offsets["0"].value == pytest.approx(0.5, abs=0.05)
    assert result.noise < 0.08
