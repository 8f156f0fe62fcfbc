"""The output's times: floats, integer stamps and dates."""

from pathlib import Path

import numpy as np
import pytest
from driver import CGNE, NOISE, cells, numbers, read_log, run, sampled, wave, write_csv

EPOCH_NS = 1_700_000_000_000_000_001


def grid(source, *flags):
    return cells(run("reconstruct", source, *flags, *CGNE).stdout)["t"]


def write_dates(unit="s", length=86400, zone=""):
    t, y = sampled()
    times = np.datetime64("2024-03-01", unit) + np.rint(t * length).astype(int)
    return write_csv("dates.csv", t=[f"{time}{zone}" for time in times], y=y)


def write_stamps(origin, length):
    t, y = sampled()
    return write_csv("stamps.csv", t=[origin + round(u * length) for u in t], y=y)


def test_points_include_the_first_and_the_last_sample_exactly():
    t, y = sampled()
    t = np.pi + np.e * t
    times = np.array(grid(write_csv("odd.csv", t=t, y=y), "--points", 77), float)
    assert (len(times), times[0], times[-1]) == (77, t[0], t[-1])
    assert np.diff(times) == pytest.approx(np.e / 76)


def test_a_decimal_step_does_not_drift():
    assert grid("in.csv", "--step", 0.1) == ["0", *(f"0.{tenth}" for tenth in range(1, 10)), "1"]
    assert grid("in.csv", "--step", 0.3, "--start", 0.2, "--end", 0.9) == ["0.2", "0.5", "0.8"]


def test_at_keeps_the_order_and_the_repeats():
    Path("at.txt").write_text("0.7\n0.1\n0.7\n")
    table = numbers(run("reconstruct", "in.csv", "--at", "at.txt", *CGNE).stdout)
    assert table["t"].tolist() == [0.7, 0.1, 0.7]
    assert table["y"] == pytest.approx(wave(table["t"]), abs=2 * NOISE)


def test_the_default_grid_resolves_the_bandwidth():
    t, y = sampled(3000)
    write_csv("busy.csv", t=t, y=y + np.sin(2 * np.pi * 150 * t))
    times = np.array(grid("busy.csv", "--log", "log.json"), float)
    bandwidth = read_log("log.json")["series"][0]["bandwidth"]
    assert bandwidth > 149
    assert np.diff(times) == pytest.approx(1 / (8 * bandwidth), rel=0.01)
    assert (times[0], times[-1]) == (0, 1)


def test_a_grid_of_several_blocks_is_seamless(monkeypatch):
    whole = numbers(run("reconstruct", "in.csv", "--points", 100, *CGNE).stdout)
    monkeypatch.setattr("mlrecon._jobs.lattice._BLOCK", 32)
    pieces = numbers(run("reconstruct", "in.csv", "--points", 100, *CGNE).stdout)
    assert (pieces["t"] == whole["t"]).all()
    assert pieces["y"] == pytest.approx(whole["y"], abs=1e-9)


@pytest.mark.parametrize("flags", [(), ("--step", 100), ("--points", 7)])
def test_long_stamps_keep_every_digit(flags):
    table = cells(run("reconstruct", write_stamps(EPOCH_NS, 20000), *flags, *CGNE).stdout)
    offsets = np.array([int(cell) - EPOCH_NS for cell in table["t"]])
    assert (offsets[0], offsets[-1]) == (0, 20000)
    at = write_csv("at.csv", t=offsets)
    from_zero = numbers(run("reconstruct", write_stamps(0, 20000), "--at", at, *CGNE).stdout)
    assert np.array(table["y"], float) == pytest.approx(from_zero["y"], abs=1e-9)


def test_small_stamps_take_a_fractional_step_and_long_ones_refuse_it():
    assert grid(write_stamps(0, 1000), "--step", 0.5, "--end", 1) == ["0", "0.5", "1"]
    done = run("reconstruct", write_stamps(EPOCH_NS, 1000), "--step", 0.5, status=1)
    assert "whole --step" in done.stderr


@pytest.mark.parametrize("zone", ["", "Z", "-07:00", "+05:30"])
def test_dates_come_back_in_their_own_offset(zone):
    times = grid(write_dates(zone=zone), "--step", "15min", "--start", "2024-03-01T23:30")
    clock = ["01T23:30", "01T23:45", "02T00:00"]
    assert times == [f"2024-03-{time}:00{zone}" for time in clock]


def test_the_default_grid_of_dates_has_a_round_step():
    times = np.array(grid(write_dates()), "datetime64[s]")
    assert set(np.diff(times).astype(int)) == {300}


def test_days_stay_days_until_the_step_is_shorter():
    source = write_dates("D", 1000)
    assert grid(source, "--step", "2d", "--end", "2024-03-04") == ["2024-03-01", "2024-03-03"]
    assert grid(source, "--step", "12h", "--end", "2024-03-02")[1] == "2024-03-01T12:00:00"


def test_at_gives_days_for_daily_samples_only():
    at = write_csv("at.csv", t=["2024-03-02"])
    assert grid(write_dates("D", 1000), "--at", at) == ["2024-03-02"]
    assert grid(write_dates(), "--at", at) == ["2024-03-02T00:00:00"]


def test_at_is_read_on_the_samples_clock():
    source = write_dates(zone="+02:00")
    write_csv("local.csv", t=["2024-03-01T12:00:00"])
    write_csv("utc.csv", t=["2024-03-01T10:00:00Z"])
    for at in ("local.csv", "utc.csv"):
        assert grid(source, "--at", at) == ["2024-03-01T12:00:00+02:00"]


def test_dates_and_numbers_do_not_mix():
    source = write_dates()
    assert "has numbers" in run("reconstruct", source, "--at", "in.csv", status=1).stderr
    assert "has dates" in run("reconstruct", "in.csv", "--at", source, status=1).stderr
    for flags in (("--step", 60), ("--space", "trig", "--period", 60)):
        assert "needs a unit" in run("reconstruct", source, *flags, status=2).stderr


def test_with_dates_the_unit_of_time_is_named():
    told = run("reconstruct", write_dates(), "--derivative", 2, *CGNE).stderr
    assert "cycles as short as" in told
    assert "level  shortest cycle" in told
    assert "per second^2" in told
