"""`--by`: many series in one table."""

import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from driver import CGNE, cells, files, read_log, run, sampled, write_csv
from numpy.testing import assert_array_equal
from pyarrow import parquet
from stations import STATIONS, make_fatal, write_stations

from mlrecon._cli.group import cli
from mlrecon._jobs import by


def by_id(*flags, status=0):
    return run("reconstruct", "long.csv", "--by", "id", *flags, status=status)


def one_by_one(read, labels=STATIONS):
    """The long table that runs on one label each add up to."""
    lines = []
    for label in labels:
        header, *rows = read("long.csv", "--value", "y", "--where", f"id={label}").splitlines()
        lines += [f"{label},{row}" for row in rows]
    return [f"id,{header}", *lines]


@pytest.mark.parametrize(
    "flags",
    [
        (),
        (*CGNE, "--step", 0.25, "--derivative", 1),
        (*CGNE, "--points", 7, "--start", 0, "--end", 2, "--max-gap", 0.2),
        (*CGNE, "--at", "in.csv"),
        (*CGNE, "--step", 0.3, "--average", "--align"),
        ("--method", "cgne", "--transform", "degrees", "--literal", "--max-level", 2),
    ],
)
def test_each_group_gets_the_result_of_its_rows_alone(flags):
    write_stations()
    expected = one_by_one(lambda *alone: run("reconstruct", *alone, *flags).stdout)
    assert by_id(*flags).stdout.splitlines() == expected


@pytest.mark.parametrize("flag", ["--spectrum", "--residuals"])
def test_a_companion_is_a_long_table_too(flag):
    def companion(*arguments):
        run("reconstruct", *arguments, flag, "companion.csv", *CGNE)
        return Path("companion.csv").read_text()

    assert companion(write_stations(), "--by", "id").splitlines() == one_by_one(companion)


def contents(path):
    """Not the file's bytes, among which older releases of h5py put the time."""
    with h5py.File(path) as file:
        file.visit((names := []).append)
        datasets = (file[name] for name in names if isinstance(file[name], h5py.Dataset))
        return {one.name: (np.asarray(one[()]).tolist(), dict(one.attrs)) for one in datasets}


def test_worker_processes_change_no_byte(monkeypatch):
    write_stations(labels=tuple("abcdefg"), count=20)
    monkeypatch.setattr(by, "_LEAST_CHUNKS", 3)
    for name, flags in (("here", ()), ("spread", ("--jobs", 2))):
        by_id("-o", f"{name}.h5", "--plot", f"{name}.svg", "--where", "id<c", *flags)
        by_id("-o", f"{name}.csv", *CGNE, *flags)
    assert contents("spread.h5") == contents("here.h5")
    for extension in ("svg", "csv", "log.json"):
        assert Path(f"spread.{extension}").read_bytes() == Path(f"here.{extension}").read_bytes()


def test_every_format_holds_the_same_table(monkeypatch):
    write_stations()
    monkeypatch.setattr("mlrecon._io.write.table._IN_MEMORY", 100)
    monkeypatch.setattr("mlrecon._io.write.table._BLOCK", 8)
    table = cells(by_id("--points", 5, *CGNE).stdout)
    assert table["id"] == [label for label in STATIONS for _ in range(5)]
    for extension in ("tsv", "parquet", "h5"):
        by_id("--points", 5, *CGNE, "-o", f"out.{extension}")
    assert cells(Path("out.tsv").read_text().replace("\t", ",")) == table
    expected = {"id": table["id"]} | {name: list(map(float, table[name])) for name in "ty"}
    assert parquet.read_table("out.parquet").to_pydict() == expected
    with h5py.File("out.h5") as file:
        assert {"id": list(file["id"].asstr())} | {n: list(file[n]) for n in "ty"} == expected


def test_hdf5_holds_the_coefficients_of_each_group_in_the_order_of_the_log():
    write_stations(t=[0], id=["lone"], y=[1])
    by_id("--points", 5, *CGNE, "-o", "out.h5", status=1)
    with h5py.File("out.h5") as file:
        entries = json.loads(file["log"][()])["series"]
        assert [entry["group"] for entry in entries] == [{"id": label} for label in STATIONS]
        for number, label in enumerate(STATIONS):
            stored, own = file[f"coefficients/y/{number}"], file["id"].asstr()[:] == label
            k = stored.attrs["first_index"] + np.arange(len(stored))
            turns = (file["t"][own] - stored.attrs["origin"]) / stored.attrs["period"]
            signal = np.exp(2j * np.pi * np.outer(turns, k)) @ stored[:]
            assert signal.real == pytest.approx(file["y"][own], abs=1e-7)


def test_two_columns_of_labels_and_dates_of_different_fineness():
    days = np.datetime64("2024-01-01T00:00") + np.arange(6) * np.timedelta64(1, "D")
    hours = np.datetime64("2024-01-01T00:30") + np.arange(6) * np.timedelta64(1, "h")
    write_csv("long.csv", when=[*days, *hours], site=["a"] * 12, id=[7] * 6 + [8] * 6, y=range(12))
    table = cells(run("reconstruct", "long.csv", "--by=site", "--by=id", "--points", 6).stdout)
    assert list(table) == ["site", "id", "when", "y", "y_std"]
    assert table["id"] == ["7"] * 6 + ["8"] * 6
    assert_array_equal(np.array(table["when"], "datetime64[s]"), [*days, *hours])


