"""What a row stands for: `--stamp`, widths in months, `--counter`; and `--stats` of each step."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from driver import cells, read_log, run, write_csv
from numpy.testing import assert_allclose, assert_array_equal

import mlrecon

START = np.datetime64("2024-03-01T00:00:00")
LINEAR = ("--method", "linear")


def table(*flags, command="reconstruct", status=0, **columns):
    """The output's columns, and what was said."""
    source = [write_csv("rows.csv", **columns)] if columns else []
    done = run(command, *source, *flags, status=status)
    return (cells(done.stdout) if done.stdout else {}), done.stderr


def floats(column):
    return np.array([float(cell or "nan") for cell in column])


def mean_of_sine(starts, ends):
    return (np.cos(starts / 9) - np.cos(ends / 9)) * 9 / (ends - starts)


@pytest.mark.parametrize(("stamp", "first"), [("start", 0), ("end", 2)])
@pytest.mark.parametrize("dates", [False, True])
def test_a_stamp_places_each_mean_and_the_grid_spans_all_intervals(stamp, first, dates):
    starts = 2 * np.arange(60)
    times, unit = (START + starts + first, "s") if dates else (starts + first, "")
    flags = ("--width", f"2{unit}", "--stamp", stamp, "--step", f"10{unit}", "--average")
    found, _ = table(*flags, "--strict", "--noise", 0, t=times, y=mean_of_sine(starts, starts + 2))
    tens = 10 * np.arange(12)
    assert found["t"][0] == (str(START) if dates else "0")
    assert_allclose(floats(found["y"]), mean_of_sine(tens, tens + 10), atol=2e-3)


@pytest.mark.parametrize(("frequency", "stamp"), [("MS", "start"), ("ME", "end")])
def test_monthly_means_come_back_as_the_months_of_the_local_calendar(frequency, stamp):
    months = pd.date_range("2023-01-01", periods=24, freq=frequency, tz="Europe/Berlin")
    means = pd.Series(8 - 11 * np.cos(np.arange(24) * np.pi / 6), months, name="y")
    found = mlrecon.resample(means, "1mo", average=True, width="1mo", stamp=stamp, noise=0)
    assert found.index.equals(pd.date_range("2023-01-01", periods=24, freq="MS", tz=months.tz))
    assert_allclose(found["y"], means, atol=0.02)


def test_months_on_their_first_day_ask_for_a_stamp():
    months = np.arange("2020-01", "2022-01", dtype="datetime64[M]")
    told = table("--width", "1mo", "--points", 2, t=months, y=np.sin(np.arange(24) / 2))[1]
    assert "give --stamp start. [stamp]" in told
    assert "24 (0 rows dropped)" in run("inspect", "rows.csv", "--width", "1mo").stdout


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_daily_mean_covers_its_day_where_the_clock_changes(stamp):
    days = pd.date_range("2024-03-24", periods=17, tz="Europe/Berlin")
    means = np.random.default_rng(0).normal(size=16).cumsum()
    series = pd.Series(means, days[:-1] if stamp == "start" else days[1:], name="y")
    exact = {"noise": 0, "outliers": "keep", "jumps": False, "allow": ["noise", "unresolved"]}
    found = mlrecon.resample(series, "1d", average=True, width="1d", stamp=stamp, **exact)
    assert found.index.equals(days[:-1])
    assert_allclose(found["y"], means, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "t", "y", "totals", "said"),
    [
        ("", [0, 1, 2, 3, 4], ["", 10, 1, 1, 1], [11, 2], ""),
        ("--stamp end", [1, 2, 3, 4], [10, 1, 2, 3], [11, 5], ""),
        ("--stamp start", [0, 1, 2, 3], [10, 1, 2, 3], [11, 5], ""),
        ("--stamp start", [0, 0.5, 2, 4], [10, 1, 5, ""], [11, 5], ""),
        ("--stamp start", [0, 0.5, 2, 4], [10, 1, 5, 7], [11, 5], "last row's amount"),
        ("--counter", [0, 1, 2, 3, 4], [50, 60, 70, 10, 20], [20, 20], "1 restart"),
    ],
)
def test_totals_keep_the_amounts_at_both_ends(flags, t, y, totals, said):
    found, told = table("--sum", "--step", 2, "--strict", *flags.split(), t=t, y=y)
    assert (found["t"], floats(found["y"]).tolist()) == (["0", "2"], totals)
    assert said in told if said else "Note" not in told


