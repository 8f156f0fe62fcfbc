"""`mlrecon validate`."""

from pathlib import Path

import numpy as np
import pytest
from driver import cells, read_log, run, sampled, write_csv

LINEAR = ("--method", "linear")


def walk(rows):
    hours = np.datetime64("2024-01-01T00:00:00") + 3600 * np.arange(rows)
    return write_csv("walk.csv", time=hours, y=np.random.default_rng(0).normal(size=rows).cumsum())


def figures(*arguments):
    found = cells(run("validate", *arguments).stdout)
    return {
        name: np.array([float(cell or "nan") for cell in found[name]]) for name in list(found)[-6:]
    }


def test_the_errors_of_a_random_walk_are_those_of_a_brownian_bridge():
    found = figures(walk(20_000), "--gaps", "10h,1h", *LINEAR, "--plot", "out.svg")
    assert found["gap"].tolist() == [3600, 36000]
    np.testing.assert_allclose(found["error"], np.sqrt((np.array([1, 10]) + 2) / 6), rtol=0.08)
    np.testing.assert_allclose(found["error"], found["error_of_lines"])
    np.testing.assert_allclose(found["samples"], 2400, rtol=0.05)
    assert np.isnan(found["coverage"]).all()
    assert "straight lines" in Path("out.svg").read_text()


def test_the_summary_of_reconstruct_says_for_which_gaps_its_figure_holds():
    told = run("reconstruct", walk(200), "-o", "out.csv").stderr
    gap = read_log("out.log.json")["series"][0]["validation"]["gap"]
    assert 7200 <= round(gap) <= 20 * 3600
    assert f"in gaps of about {gap / 3600:.3g}h" in " ".join(told.split())


def test_a_gap_that_is_shorter_than_a_row_is_named():
    assert "about 1h apart" in run("validate", walk(200), "--gaps", "1min", *LINEAR).stderr


def test_the_bias_has_the_sign_of_the_fit_less_the_samples():
    write_csv("bowl.csv", t=range(200), y=np.arange(200) ** 2)
    found = figures("bowl.csv", *LINEAR)
    assert found["gap"].tolist() == [1, 10]  # a hundred rows cannot be spared
    np.testing.assert_allclose(found["bias"], [1, 22])


@pytest.mark.parametrize("kind", ["plain", "offset", "sigma", "degrees", "log", "width"])
def test_each_sample_is_held_against_what_it_should_read(kind):
    t, y = sampled(400)
    site, sigma = np.arange(400) % 2, np.where(np.arange(400) % 3, 0.05, 0.2)
    extra = np.sqrt(sigma**2 - 0.05**2) * np.random.default_rng(1).normal(size=400)
    values, flags, error = {
        "plain": (y, "", 0.05),
        "offset": (y + 3 * site, "--offset site", 0.05),
        "sigma": (y + extra, "--sigma s", 0.12),
        "degrees": (40 * y % 360, "--transform degrees", 2),
        "log": (np.exp(y), "--transform log --time-transform log", 0.09),
        "width": (y, "--width 0.01", 0.05),
    }[kind]
    write_csv("in.csv", t=t + 1, y=values, site=site, s=sigma)
    found = figures("in.csv", "--time", "t", "--value", "y", "--gaps", 0.004, *flags.split())
    assert found["error"][0] == pytest.approx(error, rel=0.4)
    assert found["coverage"][0] > 0.85


def test_a_group_that_is_too_short_is_left_out():
    t, y = sampled(100)
    write_csv(
        "long.csv",
        site=["a"] * 100 + ["b"] * 100 + ["c"] * 5,
        t=np.r_[t, t, t[:5]],
        y=np.r_[y, 2 * y, y[:5]],
    )
    done = run(
        "validate", "long.csv", "--by", "site", "--gaps", 0.05, *LINEAR, "-o", "out.csv", status=1
    )
    found = cells(Path("out.csv").read_text())
    assert (found["site"], found["series"]) == (["a", "b"], ["y", "y"])
    assert float(found["error"][1]) == pytest.approx(2 * float(found["error"][0]))
    assert "site=c" in done.stderr
    assert read_log("out.log.json")["series"][0]["gaps"][0]["error"] == float(found["error"][0])


@pytest.mark.parametrize(
    ("gaps", "status", "cause"),
    [("1h,1w", 1, "Give --gaps of at most"), ("5", 2, "needs a unit"), ("1h,", 2, "--gaps")],
)
def test_refusals(gaps, status, cause):
    assert cause in run("validate", walk(200), "--gaps", gaps, status=status).stderr
