"""--sum, the plain methods and mean rates, from file to file."""

import numpy as np
import pytest
from driver import NOISE, SAMPLE_DATA, cells, numbers, rms, run, wave, write_csv

AMOUNTS = np.random.default_rng(0).gamma(0.3, 2, 101).round(1)


def totals(*flags, t=None, mm=AMOUNTS):
    write_csv("rain.csv", t=range(len(mm)) if t is None else t, mm=mm)
    done = run("reconstruct", "rain.csv", "--time", "t", "--sum", *flags)
    return np.array([float(cell or "nan") for cell in cells(done.stdout)["mm"]]), done.stderr


@pytest.mark.parametrize("method", ["hold", "linear", "pchip"])
def test_totals_are_the_rows_sums(method):
    coarse, _ = totals("--step", 5, "--method", method)
    np.testing.assert_allclose(coarse, AMOUNTS[1:].reshape(-1, 5).sum(axis=1), rtol=1e-14)
    fine, _ = totals("--step", 0.1, "--method", method)
    assert fine.min() == 0
    np.testing.assert_allclose(fine.reshape(-1, 10).sum(axis=1), AMOUNTS[1:], rtol=1e-14)


def test_an_even_spread_and_repeated_times():
    found, told = totals("--step", 2, "--method", "linear", t=[0, 3, 3, 4], mm=[9, 1, 5, -1])
    np.testing.assert_allclose(found, [4, 1])
    assert "the first row's amount is in no step" in told


@pytest.mark.parametrize(("step", "count"), [("1d", 5), ("1mo", 2), ("1y", 1), ("1h", 101)])
def test_steps_that_are_covered_in_part_keep_the_total(step, count):
    t = np.datetime64("2024-03-29T07:30") + np.arange(101) * np.timedelta64(1, "h")
    flags = ("--timezone", "UTC" if step == "1h" else "America/Denver", "--strict")
    found, told = totals("--step", step, "--align", *flags, t=t)
    assert (len(found), found.sum()) == (count, pytest.approx(AMOUNTS[1:].sum(), rel=1e-14))
    assert "only the part that the samples cover" in told


def test_a_step_in_a_gap_is_not_passed_off_as_measured():
    t = np.r_[0:50, 53:104]
    found, told = totals("--step", 1, t=t)
    assert "Warning: the grid has 4 steps partly or wholly in wide gaps" in told
    assert found.sum() == pytest.approx(AMOUNTS[1:].sum())
    found, told = totals("--step", 1, "--max-gap", 1.5, "--strict", t=t)
    assert np.flatnonzero(np.isnan(found)).tolist() == [49, 50, 51, 52]
    assert "the totals lack 1 row" in totals("--step", 9, mm=[0, 1, "", 2, 1])[1]


@pytest.mark.parametrize(
    ("fit", "grid"),
    [
        ("--sum --step 7", "--sum --step 3"),
        ("--method hold", "--step 3 --average"),
        ("--method linear", "--step 3 --average --derivative 1"),
        ("--method pchip", "--points 7"),
    ],
)
def test_evaluate_repeats_it_for_each_group(fit, grid):
    write_csv("two.csv", t=range(101), site=np.resize(["a", "b"], 101), mm=AMOUNTS)
    start = ("reconstruct", "two.csv", "--by", "site", *fit.split())
    run(*start, "-o", "fit.h5")
    assert run("evaluate", "fit.h5", *grid.split()).stdout == run(*start, *grid.split()).stdout
    other = ("--step", 3) if "--sum" in fit else ("--step", 3, "--sum")
    assert "amounts" in run("evaluate", "fit.h5", *other, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sum", "--sum needs --step"),
        ("--sum --step 1 --average", "exclude each other"),
        ("--sum --step 1 --derivative 1", "exclude each other"),
        ("--sum --step 1 --method auto", "keeps the total exactly"),
        ("--sum --step 1 --transform log", "--transform log does not apply with --sum"),
        ("--method hold --noise 0", "--noise does not apply with --method hold"),
        ("--method linear --sigma y", "--sigma does not apply"),
        ("--method linear --outliers drop", "--outliers does not apply"),
        ("--method pchip --space trig", "--space does not apply"),
        ("--method pchip --spectrum s.csv", "--spectrum does not apply"),
        ("--method pchip --residuals s.csv", "--residuals does not apply"),
        ("--method hold --derivative 1", "zero between the rows"),
        ("--step 1 --average --derivative 2", "only --derivative 1"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, cause):
    assert cause in run("reconstruct", "in.csv", *flags.split(), status=2).stderr


def test_the_default_method_names_hold_for_a_log_of_changes():
    write_csv(
        "log.csv",
        t=[0, 5, 5.25, 5.5, 20, 20.5, 31, 31.2, 48],
        watts=[0, 1800, 1760, 0, 1840, 0, 1810, 0, 0],
    )
    assert "--method hold" in run("reconstruct", "log.csv").stderr
    held = run("reconstruct", SAMPLE_DATA / "heater.csv", "--method", "hold", "--strict")
    assert "Note" not in held.stderr


def test_mean_rates_and_their_errors():
    rates = numbers(
        run("reconstruct", "in.csv", "--step", 0.04, "--average", "--derivative", 1).stdout
    )
    truth = (wave(rates["t"] + 0.04) - wave(rates["t"])) / 0.04
    assert len(truth) == 25
    assert rms(rates["y"] - truth) < 0.5 * np.sqrt(2) * NOISE / 0.04  # half of two samples'
    assert 0.4 < rms((rates["y"] - truth) / rates["y_std"]) < 1.5
