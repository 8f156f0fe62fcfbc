"""Each solver against a dense Gaussian process, and the routes against each other."""

import pickle

import numpy as np
import pytest
from auto_problems import (
    GRID,
    NOISE,
    DensePosterior,
    falling_prior,
    observations_for,
    rms,
    rough,
    sample,
)

import mlrecon
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve import routes
from mlrecon._auto.solve.exact import CoefficientSolver, SampleSolver
from mlrecon._auto.solve.iterative import IterativeSolver
from mlrecon._auto.solve.long_band import LocalBand
from mlrecon._auto.solve.preconditioner import whitening_filter
from mlrecon._transforms.nufft import synthesise
from mlrecon._transforms.tabulated import Tabulated

SPREAD = np.random.default_rng(3).uniform(0.3, 3, 80)
COLUMNS = {"plain": {}, "sigma": {"sigma": SPREAD}, "width": {"width": 0.03}}
CASES = [(kind, name) for kind in (CoefficientSolver, SampleSolver) for name in COLUMNS]
COLUMNS["widths"] = {"width": 0.02 * SPREAD}


@pytest.mark.parametrize(("kind", "columns"), [*CASES, (CoefficientSolver, "widths")])
def test_an_exact_solver_gives_the_dense_posterior(kind, columns):
    observations, prior = (
        observations_for(*sample(count=80, gap=0.2), **COLUMNS[columns]),
        falling_prior(50, 8),
    )
    solver, dense = kind(observations.sampling), DensePosterior(observations, prior)
    posterior, band = solver.finish(solver.solve(prior, None))
    np.testing.assert_allclose(posterior.coefficients[0], dense.coefficients, atol=1e-7)
    np.testing.assert_allclose(posterior.shrinkage, dense.shrinkage, rtol=1e-5)
    assert posterior.dof == pytest.approx(dense.dof, rel=1e-6)
    assert posterior.misfit == pytest.approx(dense.misfit, rel=1e-5)
    for derivative in (0, 1, 2):
        for positions in (GRID, GRID[::10]):  # through a regular grid, and directly
            found = band.variance(positions, derivative)
            np.testing.assert_allclose(found, dense.variance(positions, derivative), rtol=1e-4)


@pytest.mark.parametrize(
    ("count", "level", "corner", "width"),
    [(700, 600, 60, None), (1500, 300, 60, None), (700, 400, 60, 0.002), (700, 300, 40, "many")],
)
def test_the_iterative_solver_is_close_to_the_dense_posterior(count, level, corner, width):
    width = np.random.default_rng(0).uniform(0, 0.002, count) if width == "many" else width
    observations = observations_for(*sample(rough(40), count, gap=0.05), width=width)
    prior = falling_prior(level, corner)
    solver, dense = IterativeSolver(observations), DensePosterior(observations, prior)
    posterior = solver.finish(solver.solve(prior, solver.solve(prior, None)))[0]
    band = LocalBand(observations, posterior)
    assert posterior.converged
    assert posterior.dof == pytest.approx(dense.dof, rel=0.1)
    assert posterior.misfit == pytest.approx(dense.misfit, rel=0.01)
    assert np.abs(posterior.shrinkage - dense.shrinkage).mean() < 0.03

    change = np.r_[0, 2 * np.ones(level)] * (posterior.coefficients[0] - dense.coefficients)
    errors = (dense.waves(GRID)[:, level:] @ change).real / np.sqrt(dense.variance(GRID, 0))
    assert rms(errors) < 0.1
    for derivative in (0, 1):
        ratios = np.sqrt(band.variance(GRID, derivative) / dense.variance(GRID, derivative))
        assert 0.95 < np.median(ratios) < 1.05
        assert ratios.min() > 0.75
        assert ratios.max() < 1.5  # a window leaves out far samples, so it errs on the wide side


def test_the_band_of_dense_samples_follows_their_density():
    rng = np.random.default_rng(0)
    t = np.sort(np.r_[rng.random(9000), 0.5 * rng.random(27_000)])
    observations, prior = observations_for(t, rough(30)(t)), falling_prior(100, 40)
    exact, iterative = CoefficientSolver(observations.sampling), IterativeSolver(observations)
    bands = [
        exact.finish(exact.solve(prior, None))[1],
        LocalBand(observations, iterative.solve(prior, None)),
    ]
    for derivative in (0, 1):
        wanted, found = (np.sqrt(band.variance(GRID, derivative)) for band in bands)
        assert rms(found / wanted - 1) < 0.1
        assert np.median(found[250:]) > 1.7 * np.median(found[:150])


