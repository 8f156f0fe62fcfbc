"""`--average`, `--align`, steps of the calendar and logarithmic grids."""

import numpy as np
import pytest
from driver import CGNE, cells, numbers, run, sampled, wave, write_csv

QUICK = ("--method", "cgne", "--level", 3)


def dated(first, last, count=80, zone=""):
    first, last = np.datetime64(first), np.datetime64(last)
    dates = first + (np.linspace(0, 1, count) * (last - first))
    return write_csv("dated.csv", when=[f"{date}{zone}" for date in dates], y=np.arange(count) % 7)


def grid(source, *flags):
    return next(iter(cells(run("reconstruct", source, *QUICK, *flags).stdout).values()))


def test_daily_means_have_their_own_error():
    rng = np.random.default_rng(0)
    seconds = np.sort([0, 864_000, *rng.integers(864_000, size=400)])
    y = seconds / 86_400 - 6 * np.cos(2 * np.pi * seconds / 86_400) + 0.3 * rng.standard_normal(402)
    write_csv("warm.csv", time=np.datetime64("2024-03-01T00:00:00") + seconds, y=y)
    done = run("reconstruct", "warm.csv", "--step", "1d", "--average", "--strict")
    found = {name: np.array(cells(done.stdout)[name], float) for name in ("y", "y_std")}
    np.testing.assert_allclose(found["y"], np.arange(10) + 0.5, atol=0.15)
    assert (found["y_std"] < 1.3 * 0.3 / np.sqrt(40)).all()
    assert "Note" not in done.stderr
    assert "--average" in run("reconstruct", "warm.csv", "--step", "1d", "--strict").stderr
    assert "--average" not in run("reconstruct", "warm.csv", "--step", "2h").stderr


def test_a_step_that_is_covered_in_part_is_left_out_with_a_note():
    done = run("reconstruct", "in.csv", "--step", 0.3, "--average", "--strict", *CGNE)
    found = numbers(done.stdout)
    assert list(found["t"]) == [0, 0.3, 0.6]
    dense = wave(found["t"][:, None] + np.linspace(0, 0.3, 1000))
    np.testing.assert_allclose(found["y"], dense.mean(axis=1), atol=0.03)
    assert "step from 0.9 is left out, because the samples cover only 33%" in done.stderr


def test_a_day_of_hourly_samples_is_whole():
    assert len(grid(dated("2024-01-01T00", "2024-01-02T23", 48), "--step", "1d", "--average")) == 2
    assert len(grid(dated("2024-01-01T00", "2024-01-02T21", 46), "--step", "1d", "--average")) == 1


def test_steps_that_were_asked_for_past_the_samples_get_a_warning_or_stay_empty():
    flags = ("--step", 0.3, "--average", "--start", -0.1, "--end", 1.1, *CGNE)
    done = run("reconstruct", "in.csv", *flags, "--strict", status=3)
    assert list(numbers(done.stdout)["t"]) == [-0.1, 0.2, 0.5, 0.8]
    assert "2 steps partly or wholly past the ends" in done.stderr
    found = numbers(run("reconstruct", "in.csv", *flags, "--max-gap", 0.05, "--strict").stdout)
    assert list(np.isnan(found["y"])) == [True, False, False, True]


def test_a_gap_inside_a_step_is_not_passed_over():
    t, y = sampled(400)
    write_csv("gap.csv", t=t[np.abs(t - 0.36) > 0.08], y=y[np.abs(t - 0.36) > 0.08])
    flags = ("gap.csv", "--step", 0.25, "--average", *CGNE)
    assert "1 step partly or wholly in wide gaps" in run("reconstruct", *flags).stderr
    found = numbers(run("reconstruct", *flags, "--max-gap", 0.1).stdout)
    assert list(np.isnan(found["y"])) == [False, True, False, False]


@pytest.mark.parametrize(
    ("first", "zone", "step", "expected"),
    [
        ("2024-01-31T10:00:23", "", "1min", "2024-01-31T10:01:00 2024-01-31T10:02:00"),
        ("2024-01-31T10:00:00", "Z", "2h", "2024-01-31T10:00:00Z 2024-01-31T12:00:00Z"),
        ("2024-01-31T10:00:00", "+05:30", "1d", "2024-02-01T00:00:00+05:30"),
        ("2024-01-31", "", "1w", "2024-02-05 2024-02-12"),
        ("2024-01-31", "", "3mo", "2024-04-01 2024-07-01"),
        ("2024-02-01T00:00:00", "-08:00", "1mo", "2024-02-01T00:00:00-08:00"),
        ("1951-06-01", "", "10y", "1960-01-01 1970-01-01"),
    ],
)
def test_aligned_dates_lie_on_the_inputs_own_clock(first, zone, step, expected):
    last = {"1min": "2024-01-31T12:00:00"}.get(step, "2024-12-31")
    found = grid(dated(first, last, zone=zone), "--step", step, "--align")
    assert found[: len(expected.split())] == expected.split()


