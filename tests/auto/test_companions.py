"""Other columns beside the series: against dense least squares, and on generated records."""

import numpy as np
import pytest
from auto_problems import rms
from scipy.ndimage import gaussian_filter1d

import mlrecon

TIMES = np.arange(160.0)
GAP = (TIMES >= 70) & (TIMES < 95)
NOISE = 0.05


def wander(rng, width, count=160):
    values = gaussian_filter1d(rng.standard_normal(count + 100), width)[50:-50]
    return values / values.std()


def record(response=lambda x: 2 * x, seed=0):
    """A companion, the signal, and its samples with a gap."""
    rng = np.random.default_rng(seed)
    x = wander(rng, 2.5)
    signal = response(x) + 0.2 * wander(rng, 10)
    return x, signal, np.where(GAP, np.nan, signal + NOISE * rng.standard_normal(len(x)))


def miss(result, signal):
    return np.sqrt(np.mean(np.abs(result(TIMES[GAP]) - signal[GAP]) ** 2))


@pytest.fixture(scope="module")
def fitted():
    x, signal, y = record()
    return mlrecon.reconstruct(TIMES, y, using={"x": 10 * x + 300}), signal


def test_a_companion_fills_the_gap_and_its_gain_is_in_the_columns_units(fitted):
    result, signal = fitted
    assert miss(result, signal) < 0.15
    assert abs(result.using["x"].gain - 0.2) < 3 * result.using["x"].std < 0.006
    assert result.validation.error < result.validation.error_of_lines / 4
    assert result.warnings == ()


def test_the_gain_the_curve_and_the_band_are_those_of_dense_least_squares():
    """Under the learned spectrum, with a free constant. A given level leaves one series alone."""
    x, _, y = record()
    result = mlrecon.reconstruct(TIMES, y, using={"x": x}, level=12, noise=NOISE, jumps=False)
    signal, plain = result._signal, TIMES / TIMES[-1]
    band, unit = signal.fit.band, signal.samples.scale
    prior, (errors,) = band.posterior.prior, band.added
    waves = np.cos(2 * np.pi * np.multiply.outer(plain - plain[:, None], np.arange(13)) / 2)
    kernel = waves @ (prior.spectrum * np.r_[1, np.full(12, 2)]) * NOISE**2 / prior.noise_variance
    inverse = np.linalg.inv(kernel[~GAP][:, ~GAP] + NOISE**2 * np.eye((~GAP).sum()))
    design = np.c_[np.ones(len(x)), x]
    covariance = np.linalg.inv(design[~GAP].T @ inverse @ design[~GAP])
    sizes = covariance @ design[~GAP].T @ inverse @ y[~GAP]
    weights = kernel[:, ~GAP] @ inverse
    assert result.using["x"].gain == pytest.approx(sizes[1], abs=0.1 * covariance[1, 1] ** 0.5)
    assert result.using["x"].std == pytest.approx(covariance[1, 1] ** 0.5, rel=0.02)
    curve = design @ sizes + weights @ (y[~GAP] - design[~GAP] @ sizes)
    assert result(TIMES) == pytest.approx(curve, abs=0.005)
    left = (design - weights @ design[~GAP]) @ covariance[:, 1] / covariance[1, 1] ** 0.5
    assert unit * np.sqrt(errors.variance(plain, 0)) == pytest.approx(abs(left), rel=0.1, abs=5e-4)


def test_a_noisy_companion_keeps_its_gain():
    x, signal, y = record()
    noisy = x + 0.3 * np.random.default_rng(1).standard_normal(len(x))
    result = mlrecon.reconstruct(TIMES, y, using={"x": noisy})
    assert result.using["x"].gain == pytest.approx(2, abs=0.25)
    assert miss(result, signal) < 0.5  # its noise alone would leave 0.6


@pytest.mark.parametrize(
    ("response", "most"), [(np.abs, 0.25), (lambda x: 2 * np.r_[x[:2], x[:-2]], 0.3)]
)
def test_a_bent_or_a_late_response_is_followed(response, most):
    x, signal, y = record(response)
    assert miss(mlrecon.reconstruct(TIMES, y, using={"x": x}), signal) < most


