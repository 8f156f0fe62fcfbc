"""Limits and monotony hold for the curve, its band, its means, its slope and a stored fit."""

import numpy as np
import pytest

import mlrecon
from mlrecon import InputError, OptionError, reconstruct
from mlrecon._fit.signal import share_within

AT = np.linspace(0, 1, 600)
EDGES = np.linspace(0, 1, 41)


def humidity(t):
    return np.minimum(88 + 20 * np.cos(25 * t), 100)


def saturated():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 200)
    return t, np.minimum(88 + 20 * np.cos(25 * t) + rng.standard_normal(200), 100)


def growth(t):
    return 1 / (1 + np.exp(20 * (0.5 - t)))


def grown():
    rng = np.random.default_rng(5)
    t = np.sort([0, 1, *rng.random(70)])
    return t, growth(t) + 0.06 * rng.standard_normal(72)


def meter():
    rng = np.random.default_rng(1)
    t, starts = np.sort([0, 1, *rng.random(118)]), rng.random(12)
    return t, np.clip(t[:, None] - starts, 0, 0.02) @ rng.uniform(50, 150, 12)


@pytest.fixture(scope="module")
def limited():
    return reconstruct(*saturated(), bounds=(None, 100))


@pytest.fixture(scope="module")
def rising():
    return reconstruct(*grown(), monotone="increasing")


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 0.5), (-1, 2), (1.5, np.inf), (-3, -2)])
def test_the_error_of_a_clipped_variable_is_that_of_simulation(low, high):
    draws = np.clip(1 + 2 * np.random.default_rng(0).standard_normal(400_000), low, high)
    expected = np.sqrt(np.mean((draws - np.clip(1, low, high)) ** 2)) / 2
    found = share_within(*(np.array([float(each)]) for each in (1, 2, low, high)))
    assert found[0] == pytest.approx(expected, rel=0.02)


def test_a_limit_holds_everywhere(limited):
    flat = AT[np.cos(25 * AT) > 0.9]
    assert (limited(flat) == 100).all()
    assert limited(AT).max() == 100 >= limited.mean(EDGES[:-1], EDGES[1:]).max()
    assert not limited(flat, derivative=1).any()
    inner = flat[np.abs(flat - 0.5) < 0.4]  # at the ends, no sample says that the curve stays up
    assert limited.std(inner).max() < 0.01 < limited.std(AT[humidity(AT) < 95]).min()
    assert limited.mean_std(0.24, 0.26) < 0.01
    assert np.mean(np.abs(limited(AT) - humidity(AT)) <= 1.96 * limited.std(AT)) > 0.9
    assert limited.warnings == limited.notes == ()


def test_samples_that_all_lie_on_a_limit_are_a_constant():
    assert not reconstruct(AT, 0 * AT, bounds=(0, None))(AT).any()


def test_means_and_slopes_are_those_of_the_limited_curve(limited):
    fine = (np.arange(40_000) + 0.5) / 40_000
    expected = limited(fine).reshape(40, -1).mean(axis=1)
    np.testing.assert_allclose(limited.mean(EDGES[:-1], EDGES[1:]), expected, atol=1e-3)
    slopes = (limited(AT + 1e-8) - limited(AT - 1e-8)) / 2e-8
    np.testing.assert_allclose(limited(AT, derivative=1), slopes, atol=0.01)


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_limits_are_in_the_values_unit_under_a_transform(transform):
    result = reconstruct(*saturated(), bounds=(0, 100), transform=transform)
    assert result(AT).max() == pytest.approx(100, abs=1e-9)
    assert result(AT).max() <= 100
    assert np.abs(result(AT) - humidity(AT)).max() < 1.5


def test_a_fill_far_past_a_limit_is_no_censored_sample():
    t, y = saturated()
    y[20:30] = -999
    result = reconstruct(t, y, bounds=(0, 100))
    assert list(np.flatnonzero(result.outliers)) == list(range(20, 30))


