"""TSV, HDF5 and Parquet, complex values, and names that must stay text."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from driver import (
    CGNE,
    NOISE,
    SAMPLE_DATA,
    cells,
    files,
    numbers,
    read_log,
    read_numbers,
    rms,
    run,
    sampled,
    write_csv,
)
from pyarrow import parquet

TIDE = ("reconstruct", SAMPLE_DATA / "tide.csv", "--step", "1h", "--method", "cgne")


def test_every_format_holds_the_same_numbers():
    for name in ("out.csv", "out.tsv", "out.h5", "out.parquet"):
        run("reconstruct", "in.csv", "-o", name, "--max-gap", 0.02, *CGNE)
    expected = read_numbers("out.csv")
    assert np.isnan(expected["y"]).any()
    assert Path("out.tsv").read_text() == Path("out.csv").read_text().replace(",", "\t")
    columns = parquet.read_table("out.parquet")
    assert columns["y"].null_count == np.isnan(expected["y"]).sum()
    with h5py.File("out.h5") as file:
        for name, values in expected.items():
            np.testing.assert_array_equal(file[name], values)
            np.testing.assert_array_equal(columns[name].to_numpy(), values)
        assert json.loads(file["log"][()]) == read_log("out.log.json")


def test_hdf5_holds_its_log_unless_told_not_to():
    run("reconstruct", "in.csv", "-o", "out.h5", "--no-log", *CGNE)
    with h5py.File("out.h5") as file:
        assert list(file) == ["t", "y", "coefficients", "mlrecon"]
    run("reconstruct", "in.csv", "-o", "out.h5", *CGNE)
    assert files() == ["in.csv", "out.h5"]


@pytest.mark.parametrize("name", ["out.h5", "out.parquet"])
def test_the_same_input_gives_the_same_bytes(name):
    run("reconstruct", "in.csv", "-o", name, *CGNE)
    first = Path(name).read_bytes()
    run("reconstruct", "in.csv", "-o", name, *CGNE)
    assert Path(name).read_bytes() == first


@pytest.mark.parametrize("name", ["out.csv", "out.h5", "out.parquet"])
def test_dates_read_back_from_every_format(name):
    run(*TIDE, "-o", name)
    found = json.loads(run("inspect", name, "--json").stdout)
    assert (found["start"], found["end"]) == ("2024-03-01T00:00:00", "2024-03-11T15:00:00")
    assert [(series["name"], series["samples"]) for series in found["series"]] == [("height", 256)]


@pytest.mark.parametrize("name", ["out.h5", "out.parquet"])
def test_an_offset_from_utc_reads_back_as_the_same_instant(name):
    _, y = sampled(48)
    times = np.datetime64("2024-03-01T00:00:00") + 1800 * np.arange(48)
    write_csv("zoned.csv", time=[f"{time}-07:00" for time in times], y=y)
    run("reconstruct", "zoned.csv", "-o", name, *CGNE)
    assert json.loads(run("inspect", name, "--json").stdout)["start"] == "2024-03-01T00:00:00-07:00"


@pytest.mark.parametrize("name", ["out.csv", "out.h5", "out.parquet"])
def test_days_read_back_as_days(name):
    write_csv("daily.csv", date=np.datetime64("2024-03-01") + np.arange(30), y=sampled(30)[1])
    run("reconstruct", "daily.csv", "--step", "1w", "-o", name, *CGNE)
    found = json.loads(run("inspect", name, "--json").stdout)
    assert (found["start"], found["end"]) == ("2024-03-01", "2024-03-29")


def test_complex_values_stay_complex_in_hdf5_and_split_in_text():
    t, _ = sampled()
    noise = NOISE * np.random.default_rng(3).standard_normal(len(t))
    with h5py.File("complex.h5", "w") as file:
        file["t"], file["z"] = t, np.exp(2j * np.pi * 3 * t) + noise
    table = numbers(run("reconstruct", "complex.h5").stdout)
    run("reconstruct", "complex.h5", "-o", "out.h5", "--plot", "out.svg")
    assert list(table) == ["t", "z_real", "z_imag", "z_std"]
    with h5py.File("out.h5") as file:
        np.testing.assert_array_equal(file["z"], table["z_real"] + 1j * table["z_imag"])
        assert rms(file["z"] - np.exp(2j * np.pi * 3 * table["t"])) < NOISE


def named(*names):
    t, y = sampled()
    write_csv("named.csv", t=t, **dict.fromkeys(names, y))
    chosen = [word for index in range(len(names)) for word in ("--value", index + 2)]
    return "reconstruct", "named.csv", "--time", 1, "--points", 3, *chosen


def test_a_header_is_quoted_only_where_it_must_be_and_is_never_a_formula():
    text = run(*named("flux (mJy)", "a,b", "=1+1", "@x"), *CGNE).stdout
    assert text.splitlines()[0] == """t,flux (mJy),"a,b",'=1+1,'@x"""


def test_our_names_give_way_to_the_inputs():
    assert list(cells(run(*named("y", "y_std")).stdout)) == [
        "t", "y", "y_std_2", "y_std", "y_std_std",
    ]  # fmt: skip


def test_a_name_is_never_a_path_in_hdf5():
    run(*named("m/s", "log"), "-o", "out.h5", *CGNE)
    with h5py.File("out.h5") as file:
        assert list(file) == ["t", "m_s", "log_2", "log", "coefficients", "mlrecon"]
        assert file["m_s"].attrs["long_name"] == "m/s"


def test_a_file_name_cannot_steer_the_terminal():
    name = "a\x1b]0;title\x07.csv"
    Path("in.csv").rename(name)
    shown = run("inspect", name).stdout + run("inspect", f"no {name}", status=1).stderr
    assert shown.count(r"a\x1b]0;title\x07.csv") == 2
    assert "\x1b" not in shown
