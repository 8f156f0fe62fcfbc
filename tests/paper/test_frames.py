"""Theorem 5.1, and the inner products of the spaces of Section 4.1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_problems import jittered, sampled, sines, space_of, waves
from scipy.integrate import simpson

import mlrecon
from mlrecon._core.options import SPACES
from mlrecon._core.samples import prepare_samples
from mlrecon._spaces.frame import weighted_frame
from mlrecon._spaces.protocol import norm


def random_element(space, level):
    return space.operator(level).adjoint(np.random.default_rng(0).standard_normal(space.data.shape))


def test_each_sample_weighs_the_time_nearest_to_it():
    frame = weighted_frame(prepare_samples([0, 1, 3, 3, 7, 10], np.arange(6)))
    assert_allclose(frame.weights, np.array([0.5, 1.5, 1.5, 1.5, 3.5, 1.5]) / 10)


def test_the_edges_of_a_wide_gap_do_not_outweigh_the_rest():
    samples = prepare_samples(np.r_[:50, 10**6 : 10**6 + 50], np.arange(100))
    assert weighted_frame(samples).weights.max() < 0.06
    assert weighted_frame(samples, period=1.1).bounds(0.1) is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [1, 8, 16])
def test_the_frame_bounds_hold(level, seed):
    t = jittered(60, seed)
    space, _ = space_of(t, sines(t), space="trig", period=1)
    gaps = np.diff(np.r_[t[-1] - 1, t, t[0] + 1])
    dense = np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None] * waves(t, level)
    squares = np.linalg.svd(dense, compute_uv=False) ** 2
    lower, upper = space.operator(level).frame_bounds
    ratio = 2 * level * gaps.max()
    assert (lower, upper) == pytest.approx(((1 - ratio) ** 2, (1 + ratio) ** 2))
    assert lower <= squares.min() <= squares.max() <= upper


def test_no_bounds_are_claimed_once_a_gap_reaches_the_nyquist_interval():
    t = np.delete(np.arange(100) / 100, np.s_[40:44])
    space, _ = space_of(t, sines(t), space="trig", period=1)
    assert space.operator(9).frame_bounds is not None
    assert space.operator(11).frame_bounds is None


@pytest.mark.parametrize("name", SPACES)
def test_whatever_bounds_are_logged_hold_for_the_operator(name):
    t = np.arange(400) / 400
    result = mlrecon.reconstruct(t, sines(t), method="cgne", space=name, max_level=5, noise=0)
    space, _ = space_of(t, sines(t), space=name)
    claims = [row for row in result.levels if row.frame_bounds]
    assert len(claims) == (5 if name == "trig" else 0)
    for row in claims:
        units = np.eye(row.level + 1)
        columns = [
            space.operator(row.level).apply(x[None])[0] for x in (*units + 0j, *1j * units[1:])
        ]
        squares = np.linalg.svd(columns, compute_uv=False) ** 2
        assert row.frame_bounds[0] <= squares.min() <= squares.max() <= row.frame_bounds[1]


def test_the_sobolev_norm_of_order_one_adds_the_energy_of_the_derivative():
    space, _ = space_of(*sampled(), space="sobolev", order=1)
    element, t = random_element(space, 40), np.arange(512) / 512 * space.period
    series = space.curve(element).coefficients[0]
    full = np.r_[series[:0:-1].conj(), series]
    values = (waves(t, 40, space.period) @ full).real
    slopes = np.fft.irfft(np.fft.rfft(values) * 1j * np.arange(257))
    corner = space.top / np.sqrt(30**2 - 1)
    expected = space.period * np.mean(values**2 + (slopes / corner) ** 2)
    assert norm(element) ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("name", ["wavelet", "wavelet-frame"])
def test_the_size_of_a_spline_is_its_integral_norm(name):
    space, _ = space_of(*sampled(), space=name)
    element, t = random_element(space, 4), np.linspace(0, 1, 2049)
    values = (space.curve(element).evaluate(t, 0) - space.frame.mean)[0]
    assert space.operator(4).size(element) ** 2 == pytest.approx(simpson(values**2, x=t))


def test_the_redundant_generators_are_a_frame_with_bounds_one_and_the_level():
    space, _ = space_of(*sampled(), space="wavelet-frame")
    count = random_element(space, 4).size
    generators = space.basis(4).element(space.synthesise(np.eye(count)))
    squares = np.linalg.svd(generators, compute_uv=False) ** 2
    assert generators.shape == (42, 19)
    assert (squares.min(), squares.max()) == pytest.approx((1, 4))
