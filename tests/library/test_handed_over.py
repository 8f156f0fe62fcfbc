"""What pandas, xarray, Arrow and astropy hand over, beyond plain columns."""

import io
import warnings

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import mlrecon
from mlrecon import InputError, MlreconWarning, OptionError
from mlrecon._cli.group import cli

DAYS, V = pd.date_range("2024-03-25", periods=11), np.arange(11.0)
SERIES = pd.Series(V, DAYS, name="v")
MONTHS = pd.period_range("2024-01", periods=6, freq="M")
pytestmark = pytest.mark.filterwarnings(
    "error::mlrecon.MlreconWarning", "ignore:numpy.ndarray size changed"
)


def linear(data, step=None, **keywords):
    return mlrecon.resample(data, step, **{"method": "linear"} | keywords)


def line(t, y=V, **keywords):
    return mlrecon.reconstruct(t, y, method="linear", **keywords)


# Names


@pytest.mark.parametrize("names", [[None, None], ["k", "k"], [None, "t"]])
def test_levels_are_told_apart_by_their_place(names):
    both = pd.concat({"a": SERIES, "b": SERIES + 100}).rename_axis(names)
    for choice in ({}, {"time": 1, "by": 0}):
        found = linear(both, "5d", **choice)
        assert list(found) == ["level_0", "v"]
        assert found["level_0"].tolist() == list("aaabbb")
        assert_allclose(found["v"], [0, 5, 10, 100, 105, 110])


def test_a_name_that_two_levels_share_is_refused():
    with pytest.raises(OptionError, match="names 2 levels"):
        linear(pd.concat({"a": SERIES}).rename_axis(["k", "k"]), "1d", by="k")


@pytest.mark.parametrize("names", [["t", "t_2"], [1, "1"], [("a", "b"), ("a", "c")], [None, "x"]])
def test_columns_keep_their_names(names):
    frame = pd.DataFrame({0: V, 1: -V}, DAYS).set_axis(pd.Index(names, object), axis=1)
    found = linear(frame, "5d")
    assert list(found) == names
    assert_allclose(found.T, [V[::5], -V[::5]], atol=1e-12)
    assert_allclose(linear(frame, "5d", value=names[1]).T, [-V[::5]], atol=1e-12)


def test_a_column_is_left_to_the_index_only_if_it_is_its_copy():
    frame = pd.DataFrame({"x": V, "y": 2 * V}).set_index("x", drop=False)
    assert list(linear(frame, 5)) == ["y"]
    assert list(linear(frame.assign(x=-V), 5)) == ["x", "y"]


def test_a_companion_is_the_one_that_was_given():
    wind, other, noise = np.random.default_rng(0).normal(size=(3, 30))
    frame = pd.DataFrame({0: 3 * wind + noise / 50, 1: other}, np.arange(30.0))
    frame.iloc[12, 0] = np.nan
    told = pd.DataFrame({1: wind}, frame.index)
    forms = [(frame, told), (frame, told[1]), (frame, [told[1]]), (frame.assign(w=wind), "w")]
    forms += [(pd.concat([frame[0], told], axis=1), name) for name in (1, [0, 1])]
    for data, using in forms:
        found = mlrecon.resample(data, at=[12], value=0, using=using)
        assert found[0].item() == pytest.approx(3 * wind[12], abs=0.1)
    with pytest.raises(OptionError, match="the values themselves"):
        mlrecon.resample(frame, 1, value=0, using=0)


def test_a_table_of_arrow_is_a_frame():
    found = linear(pa.table({"day": DAYS.date, "v": V}), "5d")
    assert found["v"].to_dict() == pytest.approx(SERIES[::5].to_dict())


# Dates


def test_nanoseconds_reach_over_centuries():
    years = np.arange(1700, 2201, 20)
    dates = (years - 1970).astype("M8[Y]").astype("M8[ns]")
    assert_allclose(line(dates, years)(dates[[1, -2]]), years[[1, -2]])
    assert_allclose(line(dates.astype("M8[s]"), years)(dates), years)
    assert_allclose(line(dates[-3:], years[-3:])(["1500-01-01", "2600-01-01"]), [2160, 2200])
    assert_allclose(mlrecon.reconstruct(dates, years)(dates), years, atol=0.5)
    found = linear(pd.Series(years, dates), "100y", align=True)
    assert found.index.equals(pd.DatetimeIndex(dates[::5]))
    assert found.index.unit == "ns"
    with pytest.warns(MlreconWarning, match="extrapolation"):
        late = linear(pd.Series(years[-3:], dates[-3:] + 1), "120y", end="2401-01-01")
    assert late.index.year.tolist() == [2160, 2280, 2400]


