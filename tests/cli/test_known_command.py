"""Cells such as <0.25, limits, monotony and draws, from file to file."""

from pathlib import Path

import numpy as np
import pytest
from driver import numbers, read_log, read_numbers, run, sampled, wave, write_csv

import mlrecon

T, Y = sampled()
SIDES = 1 * (Y > 1.2) - (Y < -0.5)


def laboratory(path="lab.csv", below="<-0.5", above=">1.2", **others):
    values = np.select([SIDES < 0, SIDES > 0], [below, above], Y.astype(str))
    return write_csv(path, t=T, y=values, **others)


@pytest.mark.parametrize("spelling", [("<-0.5", ">1.2"), ("<= -0.5", "≥ 1.2")])
def test_cells_with_a_side_are_censored_samples(spelling):
    done = run(
        "reconstruct", laboratory("lab.csv", *spelling), "--residuals", "rows.csv", "--strict"
    )
    table, rows = numbers(done.stdout), read_numbers("rows.csv")
    expected = mlrecon.reconstruct(T, Y.clip(-0.5, 1.2), censored=SIDES)
    np.testing.assert_allclose(table["y"], expected(table["t"]), atol=1e-9)
    assert np.abs(table["y"] - wave(table["t"])).max() < 0.2
    np.testing.assert_array_equal(rows["y_censored"], SIDES)
    assert np.ptp(rows["y_noise"]) < 1e-6


def test_decimal_commas_and_a_censored_first_and_last_row():
    rows = [f"{t};{y:.3f}".replace(".", ",") for t, y in enumerate(2 + Y[:30])]
    Path("lab.csv").write_text("\n".join(["t;y", "-1;<2,75", *rows, "30;>1,500"]))
    run("reconstruct", "lab.csv", "--residuals", "rows.csv")
    found = read_numbers("rows.csv")
    assert list(found["y"][[0, -1]]) == [2.75, 1.5]
    assert list(found["y_censored"][[0, 1, -1]]) == [-1, 0, 1]


def test_a_column_that_is_mostly_or_wholly_censored():
    mostly = np.where(Y < 1.3, "<1.3", Y.astype(str))
    run("reconstruct", write_csv("lab.csv", t=T, y=mostly), "-o", "out.csv")
    assert read_log("out.log.json")["input"]["series"][0]["censored"] == np.sum(Y < 1.3) > 130
    done = run("reconstruct", write_csv("all.csv", t=T, y=["<2"] * len(T)), status=1)
    assert "all 150 samples are censored" in done.stderr


def test_other_methods_drop_them_and_say_so():
    done = run("reconstruct", laboratory(), "--method", "cgne", "--residuals", "rows.csv")
    assert f"were dropped ({np.count_nonzero(SIDES)})" in done.stderr
    np.testing.assert_allclose(read_numbers("rows.csv")["y"], Y[SIDES == 0])


def test_groups_batches_and_stored_fits_keep_the_limits():
    laboratory(site=np.arange(len(T)) % 2)
    flags = ("--by", "site", "--min", -0.2, "--max", 1, "--points", 50, "--draws", 2)
    run("batch", "lab.csv", "--out-dir", "out", "--format", "h5", *flags)
    table = numbers(run("evaluate", "out/lab.h5", "--points", 90, "--draws", 3).stdout)
    assert list(table) == ["site", "t", "y", "y_std", "y_draw1", "y_draw2", "y_draw3"]
    for name in ("y", "y_draw3"):
        assert (table[name].min(), table[name].max()) == (-0.2, 1)


def test_draws_are_those_of_the_library_and_can_be_averaged():
    points = numbers(run("reconstruct", "in.csv", "--points", 2001, "--draws", 2).stdout)
    drawn = mlrecon.reconstruct(T, Y).draw(points["t"], 2)
    np.testing.assert_allclose(points["y_draw2"], drawn[1], atol=1e-8)
    means = numbers(run("reconstruct", "in.csv", "--step", 0.5, "--average", "--draws", 2).stdout)
    assert means["y_draw2"][0] == pytest.approx(np.trapezoid(drawn[1, :1001]) / 1000, abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--min", 1, "--max", 0), "--min must lie below"),
        (("--max", "nan"), "finite"),
        (("--min", 0, "--sum", "--step", 0.1), "--min does not apply with --sum"),
        (("--draws", 2, "--method", "cgne"), "--draws applies only"),
        (("--draws", 2, "--derivative", 1), "no derivative at a point"),
    ],
)
def test_flags_without_a_meaning_are_usage_errors(flags, cause):
    assert cause in run("reconstruct", "in.csv", *flags, status=2).stderr
