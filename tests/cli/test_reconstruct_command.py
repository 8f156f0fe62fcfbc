"""What `reconstruct` writes and says."""

import json
from pathlib import Path

import numpy as np
import pytest
from driver import (
    CGNE,
    NOISE,
    cells,
    files,
    numbers,
    read_log,
    read_numbers,
    rms,
    run,
    sampled,
    wave,
    write_csv,
)

import mlrecon


def test_the_default_gives_the_signal_its_band_and_no_warning():
    done = run("reconstruct", "in.csv", "-o", "out.csv", "--strict")
    table = read_numbers("out.csv")
    assert list(table) == ["t", "y", "y_std"]
    assert rms(table["y"] - wave(table["t"])) < 0.6 * NOISE
    assert 0.1 * NOISE < np.median(table["y_std"]) < NOISE
    assert done.stdout == ""
    assert "Warning" not in done.stderr
    assert files() == ["in.csv", "out.csv", "out.log.json"]


def test_numbers_read_back_as_the_api_gives_them():
    table = numbers(run("reconstruct", "in.csv", "--points", 37, "--method", "cgne").stdout)
    result = mlrecon.reconstruct(*sampled(), method="cgne")
    assert list(table) == ["t", "y"]
    assert (table["y"] == result(table["t"])).all()


def test_standard_input_gives_the_same_bytes_and_no_file():
    piped = run("reconstruct", "-", *CGNE, stdin=Path("in.csv").read_text())
    assert piped.stdout == run("reconstruct", "in.csv", *CGNE).stdout
    assert files() == ["in.csv"]


def test_the_summary_is_plain_text_and_quiet_drops_it():
    told = run("reconstruct", "in.csv", *CGNE).stderr
    assert "level  bandwidth  iterations  residual" in told
    assert "noise_reached" in told
    assert "cycles per unit of t" in told
    assert "\x1b" not in told
    assert run("reconstruct", "in.csv", "-q", *CGNE).stderr == ""


def test_the_log_goes_where_it_is_told():
    run("reconstruct", "in.csv", "-o", "a.csv", "--no-log", *CGNE)
    run("reconstruct", "in.csv", "-o", "b.csv", "--log", "b.json", *CGNE)
    assert files() == ["a.csv", "b.csv", "b.json", "in.csv"]
    printed = run("reconstruct", "in.csv", "-o", "b.csv", "--log", "-", *CGNE).stdout
    assert json.loads(printed) == read_log("b.json")


def test_each_series_drops_only_its_own_rows_and_fits_as_it_would_alone():
    t, y = sampled()
    other = np.where(np.arange(len(t)) % 10 == 3, np.nan, 5 - y)
    write_csv("two.csv", t=t, a=y, b=other)
    grid = ("--points", 40, *CGNE)
    both = run("reconstruct", "two.csv", "--value", "a", "--value", "b", "--log", "l.json", *grid)
    for name in "ab":
        alone = run("reconstruct", "two.csv", "--value", name, *grid)
        assert cells(both.stdout)[name] == cells(alone.stdout)[name]
    assert [series["dropped"] for series in read_log("l.json")["input"]["series"]] == [0, 15]
    assert "15 rows dropped" in both.stderr


def test_the_derivative_keeps_the_names_and_has_its_own_band():
    flags = ("reconstruct", "in.csv", "--points", 50, "--start", 0.1, "--end", 0.9)
    slope, plain = (numbers(run(*flags, "--derivative", order).stdout) for order in (1, 0))
    exact = (wave(slope["t"] + 1e-6) - wave(slope["t"] - 1e-6)) / 2e-6
    assert list(slope) == ["t", "y", "y_std"]
    assert rms(slope["y"] - exact) < 0.1 * rms(exact)
    assert (slope["y_std"] > 5 * plain["y_std"]).all()


def test_the_spectrum_is_in_the_users_units():
    t, _ = sampled()
    y = 3 * np.sin(2 * np.pi * 8 * t) + NOISE * np.random.default_rng(1).standard_normal(len(t))
    write_csv("slow.csv", t=100 * t, y=y)
    run("reconstruct", "slow.csv", "--spectrum", "spectrum.csv")
    frequency, power = read_numbers("spectrum.csv").values()
    assert frequency[power.argmax()] == pytest.approx(0.08, abs=0.01)
    assert np.trapezoid(power, frequency) == pytest.approx(4.5, rel=0.3)


def write_with_gap():
    t, y = sampled(400)
    kept = np.abs(t - 0.5) > 0.2
    write_csv("gap.csv", t=t[kept], y=y[kept])


