"""Fits that release 1.2.0 stored still answer as they did in that release.

Each file was written by `save` from generated samples between 0 and 100, and `answers.json` holds
what `answers` gave when 1.2.0 loaded it. Neither is ever made anew.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from driver import numbers, run

import mlrecon

FOLDER = Path(__file__).parent / "stored_fits" / "1.2.0"
HELD = {
    "lines": "straight lines blended with the series",
    "envelope": "a band that follows the local variance",
    "swings": "a series that was held near the samples beside a gap",
    "tones": "the iterative route, with the exact band of tones",
    "limits": "bounds at both sides",
    "censored": "censored samples, on a logarithmic scale",
    "monotone": "an increasing curve",
    "companion": "a companion that fills a gap",
    "period": "a period beyond the samples' spacing",
    "angles": "directions around north",
    "pchip": "a plain method",
    "map": "a map with a companion and a lower limit",
}
TIMES = np.array([-3, 0, 8.1, 21.7, 37.9, 41.3, 46.2, 50.5, 69.8, 88.4, 100, 104])
STARTS, ENDS = np.array([0, 30, 44.5, 60]), np.array([100, 47, 45, 90])


def answers(name):
    fit = mlrecon.load(FOLDER / f"{name}.h5")
    if name == "map":
        x, y = TIMES, np.roll(TIMES, 5)
        known = {"h": np.sin(x / 13 + 1) * np.cos(y / 17)}
        return {
            "values": fit(x, y),
            "std": fit.std(x, y),
            "values_using": fit(x, y, using=known),
            "std_using": fit.std(x, y, using=known),
        }
    found = {
        "values": fit(TIMES),
        "slopes": fit(TIMES, derivative=1),
        "curvatures": fit(TIMES, derivative=2),
        "means": fit.mean(STARTS, ENDS),
        "rates": fit.mean(STARTS, ENDS, derivative=1),
    }
    if name != "pchip":
        found |= {
            "std": fit.std(TIMES),
            "std_of_slopes": fit.std(TIMES, derivative=1),
            "std_of_means": fit.mean_std(STARTS, ENDS),
            "draws": fit.draw(TIMES, 2, seed=3),
        }
    if name not in ("pchip", "censored", "angles"):
        found["power"] = np.array([fit.spectrum()[1].sum()])
    return found


def pinned(name):
    return json.loads((FOLDER / "answers.json").read_text())[name]


@pytest.mark.parametrize("name", HELD)
def test_the_library_answers_as_the_release_did(name):
    found, expected = answers(name), pinned(name)
    assert list(found) == list(expected)
    for key, values in expected.items():
        # Bands and draws are solved for anew, and so depend on the solver's tolerance.
        share = 1e-3 if key.startswith(("std", "draws")) else 1e-8
        tolerance = share * np.abs(values).max()
        np.testing.assert_allclose(found[key], values, rtol=0, atol=tolerance, err_msg=key)


@pytest.mark.parametrize("name", ["lines", "censored", "companion", "pchip"])
def test_the_command_answers_as_the_release_did(name):
    _, values, *std = numbers(run("evaluate", FOLDER / f"{name}.h5", "--points", 2).stdout).values()
    ends, expected = np.isin(TIMES, [0, 100]), pinned(name)
    np.testing.assert_allclose(values, np.array(expected["values"])[ends], rtol=1e-7, atol=1e-9)
    if name != "pchip":
        np.testing.assert_allclose(std[0], np.array(expected["std"])[ends], rtol=1e-3)
