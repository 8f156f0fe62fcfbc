"""`transform` and `time_transform`: results in the user's own units."""

import numpy as np
import pytest

import mlrecon

AT = np.linspace(1.05, 9.95, 90)


def times(rng, count=150):
    return np.sort([1, 10, *rng.uniform(1, 10, count - 2)])


def wave(t):
    return np.sin(2 * t) + 0.4 * np.cos(4.6 * t)


def around(angles, turn=360):
    return (angles + turn / 2) % turn - turn / 2


# The options; the signal; and its samples.
CASES = {
    "log": (
        {"transform": "log"},
        lambda t: np.exp(3 * wave(t)),
        lambda rng, signal: signal * np.exp(0.2 * rng.standard_normal(len(signal))),
    ),
    "sqrt": (
        {"transform": "sqrt"},
        lambda t: 3 * np.exp(2 * wave(t)),
        lambda rng, signal: rng.poisson(signal),
    ),
    "degrees": (
        {"transform": "degrees"},
        lambda t: 200 * wave(t),
        lambda rng, signal: (signal + 15 * rng.standard_normal(len(signal))) % 360,
    ),
    "log time": (
        {"time_transform": "log", "transform": "log"},
        lambda t: t**-2 * np.exp(wave(3 * np.log(t))),
        lambda rng, signal: signal * np.exp(0.1 * rng.standard_normal(len(signal))),
    ),
}


def fitted(case, seed, **more):
    (options, signal, observe), rng = CASES[case], np.random.default_rng(seed)
    t = times(rng)
    return mlrecon.reconstruct(t, observe(rng, signal(t)), **options, **more)


@pytest.mark.parametrize("case", CASES)
def test_the_bands_cover_the_truth(case):
    """Of the values, the slopes and the means, over simulated records."""
    signal, edges = CASES[case][1], np.linspace(1, 10, 19)
    slope = (signal(AT + 1e-6) - signal(AT - 1e-6)) / 2e-6
    dense = signal(edges[:-1, None] + (np.arange(200) + 0.5) / 400)
    mean, fold = dense.mean(axis=1), np.asarray
    if case == "degrees":
        mean, fold = np.angle(np.exp(1j * np.radians(dense)).mean(axis=1), deg=True), around
    scores = [[], [], []]
    for seed in range(6):
        result, steps = fitted(case, seed), (edges[:-1], edges[1:])
        scores[0] += list(fold(result(AT) - signal(AT)) / result.std(AT))
        scores[1] += list((result(AT, derivative=1) - slope) / result.std(AT, derivative=1))
        scores[2] += list(fold(result.mean(*steps) - mean) / result.mean_std(*steps))
    for own in scores:
        assert np.mean(np.abs(own) < 1.96) > 0.88
        assert np.std(own) > 0.6


@pytest.mark.parametrize("case", CASES)
def test_derivatives_are_those_of_the_values(case):
    result, step = fitted(case, 0, method="cgne"), 1e-5
    for order in (1, 2, 3, 4):
        ahead, behind = (result(AT + side, derivative=order - 1) for side in (step, -step))
        change = around(ahead - behind) if case == "degrees" else ahead - behind
        found = result(AT, derivative=order)
        np.testing.assert_allclose(found, change / (2 * step), atol=1e-4 * np.abs(found).max())


@pytest.mark.parametrize("background", [0.05, 0.6, 2])
def test_low_counts_are_unbiased_and_never_negative(background):
    t = np.linspace(0, 1, 500)
    rate = background + 30 * np.exp(-(((t - 0.5) / 0.04) ** 2))
    counts, low = np.random.default_rng(0).poisson(rate), np.abs(t - 0.5) > 0.15
    result = mlrecon.reconstruct(t, counts, transform="sqrt")
    assert result(np.linspace(-0.2, 1.2, 2000)).min() >= 0
    assert result(t[low]).mean() == pytest.approx(counts[low].mean(), rel=0.12)
    assert not result.outliers.any()


def test_a_cosmic_ray_among_low_counts_is_still_an_outlier():
    counts = np.random.default_rng(0).poisson(0.6, 200)
    counts[70] = 400
    result = mlrecon.reconstruct(np.arange(200), counts, transform="sqrt")
    assert list(np.flatnonzero(result.outliers)) == [70]


def test_rain_keeps_its_total():
    rng, t = np.random.default_rng(1), np.arange(400.0)
    rain = (rng.random(400) < 0.08 + 0.4 * np.sin(t / 60) ** 2) * rng.exponential(4, 400)
    assert mlrecon.reconstruct(t, rain, transform="sqrt").mean(0, 399) == pytest.approx(
        rain.mean(), rel=0.05
    )


def test_values_far_below_the_largest_keep_their_digits():
    t = np.linspace(0, 1, 60)
    result = mlrecon.reconstruct(t, 10 ** (-40 * t + np.sin(5 * t)), transform="log")
    np.testing.assert_allclose(result(t), 10 ** (-40 * t + np.sin(5 * t)), rtol=0.02)


