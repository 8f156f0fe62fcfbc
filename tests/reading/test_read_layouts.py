"""Rows that begin like comments, tables below one another, and times along the header."""

import calendar

import numpy as np
import pandas as pd
import pytest

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_groups


def rows(times, level=0, lead=""):
    return "".join(f"{lead}{time},{level + time * 7 % 5 / 4}\n" for time in times)


@pytest.mark.parametrize("wells", [("A1", "#2", "*4"), ("#1", "#2", "A3"), ("#1", "#2", "#3")])
@pytest.mark.parametrize("header", ["# gain, 2, 0.5\nwell,t,v\n", "#gain,2,0.5\n#well,t,v\n", ""])
def test_a_label_may_begin_like_a_comment(save, wells, header):
    text = header + "".join(rows(range(9), lead=f"{well},") for well in wells)
    groups = read_groups(save(text), Selection(by=("1",)))
    assert (groups.labels, groups.sizes.tolist()) == ([(well,) for well in wells], [9] * 3)


@pytest.mark.parametrize(
    ("lead", "struck"), [("", "#"), ("", "%"), ('"A1",', '%"A1",'), ("HD12,", "# HD7,")]
)
def test_a_row_that_is_struck_out_is_counted_as_a_comment(read, lead, struck):
    dataset = read(rows(range(4), 0, lead) + rows([4], 0, struck) + rows(range(5, 9), 0, lead))
    assert dataset.series[0].times.tolist() == [0, 1, 2, 3, 5, 6, 7, 8]
    assert "Comments among the rows are skipped (1); the first is line 5." in dataset.notes


