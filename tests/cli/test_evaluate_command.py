"""`mlrecon evaluate` and `mlrecon.load`."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from driver import CGNE, cells, numbers, read_log, run, sampled, write_csv

import mlrecon

OLD = Path(__file__).parent / "format1" / "result.h5"
# Written by version 1.1.0 with --points 40. They are never made anew.
STORED_FITS = Path(__file__).parent / "stored_fits"


def assert_same(later, direct):
    later, direct = cells(later.stdout), cells(direct.stdout)
    assert list(later) == list(direct)
    for name, column in direct.items():
        if name in ("t", "site"):
            assert later[name] == column
            continue
        found, expected = ([float(cell or "nan") for cell in own] for own in (later[name], column))
        np.testing.assert_allclose(found, expected, 0.02 if "_std" in name else 1e-8, atol=1e-9)


def dirty():
    t, y = sampled()
    y[[20, 90]] += 9
    site = np.resize(["north", "north", "south"], len(t))
    return write_csv("dirty.csv", t=t + 1, y=3 + y + 5 * (t > 0.6) + (site == "south"), site=site)


@pytest.mark.parametrize(
    "fit",
    [
        "--offset site",
        "--where site=north --transform sqrt --time-transform log",
        "--where site=north --transform degrees --method cgne",
        "--where site=north --space wavelet",
        "--where site=north --space trig --period 3 --method landweber --no-log",
        "--by site",
    ],
)
def test_a_stored_fit_gives_what_a_new_one_would(fit):
    fit = (dirty(), *fit.split())
    run("reconstruct", *fit, "--points", 2, "--derivative", 1, "-o", "first.h5")
    run("evaluate", "first.h5", "--points", 3, "-o", "fit.h5")
    for grid in ("--step 0.07 --average --align", "--start 0.9 --derivative 1 --max-gap 0.02"):
        assert_same(
            run("evaluate", "fit.h5", *grid.split()), run("reconstruct", *fit, *grid.split())
        )


def dated():
    t, y = sampled()
    dates = np.datetime64("2024-01-01T00:00:00.000") + (t * 864e6).astype(int)
    write_csv("dated.csv", t=[f"{date}-03:30" for date in dates], **{"a/b": y, "c": y**2})
    return ("dated.csv", "--value", "a/b", "--value", "c", *CGNE)


def test_dates_names_and_companions_come_back():
    run("reconstruct", *dated(), "--step", "1d", "-o", "fit.h5", "--spectrum", "first.csv")
    write_csv("at.csv", t=["2024-01-05T12:00:00", "2024-01-02T00:00:00"])
    for grid in ([], ["--at", "at.csv"]):
        assert_same(run("evaluate", "fit.h5", *grid), run("reconstruct", *dated(), *grid))
    stored = Path("fit.h5").read_bytes()
    run("evaluate", "-", "--points", 5, "-o", "out.csv", "--spectrum", "later.csv", stdin=stored)
    assert Path("later.csv").read_text() == Path("first.csv").read_text()
    log = read_log("out.log.json")
    assert (log["options"]["points"], log["options"]["method"]) == (5, "cgne")
    assert "step" not in log["options"]
    assert (log["input"]["source"], log["evaluated"]) == ("dated.csv", "standard input")


def test_load_gives_the_whole_result():
    run("reconstruct", dirty(), "--offset", "site", "-o", "fit.h5")
    given = cells(Path("dirty.csv").read_text())
    t, y = (np.array(given[name], float) for name in "ty")
    loaded, fitted = mlrecon.load(Path("fit.h5")), mlrecon.reconstruct(t, y, offset=given["site"])
    assert loaded.log == fitted.log
    assert (loaded.jumps, loaded.offsets) == (fitted.jumps, fitted.offsets)
    assert list(np.flatnonzero(loaded.outliers)) == [20, 90]
    np.testing.assert_allclose(loaded(t), fitted(t), 1e-10)
    np.testing.assert_allclose(loaded.std(t), fitted.std(t), 0.02)
    np.testing.assert_allclose(loaded.spectrum(), fitted.spectrum())


def test_a_long_record_comes_back_too():
    t, y = sampled(9000)
    fit = (write_csv("long.csv", t=t, y=y), "--points", 30)
    run("reconstruct", *fit, "-o", "fit.h5")
    assert_same(run("evaluate", "fit.h5", "--points", 30), run("reconstruct", *fit))


def test_load_asks_which_of_several_series():
    t, y = sampled()
    write_csv("many.csv", t=t, y=y + 10 * (np.arange(150) % 2), z=y, id=np.arange(150) % 2)
    run(
        "reconstruct", "many.csv", "--by", "id", "--value", "y", "--value", "z", *CGNE, "-o", "f.h5"
    )
    for group in (1, "1", {"id": "1"}):
        assert mlrecon.load("f.h5", name="y", group=group).mean(0.1, 0.9) == pytest.approx(10, 0.05)
    with pytest.raises(mlrecon.InputError, match=r"4 series.*'y', 'z'.*{'id': '0'}"):
        mlrecon.load("f.h5")
    with pytest.raises(mlrecon.InputError, match="no such series"):
        mlrecon.load("f.h5", name="y", group=2)


def test_a_result_of_the_first_release_opens_and_says_that_it_has_no_band():
    done = run("evaluate", OLD, "--points", 20, "-q")
    found = numbers(done.stdout)
    with h5py.File(OLD) as stored:
        assert list(found) == ["t", "value"]
        np.testing.assert_array_equal(found["t"], stored["t"])
        np.testing.assert_allclose(found["value"], stored["value"], atol=1e-10)
    assert "holds no error band" in done.stderr
    assert "past the ends" in run("evaluate", OLD, "--end", 9).stderr
    assert "Fit the samples again" in run("evaluate", OLD, "--max-gap", 0.1, status=2).stderr
    loaded, log = mlrecon.load(OLD), read_log(OLD.with_suffix(".log.json"))["series"][0]
    assert log.items() <= (loaded.log | {"name": "value", "warnings": []}).items()
    for missing in (lambda: loaded.std(1), loaded.spectrum):
        with pytest.raises(mlrecon.OptionError, match=r"1\.0\.0 holds no"):
            missing()


@pytest.mark.parametrize("flags", ["", "--no-log", "--space wavelet", "--space trig"])
def test_the_coefficients_alone_give_the_curve(flags):
    """Without the group of exact parts, a file is as the first release wrote it."""
    fit = (*dated(), *flags.split())
    run("reconstruct", *fit, "--points", 2, "-o", "fit.h5")
    with h5py.File("fit.h5", "r+") as file:
        del file["mlrecon"]
    assert_same(run("evaluate", "fit.h5", "--step", "5h"), run("reconstruct", *fit, "--step", "5h"))


def test_a_complex_result_comes_back_with_and_without_its_parts():
    t, y = sampled()
    with h5py.File("complex.h5", "w") as file:
        file["t"], file["y"] = t, y + 1j * np.cos(9 * t) + 2j
    direct = run("reconstruct", "complex.h5", *CGNE)
    run("reconstruct", "complex.h5", *CGNE, "-o", "fit.h5")
    assert_same(run("evaluate", "fit.h5"), direct)
    with h5py.File("fit.h5", "r+") as file:
        del file["mlrecon"]
    assert_same(run("evaluate", "fit.h5"), direct)


def test_what_is_no_sound_result_is_refused_with_the_cause():
    run("reconstruct", "in.csv", *CGNE, "-o", "fit.h5")
    for name in ("newer", "plain", "hollow"):
        shutil.copy("fit.h5", f"{name}.h5")
    with h5py.File("newer.h5", "r+") as newer, h5py.File("plain.h5", "r+") as plain:
        newer.attrs["format_version"] = 2
        del plain["coefficients"]
    with h5py.File("hollow.h5", "r+") as hollow:
        del hollow["mlrecon/y/small"]
    Path("cut.h5").write_bytes(Path("fit.h5").read_bytes()[:3000])
    for name, cause in {
        "in.csv": "not an HDF5 result",
        "none.h5": "no such file",
        "newer.h5": "format 2, which is newer",
        "plain.h5": "holds no fit",
        "hollow.h5": "damaged",
        "cut.h5": "damaged",
    }.items():
        assert cause in run("evaluate", name, status=1).stderr
    assert "overwrite the input" in run("evaluate", "fit.h5", "-o", "fit.h5", status=2).stderr


@pytest.mark.parametrize("name", ["jump_and_offset", "envelope_in_counts", "iterative", "warped"])
def test_a_stored_fit_gives_the_values_and_the_band_that_it_was_written_with(name):
    path = STORED_FITS / f"{name}.h5"
    _, *found = cells(run("evaluate", path, "--points", 40).stdout).items()
    assert len(found) == 2
    with h5py.File(path) as file:
        for column, values in found:
            tolerance = 0.02 if column.endswith("_std") else 1e-8
            np.testing.assert_allclose(np.array(values, float), file[column][:], rtol=tolerance)