def test_the_whole_fit_does_not_depend_on_the_route(monkeypatch):
    signal = rough(100)
    t, y = sample(signal, 900, noise=0.1, gap=0.03)
    exact = mlrecon.reconstruct(t, y)
    monkeypatch.setattr(routes, "_MOST_EXACT", 0)
    iterative = mlrecon.reconstruct(t, y)
    assert iterative.noise == pytest.approx(exact.noise, rel=0.05)
    assert rms((iterative(GRID) - exact(GRID)) / exact.std(GRID)) < 0.4
    assert np.median(iterative.std(GRID) / exact.std(GRID)) == pytest.approx(1, abs=0.12)
    assert iterative.warnings == exact.warnings == ()


def _nights(rng, count):
    """Forty nights in two seasons."""
    nights = rng.choice(np.r_[0:20, 30:50], count)
    return (nights + 0.3 * rng.random(count)) / 50


SHAPES = {
    "gappy": lambda rng: (sample(count=700, gap=0.3)[0], 0.1),
    "clustered": lambda rng: (np.sort(_nights(rng, 700)), 0.1),
    "very clean": lambda rng: (np.sort(rng.random(700)), 1e-3),
}


def _drawn(shape):
    rng = np.random.default_rng(0)
    t, noise = SHAPES[shape](rng)
    prior = falling_prior(2000 if shape == "very clean" else 500, 25, noise)
    waves = np.exp(1j * np.pi * np.outer(t, np.arange(prior.level + 1)))
    signal = (
        waves
        @ (np.sqrt(2 * prior.spectrum) * (rng.standard_normal((prior.level + 1, 2)) @ [1, 1j]))
    ).real
    return t, signal + noise * rng.standard_normal(len(t)), prior


@pytest.mark.parametrize("shape", SHAPES)
def test_the_steps_do_not_grow_with_the_gaps_or_the_signal(shape):
    t, y, prior = _drawn(shape)
    observations = observations_for(t, y)
    exact, solver = SampleSolver(observations.sampling), IterativeSolver(observations)
    wanted, wanted_band = exact.finish(exact.solve(prior, None))
    first = solver.solve(prior, None)
    found, band = solver.finish(first)
    assert first.iterations <= (60 if shape == "very clean" else 15)
    assert found.converged
    deviations = np.sqrt(wanted_band.variance(GRID, 0))
    difference = synthesise(GRID / 2, found.coefficients - wanted.coefficients)[0]
    assert rms(difference / deviations) < 0.1
    assert rms(np.sqrt(band.variance(GRID, 0)) / deviations - 1) < 0.1
    starts = np.arange(0, 0.96, 0.04)
    nodes, weights = starts[:, None] + np.arange(0.5, 128) * 0.04 / 128, np.full((24, 128), 1 / 128)
    ratios = np.sqrt(band.sum_variance(nodes, weights) / wanted_band.sum_variance(nodes, weights))
    assert 0.8 < np.median(ratios) < 1.25
    assert 0.5 < ratios.min() < ratios.max() < 2


@pytest.mark.parametrize("shape", SHAPES)
def test_the_iterative_route_learns_what_the_exact_one_does(shape, monkeypatch):
    t, y, _ = _drawn(shape)
    exact = mlrecon.reconstruct(t, y)
    monkeypatch.setattr(routes, "_MOST_EXACT", 0)
    iterative = mlrecon.reconstruct(t, y)
    assert rms((iterative(GRID) - exact(GRID)) / exact.std(GRID)) < 0.4
    assert np.median(iterative.std(GRID) / exact.std(GRID)) == pytest.approx(1, abs=0.15)
    octaves = [1, 8, 16, 32, 64]
    powers = [np.add.reduceat(fit.spectrum()[1][:128], octaves) for fit in (exact, iterative)]
    np.testing.assert_allclose(np.log(powers[1] / powers[0]), 0, atol=0.5)
    assert iterative.warnings == exact.warnings == ()


@pytest.mark.parametrize("kind", [CoefficientSolver, SampleSolver])
def test_an_exact_solver_gives_the_variance_of_a_sum(kind):
    observations, prior = observations_for(*sample(count=80, gap=0.2)), falling_prior(50, 8)
    solver, dense = kind(observations.sampling), DensePosterior(observations, prior)
    band = solver.finish(solver.solve(prior, None))[1]
    nodes, weights = GRID.reshape(8, 50), np.random.default_rng(0).random((8, 50))
    rows = np.einsum("iq,iqk->ik", weights, dense.waves(GRID).reshape(8, 50, -1))
    wanted = (rows @ (np.diag(dense.spectrum) - dense.explained) * rows.conj()).sum(axis=1).real
    np.testing.assert_allclose(band.sum_variance(nodes, weights), wanted, rtol=1e-4)


