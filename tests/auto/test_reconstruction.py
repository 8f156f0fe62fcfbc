"""The default method as users meet it: accuracy, bands and awkward samples."""

import numpy as np
import pytest
from auto_problems import GRID, NOISE, rms, rough, sample, sines
from scipy.interpolate import make_smoothing_spline
from scipy.signal import lfilter

from mlrecon import InputError, OptionError, reconstruct


@pytest.mark.parametrize("count", [200, 20_000])
def test_two_sines_are_found_with_their_noise(count):
    result = reconstruct(*sample(count=count))
    assert rms(result(GRID) - sines(GRID)) < NOISE * np.sqrt(30 / count)
    assert result.noise == pytest.approx(NOISE, rel=2.5 / np.sqrt(count))
    assert result.bandwidth > 8.2
    assert (result.method, result.stop_reason, result.warnings) == ("auto", "no_signal_above", ())


def test_a_dozen_samples_give_a_plain_curve():
    errors = []
    for seed in range(5):
        t, y = sample(lambda t: np.sin(4 * t), 12, seed=seed)
        errors.append(rms(reconstruct(t, y)(GRID) - np.sin(4 * GRID)))
    assert max(errors) < 2 * NOISE


@pytest.mark.parametrize(("size", "is_followed"), [(0.18, False), (0.4, True)])
def test_far_above_the_mean_nyquist_frequency_only_a_clear_line_counts(size, is_followed):
    t, y = sample(count=4000)
    result = reconstruct(t, y + size * NOISE * np.sin(2 * np.pi * 7000 * t))
    assert (result.levels[-1].bandwidth > 7000) == is_followed


def test_a_line_above_the_mean_nyquist_frequency_is_found():
    def fast(t):
        return np.sin(2 * np.pi * 141.3 * t)

    result = reconstruct(*sample(fast, 150, noise=0.2))
    assert rms(result(GRID) - fast(GRID)) < 0.1


def test_it_beats_a_smoothing_spline_and_its_band_is_honest():
    ratios, covered, slopes_covered = [], [], []
    for seed in range(6):
        signal = rough(25, seed)
        t, y = sample(signal, noise=0.1, seed=seed, gap=0.04)
        result, truth = reconstruct(t, y), signal(GRID)
        spline = make_smoothing_spline(200 * t, y)(200 * GRID)
        ratios.append(rms(result(GRID) - truth) / rms(spline - truth))
        covered.append(np.abs(result(GRID) - truth) < 1.96 * result.std(GRID))
        slope_error = result(GRID, derivative=1) - (signal(GRID + 1e-6) - truth) / 1e-6
        slopes_covered.append(np.abs(slope_error) < 1.96 * result.std(GRID, derivative=1))
    assert np.mean(ratios) < 0.85
    assert 0.92 < np.mean(covered) < 0.99
    assert 0.92 < np.mean(slopes_covered) <= 0.995


@pytest.mark.parametrize(("count", "cycles"), [(300, 30), (6000, 600)])
def test_the_band_widens_in_gaps_and_beyond_the_ends(count, cycles):
    result = reconstruct(*sample(rough(cycles), count, gap=0.2))
    usual = np.median(result.std(GRID[:150]))
    assert usual < 1.5 * NOISE
    np.testing.assert_allclose(result.std([0.5, -0.2, 1.3, 7, -1e6]), 1, rtol=0.35)
    assert np.abs(result([7, -1e6])).max() < 0.3


def test_the_derivative_is_that_of_the_curve_also_where_it_fades():
    result, times = reconstruct(*sample()), np.linspace(-0.61, 1.61, 300)
    difference = (result(times + 1e-6) - result(times - 1e-6)) / 2e-6
    np.testing.assert_allclose(result(times, derivative=1), difference, atol=1e-3)


def test_the_spectrum_has_the_users_units():
    t, y = sample(count=400)
    frequencies, density = reconstruct(60 * t, 5 * y + 100).spectrum()
    step, fast = frequencies[1], frequencies > 5.5 / 60
    assert frequencies[density.argmax()] == pytest.approx(2.7 / 60, abs=step)
    assert frequencies[fast][density[fast].argmax()] == pytest.approx(8.2 / 60, abs=step)
    assert density.sum() * step == pytest.approx(25 * (0.5 + 0.18), rel=0.15)