def test_a_series_that_cannot_be_fitted_is_reported_and_left_out():
    write_stations(t=[0, 0, 1], id=["lone", "empty", "empty"], y=[1, "", ""])
    told = by_id("-o", "out.csv", "-q", *CGNE, status=1).stderr
    assert "Error: id=lone: left out. long.csv, column 'y': found only one usable sample" in told
    assert "Error: id=empty: left out. long.csv has no samples" in told
    assert set(cells(Path("out.csv").read_text())["id"]) == set(STATIONS)
    log = read_log("out.log.json")
    assert [entry["group"]["id"] for entry in log["failed"]] == ["lone", "empty"]
    for entries in (log["series"], log["input"]["series"]):
        assert [entry["group"] for entry in entries] == [{"id": label} for label in STATIONS]
    assert (log["input"]["start"], log["input"]["end"], log["options"]["by"]) == (0, 2, ["id"])


def test_a_group_that_lacks_one_column_keeps_its_other():
    t, y = sampled(30)
    u = [*[""] * 30, 1, *[""] * 29, *y]
    write_csv("long.csv", t=[*t] * 3, id=np.repeat(["none", "one", "all"], 30), u=u, y=[*y] * 3)
    done = by_id("--value", "u", "--value", "y", "--points", 2, *CGNE, status=1)
    table = cells(done.stdout)
    assert list(table) == ["id", "t", "u", "y"]
    assert table["u"] == ["", "", "", "", *table["y"][:2]]
    assert table["y"] == table["y"][:2] * 3
    assert "id=none, u: left out" in done.stderr
    assert "id=one, u: left out" in done.stderr


def test_a_series_that_kills_its_worker_takes_no_other_with_it(monkeypatch):
    write_stations()
    make_fatal(monkeypatch, 1)
    done = by_id("--jobs", 1, "--points", 2, *CGNE, status=1)
    assert cells(done.stdout)["id"] == ["north", "north", "south", "south"]
    assert "id=mid: left out. its worker died" in done.stderr


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--step 1d", 2, "--step"),
        ("--start 5", 2, "none of the 3 series could be fitted. For id=north: the grid would"),
        ("--where t<=0", 1, "none of the 3 series could be fitted. For id=north: long.csv"),
        ("--points 5e7", 1, "1.5e+08 output points exceed"),
        ("--jobs 2 --scheduler unused", 2, "--jobs does not apply"),
    ],
)
def test_what_suits_no_group_is_refused_and_writes_nothing(flags, status, words):
    write_stations()
    assert words in by_id(*flags.split(), *CGNE, "-o", "out.csv", status=status).stderr
    assert files() == ["in.csv", "long.csv"]


def test_the_limit_on_points_holds_for_all_groups_together(monkeypatch):
    write_stations()
    for module in ("_jobs.by", "_core.limits"):
        monkeypatch.setattr(f"mlrecon.{module}.MAX_OUTPUT_POINTS", 300)
    monkeypatch.setattr(by, "_LEAST_CHUNKS", 1)
    assert "output points exceed" in by_id("--step", 0.01, *CGNE, status=1).stderr


@pytest.mark.parametrize("flag", ["--jobs=2", "--scheduler=unused"])
def test_workers_need_by(flag):
    assert "only with --by" in run("reconstruct", "in.csv", flag, status=2).stderr


def test_labels_stay_text():
    labels = ("=1+1", 'a,"b"', "../x", "$\\frac{$", "\x1b[2J", "007", "-5", "[red]é")
    shown = [label.replace("\x1b", "\\x1b") for label in labels]
    write_stations(labels=labels, count=12)
    done = by_id("--points", 2, "--end", 9, *CGNE, "--log", "log.json")
    assert cells(done.stdout)["id"][::2] == ["'=1+1", *shown[1:]]
    assert "\x1b" not in done.stderr
    assert all(label in done.stderr for label in shown)
    assert tuple(entry["group"]["id"] for entry in read_log("log.json")["series"]) == labels
    by_id("--points", 2, *CGNE, "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert list(file["id"].asstr())[::2] == shown
    write_stations(labels=labels[3:5], count=12)
    by_id("--points", 2, *CGNE, "--plot", "out.svg")
    assert all(f"id={label}" in Path("out.svg").read_text() for label in shown[3:5])
    assert files() == ["in.csv", "log.json", "long.csv", "out.h5", "out.svg"]


def test_many_warnings_of_one_kind_are_counted_and_another_kind_is_still_shown(monkeypatch):
    monkeypatch.setattr(by, "_WORK_OF_A_START", 10**9)
    write_stations(labels=tuple(range(30)), count=12, t=[1], id=[29], y=["oops"])
    told = by_id("--end", 99, *CGNE, "--log", "log.json", "--strict", status=3).stderr
    assert told.count("past the ends") == 3
    assert "likewise for 27 more series (id=3; id=4;" in told
    assert "id=29: 1 row could not be read" in told
    assert "... and 10 more series." in told
    assert all("past the ends" in e["warnings"][-1] for e in read_log("log.json")["series"])


def test_a_batch_takes_every_option_of_reconstruct():
    single, batch = (
        {option.opts[-1] for option in cli.commands[name].params[1:]}
        for name in ("reconstruct", "batch")
    )
    assert single - batch == {"--output", "--log"}


def test_a_batch_splits_each_file_and_remembers_what_it_left_out():
    os.utime(write_stations(t=[0], id=["lone"], y=[1]), (1e9, 1e9))
    for _ in range(2):
        flags = ("--by", "id", "--out-dir", "out", "--update", *CGNE)
        told = run("batch", "long.csv", *flags, status=1).stderr
        assert "Error: long.csv: id=lone: left out. long.csv, column 'y'" in told
        assert "1 file: 1 incomplete." in told
    assert Path("out/long.csv").read_text() == by_id(*CGNE, status=1).stdout
