"""Numbers that count from a date, and local clocks that change."""

import numpy as np
import pandas as pd
import pytest

from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.options import Selection
from mlrecon._io.read.cells.times import parse_duration
from mlrecon._io.read.samples import read_times

DATES = pd.date_range("2017-10-01 01:00", periods=30, freq="601s", unit="ns")
COUNTS = {
    **{unit: DATES.as_unit(unit).asi8 for unit in ("s", "ms", "us", "ns")},
    "excel": ((DATES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).to_numpy().round(9),
}


def text(times, name="time"):
    return pd.DataFrame({name: times, "y": np.cos(np.arange(len(times)))}).to_csv(index=False)


@pytest.mark.parametrize("unit", COUNTS)
def test_counts_are_dates_on_request_and_a_note_names_their_unit(read, save, unit):
    content = text(COUNTS[unit])
    assert any(f"--time-unit {unit} " in note for note in read(content).notes)
    dataset = read(content, time_unit=unit)
    assert np.array_equal(dataset.series[0].times, DATES)
    assert dataset.series[0].warnings == ()
    assert not any("--time-unit" in note for note in dataset.notes)
    for listed in (content, text(DATES)):
        assert np.array_equal(read_times(save(listed), Selection(time_unit=unit)).times, DATES)


def test_unix_times_are_instants_and_serial_days_are_local(read):
    flags = {"timezone": "Asia/Tokyo"}
    assert read(text(COUNTS["s"]), time_unit="s", **flags).series[0].times[0] == DATES[0]
    local = read(text(COUNTS["excel"]), time_unit="excel", **flags).series[0]
    assert local.times[0] == DATES[0] - pd.Timedelta("9h")


def test_counts_keep_their_fills_faults_and_tests(read):
    content = text([-9999, "soon", *COUNTS["s"]])
    (series,) = read(content, time_unit="s", missing=("-9999",)).series
    assert (series.dropped, [own.code for own in series.warnings]) == (2, ["unreadable"])
    later = read(content, time_unit="s", where=("time>=2017-10-01T02:00",)).series[0]
    assert np.array_equal(later.times, DATES[6:])


def test_a_wrong_unit_is_met_with_the_right_one(read):
    with pytest.raises(InputError, match='time_unit="ms"'):
        read(text(COUNTS["ms"]), time_unit="s")
    assert 'time_unit="s"' in read(text(COUNTS["s"]), time_unit="ms").series[0].warnings[0]
    with pytest.raises(OptionError, match="plain numbers"):
        read(text(DATES), time_unit="s")


@pytest.mark.parametrize(("name", "unit"), [("mjd", "excel"), ("x", "excel"), ("frequency", "s")])
def test_other_large_numbers_get_no_note(read, name, unit):
    assert not any("--time-unit" in note for note in read(text(COUNTS[unit], name)).notes)


def test_capital_ms_is_no_millisecond():
    assert parse_duration("1ms", True, "--step") == 0.001
    with pytest.raises(OptionError, match="mo or ms"):
        parse_duration("1MS", True, "--step")


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2023-03-25"),
        ("Europe/Berlin", "2023-10-28"),
        ("America/New_York", "2021-03-13"),
        ("America/New_York", "2021-11-06"),
        ("Australia/Sydney", "2022-10-01"),
    ],
)
def test_a_clock_that_changes_names_its_zone(read, zone, day, step):
    instants = pd.date_range(day, periods=200, freq=step, tz=zone)
    local = text(instants.tz_localize(None))
    (warning,) = read(local).series[0].warnings
    assert warning.code == "timezone"
    assert f"--timezone {zone}" in warning.text
    assert read(local, timezone=zone).series[0].warnings == ()
    assert read(text(instants)).series[0].warnings == ()


def test_an_hour_that_is_missing_by_chance_names_no_zone(read):
    hours = pd.date_range("2023-03-01", "2024-04-30", freq="h")
    skipped = hours == "2023-03-26 02:00"
    assert read(text(hours[hours != "2023-03-19 02:00"])).series[0].warnings == ()
    assert read(text(hours[~skipped])).series[0].warnings == ()  # the next year has that hour
    holed = (np.arange(len(hours)) % 50 == 20) | skipped
    assert read(text(hours[~holed][:2000])).series[0].warnings == ()