@pytest.mark.parametrize("between", ["Trace 2\n", "t,z\n", "t,y\n", "\n\n", "# scan 2\n"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_one_of_several_tables_is_chosen_by_number(read, between, line_end):
    text = f"Trace 1\nt,y\n{rows(range(20))}{between}{rows(range(2, 30), 50)}"
    text = text.replace("\n", line_end)
    with pytest.raises(InputError, match="--sheet 1 or --sheet 2"):
        read(text)
    first, second = (read(text, sheet=number).series[0] for number in "12")
    assert (first.times.tolist(), first.dropped) == (list(range(20)), 0)
    assert (second.times.tolist(), second.values.min()) == (list(range(2, 30)), 50)
    assert second.name == ("z" if "z" in between else "y")
    with pytest.raises(InputError, match="from 1 to 2"):
        read(text, sheet="3")


def test_a_table_of_another_width_is_found_and_keeps_its_line_numbers(read):
    text = "t y\n1 2\n2 3\n3 1\n4 2\n\nt a b\n" + "".join(f"{t} {t % 3} 1\n" for t in range(30))
    with pytest.raises(InputError, match=r"second table begins at line 7 .*--sheet 1"):
        read(text, values=("a",))
    assert read(text, sheet="1").series[0].values.tolist() == [2, 3, 1, 2]
    assert "line 38" in read(text + "30 x 1\n", sheet="2", values=("a",)).series[0].warnings[0]


@pytest.mark.parametrize(("count", "codes"), [(4, []), (12, ["layout"])])
def test_an_unrelated_table_that_is_passed_over_is_warned_of_unless_short(read, count, codes):
    wide = "".join(f"{t},{t % 3},1\n" for t in range(40))
    dataset = read(f"probe,gain\n{rows(range(count))}\ntime,a,b\n{wide}", values=("a",))
    (series,) = dataset.series
    assert [warning.code for warning in series.warnings] == codes
    assert any("--sheet 1" in text for text in (*dataset.notes, *series.warnings))


@pytest.mark.parametrize("channels", ["F\tleft\tright", "F\tV\tC", "left\tN\tright"])
def test_channels_may_be_named_as_units_are(read, channels):
    settings = {"Y_Unit_Label": "V", "X_Dimension": "Time", "X0": "0.0", "Delta_X": "0.5"}
    text = "".join(name + f"\t{value}" * 3 + "\t\n" for name, value in settings.items())
    text += f"***End_of_Header***\t\t\t\t\nX_Value\t{channels}\tComment\n"
    text += "".join(f"\t{n % 2}.1\t{n % 3}.5\t{n % 4}.2\n" for n in range(6))
    (series,) = read(text, values=(channels.split()[1],)).series
    assert series.times.tolist() == [0, 0.5, 1, 1.5, 2, 2.5]
    assert series.values.tolist() == [0.5, 1.5, 2.5] * 2


@pytest.mark.parametrize("later", [range(20, 40), range(-20, 0), range(5, 25)])
def test_files_of_one_logger_that_were_joined_stay_one_table(read, later):
    (series,) = read(f"t,y\n{rows(range(20))}t,y\n{rows(later)}").series
    assert (len(series.times), series.warnings) == (40, ())


def test_a_sheet_has_no_rows_that_are_struck_out(read, written):
    frame = pd.DataFrame({"note": ["ok", "# ok", None, "* check"] * 3, "t": range(12), "y": 1.5})
    content = written(lambda path: frame.to_excel(path, index=False), ".xlsx")
    assert read(content).series[0].times.tolist() == list(range(12))


def test_tables_that_may_be_repeats_are_fitted_as_one_with_a_warning(read):
    (series,) = read(f"t,y\n{rows(range(20))}\n{rows(range(20), 0.3)}").series
    assert len(series.times) == 40
    assert "line 23. Choose one with --sheet 1" in series.warnings[0]


def test_totals_below_labels_are_no_row_but_a_series_may_be_named_so(read):
    text = "site,t,y\n" + rows(range(9), lead="a,")
    assert len(read(text + "Total,36,4.5\n").series[0].times) == 9
    assert len(read(text + rows(range(9, 12), lead="total,")).series[0].times) == 12


def test_labelled_blocks_are_one_table(save):
    text = "".join(f"site,t,y\n{rows(range(9), 9 * n, f'{site},')}" for n, site in enumerate("ab"))
    assert read_groups(save(text), Selection(by=("site",))).sizes.tolist() == [9, 9]


SAVED = {
    "csv": lambda frame, path: frame.to_csv(path),
    "commas.csv": lambda frame, path: frame.rename(
        columns=lambda c: str(c).replace(".", ",")
    ).to_csv(path, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "parquet": lambda frame, path: frame.rename(columns=str).to_parquet(path),
}
VALUES = np.random.default_rng(0).normal(size=(3, 12)).round(4)
VALUES[1, 2] = np.nan


@pytest.mark.parametrize("suffix", SAVED)
def test_years_by_months_are_one_series(read, written, suffix):
    frame = pd.DataFrame(VALUES, pd.Index([2001, 2002, 2004], name="Year"), calendar.month_abbr[1:])
    content = written(lambda path: SAVED[suffix](frame.assign(Annual=1.5), path), f".{suffix}")
    (series,) = read(content).series
    long = frame.stack().dropna()
    assert list(series.times) == [pd.Timestamp(f"{year} {month}") for year, month in long.index]
    assert (series.values.tolist(), series.dropped) == (long.tolist(), 1)
    mirrored = frame.reset_index().iloc[:, ::-1].to_csv(index=False)
    assert sorted(read(mirrored).series[0].times) == list(series.times)
    assert read(content, values=("Mar",)).series[0].times.tolist() == [2001, 2004]


@pytest.mark.parametrize("suffix", SAVED)
@pytest.mark.parametrize(
    "times", [400.5 + np.arange(12) ** 2, np.datetime64("2024-02-25") + np.arange(12)]
)
def test_each_row_under_a_header_of_times_is_a_series(save, written, suffix, times):
    frame = pd.DataFrame(VALUES, pd.Index(["A", "#2", "C"], name="sample"), times.tolist())
    path = save(written(lambda path: SAVED[suffix](frame, path), f".{suffix}"))
    groups = read_groups(path, Selection(by=("sample",), time="t", values=("value",)))
    assert groups.labels == [("A",), ("#2",), ("C",)]
    for index, values in enumerate(VALUES):
        (series,) = groups.dataset(index).series
        assert np.array_equal(series.times, times[np.isfinite(values)])
        assert np.array_equal(series.values, values[np.isfinite(values)])
        assert set(series.lines) == {index + 1 + (suffix != "parquet")}


def test_a_first_row_that_only_happens_to_rise_stays_a_row(read):
    text = "".join(f"S{n},{n},{10 + n % 3},{21 + n % 2},40\n" for n in range(9))
    assert len(read(text, time="2", values=("3",)).series[0].values) == 9
    with pytest.raises(InputError, match="--value"):
        read(text)


def test_an_empty_column_of_times_beside_several_channels(read):
    values = np.random.default_rng(0).normal(size=20).round(3)
    body = "".join(f"\t{value}\t{2 * value}\n" for value in values)
    head = "X0\t1.0\t1.0\nDelta_X\t0.25\t0.25\n***End_of_Header***\nX_Value\tleft\tright\tComment\n"
    (series,) = read(head + body, values=("right",)).series
    assert np.array_equal([series.times, series.values], [1 + np.arange(20) / 4, 2 * values])


@pytest.mark.parametrize(
    ("header", "row", "impossible"),
    [
        ("date", "2023-{:03}", "2023-366"),
        ("time", "2023-05-{:02} 02:05 PM", "2023-05-25 14:05 AM"),
        ("time", "2:{:02} PM", "14:25 AM"),
        ("date,time,half", "2023-05-{:02},2:05,PM", "2023-05-25,14:05,AM"),
    ],
)
def test_a_date_that_does_not_exist_is_dropped_with_a_warning(read, header, row, impossible):
    text = f"{header},y\n" + "".join(f"{row.format(n)},{n % 3}\n" for n in range(1, 21))
    (series,) = read(f"{text}{impossible},9\n").series
    assert np.array_equal(series.times, read(text).series[0].times)
    assert "line 22" in series.warnings[0]
