"""--where, --by and --offset, and the lines that the samples came from."""

import io
import pickle

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from mlrecon import InputError, OptionError
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset, read_groups

VISITS = """time,site,qc,level
2024-03-01T00:00+01:00,007,1,10
2024-03-01T06:00+01:00,a=b,4,11
2024-03-02T00:00+01:00,007,,12
2024-03-02T06:00+01:00,North,2.0,13
2024-03-03T00:00+01:00,7,M,14
"""


@pytest.mark.parametrize(
    ("where", "levels"),
    [
        (["site=007"], [10, 12]),
        (["site = 'a=b'"], [11]),
        (["site==north"], [13]),
        (["site!=007", "level<14"], [11, 13]),
        (["qc<3"], [10, 13]),
        (["qc=2"], [13]),
        (["qc!=4"], [10, 12, 13, 14]),
        (["qc=M"], [14]),
        (["qc="], [12]),
        (["3>=2"], [11, 13]),
        (["time>=2024-03-02"], [12, 13, 14]),
        (["time<2024-03-01T05:00Z"], [10]),
    ],
)
def test_where(read, where, levels):
    (series,) = read(VISITS, values=("level",), where=tuple(where)).series
    assert (series.values.tolist(), series.dropped) == (levels, 0)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("year,month,day,y\n2024,1,30,1\n2024,1,31,2\n2024,2,1,3\n", "date>2024-01-30"),
        ("date,y\n20240130,1\n20240131,2\n20240201,3\n", "date>2024-01-30"),
        (
            "date,time,y\n2024-01-30,8:00,1\n2024-01-30,9:00,2\n2024-01-31,8:00,3\n",
            "date>2024-01-30T08:30",
        ),
        ("t,y\n9007199254740992,1\n9007199254740993,2\n9007199254740994,3\n", "t>9007199254740992"),
        ("t,y\n08:00,1\n09:00,2\n10:00,3\n", "t>8:30"),
    ],
)
def test_where_on_the_times(read, text, where):
    assert read(text, where=(where,)).series[0].values.tolist() == [2, 3]


def test_where_finds_a_single_precision_number(save_hdf5):
    path = save_hdf5({"t": [1, 2, 3], "y": [4, 5, 6], "depth": np.float32([0.1, 0.2, 0.1])})
    assert read_dataset(path, Selection(where=("depth=0.1",))).series[0].values.tolist() == [4, 6]


@pytest.mark.parametrize(
    ("where", "error", "message"),
    [
        ("site=South", InputError, "keeps no row.*'007', '7', 'North', 'a=b'"),
        ("qc>9", InputError, "holds 1, 2, 4"),
        ("wind=3", InputError, "no column 'wind' for --where"),
        ("qc", OptionError, "in quotes"),
        ("qc=<3", OptionError, "no such comparison"),
        ("level>__import__('os')", OptionError, "compares numbers"),
        ("time>soon", OptionError, "not one"),
    ],
)
def test_a_where_that_cannot_work(read, where, error, message):
    with pytest.raises(error, match=message):
        read(VISITS, values=("level",), where=(where,))


def test_rows_that_where_rejects_raise_no_complaint(read):
    text = "t,kind,y,s\n1,a,5,1\n1,b,open,0\n2,a,6,1\n2,b,-9999,0\n3,a,7x,1\n4,a,7,1\n"
    (series,) = read(text, values=("y",), sigmas=("s",), where=("kind=a",)).series
    assert series.warnings == ("1 row could not be read and was dropped, at line 6: '7x'.",)


def test_offset_gives_each_sample_its_label(read):
    (series,) = read("t,tel,y\n1,01,5\n2,1,\n3,1,6\n4,,7\n", offset="tel").series
    assert series.labels.tolist() == ["01", "1", ""]


@pytest.mark.parametrize("flags", [{"offset": "y"}, {"offset": "t"}, {"by": ("id", "id")}])
def test_a_label_has_no_second_role(read, flags):
    with pytest.raises(OptionError, match="labels"):
        read("t,id,y\n1,a,5\n2,b,6\n", time="t", values=("y",), **flags)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("count", [20, 40_000])
@pytest.mark.parametrize("interruption", [None, "", "# pause", "7,NA", ","])
def test_each_sample_knows_its_line(save, end, count, interruption):
    lines = ["# made up", "t,y", *(f"{row}.5,{row}" for row in range(count))]
    if interruption is not None:
        lines.insert(count // 2, interruption)
    dataset = read_dataset(save(end.join(lines)), Selection(where=("y>2",)), numbered=True)
    (series,) = dataset.series
    assert [lines[line - 1] for line in series.lines] == [f"{n}.5,{n}" for n in range(3, count)]
    assert dataset.place(series, 0) == "line 6"


STATIONS = "id,band,t,y,s\nb,g,1,5,1\na,g,1,6,1\nb,r,2,7,0\nc,g,2,,1\nb,g,3,8,1\n??\na,g,4,9,1\n"


def test_groups_come_in_order_of_appearance_and_fail_alone(save):
    groups = read_groups(save(STATIONS), Selection(by=("id", "band"), sigmas=("s",)))
    assert groups.names == ("id", "band")
    assert groups.labels == [("b", "g"), ("a", "g"), ("b", "r"), ("c", "g")]
    assert groups.warnings == (
        "Rows with neither a time nor a label are dropped (1); the first is line 7.",
    )
    with pytest.raises(InputError, match="holds 0 at line 4"):
        groups.dataset(2)
    with pytest.raises(InputError, match="no samples"):
        groups.dataset(3)
    (series,) = pickle.loads(pickle.dumps(groups.dataset(1))).series
    assert (series.values.tolist(), series.lines.tolist(), series.warnings) == ([6, 9], [3, 8], ())


def test_groups_of_stored_numbers(save):
    columns = {"id": [2**60 + 1, 2**60, None, 2**60 + 1], "t": [1, 2, 3, 4], "y": [5, 6, 7, 8]}
    parquet.write_table(pa.table(columns), stream := io.BytesIO())
    groups = read_groups(save(stream.getvalue()), Selection(by=("id",)))
    assert groups.labels == [(str(2**60 + 1),), (str(2**60),), ("",)]
    assert groups.dataset(0).series[0].lines.tolist() == [1, 4]


def test_a_part_of_the_date_may_be_the_label(save):
    text = "year,month,y\n2023,11,1\n2023,12,2\n2024,1,3\n2024,2,4\n"
    groups = read_groups(save(text), Selection(by=("year",)))
    assert groups.labels == [("2023",), ("2024",)]
    assert groups.dataset(1).series[0].times[0] == np.datetime64("2024-01-01")
