"""The parts that learn a record's dirt, each against dense linear algebra or a direct sum."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from auto_problems import rough, sample

from mlrecon._auto.learn import chain
from mlrecon._auto.learn.scores import Excerpt
from mlrecon._auto.learn.screen import first_dirt
from mlrecon._auto.learn.sizes import column_fit
from mlrecon._auto.model.columns import Columns
from mlrecon._auto.record import Task, fit_record
from mlrecon._auto.solve import whitener
from mlrecon._auto.solve.windows import Windows
from mlrecon._core.options import Options
from mlrecon._core.samples import prepare_samples


def record_of(count, columns):
    t, y = sample(rough(12), count, noise=0.2)
    task = Task(prepare_samples(t, y), Options().resolved(), None)
    dirt = replace(first_dirt(task), columns=columns, sizes=np.zeros((1, len(columns))))
    return fit_record(task, dirt)


def dense_model(record):
    """The samples' covariance, and the columns."""
    prior, turns = record.fit.posterior.prior, record.fit.observations.sampling.turns
    waves = np.exp(2j * np.pi * np.outer(turns, np.arange(prior.level + 1)))
    signal = ((waves * 2 * prior.spectrum) @ waves.conj().T).real - prior.spectrum[0]
    design = record.dirt.columns.at(record.samples.positions).T
    return signal + prior.noise_variance * np.eye(len(turns)), design


@pytest.mark.parametrize(("most_exact", "tolerance"), [(500, 0.02), (0, 0.25)])
def test_scores_are_those_of_one_more_column(most_exact, tolerance, monkeypatch):
    monkeypatch.setattr(whitener, "MOST_EXACT", most_exact)
    record = record_of(150, Columns(jumps=((0.5, 0.5),)))
    covariance, design = dense_model(record)
    inverse, rows = np.linalg.inv(covariance), np.arange(150)

    def score(extra):
        full = np.c_[design, extra]
        errors = np.linalg.inv(full.T @ inverse @ full)
        return abs(errors[-1] @ full.T @ inverse @ record.samples.values[0]) / errors[-1, -1] ** 0.5

    scores = Excerpt(record, rows).scores(np.zeros(150, bool), record.dirt.columns)
    for first in (1, 20, 47, 48, 100, 146):
        assert scores.steps[first] == pytest.approx(score(rows >= first), abs=tolerance)
        for length in (1, 3):
            run = (rows >= first) & (rows < first + length)
            assert scores.runs[length - 1, first] == pytest.approx(score(run), abs=tolerance)


def test_a_sample_keeps_its_score_when_it_is_set_aside():
    record, rows = record_of(100, Columns()), np.arange(100)
    excerpt = Excerpt(record, rows)
    kept, aside = (excerpt.scores(rows == row, Columns()) for row in (-1, 30))
    assert aside.samples[30] == pytest.approx(kept.samples[30], rel=1e-3)


def test_the_columns_sizes_are_generalised_least_squares():
    record = record_of(120, Columns(degree=2, jumps=((0.3, 0.3), (0.8, 0.8))))
    covariance, design = dense_model(record)
    pulls = np.linalg.solve(covariance, design)
    errors, fit = np.linalg.inv(design.T @ pulls), column_fit(record)
    np.testing.assert_allclose(fit.root.T @ fit.root, errors, atol=1e-6)
    wanted = errors @ pulls.T @ record.samples.values[0]
    np.testing.assert_allclose(fit.correction[0], wanted, atol=1e-5)


def test_the_columns_total_is_their_product_with_the_sizes():
    columns = Columns(degree=2, jumps=((0.2, 0.3), (0.3, 0.35), (0.6, 0.6)), instruments=(0, 2))
    rng = np.random.default_rng(0)
    sizes, positions = rng.standard_normal((2, len(columns))), np.linspace(-0.5, 1.5, 201)
    for derivative, labels in ((0, rng.integers(0, 3, 201)), (1, None), (2, None)):
        wanted = sizes @ columns.at(positions, derivative, labels)
        np.testing.assert_allclose(columns.total(sizes, positions, derivative, labels), wanted)


def test_a_window_is_a_dense_process_with_modulated_innovations():
    record = record_of(60, Columns())
    windows = Windows(record.fit, record.fit.posterior.prior.level)
    (window,) = windows.all
    prior, nodes = record.fit.posterior.prior, np.array(window.nodes) / windows.size
    bins, envelope = np.arange(windows.level + 1), np.exp(np.sin(9 * nodes))
    fast = prior.broad[bins] * (1 - 1 / (1 + (bins / windows.slow) ** 4))

    def series(terms, lags):
        return np.cos(2 * np.pi * lags[..., None] * bins) @ (2 * terms) - terms[0]

    points = np.r_[windows.turns, nodes[::5]]
    shaped = series(np.sqrt(fast / windows.size), points[:, None] - nodes) * envelope
    full = shaped @ shaped.T + series(prior.spectrum[bins] - fast, points[:, None] - points)
    count = len(windows.turns)
    gain = np.linalg.solve(full[:count, :count] + np.diag(windows.noises), full[:count, count:])
    responses, steady = windows.responses(window)
    solved = windows.solve(window, responses * envelope, steady, windows.noises)
    mean, variance = windows.predict(
        window, slice(0, len(nodes), 5), solved, responses * envelope, envelope
    )
    np.testing.assert_allclose(mean, windows.values @ gain, atol=2e-3)
    wanted = full.diagonal()[count:] - np.einsum("ij,ij->j", gain, full[:count, count:])
    np.testing.assert_allclose(variance, wanted, rtol=0.01)


def test_the_chain_sums_over_all_paths_and_a_long_one_is_the_same_in_pieces(monkeypatch):
    rng, states = np.random.default_rng(0), np.array([-1.0, 0, 2])
    model = chain.Chain.of(states, 0.5, 0.1, np.array([1, 2, 1]))
    energies = chain.Energies(rng.exponential(3, 600), np.full(600, 2.0), rng.uniform(0.1, 1, 600))
    likelihoods = np.exp(energies[np.arange(5)].log_likelihood(states))
    total, sums = 0, np.zeros(5)
    for path in itertools.product(range(3), repeat=5):
        chance = model.start[path[0]] * model.transition[path[:-1], path[1:]].prod()
        chance *= likelihoods[range(5), path].prod()
        total, sums = total + chance, sums + chance * states[list(path)]
    means, evidence = chain.smoothed(model, energies[np.arange(5)], np.zeros(5))
    np.testing.assert_allclose([*means, evidence], [*sums / total, np.log(total)])

    whole = chain.smoothed(model, energies, np.zeros(600))
    monkeypatch.setattr(chain, "_WHOLE", 100)
    pieces = chain.smoothed(model, energies, np.zeros(600))
    np.testing.assert_allclose(pieces[0], whole[0], atol=1e-4)
    assert pieces[1] == pytest.approx(whole[1], abs=0.5)
