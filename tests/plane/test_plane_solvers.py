"""The covariance, the likelihood and each route, against a dense Gaussian process."""

from dataclasses import replace

import numpy as np
import pytest
from plane_problems import METRIC, dense_posterior, drawn, flown, matern, matern_model, rms

from mlrecon._core.survey import covered_area
from mlrecon._plane import posterior, series
from mlrecon._plane.kriging import Kriging, Tiles
from mlrecon._plane.likelihood import maximise, score
from mlrecon._plane.model import Component, Hypothesis, PlaneModel, Points
from mlrecon._plane.resolution import Resolution

RNG = np.random.default_rng(1)
AT = RNG.uniform(-0.55, 0.55, (2, 300))


def test_a_component_without_an_edge_is_materns():
    component = matern_model(0.1).components[0]
    np.testing.assert_allclose(
        component.covariance(AT, AT[:, :50]), matern(AT, AT[:, :50]), atol=3e-3
    )


def test_the_spectrum_is_the_covariances_transform():
    component = Component.usual(2, METRIC, carrier=np.array([9.0, -4]))
    waves = np.array(np.meshgrid(*[np.arange(-150, 150.0)] * 2)).reshape(2, -1)
    lags = AT[:, :5] / 3
    expected = component.density(waves) @ np.cos(waves.T @ lags)
    np.testing.assert_allclose(component.covariance(np.zeros((2, 1)), lags)[0], expected, atol=0.02)


def test_the_gradient_is_the_likelihoods():
    components = (
        Component.usual(1, METRIC),
        Component.usual(0.2, 2 * METRIC.T[::-1], np.array([20.0, 5])),
    )
    model = replace(PlaneModel.first(None, 0.1).with_tracks(), components=components)
    patch = Points(AT[:, :40], RNG.standard_normal(40), RNG.random((2, 40)), np.arange(40) // 9)
    slopes = [
        score(model.at(model.parameters - step), [patch]).cost
        - score(model.at(model.parameters + step), [patch]).cost
        for step in 1e-4 * np.eye(len(model.parameters))
    ]
    np.testing.assert_allclose(score(model, [patch]).gradient, np.divide(slopes, 2e-4), atol=2e-3)


def test_learning_finds_the_noise_and_the_anisotropy():
    points = drawn(RNG.uniform(-0.5, 0.5, (2, 400)), 0.1)
    model = maximise(PlaneModel.first(None, None), [points], 20).model
    found = model.components[0].metric
    assert np.sqrt(model.noise) == pytest.approx(0.1, rel=0.2)
    np.testing.assert_allclose(found / found.trace(), METRIC / METRIC.trace(), atol=0.07)


def compare(field, points, noise, at, metric=METRIC):
    """The distance from the dense mean in standard errors, and the ratios of the bands."""
    mean, variance = dense_posterior(points, noise, at, metric)
    found = field(at)
    return rms((found[0] - mean) / np.sqrt(variance)), np.sqrt(found[1] / variance)


def test_kriging_is_the_dense_process():
    points = drawn(RNG.uniform(-0.5, 0.5, (2, 200)), 0.05)
    distance, ratios = compare(Kriging(matern_model(0.05), points).posterior, points, 0.05, AT)
    assert distance < 0.02
    np.testing.assert_allclose(ratios, 1, atol=0.02)


def solved(points, noise, metric=METRIC):
    model = matern_model(noise, metric)
    resolution = Resolution(model, len(points) / covered_area(points.positions))
    return posterior.posterior(points, [Hypothesis(model, 1)], resolution)


def clustered():
    centres = RNG.uniform(-0.4, 0.4, (2, 8))
    return centres.repeat(220, axis=1) + RNG.standard_normal((2, 1760)) * RNG.choice(
        [0.01, 0.05], 1760
    )


@pytest.mark.parametrize("layout", [clustered, lambda: np.array(flown(8, 1, 200)[:2]) - 0.5])
def test_the_tiles_are_close_to_it_in_gaps_too(layout):
    points = drawn(layout(), 0.01, 3 * METRIC)
    field, route, _ = solved(points, 0.01, 3 * METRIC)
    distance, ratios = compare(field, points, 0.01, AT, 3 * METRIC)
    assert route == "tiles"
    assert distance < 0.15
    assert 0.85 < np.median(ratios) < 1.15


def test_the_tiles_leave_no_seam_and_do_not_depend_on_what_is_asked():
    points = drawn(RNG.uniform(-0.5, 0.5, (2, 1600)), 0.2)
    tiles = Tiles([Hypothesis(matern_model(0.2), 1)], points, np.eye(2))
    line = np.array([np.linspace(-0.6, 0.6, 3000), np.full(3000, 0.1)])
    means = tiles(line)[0]
    assert np.abs(np.diff(means, 2)).max() < 2e-4
    np.testing.assert_allclose(tiles(line[:, 1234:1235])[0], means[1234], atol=1e-9)


@pytest.fixture
def even(monkeypatch):
    """Few enough samples for a dense solve, on the route of many."""
    monkeypatch.setattr(posterior, "_FEWEST_FOR_SERIES", 0)
    monkeypatch.setattr("mlrecon._plane.series._FEWEST_CELLS", 12)
    return drawn(np.random.default_rng(2).uniform(-0.5, 0.5, (2, 2200)), 0.5)


def test_the_series_is_close_to_it(even):
    field, route, levels = solved(even, 0.5)
    distance, ratios = compare(field, even, 0.5, AT)
    assert (route, levels[-1].stop_reason) == ("series", "no_signal_above")
    assert distance < 0.2
    assert 0.85 < np.median(ratios) < 1.2
    residuals = even.values - field.series(even.positions)
    assert levels[-1].residual == pytest.approx(rms(residuals), rel=0.1)


def test_the_band_of_the_series_follows_its_residuals(even):
    noise = 2 * (even.positions[0] > 0) * np.random.default_rng(3).standard_normal(len(even))
    field, route, _ = solved(replace(even, values=even.values + noise), 0.5)
    calm, noisy = field(np.array([[-0.25, 0.25], [0, 0]]))[1]
    assert (route, 8 < noisy / calm < 30) == ("series", True)


def test_a_series_that_does_not_settle_is_not_used(even, monkeypatch):
    monkeypatch.setattr(series, "_FIRST_STEPS", 1)
    monkeypatch.setattr(series, "_DOUBLINGS", 1)
    assert solved(even, 0.5)[1] == "tiles"
