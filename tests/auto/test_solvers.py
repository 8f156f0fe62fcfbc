"""Each solver against a dense Gaussian process, and the routes against each other."""

import numpy as np
import pytest
from auto_problems import GRID, DensePosterior, falling_prior, observations_for, rms, rough, sample

import mlrecon
from mlrecon._auto.solve import routes
from mlrecon._auto.solve.exact import CoefficientSolver, SampleSolver
from mlrecon._auto.solve.iterative import IterativeSolver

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
    assert posterior.freedom == pytest.approx(dense.freedom, rel=1e-6)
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
    posterior, band = solver.finish(solver.solve(prior, solver.solve(prior, None)))
    assert posterior.converged
    assert posterior.freedom == pytest.approx(dense.freedom, rel=0.1)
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
    bands = [solver.finish(solver.solve(prior, None))[1] for solver in (exact, iterative)]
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