def test_points_deep_in_a_gap_can_be_skipped(monkeypatch):
    t, y, prior = _drawn("gappy")
    observations = observations_for(t, y)
    band = LocalBand(observations, IterativeSolver(observations).solve(prior, None))
    solved = band.variance(GRID, 0)
    monkeypatch.setattr("mlrecon._auto.solve.long_band._WORTH_SKIPPING", 0)
    assert band._out_of_reach(GRID / 2).mean() > 0.1
    np.testing.assert_allclose(band.variance(GRID, 0), solved, rtol=2e-3)


def test_levinsons_filter_whitens_an_autoregression():
    taps = np.array([1, -1.2, 0.5]) / 0.3
    covariances = np.fft.irfft(1 / np.abs(np.fft.rfft(taps, 1024)) ** 2)[:17]
    np.testing.assert_allclose(whitening_filter(covariances), taps, rtol=1e-8)


@pytest.mark.parametrize("reach", [1, 1e-3])
def test_a_tabulated_series_is_the_direct_sum(reach):
    series = falling_prior(20_000, 3000).spectrum
    turns = np.random.default_rng(0).uniform(-reach, reach, 50)
    wanted = np.cos(2 * np.pi * np.outer(turns, np.arange(20_001))) @ (2 * series) - series[0]
    np.testing.assert_allclose(Tabulated(series, 1e-6, reach)(turns), wanted, atol=2e-6)


@pytest.mark.parametrize("derivative", [0, 1])
def test_a_series_too_long_for_one_table_holds_at_short_and_long_lags(derivative):
    bins, rng = np.arange(800_001), np.random.default_rng(0)
    series = (1 / (9 + bins**2) + 1e-6) * np.exp(-((bins / 2e5) ** 2)) * (1j * bins) ** derivative
    turns = np.r_[rng.uniform(-3e-5, 3e-5, 8), rng.uniform(-1, 1, 8), 1 - 1e-6]
    wanted = [(np.exp(2j * np.pi * turn * bins) @ (2 * series) - series[0]).real for turn in turns]
    tolerance = 1e-4 * np.abs(wanted).max()
    table = Tabulated(series, tolerance / 2)
    assert table._slow is not None
    np.testing.assert_allclose(table(turns), wanted, atol=tolerance)


def test_strong_tones_in_a_long_record_take_few_degrees_of_freedom():
    def tones(t):
        return np.sin(21_000 * t) + np.cos(4300 * t)

    t, y = sample(tones, 200_000)
    result = mlrecon.reconstruct(t, y)
    assert rms(result(GRID) - tones(GRID)) < NOISE * np.sqrt(200 / len(t))  # of 9,000 frequencies
    frequencies, density = result.spectrum()
    assert density.sum() * frequencies[1] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("most_exact", [1900, 0])
def test_a_result_survives_pickling(most_exact, monkeypatch):
    monkeypatch.setattr(routes, "_MOST_EXACT", most_exact)
    for count in (40, 200):
        result = mlrecon.reconstruct(*sample(count=count))
        copy = pickle.loads(pickle.dumps(result))
        np.testing.assert_array_equal(copy.std(GRID), result.std(GRID))


@pytest.mark.parametrize("derivative", [0, 1])
def test_the_band_of_a_few_tones_is_the_dense_posteriors_also_in_gaps_and_at_the_ends(derivative):
    observations = observations_for(*sample(count=800, gap=0.2))
    spectrum = np.full(301, 1e-9)
    spectrum[[0, 1, 40, 41, 42, 43, 44, 170, 171, 172, 173]] = 0.05
    prior = Prior.of(spectrum, NOISE**2)
    solver, dense = IterativeSolver(observations), DensePosterior(observations, prior)
    band = solver.finish(solver.solve(prior, None))[1]
    expected = dense.variance(GRID, derivative)
    np.testing.assert_allclose(band.variance(GRID, derivative), expected, rtol=0.03)
    points = band.sum_variance(GRID[:, None] + [0, 1e-9], np.full((len(GRID), 2), 0.5))
    np.testing.assert_allclose(points, dense.variance(GRID, 0), rtol=0.03)
