"""--using and a period that is found, from the input file to the stored result."""

import h5py
import numpy as np
import pandas as pd
import pytest
from driver import SAMPLE_DATA, numbers, read_log, read_numbers, run, write_csv

import mlrecon


def table(gain=2, seed=0):
    """The value lacks rows 25 to 39, which the companion has."""
    rng, t = np.random.default_rng(seed), np.arange(70.0)
    x = np.sin(t / 2) + np.sin(t / 1.3 + seed) + 0.03 * rng.standard_normal(70)
    y = gain * x + 0.03 * rng.standard_normal(70)
    return {"t": t, "y": np.where((t >= 25) & (t < 40), np.nan, y), "x": x}


def stored_sum(name, column):
    with h5py.File(name) as file:
        stored, times = file["coefficients"][column], file[next(iter(file))][:]
        used = np.flatnonzero(coefficients := stored[:])
        turns = (times - stored.attrs["origin"]) / stored.attrs["period"]
        waves = np.exp(2j * np.pi * np.outer(turns, used + stored.attrs["first_index"]))
        return (waves @ coefficients[used]).real, file[column][:]


def test_a_stored_fit_keeps_its_companions_and_resample_gives_the_same():
    write_csv("two.csv", **(columns := table()))
    done = run("reconstruct", "two.csv", "--using", "x", "--step", 1, "-o", "fit.h5", "--strict")
    assert "using" in done.stderr
    found = numbers(run("evaluate", "fit.h5", "--step", 1).stdout)
    assert found["y"] == pytest.approx(2 * columns["x"], abs=0.15)
    assert stored_sum("fit.h5", "y")[0] == pytest.approx(found["y"], abs=0.01)
    assert mlrecon.load("fit.h5").using["x"].gain == pytest.approx(2, abs=0.02)
    frame = mlrecon.resample(pd.DataFrame(columns), 1, time="t", using="x")
    assert list(frame) == ["y", "y_std"]
    for name in frame:
        assert found[name] == pytest.approx(frame[name].to_numpy(), rel=1e-5)


def test_each_group_has_its_own_gain():
    first, second = table(2), table(-1, seed=1)
    columns = {name: np.r_[first[name], second[name]] for name in first}
    write_csv("all.csv", site=np.repeat(["a", "b"], 70), **columns)
    run("reconstruct", "all.csv", "--by", "site", "--using", "x", "-o", "out.csv")
    gains = [entry["using"]["x"]["gain"] for entry in read_log("out.log.json")["series"]]
    assert gains == pytest.approx([2, -1], abs=0.02)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--using y", 2, "name the same column"),
        ("--using t", 2, "another column than the times"),
        ("--using word", 1, "does not hold numbers"),
        ("--using x --method pchip", 2, "--using does not apply"),
        ("--using x --method cgne", 2, "--using applies only to --method auto"),
    ],
)
def test_a_wrong_companion_is_refused(flags, status, words):
    write_csv("two.csv", **table(), word=["dry", "wet"] * 35)
    arguments = ["two.csv", "--time", "t", "--value", "y", *flags.split()]
    assert words in run("reconstruct", *arguments, status=status).stderr


def test_a_period_is_stored_whole_and_the_default_grid_stays_small():
    columns = ("--value", "flux", "--sigma", "flux_err")
    done = run("reconstruct", SAMPLE_DATA / "star.csv", *columns, "-o", "fit.h5", "--strict")
    assert "Found a period of 0.5673" in done.stderr.replace("0.56729", "0.5673")
    assert "too coarse to show the period" in done.stderr
    summed, values = stored_sum("fit.h5", "flux")
    assert len(values) < 10_100
    assert summed == pytest.approx(values, abs=1e-7)
    run("evaluate", "fit.h5", "-o", "again.csv")
    with h5py.File("fit.h5") as file:
        for name in ("flux", "flux_std"):
            assert read_numbers("again.csv")[name] == pytest.approx(file[name][:], rel=1e-6)