def test_a_spectrum_too_large_for_a_float_is_refused():
    t, y = sample()
    with pytest.raises(InputError, match="Rescale"):
        reconstruct(t, 1e200 * y).spectrum()


def test_rows_units_and_origins_leave_no_trace():
    t, y = sample(rough(20))
    plain, order = reconstruct(t, y), np.random.default_rng(0).permutation(len(t))
    np.testing.assert_array_equal(reconstruct(t[order], y[order])(GRID), plain(GRID))
    moved = reconstruct(2.4e6 + 30 * t, 1e-20 * (y + 1e3))
    np.testing.assert_allclose(moved(2.4e6 + 30 * GRID) / 1e-20 - 1e3, plain(GRID), atol=1e-5)
    np.testing.assert_allclose(moved.std(2.4e6 + 30 * GRID) / 1e-20, plain.std(GRID), rtol=1e-4)


def test_the_iterative_route_repeats_itself_exactly():
    t, y = sample(rough(500), 5000)
    first, second = reconstruct(t, y), reconstruct(t, y)
    np.testing.assert_array_equal([first(GRID), first.std(GRID)], [second(GRID), second.std(GRID)])


@pytest.mark.parametrize("count", [2, 3, 200, 5000])
def test_constant_values(count):
    result = reconstruct(sample(count=count)[0], np.full(count, -3.25))
    assert (result(GRID) == -3.25).all()
    assert (result.std(GRID) == 0).all()
    assert (result.noise, result.stop_reason, result.warnings) == (0, "constant", ())


@pytest.mark.parametrize("count", [200, 5000])
def test_pure_noise_gives_the_mean_and_its_standard_error(count):
    result, error = reconstruct(*sample(np.zeros_like, count)), NOISE / np.sqrt(count)
    assert rms(result(GRID)) < 3 * error
    assert 0.9 * error < np.median(result.std(GRID)) < 3 * error


@pytest.mark.parametrize("count", [200, 5000])
def test_samples_without_noise(count):
    result = reconstruct(*sample(count=count, noise=0))
    assert rms(result(GRID) - sines(GRID)) < 1e-6
    assert result.warnings == ()


@pytest.mark.parametrize("count", [200, 5000])
@pytest.mark.parametrize("strays", [[1e3], [-1e7], [-500, 2e4]])
def test_stray_times_far_from_the_record(count, strays):
    t, y = sample(count=count)
    result = reconstruct(np.r_[t, strays], np.r_[y, np.full(len(strays), 0.5)])
    assert rms(result(GRID) - sines(GRID)) < NOISE * np.sqrt(40 / count)
    np.testing.assert_allclose(result(strays), 0.5, atol=0.3)
    assert abs(result(strays[0] / 2)) < 0.3
    assert result.std(strays[0] / 2) > 0.5


@pytest.mark.parametrize("stray", [1e3, -1e7])
def test_a_stray_time_costs_a_long_record_no_accuracy(stray):
    t, y = sample(count=60_000)
    alone = rms(reconstruct(t, y)(GRID) - sines(GRID))
    assert rms(reconstruct(np.r_[t, stray], np.r_[y, 0.5])(GRID) - sines(GRID)) < 1.15 * alone


def test_repeated_and_nearly_repeated_times():
    t = sample(count=70)[0]
    t = np.r_[t, t, t + 1e-13]
    result = reconstruct(t, sines(t) + NOISE * np.random.default_rng(1).standard_normal(len(t)))
    assert rms(result(GRID) - sines(GRID)) < NOISE / 2


def test_a_trend_far_above_the_noise():
    def trend(t):
        return 1e4 * t**2 + sines(t)

    assert rms(reconstruct(*sample(trend, 2000))(GRID) - trend(GRID)) < NOISE / 4


