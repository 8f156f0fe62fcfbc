"""Text as instruments, loggers and programs lay it out."""

import io
import subprocess
import sys

import numpy as np
import pytest

from mlrecon import InputError, OptionError
from mlrecon._core.messages import for_command
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset

TIMES = 10 + np.arange(30) / 2
VALUES = np.round(5.25 + np.sin(np.arange(30)), 3)


def table(head, row, foot=""):
    """In `row`, i counts from 0 and n from 1; T and Y have decimal commas."""
    lines = [
        row.format(i=i, n=i + 1, t=t, y=y, T=str(t).replace(".", ","), Y=str(y).replace(".", ","))
        for i, (t, y) in enumerate(zip(TIMES, VALUES, strict=True))
    ]
    return head + "\n".join(lines) + "\n" + foot


LAYOUTS = {
    "no header": (("", "{t} {y}"), "t", "value"),
    "numpy": (("# t y\n", "{t:.18e} {y:.18e}"), "t", "y"),
    "pandas index": ((",t,y\n", "{i},{t},{y}"), "t", "y"),
    "pandas semicolons": ((";t;y\n", "{i};{T};{Y}"), "t", "y"),
    "pandas unnamed": ((",0,1\n", "{i},{t},{y}"), "0", "1"),
    "pandas printed": (("      t      y\n", "{i:<2} {t:5} {y:6}"), "t", "y"),
    "R table": (('"t" "y"\n', '"{n}" {t} {y}'), "t", "y"),
    "R csv2": (('"";"t";"y"\n', '"{n}";{T};{Y}'), "t", "y"),
    "excel sep": (("sep=;\nt;y\n", "{T};{Y}"), "t", "y"),
    "name on two lines": (('t,"level\n(m)"\n', "{t},{y}"), "t", "level (m)"),
    "remark on two lines": (("t,note,y\n", '{t},"one,\ntwo",{y}'), "t", "y"),
    "ecsv": (("# %ECSV 1.0\n# ---\n# - {name: time}\ntime flux\n", "{t} {y}"), "time", "flux"),
    "ipac": (
        ("\\a = 1\n|  time|  flux|\n|double|double|\n|     d|    Jy|\n", " {t:6} {y:6}"),
        *("time", "flux"),
    ),
    "markdown": (("| t | y |\n|---|---|\n", "| {t} | {y} |"), "t", "y"),
    "jcamp pairs": (("##TITLE=a\n##XYPOINTS=(XY..XY)\n", "{t}, {y}", "##END=\n"), "t", "value"),
    "settings": (("XUNITS\tNM\nFIRSTX\t10\nLASTX\t24.5\nXYDATA\n", "{t}\t{y}"), "t", "value"),
    "long preamble": (("Detector setting\t1234.5678\n" * 200 + "t\ty\n", "{t}\t{y}"), "t", "y"),
    "long prose": (("Gain of stage 2 is 1234 at 56 Hz\n" * 200 + "t;y\n", "{t};{y}"), "t", "y"),
    "scope": (("Model,A\nLength,30\nGain,1\n\nTIME,CH1\n", "{t},{y}"), "TIME", "CH1"),
    "unused name": (("***End***\t\nX_Value\tVolts\tComment\n", "{t}\t{y}"), "X_Value", "Volts"),
    "logger": (
        ('"TOA5","a"\n"TIME","RECORD","Air"\n"TS","RN","Deg C"\n"","","Avg"\n', "{t},{i},{y}"),
        *("TIME", "Air"),
    ),
    "well log": (("~Curve\n DEPT.M : depth\n~A  DEPT   GR\n", " {t:8} {y:8}"), "DEPT", "GR"),
    "well log's curves": (
        ("~Curve\n DEPT.M : depth\n GR  .API : gamma\n~A Log data\n", " {t:8} {y:8}"),
        *("DEPT", "GR"),
    ),
    "listed names": (("# Column 1: MJD\n# Column 2: net flux\n", "{t} {y}"), "MJD", "net flux"),
    "listed and named": (("# col 1: days\n# col 2: height\nt,y\n", "{t},{y}"), "t", "y"),
    "settings like names": (
        ("X_Dimension\tTime\nX0\t0,0\n***End***\nX_Value\tVolts\tComment\n", "{T}\t{Y}"),
        *("X_Value", "Volts"),
    ),
    "settings with colons": (("#XUNITS : eV\n#SPECTRUM : Starts Here\n", "{t}, {y}"), "t", "value"),
    "settings by the units": (("X,CH1,Start,Step,\nS,Volt,-6e-3,1e-5\n", "{t},{y},"), "X", "CH1"),
    "aligned by tabs": (("#Wave\t\t#Intensity\n", "{t}\t{y}"), "Wave", "Intensity"),
    "comma in a name": (
        ("% Time (s)    T (K), Point 1\n", "{t} {y}"),
        "Time (s)",
        "T (K), Point 1",
    ),
    "a column named #": (("#\tnm\t% T\n", "{n}\t{t}\t{y}"), "nm", "% T"),
    "record number": (("recno\tHJD\tRV\n", "{n}\t{t}\t{y}"), "HJD", "RV"),
    "times twice": (("Year anomaly Year\n", "{t} {y} {t}"), "Year", "anomaly"),
    "totals": (("t,y\n", "{t},{y}", "Total,123\nMean,4.2\n"), "t", "y"),
    "counter": (("sample,time_s,volt\n", "{i},{t},{y}"), "time_s", "volt"),
    "values first": (("temp,time\n", "{y},{t}"), "time", "temp"),
    "flags": (("t,site,y,y_flag\n", "{t},A,{y},{i}"), "t", "y"),
    "own output": (("t,y,y_std\n", "{t},{y},0.{n}"), "t", "y"),
}