@pytest.mark.parametrize(("frequency", "stamp"), [("MS", "start"), ("ME", "end")])
def test_monthly_amounts_make_whole_quarters(frequency, stamp):
    rain = pd.Series([1.0, 2, 3, 10, 20, 30], pd.date_range("2024-01", periods=6, freq=frequency))
    assert mlrecon.resample(rain, "QS", sum=True, stamp=stamp)["value"].tolist() == [6, 60]


def counter(t):
    return 7 * t - np.select([t > 70.5, t > 30.5], [7 * 70.5, 7 * 30.5], -100)


def test_a_counter_is_named_and_loses_its_restarts():
    t = np.arange(100.0)
    assert "give --counter. [counter]" in table(*LINEAR, t=t, n=counter(t))[1]
    found, told = table(*LINEAR, "--counter", "--step", 1, "--strict", t=t, n=counter(t))
    assert_allclose(floats(found["n"]), 100 + 7 * t)
    assert "2 restarts" in told
    order = np.random.default_rng(0).permutation(100)
    result = mlrecon.reconstruct(t[order], counter(t)[order], counter=True, method="pchip")
    assert_allclose(result(t), 100 + 7 * t)


@pytest.mark.parametrize("wrong", [0, 54321])
def test_one_wrong_reading_is_no_restart(wrong):
    t = np.arange(60.0)
    readings = np.where(t == 20, wrong, 1000 + 7 * t)
    result = mlrecon.reconstruct(t, readings, counter=True, method="linear")
    assert result(59) == 1000 + 7 * 59
    assert result.log["codes"] == ["counter"]


@pytest.mark.parametrize(("swing", "codes"), [(3, ["counter"]), (0, [])])
def test_a_tide_is_no_counter_but_a_jitter_is(swing, codes):
    t = np.arange(600)
    y = 10 + swing * np.sin(t / 25) + np.random.default_rng(0).normal(0, 0.02, 600)
    assert mlrecon.reconstruct(t, y, counter=True, method="linear").log["codes"] == codes


def test_a_coarsely_sampled_tide_is_no_counter_either():
    t = np.arange(50)
    result = mlrecon.reconstruct(t, np.sin(t / 5), counter=True, method="linear")
    assert result.log["codes"] == ["counter"]


def test_the_readings_of_a_counter_are_not_summed_in_silence():
    t = np.arange(100.0)
    assert "[counter]" in table("--sum", "--step", 10, "--strict", status=3, t=t, n=counter(t))[1]


def test_a_counter_starts_at_its_first_reading_and_not_at_an_empty_row():
    found, _ = table("--counter", "--sum", "--step", 2, t=range(6), n=["", 10, 13, 16, 19, 22])
    assert (found["t"], found["n"]) == (["1", "3"], ["6", "6"])


def test_a_note_that_all_columns_share_stands_once():
    t = np.arange(25)
    told = table(*LINEAR, "--value", "*", "--step", 10, "--average", t=t, a=t % 3, b=t % 4)[1]
    assert told.count("the step from 20 is left out") == 1


def test_a_stored_fit_reads_listed_times_in_its_own_unit():
    write_csv("unix.csv", t=1_700_000_000 + np.arange(3), y=[4, 5, 7])
    run("reconstruct", "unix.csv", "--time-unit", "s", *LINEAR, "-o", "fit.h5")
    found = cells(run("evaluate", "fit.h5", "--at", "unix.csv").stdout)
    assert (found["t"][0], found["y"]) == ("2023-11-14T22:13:20Z", ["4", "5", "7"])


