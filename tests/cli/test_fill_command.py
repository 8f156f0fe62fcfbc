"""`mlrecon fill`: what is written, and what is said."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from driver import cells, read_log, run, write_csv
from pyarrow import parquet

WALK = np.random.default_rng(0).standard_normal(100).cumsum()
TWIN = 2 * WALK + np.random.default_rng(1).normal(0, 0.02, 100)
HOURS = np.datetime64("2024-05-01T00:00:00") + 3600 * np.arange(100)
HOLE = np.isin(np.arange(100), [10, *range(50, 58)])


def table(rows=slice(None), **more):
    columns = {"time": HOURS, "a": WALK, "b": np.where(HOLE, "", TWIN.astype(str))} | more
    return write_csv("table.csv", **{name: np.array(own)[rows] for name, own in columns.items()})


def floats(texts):
    return np.array([float(text or "nan") for text in texts])


def test_only_the_holes_change():
    codes, notes = [f"{k:03}" for k in range(100)], np.resize(["", "a, b", "=1+1"], 100)
    done = run(
        "fill", table(code=codes, note=notes), "-o", "out.csv", "--plot", "out.svg", "--strict"
    )
    found = cells(Path("out.csv").read_text())
    assert list(found) == ["time", "a", "b", "b_filled", "b_std", "code", "note"]
    assert (found["time"], found["code"]) == (list(HOURS.astype(str)), codes)
    assert found["note"][:3] == ["", "a, b", "'=1+1"]
    assert np.array_equal(floats(found["a"]), WALK)
    assert np.array_equal(floats(found["b"])[~HOLE], TWIN[~HOLE])
    np.testing.assert_allclose(floats(found["b"]), TWIN, atol=0.08)
    assert np.array_equal(floats(found["b_filled"]), HOLE)
    assert np.array_equal(np.isfinite(floats(found["b_std"])), HOLE)
    entry = read_log("out.log.json")["series"][1]
    assert (entry["name"], entry["filled"], entry["neighbours"]) == ("b", 9, ["a"])
    assert entry["validation"]["error"] < 0.1 * entry["validation"]["error_of_lines"]
    assert ["b", "9", "0"] in [line.split()[:3] for line in done.stderr.splitlines()]
    assert "b: 9 filled from a" in Path("out.svg").read_text()


def test_no_row_and_no_cell_is_lost():
    times, second = HOURS.astype(str).astype(object), np.where(HOLE, "", TWIN.astype(str))
    times[[5, 6]], second[[20, 21, 55]] = ["", "soon"], [f"<{TWIN[20]:.2f}", "ERR", "OFF"]
    done = run(
        "fill", table(time=times, b=second, e=[""] * 100), "--max-gap", "3h", "--time", "time"
    )
    found = cells(done.stdout)
    assert found["time"] == list(times)
    assert [found["b"][row] for row in (20, 54, 55)] == [second[20], "", "OFF"]
    assert float(found["b"][21]) == pytest.approx(TWIN[21], abs=0.1)
    assert np.flatnonzero(floats(found["b_filled"])).tolist() == [10, 21]
    assert list(found)[-1] == "e"
    for words in ("without a time", "count as holes", "e: it is left as it was"):
        assert words in done.stderr


@pytest.mark.parametrize("direction", [1, -1])
def test_a_step_adds_rows_in_their_places(direction):
    rows = np.delete(np.arange(100), [30, 31, 70])[::direction]
    assert "lack 3 rows" in run("fill", table(rows, note=["ok"] * 100)).stderr
    found = {
        name: own[::direction]
        for name, own in cells(run("fill", "table.csv", "--step", "1h").stdout).items()
    }
    assert found["time"] == list(HOURS.astype(str))
    assert np.flatnonzero(floats(found["a_filled"])).tolist() == [30, 31, 70]
    assert found["note"][29:33] == ["ok", "", "", "ok"]


def test_months_are_steps_of_the_calendar():
    months = np.arange("2015-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    write_csv("months.csv", month=np.delete(months, 13), y=np.delete(WALK[:60], 13))
    assert cells(run("fill", "months.csv", "--step", "1mo").stdout)["month"] == list(
        months.astype(str)
    )


def long_table(shift=0):
    sites, times = np.repeat(["north", "south"], 100), np.r_[HOURS, HOURS + shift]
    values = np.r_[WALK.astype(str), np.where(HOLE, "", TWIN.astype(str))]
    return write_csv("long.csv", site=sites, time=times, y=values)


@pytest.mark.parametrize(("shift", "most"), [(0, 0.08), (90, 0.25)])
def test_labels_fill_each_other_also_on_their_own_clocks(shift, most):
    run("fill", long_table(shift), "--by", "site", "-o", "out.parquet")
    np.testing.assert_allclose(parquet.read_table("out.parquet")["y"][100:], TWIN, atol=most)
    assert read_log("out.log.json")["series"][1]["neighbours"] == ["site=north"]


def test_the_neighbours_can_be_chosen():
    table(c=np.roll(WALK, 50))
    for flags in (("--alone",), ("--value", "b", "--using", "c")):
        assert np.abs(floats(cells(run("fill", "table.csv", *flags).stdout)["b"]) - TWIN).max() > 1


def test_workers_give_the_same_table():
    table(c=np.where(np.roll(HOLE, 9), "", (TWIN - WALK).astype(str)))
    assert run("fill", "table.csv", "--jobs", 2).stdout == run("fill", "table.csv").stdout


def test_a_limit_is_for_one_column_or_for_all():
    for limit in ("b=-3", "-3"):
        run("fill", table(), "--max", limit, "-o", "out.h5")
        with h5py.File("out.h5") as file:
            np.testing.assert_allclose(file["b"][HOLE], np.minimum(TWIN[HOLE], -3), atol=0.08)
            assert np.array_equal(file["b"][~HOLE], TWIN[~HOLE])


def test_a_limit_that_most_readings_pass_is_named():
    assert "[limit]" in run("fill", table(), "--min", "b=50", "--strict", status=3).stderr


def test_a_code_for_no_data_is_named_where_there_is_no_other_hole():
    table(b=np.where(HOLE, -9999, TWIN))
    assert "--missing -9999" in run("fill", "table.csv", "--strict", status=3).stderr
    found = cells(run("fill", "table.csv", "--missing", -9999, "--strict").stdout)
    np.testing.assert_allclose(floats(found["b"]), TWIN, atol=0.1)


def test_a_delimiter_that_ends_each_line_makes_no_column():
    plain = run("fill", table()).stdout
    Path("table.csv").write_text(Path("table.csv").read_text().replace("\n", ",\n"))
    assert run("fill", "table.csv", "--strict").stdout == plain


def test_its_own_output_has_nothing_to_fill():
    run("fill", table(), "-o", "out.csv")
    done = run("fill", "out.csv", "--strict", "--plot", "out.png")
    assert done.stdout == Path("out.csv").read_text()
    assert "has no hole" in done.stderr


def test_a_few_repeated_times_are_a_warning_that_can_be_allowed():
    table(np.r_[:40, 39:100])
    assert "repeat the time" in run("fill", "table.csv", "--strict", status=3).stderr
    done = run("fill", "table.csv", "--strict", "--allow", "coarse-times")
    assert len(cells(done.stdout)["b"]) == 101


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("table.csv --transform c=log", 2, "the columns of numbers are 'a', 'b'"),
        ("table.csv --transform b=cube", 2, "--transform"),
        ("table.csv --transform b=log", 1, "needs values above zero"),
        ("table.csv --min b=low", 2, "COL=NUMBER"),
        ("table.csv --min 1 --min 2", 2, "twice"),
        ("table.csv --min 1 --max b=0", 2, "must lie below"),
        ("table.csv --step 5", 2, "needs a unit"),
        ("table.csv --step 1d", 1, "rows lie off --step 1d"),
        ("table.csv --alone --using a", 2, "exclude each other"),
        ("long.csv", 1, "labels with --by"),
        ("words.csv", 1, "holds numbers"),
    ],
)
def test_refusals(flags, status, cause):
    table(), long_table(), write_csv("words.csv", time=HOURS, word=["ok"] * 100)
    assert cause in run("fill", *flags.split(), "-o", "out.csv", status=status).stderr
    assert not Path("out.csv").exists()