@pytest.mark.parametrize(("layout", "time", "value"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_reads_without_flags(read, layout, time, value):
    dataset = read(table(*layout))
    (series,) = dataset.series
    assert (dataset.time_name, series.name) == (time, value)
    assert np.array_equal(series.times, TIMES)
    assert np.array_equal(series.values, VALUES)
    assert (series.dropped, series.warnings) == (0, ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,y\n", "no row holds numbers"),
        (table("y\n", "{y}"), "need a time and a value"),
        (table("day,depth,y\n", "{i},{t},{y}"), "--time"),
        (table("t,a,b\n", "{t},{y},{y}"), "'a', 'b'. Choose with --value a"),
        (table("t,y\n", "{t},{y}") + table("t,z\n", "{t},{y}"), "second table begins at line 32"),
        (table("t,y\n", "{T},{Y}"), "commas also stand inside numbers"),
        ("t\ty\n1\t1,234\n2\t5,678\n", "--decimal"),
        ("t,y\n1,2.5\n2,(1.5)\n3,2\n", "line 3"),
        (table("##XYDATA=(X++(Y..Y))\n", "{t} {y} {y}"), "##NPOINTS is missing"),
        (table("~V\n WRAP. YES : a\n~A\n", "{t}\n{y} {y}"), "wrapped LAS"),
        (",".join(map(str, TIMES)) + "\n" + ",".join(map(str, VALUES)), "transpose"),
        (b"PK\x03\x04" + bytes(40), "damaged workbook"),
        (b"CDF\x05" + bytes(40), "nccopy"),
        ('[ {"t": 1, "y": 2} ]', "JSON"),
        ("t,y\n1,2\n".encode("utf-16")[:-1], "truncated"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("0,1\n", "{t},{y}"), "put # before it"),
        (table("##YFACTOR=0.5\n", "{t},{y}"), "YFACTOR=0.5"),
        (table("t,site,value\n", "{t},A,{y}\n{t},B,{i}"), "--by site"),
        (table("t,y\n", "{t},{y}", "25,-9999\n"), "add --missing -9999"),
        (table("t,y\n", "{t},{y}", "25,99.00\n"), "add --missing 99."),
        (table("t,y\n", "{t},88888"), "add --missing 88888"),
        (table("t,y\n", "{t},{y}", "25,MM\n"), "add --missing MM"),
        (table("t,filter,value\n", "{t}1,g,{y}\n{t}2,r,{i}"), "--by filter"),
        (table("t,station,value\n", "{t},1,{y}\n{t},2,{i}"), "--by station"),
        (table("sec,nanosec,value\n", "{n},0,{y}\n{n},5,{y}\n{n},7,{y}"), "'nanosec' runs on"),
        (table("UTC,y\n", "11{i:02}{n:02},{y}"), "packed digits"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_doubtful_is_warned_of(read, content, message):
    (warning,) = read(content).series[0].warnings
    assert message in for_command(warning)


@pytest.mark.parametrize(
    ("text", "flags", "values"),
    [
        ("t\ty\n1\t1,234\n2\t5,678\n", {"decimal": ","}, [1.234, 5.678]),
        ("t\ty\n1\t1,234\n2\t5,678\n", {"decimal": "."}, [1234, 5678]),
        ("t:y\n1:25\n2:35\n", {"delimiter": ":"}, [25, 35]),
        ('t,y\n1,"1,234.5"\n2,12.5\n', {}, [1234.5, 12.5]),
        ("t;y\n1;1.234,5\n2;\N{MINUS SIGN}12,5\n", {}, [1234.5, -12.5]),
        ("1.000 12.500\n2.000-12.500\n3.000  1.500\n", {}, [12.5, -12.5, 1.5]),
        ("1 1.5D+02\n2 -2.5d-1\n", {}, [150, -0.25]),
        ("2024-03-01 12,5\n2024-03-02 11,25\n", {}, [12.5, 11.25]),
        ("(1+0j) (1.5+2j)\n(2+0j) (3-1j)\n", {}, [1.5 + 2j, 3 - 1j]),
    ],
)
def test_spellings_of_numbers(read, text, flags, values):
    assert read(text, **flags).series[0].values.tolist() == values


@pytest.mark.parametrize(
    "content",
    [
        table("t,rep,value\n", "{t},1,{y}\n{t},2,{y}\n{t},3,{y}"),
        table("t,site,value\n", "{t},A,{y}") + table("", "1{t},B,{y}"),
        table("t,humidity\n", "{t},6{y}", "25,40\n26,99\n"),
        table("t,y\n", "{i}00,{y}"),
        table("t,y\n", "{t},{y}", "25,*****\n"),
    ],
    ids=["replicates", "one site after another", "a true 99", "round times", "stars"],
)
def test_what_is_ordinary_is_not_warned_of(read, content):
    assert read(content).series[0].warnings == ()


def test_settings_beside_the_first_rows_are_no_values(read):
    content = "Length,30,,9,1.5\nInterval,0.5,,9.5,2.5\n" + table("", ",,,{t},{y}")
    assert read(content).series[0].values.tolist() == [1.5, 2.5, *VALUES]


def test_an_encoding_can_be_named(read):
    content = "時刻,温度\n1,2\n2,3\n3,1\n".encode("shift_jis")
    assert any("--encoding" in note for note in read(content).notes)
    assert read(content, encoding="shift_jis").series[0].name == "温度"


@pytest.mark.parametrize("flag", ["encoding", "delimiter"])
def test_an_impossible_option_is_named(read, flag):
    with pytest.raises(OptionError, match=flag.replace("_", "-")):
        read("t,y\n1,2\n", **{flag: "nonsense"})


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"t,y\n1,2\n3,4\n")))
    dataset = read_dataset("-", Selection())
    assert (dataset.source, dataset.series[0].values.tolist()) == ("standard input", [2, 4])


def test_a_path_that_cannot_be_read(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read"):
            read_dataset(str(path), Selection())


def test_a_fault_deep_in_a_long_file_keeps_its_line_and_every_digit(read):
    stamps = 1_700_000_000_000_000_001 + np.arange(30_000)
    lines = [f"{stamp},{row % 7}.5" for row, stamp in enumerate(stamps.tolist())]
    lines[25_000] += "x"
    lines.insert(100, "")
    (series,) = read("t,y\n" + "\n".join(lines)).series
    assert np.array_equal(series.times, np.delete(stamps, 25_000))
    assert "line 25003" in series.warnings[0]


def test_a_clean_file_imports_nothing_heavy(save):
    path = save("t,y\n" + "".join(f"{row}.5,{row % 7}.25\n" for row in range(5000)))
    script = (
        "import sys; from mlrecon._io.read.samples import Selection, read_dataset\n"
        "read_dataset(sys.argv[1], Selection()); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script, path], text=True).split())
    assert "pyarrow.csv" in loaded
    assert loaded.isdisjoint({"pandas", "pyarrow.compute", "h5py", "scipy"})
