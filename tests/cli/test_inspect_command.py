"""`mlrecon inspect`."""

import json

import numpy as np
import pytest
from driver import CGNE, read_log, run, write_csv

TIMES = [0, 1, 1, 3, 7, 8]
VALUES = [5, -2, 4, 9, 0.5, np.nan]


def inspected(source, *flags):
    return json.loads(run("inspect", source, "--json", *flags).stdout)


def test_it_counts_and_measures_the_sampling():
    found = inspected(write_csv("few.csv", day=TIMES, depth=VALUES), "--bandwidth", 0.1)
    assert (found["time"], found["start"], found["end"]) == ("day", 0, 7)
    (series,) = found["series"]
    facts = [series[key] for key in ("name", "samples", "dropped", "min", "max")]
    assert facts == ["depth", 5, 1, -2, 9]
    sampling = series["sampling"]
    assert (sampling["distinct_times"], sampling["span"], sampling["largest_gap"]) == (4, 7, 4)
    assert sampling["gap_std"] == pytest.approx(np.std([1, 0, 2, 4], ddof=1))
    assert sampling["frame_bounds"] == pytest.approx([0.2**2, 1.8**2])


def test_there_are_no_frame_bounds_above_what_the_largest_gap_allows():
    source = write_csv("few.csv", day=TIMES, depth=VALUES)
    assert inspected(source, "--bandwidth", 0.2)["series"][0]["sampling"]["frame_bounds"] is None
    assert "not guaranteed" in run("inspect", source, "--bandwidth", 0.2).stdout


def test_json_is_the_logs_input_object():
    run("reconstruct", "in.csv", "--log", "log.json", *CGNE)
    assert inspected("in.csv") == read_log("log.json")["input"]


def test_the_text_says_how_the_file_was_read():
    text = run("inspect", write_csv("few.csv", day=TIMES, depth=VALUES)).stdout
    for fact in ("comma", "day, from 0 to 7", "5 (1 row dropped)", "largest 4"):
        assert fact in text


def test_a_file_too_small_to_reconstruct_can_be_inspected():
    source = write_csv("one.csv", t=[1], y=[2])
    assert inspected(source)["series"][0]["sampling"] is None
    assert "two distinct times" in run("inspect", source).stdout


STATIONS = "t,site,qc,y\n1,a,0,5\n1,\x1b[1m,0,7\n2,a,4,6\n2,c,0,\n3,a,0,4\n4,\x1b[1m,0,9\n"


def test_it_lists_the_series_of_by(tmp_path):
    (source := tmp_path / "stations.csv").write_text(STATIONS)
    found = inspected(source, "--by", "site", "--where", "qc=0")
    counts = [(series["group"]["site"], series["samples"]) for series in found["series"]]
    assert counts == [("a", 2), ("\x1b[1m", 2)]
    assert [entry["group"] for entry in found["failed"]] == [{"site": "c"}]
    assert (found["start"], found["end"]) == (1, 4)
    printed = run("inspect", source, "--by", "site").stdout
    assert "site=\\x1b[1m, y" in printed
    assert "site=c, y cannot be used" in printed


def test_it_counts_the_labels_of_offset():
    source = write_csv("two.csv", t=np.arange(40), kit=np.arange(40) % 4 // 3, y=np.arange(40) % 7)
    assert inspected(source, "--offset", "kit")["series"][0]["labels"] == {"0": 30, "1": 10}
    assert "0 (30), 1 (10)" in run("inspect", source, "--offset", "kit").stdout
