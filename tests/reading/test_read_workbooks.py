"""Workbooks as openpyxl, xlwt and odfpy write them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from mlrecon import InputError, MlreconError, OptionError
from mlrecon._core import errors
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset, read_times

DATES = [datetime.datetime(2024, 3, 1) + datetime.timedelta(hours=7 * n) for n in range(6)]
Y = [1.234, -2.5, 1 / 3, 4.0, 1e-9, 6.125]
ROWS = [["Station 7"], [], ["when", "level\n(m)"], *map(list, zip(DATES, Y, strict=True))]


def xlsx(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def xls(sheets, path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY hh:mm")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(number, place, cell, *[dated] * isinstance(cell, datetime.datetime))
    book.save(path)


def ods(sheets, path):
    with pd.ExcelWriter(path, engine="odf") as book:
        for title, rows in sheets.items():
            pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                book, sheet_name=title, header=False, index=False
            )


@pytest.fixture
def book(save, written):
    return lambda sheets, write=xlsx: save(
        written(lambda p: write(sheets, p), f".{write.__name__}")
    )


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_the_only_table_is_found_below_its_title(book, write):
    path = book({"Readme": [["Measured in", 2024]], "Data": [*ROWS, ["Total", 9.5]]}, write)
    dataset = read_dataset(path, Selection(), numbered=True)
    (series,) = dataset.series
    assert (dataset.time_name, series.name) == ("when", "level (m)")
    assert series.times.tolist() == DATES
    assert np.allclose(series.values, Y, rtol=1e-15, atol=0)
    assert (dataset.place(series, 0), dict(dataset.layout)["sheet"]) == ("row 4", "Data")


def test_a_sheet_is_chosen_by_name_or_number(book):
    path = book({"2": ROWS, "Old site": [[n, n * n] for n in range(4)]})
    for sheet, count in {"old site": 4, "2": 6, "1": 6}.items():
        assert len(read_dataset(path, Selection(sheet=sheet)).series[0].values) == count
    with pytest.raises(InputError, match=r"--sheet 2  9 rows: when.*\n  --sheet 'Old site'"):
        read_dataset(path, Selection())
    with pytest.raises(InputError, match="1 '2', 2 'Old site'"):
        read_dataset(path, Selection(sheet="3"))
    assert read_times(path, Selection()).times.tolist() == DATES


def test_columns_are_counted_from_the_first_and_faults_name_their_row(book):
    rows = [[], *([None, n, "broken" if n == 2 else n / 4, 9 - n] for n in range(9))]
    (series,) = read_dataset(book({"a": rows}), Selection(time="2", values=("3",))).series
    assert series.values.tolist() == [n / 4 for n in range(9) if n != 2]
    assert "row 4: 'broken'" in series.warnings[0]


def test_numbers_stay_numbers_beside_text_with_decimal_commas(book):
    path = book({"a": [["t", "y"], ["0,5", 1.234], ["1,5", 2.345], ["2,25", 7]]})
    for decimal in (None, ","):
        (series,) = read_dataset(path, Selection(decimal=decimal)).series
        assert (series.times.tolist(), series.values.tolist()) == (
            [0.5, 1.5, 2.25],
            [1.234, 2.345, 7],
        )


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_a_clock_runs_on_past_midnight(read, written, epoch):
    days, clocks = [0.75, 1.0, 1.25, 2.5, 59.5, 70.25], openpyxl.Workbook()
    clocks.epoch = epoch
    for row, cells in enumerate(zip(days, Y, strict=True), 1):
        clocks.active.append(cells)
        clocks.active.cell(row, 1).number_format = "h:mm:ss"
    assert (read(written(clocks.save)).series[0].times / 86400).tolist() == days


def test_times_keep_their_microseconds_and_old_dates_stay_dates(book):
    fine = [DATES[0] + datetime.timedelta(microseconds=250 * n) for n in range(6)]
    old = [datetime.datetime(1900 + n, 3, 1, 12) for n in range(6)]
    path = book({"a": list(zip(fine, old, Y, strict=True))})
    for column, dates in {"1": fine, "2": old}.items():
        (series,) = read_dataset(path, Selection(time=column, values=("3",))).series
        assert np.abs(series.times - np.array(dates, "M8[us]")).max() <= np.timedelta64(1, "us")


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_merged_labels_hold_for_all_their_rows(read, written, suffix):
    frame = pd.DataFrame({"site": list("aabbbc"), "t": range(6), "y": Y}).set_index(["site", "t"])
    (series,) = read(written(frame.to_excel, suffix), where=("site=b",)).series
    assert series.times.tolist() == [2, 3, 4]


def test_a_formula_is_not_evaluated(book):
    path = book({"a": [["t", "y"], [1, 5], [2, "=B2+1"], [3, 7], [4, 8]]})
    (series,) = read_dataset(path, Selection()).series
    assert (series.values.tolist(), series.dropped) == ([5, 7, 8], 1)


def test_a_sheet_without_values_is_refused_with_the_cause(book):
    path = book({"a": [["t", "y"], *([n, "=1+1"] for n in range(4))], "b": [["words"]]})
    for sheet, message in {"a": "formulas without values", "b": "'b' .* holds no numbers"}.items():
        with pytest.raises(InputError, match=message):
            read_dataset(path, Selection(sheet=sheet))


def test_a_stray_cell_far_away_does_not_take_the_memory(read, written):
    sparse = openpyxl.Workbook()
    sparse.active["A1"], sparse.active["XFD1048576"] = 1, 2
    with pytest.raises(InputError, match="expands past the limit"):
        read(written(sparse.save))


def test_a_missing_library_is_named_with_its_command(book, monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    with pytest.raises(MlreconError, match=r'pip install ".\[formats\]"'):
        read_dataset(book({"a": ROWS}), Selection())


def test_flags_that_do_not_apply(book, read):
    with pytest.raises(OptionError, match="--sheet"):
        read("t,y\n1,2\n2,3\n", sheet="1")
    with pytest.raises(OptionError, match="--delimiter"):
        read_dataset(book({"a": ROWS}), Selection(delimiter=";"))