def test_showers_that_a_limit_would_erase_are_named():
    rng = np.random.default_rng(0)
    rain = (rng.random(300) < 0.15) * rng.exponential(3, 300)
    assert (
        "does not keep the samples' mean"
        in reconstruct(range(300), rain, bounds=(0, None)).warnings[-1]
    )


def test_a_monotone_curve_never_turns_back_and_is_no_worse_for_it(rising):
    free, wide = reconstruct(*grown()), np.linspace(-3, 4, 5000)
    assert np.diff(free(AT)).min() < 0 <= np.diff(rising(wide)).min()
    assert rising(wide, derivative=1).min() >= 0
    assert rising.mean(EDGES[:-1], EDGES[1:], derivative=1).min() >= 0
    assert np.std(rising(AT) - growth(AT)) <= np.std(free(AT) - growth(AT))
    assert np.mean(np.abs(rising(AT) - growth(AT)) < 1.96 * rising.std(AT)) > 0.85


def test_a_falling_curve_is_the_mirror_of_a_rising_one(rising):
    t, y = grown()
    falling = reconstruct(t, -y, monotone="decreasing")
    np.testing.assert_allclose(falling(AT), -rising(AT), atol=1e-6)
    np.testing.assert_allclose(falling.std(AT), rising.std(AT), rtol=1e-3)


def test_between_equal_readings_a_meter_is_known():
    t, y = meter()
    result, free = reconstruct(t, y, monotone="increasing"), reconstruct(t, y)
    rests = (t[1:] + t[:-1])[np.diff(y) == 0] / 2
    assert np.abs(result(t) - y).max() < 0.03 * np.ptp(y)
    assert result.std(rests).mean() < free.std(rests).mean()


@pytest.mark.parametrize("name", ["limited", "rising"])
def test_a_stored_fit_keeps_what_is_known(name, request, tmp_path):
    (result := request.getfixturevalue(name)).save(tmp_path / "fit.h5")
    loaded = mlrecon.load(tmp_path / "fit.h5")
    np.testing.assert_allclose(loaded(AT), result(AT), atol=1e-9)
    np.testing.assert_allclose(loaded.std(AT), result.std(AT), atol=1e-6)


def test_the_flags_are_named_where_they_are_needed():
    assert "add `bounds=(None, 100)`" in reconstruct(*saturated()).notes[0]
    assert 'monotone="increasing"' in " ".join(reconstruct(*meter()).notes)
    assert reconstruct(*grown()).notes == ()


def test_samples_that_speak_against_the_direction():
    t, y = grown()
    with pytest.raises(InputError, match="plainly rise"):
        reconstruct(t, y, monotone="decreasing")
    reset = reconstruct(t, 10 * t - 2 * (t > 0.6) + (y - growth(t)), monotone="increasing")
    assert "fall by far more than their noise" in reset.warnings[-1]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"bounds": (1, 0)}, "must lie below"),
        ({"bounds": (np.nan, 1)}, "finite number"),
        ({"bounds": 3}, "a pair"),
        ({"bounds": (5, None)}, "lie at or past"),
        ({"bounds": (0, 1), "method": "cgne"}, "applies only"),
        ({"bounds": (0, 1), "transform": "degrees"}, "angles"),
        ({"monotone": "up"}, "is unknown"),
        ({"monotone": "increasing", "space": "trig"}, "repeat"),
        ({"monotone": "increasing", "method": "pchip"}, "does not apply"),
        ({"censored": np.ones(72, int)}, "are censored"),
        ({"censored": np.full(72, 2)}, "-1"),
        ({"censored": np.zeros(72, bool)}, "-1"),
        ({"censored": np.zeros(72), "method": "linear"}, "applies only"),
    ],
)
def test_what_cannot_be_is_refused(keywords, cause):
    with pytest.raises((OptionError, InputError), match=cause):
        reconstruct(*grown(), **keywords)


def test_complex_values_have_no_limits():
    t, y = grown()
    with pytest.raises(OptionError, match="no order"):
        reconstruct(t, y + 1j * t, bounds=(0, 1))