@pytest.mark.parametrize("frequency", ["M", "Q-NOV", "D", "2D", "W"])
def test_an_amount_belongs_to_its_own_period(frequency):
    periods = pd.period_range("2024-01-01", periods=6, freq=frequency)
    step = {"M": "2mo", "Q-NOV": "6mo", "D": "2d", "2D": "4d", "W": "2w"}[frequency]
    found = mlrecon.resample(pd.Series([1, 2, 10, 20, 100, 200], periods), step, sum=True)
    assert found["value"].to_dict() == pytest.approx(
        dict(zip(periods.to_timestamp()[::2], [3, 30, 300], strict=True))
    )


def test_a_missing_period_lends_its_neighbours_nothing():
    rain = pd.Series([1, 2, 3, 10, 20, 30.0], MONTHS)
    assert_allclose(
        mlrecon.resample(rain.set_axis(MONTHS.astype(object)), "QS", sum=True).T, [[6, 60]]
    )
    for lacking in (rain.drop(MONTHS[2]), rain.where(rain != 3)):
        with pytest.warns(MlreconWarning, match="lost-amounts"):
            assert_allclose(mlrecon.resample(lacking, "QS", sum=True)["value"], [3, 60])


def test_the_mean_of_periods_covers_them():
    days = pd.Series(np.arange(21.0), pd.period_range("2024-01-01", periods=21))
    for method in ("hold", "linear", "auto"):
        found = mlrecon.resample(days, "1w", average=True, method=method)
        assert_allclose(found["value"], [3, 10, 17], atol=0.03)


def test_the_command_takes_stored_periods_alike():
    pd.DataFrame({"rain": [1, 2, 3, 10, 20, 30]}, MONTHS.rename("month")).to_parquet("in.parquet")
    done = CliRunner().invoke(cli, ["reconstruct", "in.parquet", "--sum", "--step", "3mo", "-q"])
    assert pd.read_csv(io.StringIO(done.stdout))["rain"].tolist() == [6, 60]


def test_containers_keep_their_zone():
    local = DAYS.tz_localize("Europe/Berlin")
    result, column = line(local), pa.array(local)
    forms = [column.dictionary_encode(), pc.run_end_encode(column), list(column)]
    forms += [pa.table({"t": column}), pa.record_batch({"t": column}), pd.Categorical(local)]
    for form in forms:
        assert_allclose(result(form).ravel(), V, atol=1e-12)
        assert line(form)("2024-04-02") == pytest.approx(8)


@pytest.mark.parametrize(
    ("zone", "start", "step", "hours"),
    [("Pacific/Apia", "2011-12-27", "1d", 24), ("Antarctica/Troll", "2020-03-28 20:00", "2h", 2)],
)
def test_a_step_that_the_clock_skips_has_no_row(zone, start, step, hours):
    times = pd.date_range(start, periods=11, freq=f"{hours}h", tz=zone)
    assert linear(pd.Series(V, times), step, align=True).index.equals(times)
    means = linear(pd.Series(V, times), step, align=True, average=True)
    assert_allclose(means["value"], V[:-1] + 0.5)


@pytest.mark.parametrize(("start", "step"), [("99D", "100ms"), ("0s", "7us"), ("3000D", "1min")])
def test_a_grid_of_lengths_is_exact(start, step):
    grid = pd.timedelta_range(start, periods=101, freq=step)
    assert linear(pd.Series(V, grid[::10]), step).index.equals(grid)


def test_numbers_are_dates_on_request():
    unix = DAYS.as_unit("s").asi8
    assert line(unix, time_unit="s")("2024-03-27T12:00") == pytest.approx(2.5)
    found = linear(pd.Series(V, 1000 * unix), at=1000 * unix[3:5], time_unit="ms")
    assert found.index.equals(DAYS[3:5].tz_localize("UTC"))


# What the command says of a file


def test_changing_clocks_are_warned_of():
    texts = [time.isoformat() for time in DAYS.tz_localize("Europe/Berlin")]
    with pytest.warns(MlreconWarning, match="change their offset"):
        linear(pd.Series(V, texts), "1d", align=True)
    local = pd.date_range("2024-03-30 20:00", periods=11, freq="h", tz="Europe/Berlin")
    with pytest.warns(MlreconWarning, match="tz_localize"):
        linear(pd.Series(V, local.tz_localize(None)), "1h")


