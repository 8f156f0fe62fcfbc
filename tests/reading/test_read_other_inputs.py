"""The times of --at, moment problems, and the tool's own results."""

from dataclasses import replace

import numpy as np
import pytest

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.moments import read_moment_problem
from mlrecon._io.read.samples import read_dataset, read_times
from mlrecon._io.write.formats import write_table
from mlrecon._io.write.table import OutputTable


@pytest.mark.parametrize(
    ("text", "times"),
    [("3\n1\n2.5\n", [3, 1, 2.5]), ("t\n7\n", [7]), ("at,note\n1.5,a\n2,b\n", [1.5, 2])],
)
def test_times_keep_their_order(save, text, times):
    assert read_times(save(text), Selection()).times.tolist() == times


def test_times_as_dates_and_from_hdf5(save, save_hdf5):
    listed = read_times(save("when\n2024-01-01T01:00+01:00\n"), Selection())
    assert (listed.times[0], listed.utc_offset) == (np.datetime64("2024-01-01"), 3600)
    path = save_hdf5({"a": [5, 6], "time": [1, 2]})
    assert read_times(path, Selection()).times.tolist() == [1, 2]
    path = save_hdf5({"a": [5, 9, 6], "depth": [1, 2, 3]})
    assert read_times(path, Selection()).times.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [("t\n1\n2x\n3\n", "line 3"), ("t,y\n1,1\n,2\n3,3\n", "line 3"), ("1,5\n2,5\n", "--decimal")],
)
def test_no_time_is_passed_over(save, text, message):
    with pytest.raises(InputError, match=message):
        read_times(save(text), Selection())


@pytest.mark.parametrize("file_format", ["csv", "tsv", "h5", "parquet"])
@pytest.mark.parametrize(
    ("times", "offset"),
    [
        (np.arange(9) / 7, None),
        (2**62 + np.arange(9), None),
        (np.datetime64("2024-03-01") + np.arange(9), None),
        (np.datetime64("2024-03-01T12:00:00.000000001") + np.arange(9), -12600),
    ],
)
def test_a_result_reads_back(tmp_path, file_format, times, offset):
    values = np.sin(np.arange(9.0))
    values[4] = np.nan
    table = OutputTable.of([("when", times), ("sea level", values), ("sea level_std", values**2)])
    with (path := tmp_path / "result").open("w+b") as stream:
        write_table(replace(table, utc_offset=offset), file_format, stream)
    dataset = read_dataset(str(path), Selection())
    (series,) = dataset.series
    assert (dataset.time_name, series.name, dataset.utc_offset) == ("when", "sea level", offset)
    assert np.array_equal(series.times, np.delete(times, 4))
    assert np.array_equal(series.values, np.delete(values, 4))


def test_a_moment_problem_in_text(save):
    path = save("moment,a,b\n1,2,3\n4,5,6.5\n")
    problem = read_moment_problem(path)
    assert (problem.moments.tolist(), problem.matrix.tolist()) == ([1, 4], [[2, 3], [5, 6.5]])


@pytest.mark.parametrize("row", ["4,5", "4,5,6,7", "4,x,6", "4,nan,6", "x,5,6"])
@pytest.mark.parametrize("line", [1, 3, 5])
def test_a_faulty_row_of_a_matrix_is_refused_with_its_line(save, row, line):
    rows = ["1,2,3"] * 5
    rows[line - 1] = row
    with pytest.raises(InputError, match=f"line {line}"):
        read_moment_problem(save("\n".join(rows) + "\n"))


def test_a_moment_problem_in_hdf5(save_hdf5):
    stored = {"matrix": np.eye(2, dtype=int), "moments": [1j, 2], "levels": [1, 2]}
    problem = read_moment_problem(save_hdf5(stored))
    assert (problem.matrix.tolist(), problem.moments.tolist()) == ([[1, 0], [0, 1]], [1j, 2])
    assert (problem.levels.tolist(), problem.gram) == ([1, 2], None)
    with pytest.raises(InputError, match="no dataset 'moments'"):
        read_moment_problem(save_hdf5({"matrix": np.eye(2)}))
    with pytest.raises(InputError, match=r"'gram' .* numbers"):
        read_moment_problem(save_hdf5(stored | {"gram": "identity"}))