def test_a_companions_steps_are_not_taken_for_jumps():
    x, signal, y = record(lambda x: 3.0 * (x > 0))
    result = mlrecon.reconstruct(TIMES, y, using={"on": x > 0})
    assert result.jumps == ()
    assert miss(result, signal) < 0.2


def test_the_band_widens_where_the_companion_is_missing_too(fitted):
    x, signal, y = record()
    result = mlrecon.reconstruct(TIMES, y, using={"x": np.where(GAP, np.nan, x)})
    assert result.std(82) > 10 * fitted[0].std(82)
    assert result.mean_std(75, 90) > 5 * fitted[0].mean_std(75, 90)
    assert result.std(30) < 2 * fitted[0].std(30)
    assert np.mean(abs(result(TIMES) - signal)[GAP] < 1.96 * result.std(TIMES[GAP])) > 0.8


def test_twelve_useless_companions_change_nothing():
    rng, t = np.random.default_rng(3), np.arange(100.0)
    y = wander(rng, 4, 100) + NOISE * rng.standard_normal(100)
    using = {f"x{index}": wander(rng, 4, 100) + rng.normal(0, 0.1, 100) for index in range(12)}
    result = mlrecon.reconstruct(t, y, using=using)
    assert {each.gain for each in result.using.values()} == {0}
    assert result(t + 0.5) == pytest.approx(mlrecon.reconstruct(t, y)(t + 0.5))


def test_unusable_companions_are_left_out_with_a_note():
    x, signal, y = record()
    using = {"x": x, "flat": 0 * x, "none": np.nan * x, "twin": 3 - 2 * x, "echo": 5 * y}
    result = mlrecon.reconstruct(TIMES, y, using=using)
    reasons = ("constant", "empty", "a copy of 'x'", "a copy of the value")
    assert [note.rpartition(" is ")[2] for note in result.notes] == [f"{r}." for r in reasons]
    assert result.log["using"]["flat"] == {"gain": 0, "std": None}
    assert miss(result, signal) < 0.15


def test_a_companions_outliers_do_not_reach_the_curve():
    x, signal, y = record()
    x[[20, 80]] = -999
    result = mlrecon.reconstruct(TIMES, y, using={"x": x})
    assert miss(result, signal) < 0.15
    assert "2 of the 160 rows of 'x'" in result.warnings[0]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"using": {"x": ["a"] * 160}}, "one real number for each time"),
        ({"using": {"x": [1, 2]}}, "one real number for each time"),
        ({"using": TIMES}, "maps names to columns"),
        ({"using": {"x": TIMES}, "method": "cgne"}, "applies only to"),
        ({"using": {"x": TIMES}, "method": "linear"}, "does not apply"),
    ],
)
def test_what_cannot_be_a_companion_is_refused(keywords, words):
    with pytest.raises(mlrecon.MlreconError, match=words):
        mlrecon.reconstruct(TIMES, np.sin(TIMES), **keywords)


def test_a_stuck_companion_is_named():
    rng, t = np.random.default_rng(0), np.arange(300.0)
    other = rng.standard_normal(300).cumsum()
    y = 2 * other + rng.normal(0, 0.5, 300)
    y[120:180], other[130:170] = np.nan, other[130]
    assert (
        "in 'c', 40 samples in a row" in mlrecon.reconstruct(t, y, using={"c": other}).warnings[0]
    )


def test_a_companion_keeps_a_hidden_period():
    def pulse(t):
        return np.sin(10.25 * t) + 0.4 * np.sin(20.5 * t + 1)

    rng, at = np.random.default_rng(0), np.linspace(5, 995, 500)
    t = np.sort(rng.uniform(0, 1000, 50))
    y, other = pulse(t) + rng.normal(0, 0.02, 50), 3 * pulse(t) + rng.normal(0, 0.05, 50)
    assert rms(mlrecon.reconstruct(t, y, using={"c": other})(at) - pulse(at)) < 0.05


def test_validation_holds_where_a_companion_has_no_rows_of_its_own():
    rng, t = np.random.default_rng(0), np.arange(600.0)
    other = rng.standard_normal(600).cumsum()
    y, kept = other + rng.normal(0, 0.05, 600), np.r_[True, rng.random(598) < 0.5, True]
    result = mlrecon.reconstruct(t[kept], y[kept], using={"c": other[kept]})
    assert result.validation.error == pytest.approx(rms(result(t[~kept]) - y[~kept]), rel=0.6)
