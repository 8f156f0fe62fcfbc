"""`mlrecon surface`, from file to file."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from driver import SAMPLE_DATA, files, numbers, read_log, read_numbers, rms, run, write_csv

QUICK = ("--method", "cgne", "--noise", 0.05)


def slope(x, y):
    return np.sin(3 * x) + y


@pytest.fixture(autouse=True)
def survey():
    rng = np.random.default_rng(0)
    x, y = np.c_[[[0, 1], [0, 2]], rng.random((2, 98)) * [[1], [2]]]
    values = slope(x, y) + 0.02 * rng.standard_normal(100)
    write_csv("in.csv", x=x, y=y, depth=values)
    return x, y, values


def test_a_table_runs_along_x_first():
    done = run("surface", "in.csv", "--points", "3,5", "-o", "out.csv")
    table = read_numbers("out.csv")
    assert list(table) == ["x", "y", "depth", "depth_std"]
    assert table["x"].tolist() == [0, 0.5, 1] * 5
    assert table["y"].tolist() == np.repeat([0, 0.5, 1, 1.5, 2], 3).tolist()
    assert rms(table["depth"] - slope(table["x"], table["y"])) < 0.04
    assert "Wrote 3 by 5 points" in done.stderr
    entry = read_log("out.log.json")["series"][0]
    assert (entry["route"], entry["outliers"]) == ("exact", 0)
    assert entry["levels"][-1]["stop_reason"] == "no_signal_above"


# The library's import warns if it was built for another release of numpy.
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("name", ["map.nc", "map.h5"])
def test_xarray_opens_the_grid(survey, name):
    x, y, values = survey
    write_csv("in.csv", lat=y + 60, lon=(x + 359.5) % 360 - 180, depth=values)
    run("surface", "in.csv", "--step", "0.1,0.25", "--region", "179.5,-179.3,60,62", "-o", name)
    with xarray.open_dataset(name, engine="netcdf4") as grid:
        assert grid.depth.dims == grid.depth_std.dims == ("lat", "lon")
        assert grid.lon.values.tolist() == [round(179.5 + k / 10, 1) for k in range(13)]
        assert (grid.lon.units, grid.lat.units) == ("degrees_east", "degrees_north")
        assert float(grid.depth.sel(lon=180.2, lat=61.5)) == pytest.approx(
            slope(0.7, 1.5), abs=0.03
        )
        assert grid.depth.actual_range.tolist() == [grid.depth.min(), grid.depth.max()]
        assert json.loads(grid.log.item())["input"]["geographic"]
    assert files() == ["in.csv", name]


def test_far_points_are_blank(survey):
    flags = ("--region", "-1,2,0,2", "--points", 30, "--max-distance", 0.15, "--strict")
    table = numbers(run("surface", "in.csv", *QUICK, *flags).stdout)
    distances = np.hypot(table["x"][:, None] - survey[0], table["y"][:, None] - survey[1])
    assert np.array_equal(np.isnan(table["depth"]), distances.min(axis=1) > 0.15)


@pytest.mark.parametrize("flags", [("0,3,0,2",), ("5,6,0,2", "--max-distance", 0.1)])
def test_a_region_far_outside_is_a_warning(flags):
    done = run("surface", "in.csv", *QUICK, "--points", 4, "--strict", "--region", *flags, status=3)
    assert "well outside the samples" in done.stderr


def test_listed_positions_named_columns_and_chosen_rows(survey):
    x, y, values = (column.tolist() for column in survey)
    write_csv(
        "in.csv",
        qc=[0] * 101 + [9],
        v=[*values, 1, 500],
        b=[*y, "", 1],
        a=[*x, 0.5, 0.5],
        e=[0.02] * 102,
    )
    write_csv("at.csv", p=[0.7, 0.2], q=[0.4, 1.5])
    columns = ("--x", "a", "--y", "b", "--value", "v", "--sigma", "e", "--where", "qc<3")
    done = run("surface", "in.csv", *columns, "--at", "at.csv", "--strict")
    table = numbers(done.stdout)
    assert "100 samples, 1 row dropped" in done.stderr
    assert (table["a"].tolist(), table["b"].tolist()) == ([0.7, 0.2], [0.4, 1.5])
    np.testing.assert_allclose(table["v"], slope(table["a"], table["b"]), atol=0.03)


def test_the_plot_and_the_lines_of_outliers(survey):
    x, y, values = survey
    values[40] += 30
    write_csv("in.csv", x=x, y=y, depth=values)
    run("surface", "in.csv", "-o", "out.csv", "--plot", "map.svg")
    assert read_log("out.log.json")["series"][0]["outlier_lines"] == [42]
    drawn = Path("map.svg").read_text()
    assert all(text in drawn for text in ("1 set aside", "Standard error", "Spectrum", "Levels"))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--points 1e5", 1, "exceed the limit"),
        ("--step 1e-300", 1, "exceed the limit"),
        ("--step 5", 2, "longer than the map"),
        ("--points 1", 2, "from 2 up"),
        ("--points 3,4,5", 2, "N or NX,NY"),
        ("--points 3 --step 1", 2, "exclude each other"),
        ("--region 1,0,0,1", 2, "is empty"),
        ("--region 0,1,0,nan", 2, "X0,X1,Y0,Y1"),
        ("--max-distance 0", 2, "above zero"),
        ("--at in.csv -o map.nc", 2, "regular grid"),
        ("-o map.tif", 2, ".nc"),
        ("--max-level 4", 2, "does not apply"),
        ("--method cgne --outliers drop", 2, "only to --method auto"),
        ("--x east", 1, "east"),
    ],
)
def test_refusals(flags, status, words):
    done = run("surface", "in.csv", "-o", "out.csv", *flags.split(), status=status)
    assert words in done.stderr
    assert files() == ["in.csv"]


def test_the_example_in_the_docs_maps_the_sample_file_well(monkeypatch):
    monkeypatch.chdir(SAMPLE_DATA.parent)
    names = {}
    exec(Path("docs/surface.md").read_text().split("```python")[1].split("```")[0], names)
    assert names["values"].shape == names["errors"].shape == (13, 19)
    assert np.flatnonzero(names["surface"].outliers).tolist() == [17, 301]
    x, y, truth = read_numbers(SAMPLE_DATA / "survey.truth.csv").values()
    errors = names["surface"](x, y) - truth
    assert np.mean(np.abs(errors) < 2 * names["surface"].std(x, y)) > 0.85
    assert np.median(np.abs(errors)) < 0.3