@pytest.mark.parametrize(
    ("transform", "low", "turn"),
    [("degrees", 0, 360), ("degrees", -180, 360), ("radians", -np.pi, 2 * np.pi)],
)
def test_a_winding_phase_stays_in_the_inputs_range(transform, low, turn):
    rng = np.random.default_rng(2)
    t = times(rng)  # some gaps hold more than half a turn
    noisy = turn * (2.5 * t + 0.02 * rng.standard_normal(len(t)))
    result = mlrecon.reconstruct(t, (noisy - low) % turn + low, transform=transform)
    assert low <= result(AT).min() < result(AT).max() < low + turn
    assert np.abs(around(result(AT) - turn * 2.5 * AT, turn)).max() < 0.02 * turn
    assert np.median(result(AT, derivative=1)) == pytest.approx(2.5 * turn, rel=0.01)


def test_angles_that_point_anywhere_get_a_warning():
    rng = np.random.default_rng(3)
    result = mlrecon.reconstruct(times(rng), rng.uniform(0, 360, 150), transform="degrees")
    assert "opposite" in " ".join(result.warnings)


@pytest.mark.parametrize("transform", ["log", "sqrt", "degrees"])
def test_sigma_and_noise_are_in_the_values_unit(transform):
    rng = np.random.default_rng(4)
    t = times(rng)
    y = 100 + 50 * wave(t) + 2 * rng.standard_normal(len(t))
    plain = mlrecon.reconstruct(t, y, noise=2)
    for given in ({"noise": 2}, {"sigma": 2.0}):
        result = mlrecon.reconstruct(t, y, transform=transform, **given)
        assert result.noise == pytest.approx(2, rel=0.15)
        assert np.median(result.std(AT) / plain.std(AT)) == pytest.approx(1, abs=0.3)
        assert not result.warnings


def test_under_log_a_share_is_of_each_value():
    result, estimated = fitted("log", 0, noise="20%"), fitted("log", 0)
    assert result.noise == pytest.approx(estimated.noise, rel=0.15)
    np.testing.assert_allclose(result.std(AT), estimated.std(AT), rtol=0.3)


def test_under_log_jumps_and_offsets_are_in_the_values_unit():
    rng = np.random.default_rng(5)
    t, second = times(rng), rng.random(150) < 0.3
    y = 100 * np.where(t > 6, 3, 1) * np.where(second, 1.5, 1) * rng.lognormal(0, 0.01, 150)
    result = mlrecon.reconstruct(t, y, transform="log", offset=second, jumps=[6])
    assert [(jump.time, round(jump.size, -1)) for jump in result.jumps] == [(6, 200)]
    assert result.offsets["True"].factor == pytest.approx(1.5, rel=0.01)
    assert result.offsets["True"].value == pytest.approx(0.5 * np.median(y), rel=0.03)


@pytest.mark.parametrize("transform", ["log", "sqrt", "radians"])
def test_constant_values_and_dropped_rows(transform):
    y = np.ma.masked_less([3, 3, -1, np.nan, 3, 3], 0)
    assert mlrecon.reconstruct([5, 4, 3, 2, 1, 0], y, transform=transform)(2.5) == pytest.approx(3)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([3, 0, 1, 0], {"transform": "log"}, r"index 1 is 0 \(the first of 2\).*sqrt"),
        ([3, 2, -1, 0], {"transform": "sqrt"}, "index 2 is -1, but"),
        ([3, 2, 999, 0], {"transform": "degrees"}, "index 2 is 999.*NaN"),
        ([3, 2, 90, 0], {"transform": "radians"}, "index 2 is 90"),
        ([3, 2, 1, 4], {"time_transform": "log"}, "time at index 3 is 0"),
        ([3, 2, 1, 4j], {"transform": "log"}, "complex"),
        ([3, 2, 1, 4], {"transform": "log", "width": 1}, "`width` does not apply"),
        ([3, 2, 1, 4], {"transform": "sqrt", "offset": [0, 0, 1, 1]}, "`offset` has no meaning"),
        ([3, 2, 1, 4], {"transform": "degrees", "noise": "5%"}, "in degrees"),
        ([3, 2, 1, 4], {"time_transform": "log", "space": "trig", "period": 2}, "`period`"),
        ([3, 2, 1, 4], {"transform": "exp"}, "unknown"),
    ],
)
def test_what_a_transform_cannot_take_is_refused(y, options, cause):
    with pytest.raises(mlrecon.MlreconError, match=cause):
        mlrecon.reconstruct([3, 2, 1, 0], y, **options)


def test_what_a_transformed_result_cannot_give_is_refused():
    result = fitted("log time", 0, method="cgne")
    with pytest.raises(mlrecon.OptionError, match=r"`spectrum\(\)` does not apply"):
        result.spectrum()
    with pytest.raises(mlrecon.InputError, match="above zero"):
        result([1, -2])
    with pytest.raises(mlrecon.OptionError, match="these are dates"):
        mlrecon.reconstruct(np.arange(3).astype("datetime64[D]"), [1, 2, 3], time_transform="log")
