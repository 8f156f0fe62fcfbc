"""A map that was stored or pickled, on another grid."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from driver import files, numbers, read_log, read_numbers, run, write_csv
from matplotlib.path import Path as Polygon
from scipy.spatial import ConvexHull

import mlrecon

RNG = np.random.default_rng(0)
X, Y, HEIGHT, NOISE = RNG.random((4, 60))
RAIN = np.exp(np.sin(3 * X) + Y + HEIGHT + NOISE / 20)


@pytest.fixture
def stored():
    write_csv("in.csv", x=X, y=Y, rain=RAIN)
    run("surface", "in.csv", "--method", "cgne", "--noise", 1, "--points", 3, "-o", "map.h5")


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        (
            RAIN,
            {"using": {"z": HEIGHT}, "transform": "log", "bounds": (3, None), "sigma": RAIN / 70},
        ),
        (np.r_[np.nan, 900, RAIN[2:]], {"transform": "sqrt"}),
        (RAIN, {"method": "cgne"}),
        (0 * RAIN, {"bounds": (0, None)}),
    ],
)
def test_a_saved_or_pickled_map_is_the_same(values, keywords):
    surface = mlrecon.reconstruct_surface(X, Y, values, **keywords)
    surface.save("map.h5")
    for other in (mlrecon.load("map.h5"), pickle.loads(pickle.dumps(surface))):
        assert isinstance(other, mlrecon.Surface)
        assert other.log == surface.log
        assert np.array_equal(other.outliers, surface.outliers)
        np.testing.assert_allclose(other(Y, X), surface(Y, X), rtol=1e-9)
        np.testing.assert_allclose(other.spectrum()[2], surface.spectrum()[2], rtol=1e-9)
        if surface.method == "auto":
            np.testing.assert_allclose(other.std(Y, X), surface.std(Y, X), rtol=1e-7)


def test_evaluate_writes_what_surface_would():
    holes = [*RAIN[:-3].tolist(), "", "", ""]
    write_csv("in.csv", x=X, y=Y, rain=holes, z=["", *HEIGHT[1:].tolist()])
    write_csv("at.csv", x=[0.5, 0.5, 0.5], y=[0.5, 0.5, 0.5], z=[0, 1, ""])
    fit = ("surface", "in.csv", "--using", "z", "--transform", "log", "--max", 12)
    done = run(*fit, "--at", "at.csv", "-o", "table.h5")
    assert "57 samples, 3 rows dropped" in done.stderr
    assert "z is not known at every output position" in done.stderr
    low, high, mapped = numbers(run("evaluate", "table.h5", "--at", "at.csv").stdout)["rain"]
    assert high == 12
    assert low == pytest.approx(np.exp(np.sin(1.5) + 0.525), rel=0.05)
    assert low < mapped < high
    grid = ("--step", "0.2,0.1", "--region", "0,1,0,1", "--max-distance", 0.1)
    run(*fit, *grid, "-o", "direct.csv")
    run("evaluate", "table.h5", *grid, "-o", "again.csv")
    assert Path("again.csv").read_text() == Path("direct.csv").read_text()
    again, direct = read_log("again.log.json"), read_log("direct.log.json")
    assert again == direct | {"evaluated": "table.h5"}


def test_the_hull_is_the_samples(stored):
    run("evaluate", "map.h5", "--hull", "--points", "30,20", "--region", "-1,2,0,1", "-o", "a.csv")
    table, points = read_numbers("a.csv"), np.c_[X, Y]
    hull = Polygon(points[ConvexHull(points).vertices])
    assert np.array_equal(
        np.isfinite(table["rain"]), hull.contains_points(np.c_[table["x"], table["y"]])
    )
    at_samples = numbers(run("evaluate", "map.h5", "--hull", "--at", "in.csv").stdout)
    assert np.isfinite(at_samples["rain"]).all()


# The library's import warns if it was built for another release of numpy.
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_grid_in_degrees_names_its_coordinate_system(stored):
    run("surface", "in.csv", "--geographic", "--points", 3, "-o", "degrees.h5")
    with xarray.open_dataset("degrees.h5", engine="netcdf4") as grid:
        assert list(grid.data_vars) == ["rain", "rain_std", "log"]
        assert grid[grid.rain.grid_mapping].grid_mapping_name == "latitude_longitude"
        assert '"4326"' in grid.crs.crs_wkt
    with xarray.open_dataset("map.h5", engine="netcdf4") as grid:
        assert set(grid.variables) == {"x", "y", "rain", "log"}


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("evaluate map.h5 --derivative 1", 2, "--derivative does not apply"),
        ("evaluate map.h5 --step 1d", 2, "D or DX,DY"),
        ("evaluate curve.h5 --hull", 2, "holds a curve"),
        ("evaluate map.nc", 1, "-o MAP.h5"),
        ("evaluate cut.h5", 1, "damaged"),
        ("surface in.csv --value rain --using rain", 2, "the same column"),
        ("surface in.csv --min 3 --max 2", 2, "must lie below"),
        ("surface in.csv --max -1 --min -2 --transform log", 2, "above zero"),
        ("surface in.csv --max -100", 1, "at or past --max -100"),
    ],
)
def test_refusals(stored, words, status, message):
    run("evaluate", "map.h5", "--points", 3, "-o", "map.nc")
    mlrecon.reconstruct([0, 1], [0, 1], method="linear").save("curve.h5")
    Path("cut.h5").write_bytes(Path("map.h5").read_bytes())
    with h5py.File("cut.h5", "r+") as file:
        del file["mlrecon/small"]
    before = files()
    assert message in run(*words.split(), "-o", "out.csv", status=status).stderr
    assert files() == before