def test_a_grid_in_a_wide_gap_warns_and_the_advice_silences_it():
    write_with_gap()
    told = run(
        "reconstruct", "gap.csv", "-q", "--strict", "--log", "l.json", *CGNE, status=3
    ).stderr
    assert "wide gaps" in read_log("l.json")["series"][0]["warnings"][0]
    advice = told.removesuffix(". [gaps]\n").split()[-1]
    run("reconstruct", "gap.csv", "--strict", "--max-gap", advice, *CGNE)
    run("reconstruct", "gap.csv", "--strict", "--end", 0.25, *CGNE)


@pytest.mark.parametrize(("kind", "status"), [("tone", 0), ("random walk", 3)])
def test_a_short_break_warns_only_if_the_band_cannot_bridge_it(kind, status):
    rng = np.random.default_rng(2)
    t = np.arange(500.0)
    signal = np.sin(t / 2) if kind == "tone" else np.cumsum(0.1 * rng.standard_normal(500))
    kept = np.abs(t - 250) > 11
    write_csv("break.csv", t=t[kept], y=(signal + NOISE * rng.standard_normal(500))[kept])
    told = run("reconstruct", "break.csv", "--strict", status=status).stderr
    assert ("wide gaps" in told) == bool(status)


def test_max_gap_empties_the_value_and_its_band():
    write_with_gap()
    flags = ("--start", -0.25, "--end", 1, "--step", 0.0625, "--max-gap", 0.1)
    table = cells(run("reconstruct", "gap.csv", *flags).stdout)
    empty = [t < -0.1 or abs(t - 0.5) < 0.2 for t in map(float, table["t"])]
    assert [cell == "" for cell in table["y"]] == empty
    assert [cell == "" for cell in table["y_std"]] == empty


def test_a_gap_of_exactly_max_gap_is_filled():
    t = np.arange(100) / 10
    write_csv("even.csv", t=t, y=wave(t / 10))
    table = cells(run("reconstruct", "even.csv", "--step", 0.03, "--max-gap", 0.1, *CGNE).stdout)
    assert all(table["y"])


def test_a_grid_past_the_ends_warns_unless_the_signal_is_periodic():
    assert "past the ends" in run("reconstruct", "in.csv", "--end", 2, "-q", *CGNE).stderr
    periodic = run("reconstruct", "in.csv", "--end", 2, "--space", "trig", "--period", 2, *CGNE)
    assert "past the ends" not in periodic.stderr


@pytest.mark.parametrize("space", ["sobolev", "wavelet"])
def test_a_space_says_which_method_it_picked(space):
    note = f"--space {space} picks --method cgne"
    assert note in run("reconstruct", "in.csv", "--space", space).stderr
    assert note not in run("reconstruct", "in.csv", "--space", space, *CGNE).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--points 5 --step 1", "--points and --step exclude each other"),
        ("--at in.csv --start 0", "--at and --start exclude each other"),
        ("--points 1", "--points must be 2 or more"),
        ("--step 0", "--step must be above zero"),
        ("--step 15min", "not dates"),
        ("--max-gap -1", "--max-gap must be above zero"),
        ("--start 2", "--start must come before --end"),
        ("--derivative -1", "--derivative must be a whole number from 0"),
        ("--tau 2", "--tau does not apply"),
        ("--period 2", "--period applies only"),
        ("--space trig --period 1d", "not dates"),
        ("--log a.json --no-log", "exclude each other"),
        ("-o out.xlsx", ".parquet"),
        ("--plot out.bmp", ".png"),
        ("--spectrum -", "both be written to standard output"),
        ("-o a.csv --spectrum ./a.csv", "both be written"),
    ],
)
def test_an_impossible_option_is_a_usage_error(flags, cause):
    done = run("reconstruct", "in.csv", *flags.split(), status=2)
    assert cause in done.stderr
    assert done.stdout == ""
    assert files() == ["in.csv"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ("t,y\n1,2\n", "only one usable sample"), ("t,y\n3,1\n3,2\n", "same time")],
)
def test_unusable_input_is_refused(text, cause):
    done = run("reconstruct", "-", stdin=text, status=1)
    assert cause in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize("flags", [("--step", 1e-13), ("--points", 10**12)])
def test_too_many_points_are_refused_before_the_fit(flags, monkeypatch):
    monkeypatch.delattr("mlrecon._jobs.pipeline.fit_curve")
    assert "limit of 100,000,000" in run("reconstruct", "in.csv", *flags, status=1).stderr
