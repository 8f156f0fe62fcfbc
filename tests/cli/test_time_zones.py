"""--timezone, held against pandas' own handling of the clocks' changes."""

import numpy as np
import pandas as pd
import pytest
from driver import CGNE, cells, run, write_csv

from mlrecon._core.zones import localized, offsets_at

BERLIN = ("--timezone", "Europe/Berlin")


def record(start, count, step="1h", zone="Europe/Berlin"):
    times = pd.date_range(start, periods=count, freq=step, tz=zone)
    return times, np.sin(np.arange(count) * 6 / count)


def with_offsets(times, y, path="in.csv"):
    return write_csv(path, time=[time.isoformat() for time in times], y=y)


def times_of(*arguments):
    return cells(run(*arguments).stdout)["time"]


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Africa/Casablanca"]
)
@pytest.mark.parametrize("step", ["10min", "30min"])
def test_the_readings_of_a_clock_give_back_their_instants(zone, step):
    times = pd.date_range("2017-01-01", "2018-12-31", freq=step, tz=zone)
    instants, readings = (t.tz_localize(None).to_numpy() for t in (times.tz_convert("UTC"), times))
    assert np.array_equal(
        offsets_at(zone, instants), (readings - instants) / np.timedelta64(1, "s")
    )
    for order in (slice(None), slice(None, None, -1)):
        found = localized(zone, readings[order])
        assert np.array_equal(found.instants, instants[order])
        assert len(found.skipped) == len(found.unsettled) == 0


@pytest.mark.parametrize(
    ("start", "count", "step", "frequency"),
    [
        ("2024-03-28", 168, "1d", "D"),
        ("2024-10-24", 168, "1d", "D"),
        ("2024-10-26", 60, "1h", "h"),
        ("2024-02-01", 2400, "1mo", "MS"),
    ],
)
def test_aligned_steps_follow_the_clock(start, count, step, frequency):
    times, y = record(start, count)
    found = times_of(
        "reconstruct", with_offsets(times, y), *BERLIN, "--step", step, "--align", *CGNE
    )
    assert found == [
        time.isoformat() for time in pd.date_range(times[0], times[-1], freq=frequency)
    ]


def test_a_short_day_is_averaged_over_its_own_hours():
    times, _ = record("2024-03-30", 72)
    flags = ("--step", "1d", "--align", "--average")
    done = run("reconstruct", with_offsets(times, np.arange(72.0)), *BERLIN, *flags)
    assert np.allclose(np.array(cells(done.stdout)["y"][:2], float), [12, 35.5], atol=0.05)


def test_offsets_that_change_under_a_grid_of_days_name_the_flag():
    path = with_offsets(*record("2024-03-28", 168))
    assert "--timezone" in run("reconstruct", path, "--step", "1d", *CGNE).stderr
    assert "--timezone" not in run("reconstruct", path, "--step", "1h", *CGNE).stderr


def test_each_station_passes_the_repeated_hour_in_its_own_order():
    times, y = record("2024-10-26 22:00", 12)
    local = np.repeat(times.strftime("%Y-%m-%d %H:%M"), 2)
    path = write_csv("in.csv", site=["a", "b"] * 12, time=local, y=np.repeat(y, 2))
    found = times_of("reconstruct", path, *BERLIN, "--by", "site", "--step", "1h", *CGNE)
    assert found == [time.isoformat() for time in times] * 2


def test_an_hour_that_the_clocks_skip_is_dropped_with_a_warning():
    hours = pd.date_range("2024-03-31", periods=8, freq="1h")
    done = run("inspect", write_csv("in.csv", time=hours, y=np.arange(8) % 3), *BERLIN)
    assert "7 (1 row dropped" in done.stdout
    assert "line 4" in done.stderr


def test_a_stored_result_keeps_its_zone_or_takes_another():
    times, y = record("2024-03-28", 168)
    run("reconstruct", with_offsets(times, y), *BERLIN, "-o", "out.h5", *CGNE)
    days = ("evaluate", "out.h5", "--step", "1d", "--align")
    assert times_of(*days)[-1] == "2024-04-04T00:00:00+02:00"
    assert times_of(*days, "--timezone", "Asia/Tokyo")[0] == "2024-03-29T00:00:00+09:00"


def test_parquet_holds_the_zone():
    times, y = record("2024-03-30", 48)
    run("reconstruct", with_offsets(times, y), *BERLIN, "--step", "1h", "-o", "o.parquet", *CGNE)
    written = pd.read_parquet("o.parquet")["time"]
    assert (str(written.dt.tz), list(written)) == ("Europe/Berlin", list(times))


def test_a_zone_that_does_not_apply_is_refused():
    path = write_csv("in.csv", t=[1, 2, 3], y=[2, 1, 2])
    assert "plain numbers" in run("inspect", path, *BERLIN, status=2).stderr
    assert "mean Europe/Berlin?" in run("inspect", path, "--timezone", "berlin", status=2).stderr
