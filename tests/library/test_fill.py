"""`fill` and `validate` with the objects of pandas and xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mlrecon

HOURS = pd.date_range("2024-03-29", periods=120, freq="h", tz="Europe/Berlin", name="when")
WALK = np.random.default_rng(0).standard_normal(120).cumsum()
HOLE = np.arange(120) // 6 == 7


def frame():
    second = np.where(HOLE, np.nan, 2 * WALK + 0.01 * np.cos(99 * WALK))
    return pd.DataFrame({"a": WALK, "b": second, "note": "ok"}, HOURS)


def test_a_frame_keeps_its_index_its_types_and_its_other_columns():
    given = frame().astype({"b": "float32", "note": "category"})
    given["n"] = pd.array(np.where(HOLE, None, np.rint(9 * WALK)), "Int16")
    before = given.copy()
    found = mlrecon.fill(given)
    pd.testing.assert_frame_equal(given, before)
    pd.testing.assert_frame_equal(found.loc[~HOLE, list(given)], given[~HOLE])
    assert list(found) == ["a", "b", "b_filled", "b_std", "note", "n", "n_filled", "n_std"]
    np.testing.assert_allclose(found["b"], 2 * WALK, atol=0.05)
    np.testing.assert_allclose(found["n"].astype(float), 9 * WALK, atol=1.2)
    assert np.array_equal(found["b_std"].notna(), HOLE)
    assert [own["filled"] for own in found.attrs["series"]] == [0, 6, 6]


def test_rows_without_times_are_evenly_spaced_unless_a_column_may_hold_the_times():
    plain = frame()[["a", "b"]].reset_index(drop=True)
    np.testing.assert_allclose(mlrecon.fill(plain)["b"], 2 * WALK, atol=0.05)
    with pytest.raises(mlrecon.InputError, match="only numbers the rows"):
        mlrecon.fill(plain.assign(depth=np.arange(120) ** 2))


def test_a_step_adds_the_rows_across_a_change_of_the_clock():
    found = mlrecon.fill(frame().drop(HOURS[49:52]), "1h")
    assert found.index.equals(HOURS)
    assert np.flatnonzero(found["a_filled"]).tolist() == [49, 50, 51]
    assert np.flatnonzero(found["note"].isna()).tolist() == [49, 50, 51]


@pytest.mark.parametrize("in_the_index", [True, False])
def test_the_labels_of_a_long_frame_fill_each_other(in_the_index):
    long = pd.concat(dict(frame()[["a", "b"]].items()), names=["site"]).dropna().rename("y")
    if in_the_index:
        found = mlrecon.fill(long, "1h").loc["b"]
    else:
        found = mlrecon.fill(long.reset_index(), "1h", by="site").query("site == 'b'")
    assert len(found) == 120
    np.testing.assert_allclose(found["y"], 2 * WALK, atol=0.05)


def test_names_need_not_be_text():
    given = frame()[["a", "b"]].set_axis(pd.MultiIndex.from_tuples([("T", 1), ("T", 2)]), axis=1)
    found = mlrecon.fill(given, bounds={("T", 2): (None, -5)}, allow="limit")
    assert list(found) == [("T", 1), ("T", 2), ("T", "2_filled"), ("T", "2_std")]
    assert found["T", 2][HOLE].max() == -5


def test_cells_with_a_limit_stay():
    given = frame().astype({"b": object})
    given.iloc[3, 1] = f"<{2 * WALK[3]:.2f}"
    found = mlrecon.fill(given)
    assert found["b"].iloc[3] == given["b"].iloc[3]
    assert found["b_filled"].sum() == 6


def test_a_cube_gives_a_dataset_that_can_be_saved(tmp_path):
    times = HOURS.tz_localize(None)[0] + pd.to_timedelta(np.arange(120), "h")
    cube = xr.DataArray(
        frame()[["a", "b"]].to_numpy().T,
        {"site": ["a", "b"], "time": times, "height": ("site", [2, 10])},
        ("site", "time"),
        name="temp",
        attrs={"units": "K"},
    )
    found = mlrecon.fill(cube.drop_isel(time=[90]), "1h")
    assert found["temp"].dims == cube.dims
    assert found["temp_std"].attrs == {"units": "K"}
    assert found["temp_filled"].sum("time").to_numpy().tolist() == [1, 7]
    xr.testing.assert_equal(found["temp"].isel(time=slice(40)), cube.isel(time=slice(40)))
    np.testing.assert_allclose(found["temp"].sel(site="b")[HOLE], 2 * WALK[HOLE], atol=0.05)
    found.to_netcdf(tmp_path / "filled.nc")


@pytest.mark.parametrize(
    ("data", "keywords", "cause"),
    [
        (WALK, {}, "make a DataFrame"),
        (frame(), {"transform": {"c": "log"}}, "`transform` names 'c'"),
        (frame(), {"transform": "log"}, "needs values above zero"),
        (frame(), {"bounds": (3, 1)}, "must lie below"),
        (frame(), {"value": "note"}, "only real numbers"),
        (frame(), {"alone": True, "using": "a"}, "exclude each other"),
        (frame(), {"dim": "when"}, "only to a DataArray"),
        (frame(), {"step": "7h"}, "rows lie off"),
        (pd.concat([frame()] * 2), {}, "labels with `by`"),
        (xr.DataArray(np.zeros((2, 2, 2)), {"t": [0, 1]}, ("t", "x", "y")), {"dim": "t"}, "Stack"),
    ],
)
def test_fill_refuses(data, keywords, cause):
    with pytest.raises(mlrecon.MlreconError, match=cause):
        mlrecon.fill(data, **keywords)


def test_validate_gives_a_row_for_each_label_and_length():
    long = pd.concat({1: frame()["a"], 2: 3 * frame()["a"]}, names=["site"])
    found = mlrecon.validate(long, ["1h", pd.Timedelta("4h")], method="linear")
    assert list(found)[:4] == ["site", "series", "gap", "samples"]
    assert found[["site", "gap"]].to_numpy().tolist() == [
        [1, 3600],
        [1, 14400],
        [2, 3600],
        [2, 14400],
    ]
    np.testing.assert_allclose(found["error"][2:], 3 * found["error"][:2])
    with pytest.raises(mlrecon.InputError, match="Give `gaps` of at most"):
        mlrecon.validate(frame()["a"], "3d")
    with pytest.raises(TypeError, match="step"):
        mlrecon.validate(frame(), step="1h")