@pytest.mark.parametrize("count", [200, 5000])
def test_sigmas_weigh_the_samples_and_an_added_noise_is_found(count):
    rng = np.random.default_rng(0)
    t, sigma = sample(count=count)[0], NOISE * np.exp(rng.standard_normal(count))
    y = sines(t) + sigma * rng.standard_normal(count)
    weighted = reconstruct(t, y, sigma=sigma)
    unweighted = reconstruct(t, y, outliers="keep")
    assert rms(weighted(GRID) - sines(GRID)) < 0.4 * rms(unweighted(GRID) - sines(GRID))
    assert weighted.warnings == ()
    jittered = reconstruct(t, y + 0.1 * rng.standard_normal(count), sigma=sigma)
    assert rms(jittered(GRID) - sines(GRID)) < 0.13 * np.sqrt(30 / count)


def test_an_impossible_sigma_is_refused_with_its_row():
    with pytest.raises(InputError, match="row 3"):
        reconstruct([0, 1, 2, 3], [1, 2, 1, 2], sigma=[1, 1, 0, 1])


def test_complex_samples():
    def spiral(t):
        return np.exp(2j * np.pi * 6.4 * t) + 0.3j

    t, y = sample(spiral, noise=0)
    noise = np.random.default_rng(0).standard_normal((len(t), 2)) @ [1, 1j] * NOISE / np.sqrt(2)
    result = reconstruct(t, y + noise)
    assert rms(result(GRID) - spiral(GRID)) < NOISE / 3
    assert result.noise == pytest.approx(NOISE, rel=0.1)


@pytest.mark.parametrize("spread", [0, 1])
def test_means_over_intervals_are_undone(spread):
    t, noise = sample(np.zeros_like, 300)
    width = 0.8 / 8.2 * (1 - spread * np.random.default_rng(1).random(300))
    offsets = (np.arange(200) + 0.5) / 200 - 0.5
    means = sines(t[:, None] + width[:, None] * offsets).mean(axis=1)
    result = reconstruct(t, means + noise, width=width)
    errors = np.abs(result(GRID) - sines(GRID))
    assert rms(errors) < 2 * NOISE
    assert rms(result.std(GRID)) < 3 * NOISE  # though the common width wipes out one frequency
    assert np.mean(errors < 1.96 * result.std(GRID)) > 0.9


def test_a_given_period_folds_the_samples():
    def pulse(t):
        return np.exp(2 * np.cos(2 * np.pi * t / 0.003))

    result = reconstruct(*sample(pulse, 120), space="trig", period=0.003)
    assert rms(result(GRID + 5) - pulse(GRID + 5)) < NOISE


def test_the_log_climbs_and_the_user_can_fix_noise_and_level():
    t, y = sample(rough(60), 400)
    levels = reconstruct(t, y).levels
    assert [row.stop_reason for row in levels[:-1]] == ["signal_above"] * (len(levels) - 1)
    assert len(levels) > 1
    assert np.all(np.diff([row.level for row in levels]) > 0)
    assert levels[0].residual > 3 * levels[-1].residual
    fixed = reconstruct(t, y, noise=0.06, bandwidth=70)
    assert (fixed.noise, fixed.noise_estimated, fixed.stop_reason) == (0.06, False, "fixed_level")
    assert [row.bandwidth for row in fixed.levels] == [pytest.approx(70, abs=0.5)]


@pytest.mark.parametrize("method", ["auto", "cgne"])
def test_a_level_past_the_limit_is_refused(method):
    with pytest.raises(InputError, match="coefficients exceed the limit"):
        reconstruct(*sample(), method=method, level=10**400)


def test_the_papers_options_are_refused():
    with pytest.raises(OptionError, match="`stop`"):
        reconstruct(*sample(), stop="squared")


def test_log_spaced_samples_do_not_send_the_climb_to_the_top():
    t = np.geomspace(1e-3, 1, 100)
    for seed in range(5):
        y = np.exp(-5 * t) + NOISE * np.random.default_rng(seed).standard_normal(len(t))
        assert reconstruct(t, y).level < 200


def test_a_steep_rise_keeps_its_small_noise():
    result = reconstruct(*sample(lambda t: np.exp(12 * t), noise=0.1))
    assert result.noise == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("tiny", [1e-4, 1e-9])
