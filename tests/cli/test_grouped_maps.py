"""`mlrecon surface` with --by, and with censored cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from driver import read_log, rms, run

import mlrecon

QUICK = ("--method", "cgne", "--noise", 0.02, "--points", "3,4")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def stations(labels, count=40):
    """The map of the n-th label is n + x, and its stations lie n / 10 further east."""
    x, y = np.random.default_rng(0).random((2, len(labels), count))
    number = np.arange(len(labels))[:, None]
    x += number / 10
    columns = {"x": x.ravel(), "y": y.ravel(), "z": (number + x).ravel()}
    return pd.DataFrame({"day": np.repeat(labels, count), **columns})


def test_each_label_gets_the_map_of_its_own_rows_on_one_grid():
    (frame := stations(["b", "a"])).sample(frac=1, random_state=0).to_csv("in.csv", index=False)
    done = run("surface", "in.csv", "--by", "day", *QUICK, "-o", "all.csv", "--plot", "all.png")
    assert "2 maps of 3 by 4 points" in done.stderr
    assert Path("all.png").stat().st_size
    found, log = pd.read_csv("all.csv"), read_log("all.log.json")
    assert list(found) == ["day", "x", "y", "z"]
    assert (found.x.min(), found.x.max()) == pytest.approx((frame.x.min(), frame.x.max()))
    region = ",".join(map(str, log["input"]["region"]))
    for entry in log["series"]:
        day = entry["group"]["day"]
        run("surface", "in.csv", "--where", f"day={day}", *QUICK, "--region", region, "-o", "a.csv")
        np.testing.assert_allclose(found[found.day == day].iloc[:, 1:], pd.read_csv("a.csv"))


@pytest.mark.parametrize(
    ("labels", "coordinate"),
    [
        (["2024-05-02", "2024-05-01"], np.array(["2024-05-01", "2024-05-02"], "M8[s]")),
        (["10", "2.5"], [2.5, 10]),
        (["007", "7"], ["007", "7"]),
    ],
)
def test_the_labels_are_a_third_dimension(labels, coordinate):
    stations(labels).to_csv("in.csv", index=False)
    run("surface", "in.csv", "--by", "day", *QUICK, "-o", "map.nc")
    with xarray.open_dataset("map.nc", engine="netcdf4") as grid:
        assert grid.z.dims == ("day", "y", "x")
        assert np.array_equal(grid.day, coordinate)
        numbers = (grid.z - grid.x).median(["x", "y"]).round().values.tolist()
        assert numbers == ([0, 1] if labels == list(coordinate) else [1, 0])


def test_two_columns_of_labels_share_one_dimension():
    stations(["a", "b"]).assign(depth=5).to_csv("in.csv", index=False)
    run("surface", "in.csv", "--by", "day", "--by", "depth", *QUICK, "-o", "map.nc")
    with xarray.open_dataset("map.nc", engine="netcdf4") as grid:
        assert grid.z.dims == ("group", "y", "x")
        assert (grid.z.day.values.tolist(), grid.z.depth.values.tolist()) == (["a", "b"], [5, 5])


def test_a_label_that_cannot_be_mapped_is_named_and_takes_no_other_with_it():
    (frame := stations(["a", "b"]))[:43].to_csv("in.csv", index=False)
    done = run("surface", "in.csv", "--by", "day", *QUICK, "-o", "out.csv", status=1)
    assert "day=b: left out" in done.stderr
    assert set(pd.read_csv("out.csv").day) == {"a"}
    with pytest.warns(mlrecon.MlreconWarning, match="b: left out"):
        found = mlrecon.reconstruct_surface(
            frame.x[:43], frame.y[:43], frame.z[:43], by=frame.day[:43], method="cgne", noise=0.02
        )
    assert list(found) == ["a"]
    written = pd.read_csv("out.csv")
    np.testing.assert_allclose(found["a"](written.x, written.y), written.z)
    frame[36:43].to_csv("in.csv", index=False)
    assert "none of the 2" in run("surface", "in.csv", "--by", "day", status=1).stderr


def test_the_maps_of_groups_are_stored_with_their_companions():
    frame = stations(["a", "b"], 25)
    frame["height"] = np.cos(9 * frame.y)
    frame.assign(z=frame.z + frame.height).to_csv("in.csv", index=False)
    flags = "--by", "day", "--using", "height", "--points", 3
    run("surface", "in.csv", *flags, "-o", "fit.h5")
    run("evaluate", "fit.h5", "--points", 3, "-o", "again.csv")
    again = pd.read_csv("again.csv")
    with xarray.open_dataset("fit.h5", engine="netcdf4") as grid:
        np.testing.assert_allclose(again.z, grid.z.values.ravel())
    second = again[again.day == "b"]
    np.testing.assert_allclose(mlrecon.load("fit.h5", group="b")(second.x, second.y), second.z)
    with pytest.raises(mlrecon.InputError, match="group="):
        mlrecon.load("fit.h5")


def test_a_cell_below_a_limit_tells_that_and_no_more():
    x, y, noise = np.random.default_rng(1).random((3, 80))
    z, limit = 4 * x + noise / 10, np.where(y < 0.5, 1, 2)
    cells = np.where(z < limit, [f"<{own}" for own in limit], z.astype(str))
    pd.DataFrame({"x": x, "y": y, "z": cells}).to_csv("in.csv", index=False)
    run("surface", "in.csv", "--points", 5, "-o", "out.csv", "--strict")
    found, entry = pd.read_csv("out.csv"), read_log("out.log.json")["series"][0]
    assert entry["censored"] == (z < limit).sum()
    assert rms(found.z - 4 * found.x - 0.05) < 0.1
    assert entry["validation"]["error"] < 0.06
    surface = mlrecon.reconstruct_surface(x, y, np.maximum(z, limit), censored=-1 * (z < limit))
    np.testing.assert_allclose(surface(found.x, found.y), found.z, atol=1e-6)
    assert "only a limit" in run("surface", "in.csv", *QUICK).stderr
