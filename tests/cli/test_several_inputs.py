"""Several inputs on one grid."""

from pathlib import Path

import numpy as np
import pytest
from driver import cells, read_log, run, write_csv

DAYS = np.datetime64("2024-01-01") + np.arange(3)
LINES = ("--method", "linear", "--step", 1)


@pytest.fixture(autouse=True)
def loggers():
    write_csv("pond.csv", time=[0, 2, 3], temp=[0, 2, 3], id=["a"] * 3)
    write_csv("roof.csv", t=[1.5, 2.5, 5], temp=[15, 25, 50], wind=[1, 1, 1], id=["a"] * 3)


def both(*flags, status=0):
    return run("reconstruct", "pond.csv", "roof.csv", *flags, status=status)


def test_each_series_is_empty_outside_its_own_span_also_when_stored():
    found = both("--value", "temp", "--value", "wind", *LINES, "--strict").stdout
    assert cells(found) == {
        "time": list("012345"),
        "pond_temp": [*"0123", "", ""],
        "roof_temp": ["", "", "20", "30", "40", "50"],
        "wind": ["", "", *"1111"],
    }
    both("--value", "temp", "--value", "wind", *LINES, "-o", "fit.h5")
    assert run("evaluate", "fit.h5", "--step", 1, "--strict").stdout == found


def test_a_total_keeps_the_step_that_its_input_covers_in_part():
    found = cells(both("--value", "temp", "--sum", "--step", 2, "--end", 8, "--strict").stdout)
    assert [cell == "" for cell in found["pond_temp"]] == [False, False, True, True]
    assert sum(float(cell or 0) for cell in found["roof_temp"]) == pytest.approx(75)


def test_a_series_is_not_evaluated_far_from_its_own_span():
    write_csv("late.csv", t=1e7 + np.arange(4), y=[0, 1, 2, 3])
    flags = ("--method", "linear", "--step", 2e6, "--average", "--end", 1.2e7)
    found = cells(run("reconstruct", "pond.csv", "late.csv", *flags).stdout)
    assert found["temp"] == [""] * 6


def test_groups_are_matched_by_their_labels():
    write_csv("pond.csv", time=[0, 1, 0, 2], temp=[7, 8, 0, 2], id=list("bbaa"))
    found = cells(both("--value", "temp", "--by", "id", *LINES, "--log", "log.json").stdout)
    assert found["id"] == list("bbaaaaaa")
    assert found["pond_temp"] == [*"78012", "", "", ""]
    assert found["roof_temp"] == ["", "", "", "", "20", "30", "40", "50"]
    assert read_log("log.json")["input"]["sources"] == ["pond.csv", "roof.csv"]


def test_a_time_unit_holds_in_the_inputs_that_have_numbers():
    write_csv("unix.csv", t=[1704067200, 1704240000], a=[0, 4])
    write_csv("utc.csv", t=[f"{day}T00:00Z" for day in DAYS], b=[1, 2, 3])
    flags = ("--time-unit", "s", "--method", "linear", "--step", "1d")
    found = cells(run("reconstruct", "unix.csv", "utc.csv", *flags).stdout)
    assert (found["a"], found["b"]) == (["0", "2", "4"], ["1", "2", "3"])


def test_files_of_one_name_are_told_by_their_folders():
    for folder in "ab":
        Path(folder).mkdir()
        write_csv(f"{folder}/day.csv", t=[0, 1], y=[1, 2])
    found = cells(run("reconstruct", "a/day.csv", "b/day.csv", *LINES).stdout)
    assert list(found) == ["t", "a_day_y", "b_day_y"]


def test_an_input_without_a_chosen_column_is_named():
    done = both("--value", "wind", *LINES, "--strict", status=3)
    assert "pond.csv is left out" in done.stderr
    assert list(cells(done.stdout)) == ["t", "wind"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("pond.csv roof.csv --value temp --value rain", 1, "--value rain matches no column"),
        ("pond.csv days.csv", 1, "days.csv has dates, but pond.csv has plain numbers"),
        ("days.csv utc.csv", 1, "Name the zone with --timezone"),
        ("days.csv utc.csv --time-unit s", 2, "Leave out --time-unit"),
        ("pond.csv ./pond.csv", 2, "named twice"),
        ("pond.csv days.csv --residuals rows.csv", 2, "rows of one INPUT"),
        ("pond.csv days.csv -o days.csv", 2, "would overwrite the input"),
    ],
)
def test_what_cannot_share_a_grid_is_refused(words, status, cause):
    write_csv("days.csv", t=DAYS, y=[1, 2, 3])
    write_csv("utc.csv", t=[f"{day}T00:00Z" for day in DAYS], y=[1, 2, 3])
    assert cause in run("reconstruct", *words.split(), status=status).stderr
