"""Outliers, jumps, trends, offsets and changing noise are found, but only where they are."""

import numpy as np
import pytest
from auto_problems import GRID, NOISE, rms, rough, sample, sines

from mlrecon import reconstruct

SIZES = [200, 2000, 30_000]  # exact, in blocks, and by excerpts


def error(result, truth=sines, at=GRID):
    return rms(result(at) - truth(at))


def covered(result, truth, at=GRID):
    return np.mean(np.abs(result(at) - truth(at)) < 1.96 * result.std(at))


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("count", [30, *SIZES])
def test_a_clean_record_has_no_faults(count):
    for seed in range(3 if count < 1000 else 1):
        result = reconstruct(*sample(rough(count // 8 % 90, seed), count, seed=seed))
        assert not result.outliers.any()
        assert result.jumps == result.warnings == ()


@pytest.mark.parametrize("count", SIZES)
def test_outliers_are_set_aside_singly_in_runs_and_at_the_ends(count):
    t, y = sample(count=count)
    rows = [0, 30, 70, 71, 72, 120, count - 1]
    told = reconstruct(np.delete(t, rows), np.delete(y, rows))
    y[rows] += [3, -0.6, 4, 4.2, 3.9, 1e30, -2]
    result = reconstruct(t, y)
    assert list(np.flatnonzero(result.outliers)) == rows
    assert error(result) < 1.1 * error(told)
    assert '`outliers="keep"`' in said(result)
    assert "told from a jump" in said(result)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_outliers_do_not_hide_each_other_in_a_fast_signal(seed):
    def tones(t):
        return np.sin(230 * t) + np.cos(151 * t) + 0.5 * np.sin(60 * t)

    rng, (t, y) = np.random.default_rng(seed), sample(tones, 256, seed=seed)
    rows = np.sort(rng.choice(np.arange(4, 252), 16, replace=False))
    told = reconstruct(np.delete(t, rows), np.delete(y, rows))
    y[rows] += rng.choice([-1, 1], 16) * rng.uniform(4, 10, 16)
    result = reconstruct(t, y)
    assert list(np.flatnonzero(result.outliers)) == list(rows)
    assert error(result, tones) < 1.2 * error(told, tones)


def test_a_long_run_of_fills_is_set_aside_but_a_pump_that_is_off_is_not():
    t, y = sample()
    off = (t > 0.3) & (t < 0.5)
    np.testing.assert_array_equal(reconstruct(t, np.where(off, -999, y)).outliers, off)
    pump = reconstruct(t, np.where(off, 0, 100 + y))
    assert not pump.outliers.any()
    assert len(pump.jumps) == 2


def test_a_fifth_of_the_samples_may_be_wild():
    t, y = sample(count=300)
    rng = np.random.default_rng(1)
    wild = rng.random(300) < 0.2
    y[wild] = rng.uniform(-20, 20, wild.sum())
    assert error(reconstruct(t, y)) < 0.6 * NOISE


@pytest.mark.parametrize("fill", [-999, None])
def test_more_outliers_than_good_samples_are_named(fill):
    t, y = sample(count=300)
    rng = np.random.default_rng(1)
    y = np.where(rng.random(300) < 0.6, fill or rng.uniform(-20, 20, 300), y)
    result = reconstruct(t, y)
    assert np.isfinite(result(GRID) + result.std(GRID)).all()
    assert "cannot be known which are the signal" in said(result)


def test_heavy_tails_lose_few_rows_and_little_accuracy():
    t, y = sample(count=600, noise=0)
    y += NOISE * np.random.default_rng(0).standard_t(2, 600)
    result = reconstruct(t, y)
    assert result.outliers.mean() < 0.03
    assert error(result) < 0.6 * error(reconstruct(t, y, outliers="keep"))


@pytest.mark.parametrize("rate", [0.02, 0.1, 1])
def test_counts_keep_their_mean(rate):
    t, counts = np.arange(600), np.random.default_rng(0).poisson(rate, 600)
    result = reconstruct(t, counts)
    assert not result.outliers.any()
    assert result(t).mean() == pytest.approx(counts.mean(), rel=0.03)


def test_a_narrow_peak_is_signal_and_the_rest_stays_smooth():
    def line(t):
        return 0.3 * t + 1 / (1 + ((t - 0.6) / 0.004) ** 2)

    t = np.linspace(0, 1, 501)
    result = reconstruct(t, line(t) + 0.01 * np.random.default_rng(0).standard_normal(501))
    assert not result.outliers.any()
    assert result(0.6) == pytest.approx(line(0.6), abs=0.04)
    assert error(result, line, t[:250]) < 0.003
    assert result.std(0.6) > 2 * result.std(0.2)


def test_a_regular_train_of_spikes_is_signal():
    t = np.arange(400)
    y = 5.0 * (t % 25 == 7) + NOISE * np.random.default_rng(0).standard_normal(400)
    result = reconstruct(t, y)
    assert not result.outliers.any()
    assert result(t)[7::25].min() > 4


def test_a_long_record_of_bursts_is_smooth_between_them():
    def bursts(t):
        return np.exp(-(((t % 0.25 - 0.1) / 0.01) ** 2)) * rough(250)(t)

    t, y = sample(bursts, 2500, noise=0.02)
    at = np.linspace(0, 1, 3000)
    result, calm = reconstruct(t, y), np.abs(at % 0.25 - 0.1) > 0.04
    assert error(result, bursts, at[calm]) < 0.3 * 0.02
    assert covered(result, bursts, at[np.abs(at % 0.25 - 0.1) < 0.01]) > 0.85


@pytest.mark.parametrize(("count", "size"), [(200, 0.6), (200, 5), (2000, 0.3), (30_000, 1)])
def test_a_jump_is_found_with_its_time_and_size(count, size):
    t, y = sample(count=count)
    result = reconstruct(t, y + size * (t > 0.4))
    (jump,) = result.jumps
    assert t[t <= 0.4][-1] < jump.time < t[t > 0.4][0]
    assert abs(jump.size - size) < 3 * jump.std < 0.2
    away = GRID[np.abs(GRID - 0.4) > 0.02]
    assert error(result, lambda t: sines(t) + size * (t > 0.4), away) < 1.3 * error(
        reconstruct(t, y)
    )
    assert result.std(jump.time) > 0.45 * size  # its place in the gap is unknown
    assert np.abs(result(GRID, derivative=1)).max() < 60
    assert reconstruct(t[:200], (y + size * (t > t[100]))[:200], jumps=False).jumps == ()


def test_a_known_jump_is_a_step_and_one_at_the_first_sample_is_named():
    t, y = sample()
    result = reconstruct(t, y + 0.2 * (t >= 0.4), jumps=[0.4, 0])
    (jump,) = result.jumps
    assert result(0.4 + 1e-9) - result(0.4 - 1e-9) == pytest.approx(jump.size, abs=1e-6)
    assert jump.size == pytest.approx(0.2, abs=3 * jump.std)
    assert "given with `jumps`" in said(result)


@pytest.mark.parametrize("count", [100, 500])
def test_columns_in_samples_without_noise(count):
    t, labels = sample(count=count)[0], np.arange(count) % 2
    assert error(reconstruct(t, t**2 + (t > 0.5)), lambda t: t**2 + (t > 0.5), t) < 1e-5
    assert error(reconstruct(t, sines(t) + labels, offset=labels)) < 1e-4


@pytest.mark.parametrize("count", SIZES)
@pytest.mark.parametrize("given", [False, True])
def test_a_noisy_stretch_is_weighed_as_if_its_sigmas_were_given(count, given):
    t, y = sample(count=count, noise=0)
    sigma = np.where((t > 0.3) & (t < 0.7), 0.4, 0.03)
    y += sigma * np.random.default_rng(1).standard_normal(count)
    result, told = reconstruct(t, y, sigma=0.03 if given else None), reconstruct(t, y, sigma=sigma)
    assert error(result) < 1.3 * error(told)
    np.testing.assert_allclose(result.std([0.15, 0.5]), told.std([0.15, 0.5]), rtol=0.4)
    assert not result.outliers.any()


@pytest.mark.parametrize("seed", [4, 6])
def test_short_bursts_of_noise_leave_the_weights_between_them_alone(seed):
    rng, t = np.random.default_rng(seed), np.arange(20_000.0)
    y = np.cumsum(0.05 * rng.standard_normal(len(t))) + 0.1 * rng.standard_normal(len(t))
    bursts = np.abs(t % 5000 - 1200) < 12
    y[bursts] += 0.5 * rng.standard_normal(bursts.sum())
    deviations = reconstruct(t, y).std(t)
    assert np.median(deviations[bursts]) > 1.5 * np.median(deviations)
    between = [np.median(deviations[start : start + 1000]) for start in range(2000, 20_000, 2500)]
    assert max(between) < 1.1 * min(between)


def test_a_stuck_sensor_does_not_outweigh_the_rest():
    t, y = sample(count=1500)
    y[500:700] = 0
    result = reconstruct(t, y)
    assert error(result, at=np.r_[t[:490], t[710:]]) < 0.3 * NOISE
    assert "200 samples in a row" in said(result)


def test_rows_that_are_there_twice_count_once():
    t, y = sample()
    twice = reconstruct(np.r_[t, t], np.r_[y, y])
    np.testing.assert_allclose(twice(GRID), reconstruct(t, y)(GRID), atol=1e-6)
    assert "200 rows repeat" in said(twice)


def test_a_trend_carries_on_with_a_band_that_grows():
    def rising(t):
        return 40 * t + 8 * t**2 + np.sin(150 * t)

    result, beyond = reconstruct(*sample(rising, 300, noise=0.2)), np.linspace(1, 1.15, 50)
    assert error(result, rising, beyond) < 0.4
    assert covered(result, rising, np.r_[beyond, 2]) == 1
    assert result(3) > result(2) + 40
    assert result.std(2) > 3 * result.std(1.2) > 9 * result.std(0.5)


def test_a_random_walk_has_no_trend():
    walks = np.random.default_rng(0).standard_normal((6, 100)).cumsum(axis=1)
    for walk in walks:
        result = reconstruct(np.arange(100), walk)
        assert result(2000) == pytest.approx(result(1000))


@pytest.mark.parametrize("direction", [1, -1])
def test_a_short_curve_that_is_dense_at_one_end(direction):
    def decay(t):
        return 10 * (np.exp(-0.15 * direction * t) - np.exp(-1.5 * direction * t))

    t = direction * np.array([0, 0.2, 0.5, 1, 1.5, 2, 3, 5, 7, 10, 16, 30])
    result = reconstruct(t, decay(t) + 0.05 * np.random.default_rng(0).standard_normal(12))
    at = direction * np.linspace(0, 30, 100)
    assert error(result, decay, at) < 0.15
    slopes = (result(at + 1e-4) - result(at - 1e-4)) / 2e-4
    np.testing.assert_allclose(result(at, derivative=1), slopes, atol=1e-3)
    assert covered(result, decay, direction * np.array([40, 60, 100])) == 1


def test_each_instrument_gets_an_offset_and_a_noise():
    t, y = sample(count=600, noise=0)
    rng = np.random.default_rng(1)
    labels, offsets, noises = rng.choice(3, 600, p=[0.3, 0.5, 0.2]), [2, 0, -1], [0.02, 0.05, 0.3]
    y += np.take(offsets, labels) + np.take(noises, labels) * rng.standard_normal(600)
    result = reconstruct(t, y, offset=np.array(["a", "b", "c"])[labels])
    assert error(result) < 0.012
    for name, value, noise in zip("abc", offsets, noises, strict=True):
        assert abs(result.offsets[name].value - value) <= 3 * result.offsets[name].std < 0.1
        assert result.offsets[name].noise == pytest.approx(noise, rel=0.25)
    assert result.warnings == ()


def test_instruments_that_cannot_be_compared_are_named():
    t, y = sample()
    labels = np.where(np.arange(200) == 7, "lone", np.where(t > 0.6, "late", "early"))
    result = reconstruct(t, y + (labels != "early"), offset=labels)
    assert "one usable sample of 'lone'" in said(result)
    assert "'late' never overlap" in said(result)
    assert abs(result.offsets["late"].value - 1) < 3 * result.offsets["late"].std


def test_an_instrument_of_fills_alone():
    t, y = sample(count=210)
    labels = np.arange(210) % 3
    assert error(reconstruct(t, np.where(labels == 0, -999, y), offset=labels)) < 0.6 * NOISE


@pytest.mark.parametrize("column", ["sigma", "width"])
def test_faults_in_complex_samples_with_sigmas_or_widths(column):
    def truth(t):
        return sines(t) + 1j * sines(1 - t) + (2 - 1j) * (t > 0.6)

    t, y = sample(truth, 300)
    rng = np.random.default_rng(1)
    y += 1j * NOISE * rng.standard_normal(300)
    y[[20, 200]] += [5j, -6]
    extra = {"sigma": rng.uniform(0.06, 0.08, 300), "width": 1e-3 * rng.random(300)}
    result = reconstruct(t, y, **{column: extra[column]})
    assert list(np.flatnonzero(result.outliers)) == [20, 200]
    assert result.jumps[0].size == pytest.approx(2 - 1j, abs=0.1)
    assert error(result, truth, GRID[np.abs(GRID - 0.6) > 0.02]) < 0.6 * NOISE


@pytest.mark.parametrize("width", [2, 3])
def test_a_lone_line_of_a_few_samples_is_kept(width):
    t = np.arange(300.0)
    for seed in range(4):
        line = 100 * np.exp(-2.77 * ((t - 150 - seed / 4) / width) ** 2)
        result = reconstruct(t, line + np.random.default_rng(seed).standard_normal(300))
        assert not result.outliers.any()
        assert np.abs(result(t) - line).max() < 6


def test_a_lone_flare_in_a_long_record_is_followed():
    def flare(t):
        return 5 * np.exp(-np.abs(t - 0.5) * 3000) * (t > 0.5)

    t, y = sample(flare, 25_000, seed=3)
    at = np.r_[t, np.linspace(0.5001, 0.502, 100)]
    assert np.abs(reconstruct(t, y)(at) - flare(at)).max() < 8 * NOISE


def test_rain_keeps_its_storms():
    rng = np.random.default_rng(1)
    rain = (rng.random(400) < 0.05) * rng.exponential(4, 400)
    assert reconstruct(np.arange(400), rain)(np.arange(400)).sum() == pytest.approx(
        rain.sum(), 0.05
    )


def test_coarse_values_without_noise_do_not_make_the_curve_ring():
    def curve(t):
        return np.exp(-4 * t) - np.exp(-40 * t)

    t = sample(count=1800)[0]
    assert np.abs(reconstruct(t, np.round(8 * curve(t)) / 8)(GRID) - curve(GRID)).max() < 0.12


def test_sparse_samples_that_climb_at_an_end_are_no_outliers():
    t, y = sample(lambda t: sines(0.08 * t), 16, seed=48)
    assert not reconstruct(t, y).outliers.any()


STEEP = {
    "growth": (20, lambda t: 3.0 ** (t - 15)),
    "decay": (20, lambda t: 1000 * np.exp(-1.2 * t)),
    "sigmoid": (20, lambda t: 100 / (1 + np.exp(-4 * (t - 17.5)))),
    "power": (200, lambda t: 1000 / (t + 1) ** 2),
}


@pytest.mark.parametrize("kind", STEEP)
def test_a_steep_end_is_signal(kind):
    count, curve = STEEP[kind]
    t = np.arange(count, dtype=float)
    result = reconstruct(t, curve(t) + 0.3 * np.random.default_rng(0).standard_normal(count))
    assert not result.outliers.any()
    assert np.abs(result(t) - curve(t)).max() < 0.1 * curve(t).max()


@pytest.mark.parametrize("seed", range(4))
def test_a_swarm_of_outliers_with_its_long_runs_is_set_aside(seed):
    t, y = sample(count=2000, seed=seed)
    rng = np.random.default_rng([seed, 3])
    wild = (t > 0.4) & (rng.random(len(t)) < 0.3)
    y[wild] = rng.uniform(-20, 20, wild.sum())
    y[1500:1506] = rng.uniform(10, 20, 6)
    result = reconstruct(t, y)
    assert result.outliers[1500:1506].all()
    assert error(result) < 0.02


def test_kept_spikes_pull_the_curve_and_do_not_pass_for_noise():
    t, y = sample(count=300)
    y[[40, 41, 200]] += [6, -5, 9]
    assert reconstruct(t, y, outliers="keep")(t[200]) - sines(t[200]) > 2


def test_the_size_of_a_jump_in_a_gap_is_not_the_difference_across_it():
    t, y = sample(gap=0.05)
    result = reconstruct(t, y + 1.5 * (t > 0.5), jumps=[0.5])
    assert error(result, lambda t: sines(t) + 1.5 * (t > 0.5)) < 0.03


@pytest.mark.parametrize("place", [0.4, 0.55])
def test_the_samples_beside_a_jump_with_a_kink_are_no_outliers(place):
    t = np.linspace(0, 1, 200)
    y = np.where(t < place, 0.3 * t, -1 + 0.15 * np.exp(-np.abs(t - place) / 0.03))
    result = reconstruct(t, y + np.random.default_rng(0).normal(0, 1e-4, 200))
    assert len(result.jumps) == 1
    assert not result.outliers.any()


def test_a_stuck_sensor_is_not_taken_for_a_precise_one():
    t, y = sample(count=1000, noise=0.02)
    y += (t > 0.6) * np.random.default_rng(9).normal(0, 0.3, 1000)
    y[200:260] = y[200]
    noises = reconstruct(t, y)._signal.fit.sample_noise()
    assert noises[210:250].mean() > 0.5 * noises[350:500].mean()


@pytest.mark.parametrize("seed", [3, 6, 10])
def test_a_bend_is_found_beneath_a_strong_cycle(seed):
    def level(t):
        return 1.5 * t + 0.012 * t**2 + 3 * np.sin(2 * np.pi * t)

    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 30, 360))
    result = reconstruct(t, level(t) + rng.normal(0, 0.3, 360))
    assert error(result, level, np.linspace(30, 35, 100)) < 0.7


@pytest.mark.parametrize("seed", [5, 6, 8])
def test_a_jump_onto_a_falling_slope_leaves_no_outliers(seed):
    def signal(t):
        return 2 * np.cos(200 * (t - 0.45)) + 4 * (t > 0.45)

    t, y = sample(signal, 256, seed=seed)
    result = reconstruct(t, y)
    assert not result.outliers.any()
    assert result.jumps[0].size == pytest.approx(4, abs=0.4)


def test_among_many_outliers_none_passes_for_a_peak_because_it_fell_on_a_slope():
    t, y = sample(rough(25, 17), 256, 0.1, 17)
    rng = np.random.default_rng([17, 4])
    rows = np.sort(rng.choice(256, 13, replace=False))
    y[rows] += rng.uniform(3, 12, 13) * rng.choice([-1, 1], 13)
    assert reconstruct(t, y).outliers[rows].all()


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_stretch_does_not_make_outliers_and_a_jump_pass_for_signal(seed):
    rng, (t, y) = np.random.default_rng([seed, 7]), sample(count=500, noise=0, seed=seed)
    y += np.where(np.abs(t - 0.3) < 0.1, 0.2, 0.04) * rng.standard_normal(500) + 1.5 * (t > 0.6)
    rows = np.arange(17, 500, 41) + rng.integers(-9, 9, 12)
    y[rows] += rng.choice([-1, 1], 12) * rng.uniform(1.5, 2.2, 12)
    result = reconstruct(t, y)
    assert list(np.flatnonzero(result.outliers)) == list(rows)
    assert len(result.jumps) == 1
