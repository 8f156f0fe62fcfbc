"""Times and units as people hold them; `save` and `plot`."""

import datetime as dt
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from astropy.time import Time
from click.testing import CliRunner
from matplotlib import dates, pyplot

import mlrecon
from mlrecon import InputError, OptionError
from mlrecon._cli.group import cli

# Across the night in which the clocks go forward. Each value is the hours since the first time.
BERLIN = pd.date_range("2024-03-30 12:00", periods=4, freq="12h", tz="Europe/Berlin")
HOURS = [0, 12, 24, 36]
NOON = pd.Timestamp("2024-03-31 12:00", tz="Europe/Berlin")  # 23 hours on


def line(t, y=HOURS, **keywords):
    return mlrecon.reconstruct(t, y, method="linear", **keywords)


ZONED = {
    "index": BERLIN,
    "series": BERLIN.to_series(),
    "frame": BERLIN.to_frame(),
    "timestamps": list(BERLIN),
    "datetimes": BERLIN.to_pydatetime(),
    "dateutil": BERLIN.tz_convert("dateutil/Europe/Berlin"),
    "xarray": xr.DataArray(HOURS, {"time": BERLIN})["time"],
    "arrow": pa.chunked_array([pa.array(BERLIN)]),
    "arrow in pandas": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(BERLIN))),
}


@pytest.mark.parametrize("kind", ZONED)
def test_samples_keep_their_zone(kind):
    assert line(ZONED[kind])("2024-03-31 12:00") == pytest.approx(23)


def test_one_instant_in_every_form():
    result, naive = line(BERLIN), NOON.tz_localize(None)
    forms = [NOON, NOON.tz_convert("Asia/Tokyo"), NOON.to_pydatetime(), NOON.isoformat(), naive]
    forms += [NOON.to_datetime64(), Time("2024-03-31 10:00"), pa.scalar(NOON), naive.to_period("h")]
    for form in forms:
        assert result(form).shape == ()
        assert result(form) == pytest.approx(23), form
    assert result(pd.DatetimeIndex([naive])) == pytest.approx([23])
    assert result(dt.date(2024, 3, 31)) == pytest.approx(12)


def test_other_kinds_of_sample_times():
    months = pd.period_range("2024-01", periods=4, freq="M")
    assert line(months)("2024-02-01") == line(list(months))(months[1]) == 12
    assert line(Time(BERLIN.to_pydatetime()))(NOON) == pytest.approx(23)
    assert line([each.isoformat() for each in BERLIN])(NOON) == pytest.approx(23)
    assert line([dt.timedelta(hours=h) for h in HOURS])(pd.Timedelta("90min")) == 1.5
    holes = line([0, 1, None, 3, 4], np.array([[0], [None], [9], [6], [8]]))
    assert (holes(1), len(holes.outliers)) == (2, 5)
    assert line([dt.date(2024, 1, 1), None, pd.NaT, "2024-01-04"])("2024-01-02") == 12


def test_units_are_converted():
    result = line(HOURS * u.hour, HOURS * u.mJy)
    assert result(0.5 * u.day) == result(dt.timedelta(hours=12)) == result(12) == 12
    assert result([1 * u.day, 30 * u.min]).tolist() == [24, 0.5]
    t, y = np.arange(20.0), np.sin(np.arange(20) / 3)
    periodic = {"method": "cgne", "space": "trig"}
    plain = mlrecon.reconstruct(t, y, sigma=0.05, width=0.5, period=24, **periodic)
    held = mlrecon.reconstruct(
        t * u.hour, y * u.Jy, sigma=50 * u.mJy, width="30min", period=1 * u.day, **periodic
    )
    np.testing.assert_allclose(held(t), plain(t), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: line(HOURS)(3 * u.day), "samples have none"),
        (lambda: line(HOURS)(dt.timedelta(1)), "samples have none"),
        (lambda: line(HOURS * u.hour)(3 * u.m), "cannot be converted"),
        (lambda: line(BERLIN.tz_localize(None))(NOON), "have a time zone"),
        (lambda: line(BERLIN)(3), "are dates"),
        (lambda: line(BERLIN)([None]), "numbers|missing"),
        (lambda: line(BERLIN)("2024-13-45"), "is no date"),
        (lambda: line(["a", "b", "c", "d"]), "'a' is no time"),
        (lambda: line([NOON, NOON.tz_localize(None)], [1, 2]), "only some"),
        (lambda: line(HOURS, ["1", None, "2", "3"]), "Pass numbers"),
        (lambda: line([[0, 1], [2]]), "cannot be made an array"),
    ],
)
def test_what_cannot_be_told_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_jumps_true_is_the_default_search():
    y = 5 * (np.arange(60) > 30) + np.random.default_rng(0).normal(0, 0.1, 60)
    assert len(mlrecon.reconstruct(range(60), y, jumps=True).jumps) == 1
    with pytest.raises(OptionError, match='`jumps` applies only to `method="auto"`'):
        mlrecon.reconstruct(range(60), y, jumps=True, method="cgne")


def test_a_saved_result_is_the_same_to_python_and_to_the_command():
    t = pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Berlin", name="when")
    y = np.sin(np.arange(60) / 5) + np.random.default_rng(0).normal(0, 0.05, 60)
    result = mlrecon.reconstruct(t, pd.Series(y + 30 * (np.arange(60) == 20), name="depth"))
    result.save("fit.h5")
    for twin in (mlrecon.load("fit.h5"), pickle.loads(pickle.dumps(result))):
        assert isinstance(twin, mlrecon.Reconstruction)
        assert twin(NOON) == result(NOON)
        assert twin.std("2024-03-31 12:00") == pytest.approx(result.std(NOON), rel=1e-12)
        assert twin.warnings == result.warnings
    assert '`outliers="keep"`' in result.warnings[0]
    with pytest.warns(mlrecon.MlreconWarning, match="taken as UTC"):
        assert mlrecon.load("fit.h5")(t.tz_convert(None))[5] == pytest.approx(result(t[5]))
    done = CliRunner().invoke(cli, ["evaluate", "fit.h5", "--step", "1d"])
    assert done.stdout.startswith("when,depth,depth_std\n2024-03-30T00:00:00+01:00,")
    assert "--outliers keep" in done.stderr
    with pytest.raises(OptionError, match=r"must end in \.h5"):
        result.save("fit.csv")
    line(HOURS * u.hour).save("hours.h5")
    assert mlrecon.load("hours.h5")(30 * u.min) == 0.5


def test_plots_lie_where_the_users_own_points_would():
    _, (left, right) = pyplot.subplots(1, 2)
    assert line(BERLIN).plot(left) is left
    np.testing.assert_allclose(left.lines[0].get_xydata().T, [dates.date2num(BERLIN), HOURS], 1e-12)
    x, y = np.random.default_rng(0).random((2, 60))
    surface = mlrecon.reconstruct_surface(x * u.km, y * u.km, x + y, method="cgne", noise=0.02)
    assert surface(500 * u.m, 0.5) == surface(0.5, 0.5)
    image = surface.plot(right).images[0].get_array()
    assert image[0, -1] == pytest.approx(surface(x.max(), y.min()))
    pyplot.close("all")