def test_one_tiny_sigma_does_not_set_the_noise(tiny):
    (t, y), sigma = sample(), np.full(200, NOISE)
    y[50], sigma[50] = sines(t[50]), tiny
    result = reconstruct(t, y, sigma=sigma)
    assert result.noise == pytest.approx(NOISE, rel=0.15)
    assert result.warnings == ()


def test_the_band_of_a_heavily_oversampled_signal_is_its_error():
    signal, times = rough(100), np.linspace(0, 1, 2000)
    result = reconstruct(*sample(signal, 30_000))
    assert rms(result.std(times)) == pytest.approx(rms(result(times) - signal(times)), rel=0.15)


def test_a_long_record_of_nights_stays_calm_in_its_gaps():
    rng, ticks = np.random.default_rng(0), np.arange(400_000)
    truth = lfilter([1], [1, -1.96, 0.9604], rng.standard_normal(len(ticks)))
    truth /= truth.std()
    dark = np.flatnonzero((ticks % 1000 < 300) & (ticks % 100_000 < 60_000))
    t = np.sort(rng.choice(dark, 45_000, replace=False))
    result = reconstruct(t, truth[t] + 0.1 * rng.standard_normal(len(t)))
    at = ticks[t[0] : t[-1] : 37]
    errors = result(at) - truth[at]
    assert rms(errors) < 0.9
    assert np.abs(result(at)).max() < 5
    assert 0.92 < np.mean(np.abs(errors) < 1.96 * result.std(at)) < 0.98
    assert result.warnings == ()


def test_the_band_of_one_tone_in_heavy_noise_is_its_error():
    def tone(t):
        return 0.2 * np.sin(2 * np.pi * 700.3 * t)

    fits = [reconstruct(*sample(tone, 30_000, noise=1, seed=seed)) for seed in range(3)]
    ratio = rms([fit.std(GRID) for fit in fits]) / rms([fit(GRID) - tone(GRID) for fit in fits])
    assert 0.7 < ratio < 2


def test_evenly_spaced_stretches_are_not_fitted_past_their_nyquist_frequency():
    t = np.r_[np.arange(300), 300.37 + np.arange(300)]
    walk = np.random.default_rng(0).standard_normal(600).cumsum()
    assert reconstruct(t, walk).bandwidth < 0.51


@pytest.mark.parametrize("count", [2, 3, 16])
def test_a_few_constant_values(count):
    assert reconstruct(np.arange(count), np.ones(count), sigma=0.1)(0.5) == 1


@pytest.mark.parametrize("seed", [1, 3])
def test_a_faint_harmonic_above_the_first_level_is_found(seed):
    def tone(t):
        return np.sin(2 * np.pi * 17 * t) + 0.035 * np.sin(4 * np.pi * 17 * t + 1)

    assert rms(reconstruct(*sample(tone, 300, 0.1, seed))(GRID) - tone(GRID)) < 0.022


def band_limited(count, cycles):
    rng = np.random.default_rng(0)
    t, fine = np.sort(rng.random(count)), np.linspace(0, 1, 1 << 19)
    sizes = 1 / np.hypot(1, np.linspace(0, 5, cycles))
    signal = np.fft.irfft(sizes * rng.standard_normal(2 * cycles).view(complex), len(fine))
    truth = np.interp(t, fine, signal / signal.std())
    return t, truth, reconstruct(t, truth + rng.normal(0, 0.1, count))


def test_a_long_busy_record_starts_from_a_part_at_the_level_that_it_needs():
    assert 8000 < band_limited(42_000, 8000)[2].bandwidth < 12_000


@pytest.fixture(scope="module")
def dense():
    return band_limited(200_000, 4000)


def test_a_long_dense_record_starts_from_its_outline_and_takes_few_steps(dense):
    assert sum(level.iterations for level in dense[2].levels) < 45


def test_a_long_record_without_holes_is_not_judged_by_the_gaps_in_its_excerpt(dense):
    t, truth, result = dense
    assert result.validation.error == pytest.approx(0.1, rel=0.1)
    assert rms(result(t) - truth) < 0.025