def test_text_with_limits_is_censored_and_other_text_is_named():
    cells = ["<1", "<1", 2, "3", None, "5", "6", "7", "8", "9", "10"]
    frame = pd.DataFrame({"v": cells, "state": "ok", "w": V.astype(object)}, DAYS)
    found = mlrecon.resample(frame, "1d")
    assert list(found) == ["v", "v_std", "w", "w_std"]
    assert "'state'" in found.attrs["notes"][0]
    assert mlrecon.reconstruct(V, cells).log["censored"] == 2
    assert line(V, [*cells[:-1], "ERR"]).log["codes"] == ["unreadable", "censored"]


def test_fills_and_pooled_series_are_warned_of():
    assert line(V, np.where(V == 4, -9999, V)).log["codes"] == ["fill-value"]
    frame = pd.concat([SERIES.to_frame().assign(site=site) for site in "ab"])
    with pytest.warns(MlreconWarning, match="by='site'"):
        linear(frame, "1d")


# xarray


def cube():
    return xr.DataArray(290 + V[:, None] + np.arange(2), {"time": DAYS, "x": range(2)}, name="v")


@pytest.mark.parametrize("decoding", [{}, {"mask_and_scale": False}, {"decode_coords": "all"}])
def test_a_packed_file_goes_from_file_to_file(decoding):
    packed = cube().assign_coords(crs=0)
    packed[3], packed[6] = np.nan, 10  # a fill, and a flag below the valid range
    packed.attrs = {"valid_range": np.array([7500, 32767], "i2"), "units": "K"}
    packed.encoding = {"dtype": "i2", "scale_factor": 0.02, "_FillValue": 0, "grid_mapping": "crs"}
    packed.to_netcdf("in.nc")
    found = linear(xr.load_dataset("in.nc", **decoding)["v"], "3d", average=True, align=True)
    assert "left out" in found.attrs["notes"]
    found.to_netcdf("out.nc", engine="scipy")
    again = xr.load_dataset("out.nc")["v"]
    assert again.attrs == {"units": "K", "grid_mapping": "crs"}
    assert_allclose(again, cube().sel(time=again.time) + 1.5, atol=1e-6)


def test_a_range_that_arithmetic_left_behind_masks_nothing():
    celsius = (cube() - 273).assign_attrs(valid_range=[150.0, 350.0])
    assert_allclose(linear(celsius, "1d")["v"], celsius)


def test_an_array_may_not_be_named_as_its_coordinate():
    with pytest.raises(InputError, match="Rename it"):
        linear(cube().rename("time"), "1d")


def test_only_real_calendars_have_dates():
    def dated(calendar):
        days = xr.date_range("2000-02-25", periods=11, calendar=calendar, use_cftime=True)
        return cube().assign_coords(time=days)

    assert linear(dated("standard"), "5d").indexes["time"][1] == pd.Timestamp("2000-03-01")
    with pytest.raises(InputError, match="convert_calendar"):
        linear(dated("360_day"), "5d")


# Units


def test_errors_are_converted_as_differences():
    def noise(unit, given):
        with warnings.catch_warnings(action="ignore"):
            return mlrecon.reconstruct(V, np.sin(V) * unit, noise=given, method="cgne").noise

    assert noise(u.percent, 1e-3 * u.one) == pytest.approx(0.1)
    assert noise(u.one, 10 * u.percent) == pytest.approx(0.1)
    assert noise(u.ABmag, 100 * u.mmag) == pytest.approx(0.1)
    assert noise(u.dex(u.cm), 0.25 * u.mag) == pytest.approx(0.1)
    for unit, given in ((u.ABmag, 1 * u.Jy), (u.Jy, 0.1 * u.mag), (u.m, 0.1 * u.one)):
        with pytest.raises(InputError, match="cannot be converted"):
            noise(unit, given)


def test_values_in_logarithmic_units_are_converted_as_values():
    assert line(V * u.dex(u.cm))(10 * u.m) == pytest.approx(3)
    assert line(V * u.dex(u.cm))(1 * u.dex(u.m)) == pytest.approx(3)
    assert line(V * u.cm)(0 * u.dex(u.dm)) == pytest.approx(10)
    with pytest.raises(OptionError, match="are in deg"):
        mlrecon.reconstruct(V, V * u.deg, transform="radians")