@pytest.mark.parametrize(
    ("grid", "cause"),
    [({"step": 1, "start": 5}, "come before"), ({"step": "1h"}, "unit"), ({"step": -1}, "zero")],
)
def test_an_option_that_suits_no_group_is_both_errors(grid, cause):
    frame = pd.DataFrame({"id": list("aabb"), "y": [1, 2, 3, 4]}, pd.Index([0, 1, 0, 1], name="t"))
    with pytest.raises(mlrecon.InputError, match=cause) as raised:
        mlrecon.resample(frame, **grid, by="id", method="linear")
    assert isinstance(raised.value, mlrecon.OptionError)


@pytest.mark.parametrize("direction", [1, -1])
def test_readings_with_one_time_keep_their_order(direction):
    t, readings = [0, 1, 2, 2, 3, 4][::direction], [5, 6, 7, 0, 1, 2][::direction]
    assert mlrecon.reconstruct(t, readings, counter=True, method="linear")(4) == 9


def test_a_long_outage_is_not_credited_with_counts():
    t = np.r_[np.arange(20.0), 1000 + np.arange(20)]
    result = mlrecon.reconstruct(t, np.r_[5 * t[:20], 5 * t[:20]], counter=True, method="linear")
    assert 190 <= result(t[-1]) < 201


@pytest.mark.parametrize("y", [np.tile([0, 5], 50), np.arange(100), np.abs(np.sin(np.arange(100)))])
def test_what_is_no_counter_is_not_called_one(y):
    assert mlrecon.reconstruct(np.arange(100), y, method="linear").warnings == ()


@pytest.fixture
def hourly():
    hours = np.delete(np.arange(96), np.r_[30:45, 48:72])
    y = np.round(20 + np.sin(hours / 4) + 30 * (hours == 5), 1)
    return pd.Series(y, pd.Index(START + 3600 * hours, name="t"), name="y")


@pytest.mark.parametrize("fit", ["", "--transform log", "--method hold"])
def test_stats_are_those_of_pandas_also_from_a_stored_fit(hourly, fit):
    hourly.to_csv("rows.csv")
    grid = ("--step", "1d", "--stats", "--min-count", 10)
    found = table("rows.csv", *fit.split(), *grid)[0]
    expected = hourly.resample("1D").agg(["count", "min", "max"])
    for word, column in expected.items():
        assert_array_equal(floats(found[f"y_{word}"]), column)
    assert [cell == "" for cell in found["y"]] == [False, True, True, False]
    run("reconstruct", "rows.csv", *fit.split(), "-o", "fit.h5")
    again = table("fit.h5", *grid, command="evaluate")[0]
    assert again | {"y_std": 0} == found | {"y_std": 0}


def test_stats_of_amounts_count_the_rows_that_end_in_each_step():
    found = table("--sum", "--step", 2, "--stats", t=range(5), y=["", 4, 1, 2, 3])[0]
    assert [found[f"y{end}"] for end in ("", "_count", "_max")] == [
        ["5", "5"],
        ["2", "2"],
        ["4", "3"],
    ]


def test_stats_of_groups_and_of_a_cube(hourly):
    keywords = {"method": "linear", "stats": True, "min_count": 10}
    alone = mlrecon.resample(hourly, "1d", **keywords)
    groups = mlrecon.resample(hourly.to_frame().assign(id=7), "1d", by="id", **keywords)
    pd.testing.assert_frame_equal(groups.drop(columns="id"), alone)
    cube = mlrecon.resample(xr.DataArray(hourly), "1d", **keywords)
    assert_array_equal(cube.to_dataframe(), alone)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--stamp end", "needs --width for means, or --sum"),
        ("--stats", "--stats needs --step"),
        ("--points 5 --min-count 2", "--min-count needs --step"),
        ("--step 1 --min-count 0", "from 1 up"),
        ("--width 1mo", "in months needs dates"),
        ("--width 1.5mo", "whole number of months"),
        ("--counter --transform degrees", "no meaning with --counter"),
        ("--counter --sum --step 1 --stamp end", "no meaning with --counter"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, words):
    assert words in table("in.csv", *flags.split(), status=2)[1]


def test_the_log_has_the_new_options():
    table("in.csv", *LINEAR, "--step", 0.5, "--stats", "--min-count", 2, "--log", "log.json")
    options = read_log("log.json")["options"]
    assert (options["step"], options["stats"], options["min_count"]) == ("0.5", True, 2)
    assert "months" not in options
