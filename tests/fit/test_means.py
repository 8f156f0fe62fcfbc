"""`result.mean` and its standard error."""

from itertools import pairwise

import numpy as np
import pytest

import mlrecon

EDGES = np.array([0.0, 0.013, 0.1, 0.35, 0.48, 0.62, 0.9, 1.0])


def sampled(seed, count=150):
    rng = np.random.default_rng(seed)
    t = np.sort([0, 1, *rng.random(count - 2)])
    return t, np.sin(19 * t) + t, 0.05 * rng.standard_normal(count)


def dense_means(function, edges, points=20_000):
    middles = (np.arange(points) + 0.5) / points
    return np.array([function(a + middles * (b - a)).mean() for a, b in pairwise(edges)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "cgne", "space": "wavelet"},
        {"method": "landweber", "space": "trig"},
        {"transform": "log"},
        {"transform": "sqrt", "time_transform": "log"},
    ],
    ids=str,
)
def test_a_mean_is_the_integral_of_the_curve(options):
    t, signal, noise = sampled(0)
    result, edges = mlrecon.reconstruct(t + 0.01, 2 + signal + noise, **options), EDGES + 0.01
    found = result.mean(edges[:-1], edges[1:])
    np.testing.assert_allclose(found, dense_means(result, edges), atol=1e-7)


def test_a_mean_over_thousands_of_cycles():
    t, rate = np.arange(12_000) / 12_000, 2j * np.pi * 2503
    options = {"method": "cgne", "space": "trig", "period": 1, "level": 2503, "noise": 1e-9}
    result = mlrecon.reconstruct(t, np.exp(rate * t), **options)
    exact = np.diff(np.exp(rate * EDGES)) / np.diff(EDGES) / rate
    np.testing.assert_allclose(result.mean(EDGES[:-1], EDGES[1:]), exact, atol=1e-9)


def test_a_mean_across_a_jump():
    t, signal, noise = sampled(1)
    result = mlrecon.reconstruct(t, signal + noise + 5 * (t > 0.4) + 5 * (t > 0.8), jumps=[0.4])
    assert len(result.jumps) == 2
    edges = np.array([0.3, 0.55, 0.9])  # the given jump falls between two of the dense points
    np.testing.assert_allclose(result.mean(edges[:-1], edges[1:]), dense_means(result, edges), 1e-6)


def test_means_and_errors_agree_with_a_dense_gaussian_process():
    """The process is told the true kernel and noise, which the fit has to learn."""
    rng, fine = np.random.default_rng(2), (np.arange(600) + 0.5) / 600
    kernel = np.exp(-(((fine[:, None] - fine) / 0.03) ** 2) / 2)
    truth = np.linalg.cholesky(kernel + 1e-9 * np.eye(600)) @ rng.standard_normal(600)
    seen = np.sort(rng.choice(600, 300, replace=False))
    y = truth[seen] + 0.2 * rng.standard_normal(300)
    gain = np.linalg.solve(kernel[np.ix_(seen, seen)] + 0.04 * np.eye(300), kernel[seen]).T
    result = mlrecon.reconstruct(fine[seen], y)
    for steps in (1, 5, 30):
        average, edges = (
            np.kron(np.eye(steps), np.full(600 // steps, steps / 600)),
            np.arange(steps),
        )
        errors = np.sqrt(np.diag(average @ (kernel - gain @ kernel[seen]) @ average.T))
        starts, ends = edges / steps, (edges + 1) / steps
        differences = (result.mean(starts, ends) - average @ gain @ y) / errors
        assert np.sqrt(np.mean(differences**2)) < 0.4
        np.testing.assert_allclose(result.mean_std(starts, ends), errors, rtol=0.25)


@pytest.mark.parametrize("transform", [None, "log", "sqrt", "radians"])
def test_a_short_interval_is_a_point(transform):
    t, signal, noise = sampled(3, 80)
    result, at = mlrecon.reconstruct(t, 2 + signal + noise, transform=transform), EDGES[1:-1]
    for length in (0, 1e-7):
        np.testing.assert_allclose(result.mean(at, at + length), result(at), atol=1e-5)
        np.testing.assert_allclose(result.mean_std(at, at + length), result.std(at), rtol=0.02)


def test_the_mean_of_directions_about_north_is_north():
    t, _, noise = sampled(4)
    result = mlrecon.reconstruct(t, (300 + 130 * t + 20 * noise) % 360, transform="degrees")
    assert result.mean(0, 1) == pytest.approx(5, abs=0.3)
    assert result.mean_std(0, 1) == pytest.approx(1 / np.sqrt(150), rel=0.4)


def test_intervals_broadcast_and_take_dates():
    t, signal, noise = sampled(5, 60)
    dates = np.datetime64("2024-01-01") + (t * 864_000).astype("timedelta64[s]")
    result, plain = (mlrecon.reconstruct(times, signal + noise) for times in (dates, t))
    ends = np.array([["2024-01-02", "2024-01-06"]], "datetime64[D]")
    np.testing.assert_allclose(result.mean(dates[0], ends), plain.mean(0, [[0.1, 0.5]]), atol=1e-3)
    assert result.mean(dates[:0], dates[:0]).shape == result.mean_std(dates[:0], dates[:0]).shape


def test_impossible_intervals_are_refused():
    t, signal, noise = sampled(6, 40)
    result = mlrecon.reconstruct(t, signal + noise, method="cgne")
    for start, end, cause in [
        (0.5, 0.4, "ends before"),
        ([0, 0.1], [0.2, 0.3, 0.4], "one end for each"),
        (0, np.nan, "not finite"),
        (0, 1e12, "cycles to average over"),
    ]:
        with pytest.raises(mlrecon.InputError, match=cause):
            result.mean(start, end)
    with pytest.raises(mlrecon.OptionError, match="no error band"):
        result.mean_std(0, 1)
