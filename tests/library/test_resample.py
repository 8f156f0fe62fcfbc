"""`resample` gives the command's numbers, for frames and for cubes."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import mlrecon
from mlrecon import InputError, MlreconWarning, OptionError, resample
from mlrecon._cli.group import cli
from mlrecon._library import frames

RNG = np.random.default_rng(0)
HOURS = np.sort([0, 96, *RNG.uniform(0, 96, 78)])
TIMES = pd.Timestamp("2024-03-29", tz="Europe/Berlin") + pd.to_timedelta(HOURS, "h").round("s")
FRAME = pd.DataFrame(
    {
        "site": np.resize([7, 3], 80),
        "a": 2 + np.sin(HOURS / 8) + RNG.normal(0, 0.05, 80),
        "error": RNG.uniform(0.04, 0.06, 80),
    },
    TIMES.rename("time"),
)
SERIES = FRAME["a"]


@pytest.mark.filterwarnings("ignore::mlrecon.MlreconWarning")
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--sigma error", {"sigma": "error"}),
        ("--step 1d --align --average", {"step": "D", "align": True, "average": True}),
        (
            "--step 5h --sum --by site --jobs 1",
            {"step": dt.timedelta(hours=5), "sum": True, "by": "site"},
        ),
        (
            "--points 9 --method pchip --derivative 1 --start 2024-03-30 --max-gap 2h",
            {"points": 9, "method": "pchip", "derivative": 1}
            | {"start": dt.date(2024, 3, 30), "max_gap": pd.Timedelta("2h")},
        ),
    ],
)
def test_the_numbers_are_the_commands(flags, keywords):
    FRAME.to_csv("in.csv")
    words = f"reconstruct in.csv --value a --timezone Europe/Berlin {flags}".split()
    written = pd.read_csv(io.StringIO(CliRunner().invoke(cli, words).stdout), index_col="time")
    found = resample(FRAME, value="a", **keywords)
    assert (list(found), found.index.name, found.index.tz) == (list(written), "time", TIMES.tz)
    assert (found.index == pd.to_datetime(written.index, utc=True, format="ISO8601")).all()
    np.testing.assert_allclose(found, written, rtol=1e-9)


def test_where_the_times_and_labels_are_found():
    def lines(data, step="12h", **keywords):
        return resample(data, step, method="linear", **keywords)

    expected = lines(FRAME, by="site")
    assert (list(expected), expected["site"].dtype) == (["site", "a", "error"], FRAME["site"].dtype)
    pd.testing.assert_frame_equal(lines(FRAME.reset_index(), by="site"), expected)
    pd.testing.assert_frame_equal(lines(FRAME.set_index("site", append=True)), expected)
    elapsed = lines(SERIES.set_axis(TIMES - TIMES[0]))
    assert elapsed.index[1] == pd.Timedelta("12h")
    np.testing.assert_allclose(elapsed, lines(SERIES))
    assert lines(pd.Series([0, None, 4], dtype="Int64"), 1)["value"].tolist() == [0, 2, 4]
    assert lines(FRAME, pd.DateOffset(days=2), value=("a",)).equals(lines(SERIES, "2d"))
    assert lines(SERIES, "MS").index.tolist() == [pd.Timestamp("2024-04-01", tz=TIMES.tz)]
    assert lines(SERIES, None, at=TIMES[[5, 2]])["a"].tolist() == SERIES.iloc[[5, 2]].tolist()


def test_columns_by_name_are_cut_to_each_group(monkeypatch):
    seen, made = [], frames.dataset_from
    monkeypatch.setattr(frames, "dataset_from", lambda *own: seen.append(own[3]) or made(*own))
    resample(FRAME, "12h", by="site", sigma="error", width="10min", method="cgne")
    assert [keywords["sigma"].tolist() for keywords in seen] == [
        FRAME["error"].iloc[first::2].tolist() for first in (0, 1)
    ]


def test_a_series_that_fails_is_left_out_with_a_warning():
    with pytest.warns(MlreconWarning, match="b: left out. found no usable samples") as caught:
        found = resample(FRAME[["a"]].assign(b=np.nan), "1h", method="hold")
    assert (list(found), caught[0].filename) == (["a"], __file__)


def cube():
    values = SERIES.to_numpy()[None, :, None] + np.arange(4.0).reshape(2, 1, 2)
    values[0, :, 0], values[1, 5:8] = np.nan, np.nan
    coordinates = {"y": [5, 6], "time": TIMES.tz_convert(None), "x": [1, 2]}
    return xr.DataArray(values, coordinates, name="ndvi", attrs={"units": "1", "title": "green"})


def test_each_pixel_is_its_own_series():
    data = cube().assign_coords(error=("time", FRAME["error"].to_numpy()))
    found = resample(data, "6h", sigma="error")
    assert (found["ndvi"].dims, found["ndvi"].attrs) == (data.dims, data.attrs)
    assert found["ndvi_std"].attrs == {"units": "1"}
    assert found.sel(y=5, x=1).to_array().isnull().all()
    alone = resample(data.sel(y=6, x=1).to_series(), "6h", sigma=FRAME["error"].to_numpy())
    np.testing.assert_array_equal(found.sel(y=6, x=1).to_array().T, alone)
    assert (found.indexes["time"] == alone.index).all()


def test_a_chunked_cube_stays_lazy():
    keywords = {"step": "1d", "average": True, "method": "linear"}
    lazy = resample(cube().chunk(x=1, time=30), **keywords)
    assert lazy["ndvi"].chunks == ((2,), (4,), (1, 1))
    xr.testing.assert_identical(lazy.compute(), resample(cube(), **keywords))
    with pytest.raises(OptionError, match="does not apply"):
        resample(cube().chunk(), **keywords, noise=1)


@pytest.mark.parametrize(
    ("data", "keywords", "error", "cause"),
    [
        (pd.Series([1, 2], ["a", "b"]), {}, InputError, "the index holds no times: 'a' is no time"),
        (pd.DataFrame({"t": [0, 1], "y": [1, 2]}), {}, InputError, "only numbers the rows"),
        (SERIES.astype(str), {}, InputError, "no numeric column"),
        (SERIES[:0], {}, InputError, "is empty"),
        (SERIES[:1], {}, InputError, "only one usable sample"),
        (FRAME[["a", "a"]], {}, InputError, "two columns are named 'a'"),
        (FRAME, {"by": "place"}, OptionError, "`by` names no column: 'place'"),
        (FRAME, {"dim": "time"}, OptionError, "`dim` applies only to a DataArray"),
        (SERIES, {"sigma": SERIES[::-1]}, InputError, "another index"),
        (SERIES, {"step": 5}, OptionError, "`step` needs a unit"),
        (SERIES, {"step": "ME"}, OptionError, "a row stands at its step's start"),
        (SERIES, {"step": np.timedelta64(1, "M")}, InputError, "no fixed length"),
        (SERIES, {"sum": True}, OptionError, "`sum=True` needs `step`"),
        (SERIES, {"at": [1, 2]}, InputError, "`at` must hold dates"),
        (SERIES, {"nois": 1}, TypeError, "unexpected keyword argument 'nois'"),
        (cube(), {"dim": "t"}, OptionError, "there is no dimension 't'"),
        (cube().isel(time=0), {}, OptionError, "cannot tell the dimension of time"),
        (cube().drop_vars("time"), {"dim": "time"}, InputError, "has no coordinate"),
        (cube(), {}, OptionError, "share one grid"),
        (-cube(), {"points": 3, "transform": "log"}, InputError, "no pixel could be fitted"),
        (HOURS, {}, InputError, "For plain arrays, use reconstruct"),
    ],
)
def test_bad_input_is_named(data, keywords, error, cause):
    with pytest.raises(error, match=cause):
        mlrecon.resample(data, **keywords)
