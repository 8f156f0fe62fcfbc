"""The plain methods, mean rates and the hint for a log of changes, in Python."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, interp1d

import mlrecon
from mlrecon._core.fit import Fit
from mlrecon._core.samples import prepare_samples
from mlrecon._core.scales import Scale
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import mean_rate_stds

RNG = np.random.default_rng(0)
T, Y = np.sort(RNG.uniform(3, 40, 30)), RNG.normal(5, 3, 30).round(1)
ORACLES = {
    "hold": interp1d(T, Y, "previous"),
    "linear": interp1d(T, Y),
    "pchip": PchipInterpolator(T, Y),
}


@pytest.mark.parametrize("method", ORACLES)
def test_values_and_means_are_scipys(method):
    result, oracle = mlrecon.reconstruct(T[::-1], Y[::-1], method=method), ORACLES[method]
    at = np.linspace(T[1], T[-2], 200_001)
    np.testing.assert_array_equal(result(T), Y)
    np.testing.assert_array_equal(result([-50, 90]), Y[[0, -1]])
    np.testing.assert_allclose(result(at[1:-1:999]), oracle(at[1:-1:999]), atol=1e-11)
    assert result.mean(at[0], at[-1]) == pytest.approx(oracle(at).mean(), abs=2e-4)
    rate = (Y[-2] - Y[1]) / (T[-2] - T[1])
    assert result.mean(at[0], at[-1], derivative=1) == pytest.approx(rate)


def test_derivatives():
    at = (T[1:] + T[:-1]) / 2
    cubic, lines = (mlrecon.reconstruct(T, Y, method=method) for method in ("pchip", "linear"))
    np.testing.assert_allclose(cubic(at, derivative=2), ORACLES["pchip"](at, 2), 1e-7, 1e-9)
    np.testing.assert_allclose(lines(at, derivative=1), np.diff(Y) / np.diff(T))
    with pytest.raises(mlrecon.OptionError, match="zero between the rows"):
        lines(at, derivative=2)


def test_repeated_times():
    t, y = np.array([0, 1, 1, 1, 2]), np.array([0, 9, 1, 2, 7])
    assert mlrecon.reconstruct(t, y, method="hold")(1.5) == 2
    assert mlrecon.reconstruct(t[::-1], y[::-1], method="hold")(1.5) == 2
    lines = mlrecon.reconstruct(t, y, method="linear")
    assert lines(1) == 4
    assert "at 1 of the times the rows differ" in lines.warnings[0]


def test_transforms_and_complex_values():
    def midway(*values, **keywords):
        return mlrecon.reconstruct([0, 1], values, method="linear", **keywords)(0.5)

    assert midway(350, 30, transform="degrees") == pytest.approx(10)
    assert midway(1, 100, transform="log") == pytest.approx(10)
    assert midway(2, 2j) == 1 + 1j


def test_a_log_of_changes_is_named_and_noise_in_whole_numbers_is_not():
    def remarks(t, y):
        result = mlrecon.reconstruct(t, y, method="cgne")
        return " ".join(result.warnings + result.notes)

    rng = np.random.default_rng(1)
    t = np.cumsum(rng.exponential(np.tile([5, 0.5], 30)))
    assert "only on change" in remarks(t, np.tile([1800, 0], 30))
    assert "only on change" not in remarks(t, rng.integers(3, size=60))
    assert "only on change" not in remarks(np.arange(60), np.tile([1800, 0], 30))


class DenseBand:
    """The exact posterior of a Gaussian process with a squared-exponential covariance."""

    def __init__(self, positions):
        self.positions = positions
        self.inverse = np.linalg.inv(self.prior(positions) + 0.04 * np.eye(len(positions)))

    def prior(self, at, others=None):
        others = self.positions if others is None else others
        return np.exp(-(((at[:, None] - others) / 0.04) ** 2) / 2)

    def change(self, starts, ends):
        cross = self.prior(ends) - self.prior(starts)
        return 2 - 2 * self.prior(starts, ends).diagonal() - ((cross @ self.inverse) * cross).sum(1)

    def variance(self, at, derivative):
        if derivative:
            return self.change(at - 1e-5, at + 1e-5) / 4e-10
        return 1 - ((self.prior(at) @ self.inverse) * self.prior(at)).sum(1)


@pytest.mark.parametrize(
    ("step", "within"), [(0.002, 0.01), (0.03, 0.2), (0.08, 0.25), (0.3, 0.03)]
)
def test_the_error_of_a_mean_rate_is_near_a_dense_posteriors(step, within):
    t = np.r_[0, np.random.default_rng(2).random(100), 1]
    samples = prepare_samples(t, np.resize([1, -1], len(t)))
    band, starts = DenseBand(samples.positions), np.linspace(0, 1 - step, 50)
    fit = Fit(
        curve=None, band=band, noise=0.2, noise_estimated=False, level=1, bandwidth=1,
        stop_reason="", warnings=(),
    )  # fmt: skip
    found = mean_rate_stds(Signal(samples, fit, Scale()), starts, starts + step)
    np.testing.assert_allclose(found, np.sqrt(band.change(starts, starts + step)) / step, within)
