"""The released recipe for `coefficients/<name>` gives the whole reconstruction."""

import h5py
import numpy as np
import pytest
from driver import run

import mlrecon


def waves(t):
    return np.sin(17 * t) + 0.6 * np.cos(52 * t)


STORED = {
    "trend": (lambda t: 50 * t**2 + waves(t), 1e-8),
    "spline": (lambda t: 3 / (1 + ((t - 0.5) / 0.01) ** 2), 1e-4),
    "jump": (lambda t: 30 * t + waves(t) + 4 * (t > 0.4), 0.1),
    "warp": (lambda t: np.sin(3 * np.log(t + 1e-3)), 1e-8),
}


@pytest.mark.parametrize("kind", STORED)
def test_stored_coefficients_sum_to_the_whole_reconstruction(kind, tmp_path):
    signal, tolerance = STORED[kind]
    t = (
        np.geomspace(1e-3, 1, 40)
        if kind == "warp"
        else np.sort(np.random.default_rng(1).random(300))
    )
    y = signal(t) + 0.02 * np.random.default_rng(0).standard_normal(len(t))
    np.savetxt(tmp_path / "in.csv", np.c_[t, y], delimiter=",", header="t,value", comments="")
    run("reconstruct", "in.csv", "-o", "out.h5", "--points", 150)
    with h5py.File(tmp_path / "out.h5") as file:
        stored, times = file["coefficients/value"], file["t"][:]
        k = stored.attrs["first_index"] + np.arange(len(stored))
        turns = (times - stored.attrs["origin"]) / stored.attrs["period"]
        summed = (np.exp(2j * np.pi * np.outer(turns, k)) @ stored[:]).real
        np.testing.assert_allclose(summed, file["value"][:], atol=tolerance)
        assert np.median(np.abs(summed - file["value"][:])) < 1e-4
        loaded = mlrecon.load(tmp_path / "out.h5")
        np.testing.assert_allclose(loaded(times), file["value"][:], atol=1e-9)
        np.testing.assert_allclose(loaded.std(times), file["value_std"][:], rtol=1e-6)
