"""Choosing columns, and keeping their usable rows."""

import numpy as np
import pytest

from mlrecon import InputError, OptionError

STATION = "Time (s),Air,Sea,Err\n1,10,,0.1\n2,NA,21,0.2\n3,12,22,0.3\n,13,23,0.4\n"


@pytest.mark.parametrize("time", ["Time (s)", "time (S)", "time", "1"])
def test_a_column_is_named_loosely_or_by_number(read, time):
    assert read(STATION, time=time, values=("air",)).time_name == "Time (s)"


def test_an_unknown_column_lists_the_others(read):
    with pytest.raises(
        InputError, match=r"no column 'wind' for --value.*\n.*\n  Air +10, 12, 13\n  Sea"
    ):
        read(STATION, values=("wind",))


def test_a_name_that_two_columns_have_is_refused(read):
    with pytest.raises(InputError, match="--value 2"):
        read("t,y,y\n1,2,3\n2,3,4\n", values=("y",))


def test_each_series_drops_only_its_own_rows(read):
    air, sea = read(STATION, values=("Air", "Sea"), sigmas=("Err",)).series
    assert (air.times.tolist(), air.sigma.tolist(), air.dropped) == ([1, 3], [0.1, 0.3], 2)
    assert (sea.times.tolist(), sea.values.tolist(), sea.dropped) == ([2, 3], [21, 22], 2)


def test_complete_series_share_their_times(read):
    first, second = read("t,a,b\n1,2,3\n2,3,4\n", values=("a", "b")).series
    assert first.times is second.times


def test_sigma_is_offered_but_not_taken(read):
    dataset = read("t,value,sigma\n1,5,0.1\n2,6,0.2\n3,4,0.1\n")
    assert (dataset.series[0].name, dataset.series[0].sigma) == ("value", None)
    assert "Values are taken from 'value'." in dataset.notes
    assert any("--sigma sigma" in note for note in dataset.notes)


def test_counts_named_like_an_index_are_still_candidates(read):
    with pytest.raises(InputError, match="'n', 'y'"):
        read("t,n,y\n1.5,7,0.5\n2.5,3,0.7\n3.5,9,0.1\n")


@pytest.mark.parametrize(
    ("cell", "flags"),
    [("0", {"sigmas": ("s",)}), ("-1", {"sigmas": ("s",)}), ("-1", {"width": "s"})],
)
def test_an_impossible_sigma_or_width_is_refused_with_its_line(read, cell, flags):
    with pytest.raises(InputError, match=f"holds {cell} at line 5"):
        read(f"# note\nt,y,s\n1,5,0.1\n\n2,6,{cell}\n", values=("y",), **flags)


def test_width_is_a_column_by_name_and_else_a_number(read):
    text = "t,y,0.5\n1,5,0.1\n2,6,0\n"
    assert read(text, width="0.5").series[0].width.tolist() == [0.1, 0]
    assert read(text, values=("y",), width="3").series[0].width == 3
    assert read("t,y\n2024-01-01,5\n2024-01-02,6\n", width="2h").series[0].width == 7200
    with pytest.raises(OptionError, match="negative"):
        read(text, values=("y",), width="-1")


@pytest.mark.parametrize(
    "flags",
    [{"values": ("Air", "2")}, {"time": "2", "values": ("2",)}, {"sigmas": ("Sea", "Err")}],
)
def test_flags_that_contradict_each_other(read, flags):
    with pytest.raises(OptionError, match="--value"):
        read(STATION, **flags)


@pytest.mark.parametrize("count", [10, 3000])
@pytest.mark.parametrize("word", ["", "NaN", "n/a", "#N/A", "null", "-inf", "broken", "-99.0"])
def test_missing_values_are_dropped_quietly(read, word, count):
    rows = [f"{row},{word if row == 3 else 1.5}" for row in range(count)]
    (series,) = read("t,y\n" + "\n".join(rows), missing=("broken", "-99")).series
    assert np.array_equal(series.times, np.delete(np.arange(count), 3))
    assert (series.dropped, series.warnings) == (1, ())


def test_missing_zero_keeps_time_zero(read):
    (series,) = read("t,y\n0,5\n1,0\n2,6\n3,7\n", missing=("0",)).series
    assert series.times.tolist() == [0, 2, 3]


def test_a_fill_that_the_file_declares_is_dropped(read):
    dataset = read("# NULL.   -999.25 : null value\nt,y\n1,5\n2,-999.25\n3,7\n")
    assert dataset.series[0].values.tolist() == [5, 7]
    assert any("-999.25" in note for note in dataset.notes)


def test_a_true_value_near_its_neighbours_is_no_fill(read):
    assert read("t,y\n1,990\n2,999\n3,970\n4,985\n").series[0].warnings == ()


def test_one_of_several_inputs_takes_the_columns_that_it_has(read):
    text = "t,a,a_err\n0,,1\n1,5,1\n2,7,2\n"
    flags = {"sigmas": ("b_err", "a_err"), "using": ("c",), "some_values": True}
    dataset = read(text, values=("b", "a"), **flags)
    (series,) = dataset.series
    assert (dataset.matched, series.sigma.tolist()) == (("a",), [1, 2])
    assert series.blank_times.tolist() == [0]
    with pytest.raises(InputError, match="matches any --value"):
        read(text, values=("b", "t*"), some_values=True)
