"""Limits, transforms and companions in a plane."""

from dataclasses import replace

import numpy as np
import pytest
from plane_problems import INNER, TILT, drawn, hills, matern, matern_model, rms, scattered
from scipy.optimize import minimize_scalar
from scipy.stats import norm

from mlrecon import InputError, OptionError, reconstruct_surface
from mlrecon._plane.kriging import Kriging
from mlrecon._plane.model import MEAN_VARIANCE, Points
from mlrecon._plane.resolution import Resolution, pooled

X, Y, VALUES = scattered(120)


def test_censored_kriging_is_the_truncated_posterior():
    rng, noise = np.random.default_rng(4), 0.2
    points, at = drawn(rng.uniform(-0.5, 0.5, (2, 30)), noise), rng.uniform(-0.5, 0.5, (2, 40))
    limit = np.quantile(points.values, 0.3)
    low = points.values < limit
    points = replace(points, values=np.maximum(points.values, limit), sides=-1 * low)

    def covariance(left, right):
        return matern(left, right) + MEAN_VARIANCE + TILT * left.T @ right

    gram = covariance(points.positions, points.positions)
    precision = np.linalg.inv(gram + np.diag(noise**2 * points.noise_parts[0]))
    chains = np.tile(points.values, (2000, 1))
    for row in np.tile(np.flatnonzero(low), 25):  # Gibbs's sampler
        deviation = precision[row, row] ** -0.5
        means = chains[:, row] - chains @ precision[row] * deviation**2
        below = rng.random(2000) * norm.cdf(limit, means, deviation)
        chains[:, row] = norm.ppf(below, means, deviation)
    cross = covariance(at, points.positions)
    draws = chains @ precision @ cross.T
    variance = np.diag(covariance(at, at) - cross @ precision @ cross.T) + draws.var(axis=0)
    found = Kriging(matern_model(noise), points).posterior(at)
    assert np.abs((found[0] - draws.mean(axis=0)) / np.sqrt(variance)).max() < 0.1
    np.testing.assert_allclose(found[1], variance, rtol=0.1)


def test_a_cell_with_censored_samples_has_their_likeliest_level():
    values = np.random.default_rng(0).normal([-0.05] * 200 + [-3] * 200, 0.1)
    positions = np.array([[-0.3] * 200 + [0.3] * 200, [0] * 400])
    points = Points(positions, values.clip(0), np.ones((1, 400)), sides=-1 * (values <= 0))
    cells = pooled(points, Resolution(matern_model(0.1), 400), 0.01, 1000)
    seen = values[values > 0]

    def cost(level):
        return -norm.logpdf(seen, level, 0.1).sum() - (200 - len(seen)) * norm.logcdf(0, level, 0.1)

    assert cells.values == pytest.approx([minimize_scalar(cost, (-0.1, 0)).x, 0], abs=1e-4)
    assert cells.sides.tolist() == [0, -1]


def test_a_map_stays_within_its_limits_and_is_sharper_for_them():
    values, truth = VALUES.clip(0.3, 2), hills(*INNER).clip(0.3, 2)
    surface = reconstruct_surface(X, Y, values, bounds=(0.3, 2))
    found, plain = surface(*INNER), reconstruct_surface(X, Y, values)
    assert (found.min(), found.max(), surface.warnings, surface.notes) == (0.3, 2, (), ())
    assert "`bounds` holds it" in plain.notes[0]
    assert surface.validation.error < 0.7 * plain.validation.error
    assert rms(found - truth) < 0.6 * rms(plain(*INNER).clip(0.3, 2) - truth)
    assert np.mean(np.abs(found - truth) <= 1.96 * surface.std(*INNER)) > 0.9
    assert surface.noise == pytest.approx(0.05, rel=0.3)
    assert surface.log["censored"] == np.count_nonzero(values != VALUES)


def test_a_limit_that_costs_the_mean_says_so():
    values = np.random.default_rng(0).normal(2 * X - 1.5, 1).clip(0)
    surface = reconstruct_surface(X, Y, values, bounds=(0, None))
    assert "median" in surface.notes[0]
    assert (surface.noise, surface.outliers.sum()) == (pytest.approx(1, rel=0.25), 0)


def test_a_logarithm_is_fitted_and_undone():
    surface = reconstruct_surface(X, Y, np.exp(8 * VALUES), transform="log")
    plain = reconstruct_surface(X, Y, 8 * VALUES)
    np.testing.assert_allclose(np.log(surface(*INNER)), plain(*INNER), atol=1e-4)
    ends = np.exp(plain(*INNER) + 1.96 * np.outer([-1, 1], plain.std(*INNER)))
    np.testing.assert_allclose(2 * 1.96 * surface.std(*INNER), ends[1] - ends[0], rtol=1e-3)


def test_a_map_of_roots_keeps_the_mean_of_low_counts():
    x, y, _ = scattered(300)
    counts = np.random.default_rng(1).poisson(2 * x**2)
    found = reconstruct_surface(x, y, counts, transform="sqrt")(x, y)
    assert found.min() >= 0
    assert found.mean() == pytest.approx(counts.mean(), rel=0.08)


def terrain(x, y):
    return 1000 + 300 * np.sin(9 * x) + 100 * np.sin(900 * x * y)


def test_a_companion_explains_what_the_samples_cannot_resolve():
    elevation, useless = terrain(X, Y), np.random.default_rng(5).random(120)
    values = VALUES - 0.007 * elevation
    values[7] = np.nan
    surface = reconstruct_surface(X, Y, values, using={"z": elevation, "u": useless})
    gain, truth = surface.using["z"], hills(*INNER) - 0.007 * terrain(*INNER)
    assert abs(gain.gain + 0.007) < 3 * gain.std < 4e-4
    assert surface.log["using"]["u"] == {"gain": 0, "std": 0}
    for using, most in (({"z": terrain(*INNER)}, 0.06), (None, 0.7)):
        errors = surface(*INNER, using=using) - truth
        assert rms(errors) < most
        assert 0.6 < rms(errors / surface.std(*INNER, using=using)) < 1.4
    with pytest.raises(OptionError, match="not fitted with 'height'"):
        surface(0.5, 0.5, using={"height": 3})


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"bounds": (2, 1)}, OptionError, "must lie below"),
        ({"bounds": 0}, OptionError, "a pair"),
        ({"bounds": (np.nan, None)}, OptionError, "must be a finite number"),
        ({"bounds": (50, None)}, InputError, "lie at or past"),
        ({"bounds": (0, None), "method": "cgne"}, OptionError, "only to"),
        ({"transform": "log"}, InputError, "the value at index 1 is"),
        ({"transform": "degrees"}, OptionError, "no angles"),
        ({"using": X}, OptionError, "maps names"),
        ({"using": {"z": X[1:]}}, InputError, "119 numbers, for 120"),
        ({"using": {"z": X * np.nan}}, InputError, "0 numbers"),
        ({"using": {"z": 0 * X}}, InputError, "tells nothing"),
    ],
)
def test_refusals(keywords, kind, words):
    with pytest.raises(kind, match=words):
        reconstruct_surface(X, Y, np.where(np.arange(120) == 1, -1, np.abs(VALUES)), **keywords)
