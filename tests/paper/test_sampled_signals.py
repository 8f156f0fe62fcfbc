"""The paper's methods through `mlrecon.reconstruct`, in every space."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from paper_problems import CLOSE, GRID, NOISE, periodic, rms, sampled, sines

import mlrecon
from mlrecon._core.options import SPACES, STOPS, TAILS
from mlrecon._core.samples import prepare_samples
from mlrecon._spaces.noise import estimate_noise

METHODS = ("cgne", "landweber")
APERIODIC = [space for space in SPACES if space != "trig"]
WIDTH = 0.8 / 7.1  # of the faster sine's cycle


def fit(t, y, space="sinc", method="cgne", **options):
    return mlrecon.reconstruct(t, y, space=space, method=method, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("space", SPACES)
def test_every_rule_and_tail_model_finds_two_sines(space, method):
    signal, period = (periodic, 1) if space == "trig" else (sines, None)
    t, y = sampled(signal)
    lines = rms(np.interp(GRID, t, y) - signal(GRID))
    for stop in STOPS:
        share = 0.8 if stop == "squared" else 0.65  # (2.7) is met far above the noise
        for tail in TAILS:
            result = fit(t, y, space, method, stop=stop, tail=tail, noise=NOISE, period=period)
            assert rms(result(GRID) - signal(GRID)) < share * lines, (stop, tail)


@pytest.mark.parametrize("order", [0.51, 1, 3.5, 1e6])
def test_sobolev_orders(order):
    result = fit(*sampled(), "sobolev", order=order)
    assert rms(result(GRID) - sines(GRID)) < CLOSE


@pytest.mark.parametrize("space", ["sobolev", "wavelet", "wavelet-frame"])
def test_a_space_that_auto_lacks_picks_cgne(space):
    assert mlrecon.reconstruct(*sampled(), space=space).method == "cgne"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("space", SPACES)
def test_complex_samples(space, method):
    def signal(t):
        return 2 - 1j + np.exp(6j * np.pi * t) + 0.5j * np.exp(-14j * np.pi * t)

    t, y = sampled(signal)
    y += 1j * NOISE * np.random.default_rng(1).standard_normal(len(t))
    result = fit(t, y, space, method)
    assert rms(result(GRID) - signal(GRID)) < np.sqrt(2) * CLOSE
    assert result.noise == pytest.approx(np.sqrt(2) * NOISE, rel=0.15)


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("space", SPACES)
def test_interval_means_are_undone(space, method, unequal):
    def signal(t, width=0):
        return sines(t * 7 / 7.1, width * 7 / 7.1) if space != "trig" else periodic(t, width)

    width = 0.8 / 7 * (np.random.default_rng(2).random(300) if unequal else 1)
    t, y = sampled(lambda t: signal(t, width))
    period = 1 if space == "trig" else None
    result = fit(t, y, space, method, width=width, noise=NOISE, period=period)
    # One width amplifies the noise near its blind frequency, and splines reach past that.
    allowed = 1.1 if unequal else {"trig": 1.3, "sinc": 2.5, "sobolev": 3.3}.get(space, 4)
    assert rms(result(GRID) - signal(GRID)) < allowed * NOISE


@pytest.mark.parametrize("space", SPACES)
def test_tiny_widths_give_the_result_of_points(space):
    t, y = sampled()
    widths = 1e-14 * np.random.default_rng(2).random(len(t))
    level = 4 if "wavelet" in space else 10
    means, points = (fit(t, y, space, width=w, level=level, noise=0.2) for w in (widths, None))
    assert_allclose(means(GRID), points(GRID), atol=1e-7)


@pytest.mark.parametrize("width", [0, WIDTH, WIDTH * np.random.default_rng(3).random(2000)])
def test_the_noise_estimate_ignores_the_signal(width):
    t, y = sampled(lambda t: sines(t, width), count=2000, noise=0.01)
    samples = prepare_samples(t, y, width=width)
    assert estimate_noise(samples) * samples.scale == pytest.approx(0.01, rel=0.08)


@pytest.mark.parametrize("space", SPACES)
def test_unsorted_and_repeated_times(space):
    rng = np.random.default_rng(4)
    t = sampled(count=150)[0].repeat(3)
    y = sines(t) + NOISE * rng.standard_normal(len(t))
    order = rng.permutation(len(t))
    result = fit(t[order], y[order], space)
    assert_array_equal(result(GRID), fit(t, y, space)(GRID))
    assert rms(result(GRID) - sines(GRID)) < CLOSE


@pytest.mark.parametrize("space", SPACES)
def test_units_and_origins_leave_no_trace(space):
    t, y = sampled()
    moved = fit(2457000 + 27 * t, 5e-12 + 1e-18 * y, space)(2457000 + 27 * GRID)
    assert_allclose((moved - 5e-12) / 1e-18, fit(t, y, space)(GRID), atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("space", SPACES)
def test_constant_values_and_two_samples(space, method):
    assert_array_equal(fit(sampled()[0], np.full(300, 7.5), space, method)(GRID), 7.5)
    assert np.abs(fit([0, 1], [1.0, 3.0], space, method)(GRID) - 2).max() < 2


@pytest.mark.parametrize("space", APERIODIC)
def test_a_wide_gap_and_a_far_sample(space):
    t, y = sampled()
    kept = np.abs(t - 0.5) > 0.15
    assert np.abs(fit(t[kept], y[kept], space)(GRID)).max() < 2 * np.abs(y).max()
    assert rms(fit(np.r_[t, 100], np.r_[y, 0], space)(GRID) - sines(GRID)) < CLOSE


@pytest.mark.parametrize("space", APERIODIC)
def test_clean_samples_are_fitted_closely(space):
    assert rms(fit(*sampled(noise=0), space)(GRID) - sines(GRID)) < 1e-4


def test_samples_with_a_large_sigma_count_less():
    t, y = sampled()
    sigma = np.where(np.arange(len(t)) % 10 == 5, 2.0, NOISE)
    y += (sigma > 1) * 2 * np.random.default_rng(5).standard_normal(len(t))
    assert rms(fit(t, y, sigma=sigma)(GRID) - sines(GRID)) < CLOSE


def test_a_spline_has_derivatives_and_holds_its_ends():
    t, y = sampled()
    result = fit(5 * t, y, "wavelet")
    for order in (1, 2):
        ahead, behind = (result(5 * GRID + step, derivative=order - 1) for step in (1e-6, -1e-6))
        assert_allclose(result(5 * GRID, derivative=order), (ahead - behind) / 2e-6, atol=1e-4)
    assert_allclose(result([-9, 70]), result([0, 5]))
    assert_array_equal(result([-9, 70], derivative=1), 0)
    with pytest.raises(mlrecon.OptionError, match="cubic"):
        result(GRID, derivative=4)


@pytest.mark.parametrize("space", ["sobolev", "wavelet"])
def test_the_spectrum_peaks_at_the_slow_sine_and_holds_the_variance(space):
    t, y = sampled()
    frequencies, density = fit(5 * t, y, space).spectrum()
    assert frequencies[density.argmax()] == pytest.approx(3.3 / 5, abs=0.1)
    assert density.sum() * frequencies[1] == pytest.approx(sines(GRID).var(), rel=0.25)


@pytest.mark.parametrize("space", SPACES)
def test_a_bandwidth_chooses_the_lowest_level_that_holds_it(space):
    t, y = sampled()
    result = fit(10 * t, y, space, bandwidth=1.3)
    assert fit(10 * t, y, space, level=result.level - 1).bandwidth < 1.3 <= result.bandwidth


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"space": "sobolev", "order": 0.5}, "`order` must be a number above 0.5"),
        ({"space": "wavelet", "order": 2}, 'only with `space="sobolev"`'),
        ({"space": "wavelet", "method": "auto"}, '`method="cgne"`'),
        ({"space": "wavelet", "level": 40}, "exceed the limit"),
        ({"space": "wavelet-frame", "level": 10**12}, "exceed the limit"),
        ({"space": "sobolev", "level": 10**12}, "exceed the limit"),
        ({"level": 10**12}, "exceed the limit"),
        ({"bandwidth": 1e300}, "exceed the limit"),
        ({"width": -1}, "negative"),
        ({"noise": 1e308, "tau": 1e10}, "too large"),
    ],
)
def test_impossible_options_name_the_cause(options, words):
    with pytest.raises(mlrecon.MlreconError, match=words):
        fit(*sampled(), **options)


def test_the_fourier_spaces_do_not_wait_for_scipy():
    script = (
        "import sys, mlrecon\n"
        "for space in 'sinc', 'trig', 'sobolev':\n"
        "    mlrecon.reconstruct(range(9), [1, 4, 2] * 3, method='cgne', space=space)\n"
        "print('scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_a_curve_far_beyond_the_samples_always_has_a_warning():
    wild = 0
    for count, seed in product((3, 8, 20), range(20)):
        rng = np.random.default_rng(seed)
        t, y = np.sort(rng.random(count)), rng.standard_normal(count)
        for options in ({"noise": 0}, {"sigma": 10 ** rng.uniform(-11, 0, count)}):
            result = fit(t, y, "sobolev", **options)
            reach = np.abs(result(np.linspace(t[0], t[-1], 500)) - y.mean()).max()
            ratio = reach / np.abs(y - y.mean()).max()
            warned = any("swings" in warning for warning in result.warnings)
            assert warned if ratio > 6 else ratio > 4 or not warned
            wild += warned
    assert wild