def test_aligned_numbers_are_whole_multiples():
    write_csv("floats.csv", t=0.1 + 0.2 + np.linspace(0, 0.45, 30), y=range(30))
    assert grid("floats.csv", "--step", 0.1, "--align") == ["0.3", "0.4", "0.5", "0.6", "0.7"]
    write_csv("stamps.csv", t=[17 * 10**17 + 7 + 9 * row for row in range(30)], y=range(30))
    assert grid("stamps.csv", "--step", 100, "--align") == [
        str(17 * 10**17 + n) for n in (100, 200)
    ]
    assert grid("in.csv", "--step", 0.4, "--align", "--start", -0.5)[:2] == ["-0.4", "0"]


def test_months_keep_their_day_where_they_have_it():
    found = grid(dated("2023-12-31T06:00:00", "2024-04-30T05:00:00"), "--step", "1mo")
    days = ("2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31")
    assert found == [f"{day}T06:00:00" for day in days]


def test_monthly_means_have_the_months_own_lengths():
    days = np.arange(121)
    write_csv("ramp.csv", day=np.datetime64("2024-01-01") + days, y=days)
    found = cells(run("reconstruct", "ramp.csv", "--step", "1mo", "--average").stdout)
    np.testing.assert_allclose(np.array(found["y"], float), [15.5, 45.5, 75.5, 106], atol=0.01)


def test_points_are_spaced_by_factors_on_a_logarithmic_axis():
    t = np.delete(np.geomspace(0.01, 100, 81), range(61, 70))
    write_csv("law.csv", t=t, y=t**-1.5)
    flags = ("law.csv", "--transform", "log", "--time-transform", "log")
    found = numbers(run("reconstruct", *flags, "--points", 9, "--max-gap", 15).stdout)
    assert list(found["t"][::2]) == [0.01, 0.1, 1, 10, 100]
    np.testing.assert_allclose(found["y"], found["t"] ** -1.5, rtol=0.01)
    found = numbers(run("reconstruct", *flags, "--max-gap", 15).stdout)
    np.testing.assert_allclose(np.diff(np.log(found["t"]), 2), 0, atol=1e-12)
    gap = (found["t"] > 10.001) & (found["t"] < 31.62)
    assert gap.any() and (np.isnan(found["y"]) == gap).all()


def test_a_value_that_a_transform_cannot_take_is_refused_with_its_line():
    text = "# note\nt,y\n3,1\n2,\n\n1,-4\n0,2\n"
    told = run("reconstruct", "-", "--transform", "log", stdin=text, status=1).stderr
    assert "column 'y': the value at line 6 is -4" in told


def test_points_may_be_written_as_a_power():
    assert len(grid("in.csv", "--points", "1e3")) == 1000


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("in.csv --average", 2, "--average needs --step"),
        ("in.csv --align --points 5", 2, "--align needs --step"),
        ("in.csv --step 1mo", 2, "plain numbers, not dates"),
        ("dated.csv --step 1.5mo", 2, "whole number of months"),
        ("dated.csv --step 1M", 2, "minutes or months"),
        ("dated.csv --step 0y", 2, "whole number of months"),
        ("in.csv --step 0.1 --average --derivative 2", 2, "only --derivative 1"),
        ("in.csv --step 3 --average", 1, "no whole --step"),
        ("dated.csv --step 1y --align", 1, "no multiple of --step"),
        ("in.csv --transform sqrt --spectrum s.csv", 2, "--spectrum does not apply"),
        ("in.csv --time-transform log --start -1", 2, "above zero"),
        ("in.csv --time-transform log", 1, "time at line 2 is 0"),
        ("dated.csv --time-transform log", 2, "these are dates"),
        ("in.csv --points 2.5", 2, "whole number"),
    ],
)
def test_refusals(flags, status, cause):
    dated("2024-01-05", "2024-09-01")
    done = run("reconstruct", *flags.split(), status=status)
    assert cause in done.stderr
    assert done.stdout == ""
