"""What pandas declares in the HDF5 and Parquet files that it writes."""

import datetime
import pickle
import subprocess
import sys
import zoneinfo

import numpy as np
import pandas as pd
import pytest

from mlrecon import InputError
from mlrecon._io.read.formats.arrays.frames import Reduction, plain_data

Y = [3.0, -1.5, 2.25, 0.5]
WRITERS = {
    "fixed": lambda frame, path: frame.to_hdf(path, key="d"),
    "table": lambda frame, path: frame.to_hdf(path, key="d", format="table"),
    "columns": lambda frame, path: frame.to_hdf(path, key="d", format="table", data_columns=True),
    "parquet": lambda frame, path: frame.to_parquet(path),
}
every_format = pytest.mark.parametrize("kind", WRITERS)


@pytest.fixture
def read_frame(read, written, kind):
    return lambda frame, **flags: read(written(lambda path: WRITERS[kind](frame, path)), **flags)


@every_format
@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize(
    ("zone", "offset"),
    [
        (None, None),
        ("UTC", 0),
        ("America/Denver", -6 * 3600),
        (datetime.timezone(-datetime.timedelta(hours=3.5)), -12600),
    ],
)
def test_dates_keep_their_zone_and_name(read_frame, indexed, zone, offset):
    dates = pd.date_range("2024-07-01", periods=4, freq="37min", tz=zone)
    frame = pd.DataFrame({"when": dates, "level": Y})
    dataset = read_frame(frame.set_index("when") if indexed else frame)
    (series,) = dataset.series
    assert (dataset.time_name, series.name, dataset.utc_offset) == ("when", "level", offset)
    assert np.array_equal(series.times, dates.to_numpy("M8[ns]"))
    assert (series.values.tolist(), series.warnings) == (Y, ())


@every_format
def test_a_zone_that_is_not_known_is_warned_of(read, written, kind, monkeypatch):
    dates = pd.date_range("2024-07-01", periods=4, tz="America/Denver")
    content = written(lambda path: WRITERS[kind](pd.DataFrame({"y": Y}, dates), path))

    def no_database(name):
        raise zoneinfo.ZoneInfoNotFoundError(name)

    monkeypatch.setattr(zoneinfo, "ZoneInfo", no_database)
    (series,) = read(content).series
    assert np.array_equal(series.times, dates.to_numpy("M8[ns]"))
    assert "'America/Denver' is not known" in series.warnings[0]


@pytest.mark.parametrize("kind", ["fixed", "table", "parquet"])
@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h"])
def test_periods_are_their_first_instants(read_frame, frequency):
    index = pd.period_range("1969-11-20", periods=4, freq=frequency)
    times = read_frame(pd.DataFrame({"y": Y}, index)).series[0].times
    assert np.array_equal(times, index.start_time.to_numpy())


def test_periods_are_read_without_pandas(save, written):
    frame = pd.DataFrame({"y": Y}, pd.period_range("2020-04", periods=4, freq="Q"))
    script = (
        "import sys; sys.modules['pandas'] = None\n"
        "from mlrecon._io.read.samples import Selection, read_dataset\n"
        "print(read_dataset(sys.argv[1], Selection()).series[0].times[0])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, save(written(frame.to_parquet))]
    )
    assert printed.startswith(b"2020-04-01")


@every_format
def test_durations_are_seconds(read_frame):
    durations = pd.to_timedelta([1, 2, None, 90], "min")
    frame = pd.DataFrame({"lap": durations}, pd.to_timedelta([0, 500, 700, 2000], "ms"))
    (series,) = read_frame(frame, values=("lap",)).series
    assert (series.times.tolist(), series.values.tolist()) == ([0, 0.5, 2], [60, 120, 5400])


@pytest.mark.parametrize("kind", ["table", "columns", "parquet"])
def test_categories_are_their_values_and_not_their_codes(read_frame):
    frame = pd.DataFrame(
        {"t": [1.0, 2, 3, 4], "level": [7.5, None, 2.5, 7.5], "site": list("baab")}
    )
    frame = frame.astype({"level": "category", "site": "category"})
    assert read_frame(frame).series[0].values.tolist() == [7.5, 2.5, 7.5]
    assert read_frame(frame, where=("site=b",)).series[0].times.tolist() == [1, 4]


@pytest.mark.parametrize("kind", ["table", "parquet"])
def test_text_and_truth_values_select_rows(read_frame):
    frame = pd.DataFrame({"t": Y, "höhe": Y, "site": ["a", None, "b", "a"], "wet": np.less(Y, 1)})
    for test, values in {"site=": [-1.5], "wet=true": [-1.5, 0.5]}.items():
        assert (
            read_frame(frame, values=("höhe",), where=(test,)).series[0].values.tolist() == values
        )


@every_format
def test_an_index_of_two_levels(read_frame):
    dates = pd.to_datetime(["2024-01-02", "2024-01-01"] * 2)
    frame = pd.DataFrame({"id": [7, 7, 5, 5], "when": dates, "y": Y}).set_index(["id", "when"])
    (series,) = read_frame(frame, where=("id=5",)).series
    assert np.array_equal(series.times, dates.to_numpy()[2:])
    assert series.values.tolist() == Y[2:]


@every_format
def test_a_named_range_is_the_times(read_frame):
    frame = pd.DataFrame({"co2": [1.0, 2, 3, 4], "y": Y}, pd.RangeIndex(1960, 1980, 5, name="year"))
    dataset = read_frame(frame, values=("y",))
    assert (dataset.time_name, dataset.series[0].times.tolist()) == (
        "year",
        [1960, 1965, 1970, 1975],
    )


@every_format
def test_the_index_is_the_times_only_where_it_does_not_count_rows(read_frame):
    times = [0.5, 0.7, 1.5, 4.0]
    assert read_frame(pd.DataFrame({"y": Y}, times)).series[0].times.tolist() == times
    assert read_frame(pd.DataFrame({"a": times, "b": Y})).series[0].times.tolist() == times


@pytest.mark.parametrize("kind", ["fixed", "table"])
def test_a_series_keeps_its_names(read_frame):
    dataset = read_frame(pd.Series(Y, pd.Index([1.0, 2, 4, 8], name="depth"), name="salinity"))
    assert (dataset.time_name, dataset.series[0].name) == ("depth", "salinity")


@pytest.mark.parametrize("kind", ["fixed"])
@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_pickled_text_is_named_as_the_obstacle(read_frame):
    with pytest.raises(InputError, match="format='table'"):
        read_frame(pd.DataFrame({"t": Y, "y": Y, "site": list("abab")}), where=("site=a",))


def test_a_pickle_is_listed_and_never_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    found = plain_data(pickle.dumps({"tz": Touch(), "names": ["é", 2]}, 0))
    assert found["names"] == ["é", 2]
    assert isinstance(found["tz"], Reduction)
    assert not (tmp_path / "touched").exists()
