"""Guesses are held against the data, and a refusal names flags that work."""

import datetime
import re
import shlex

import numpy as np
import pytest

from mlrecon import InputError

NOISE = np.random.default_rng(0).normal(0, 0.1, 240)
Y = np.round(10 + 3 * np.sin(np.arange(240) / 15) + NOISE, 2)
UNEVEN = np.round(np.cumsum(np.random.default_rng(1).exponential(1, 240)), 4)


def table(head, row, count=240):
    """`row` takes the row's number, its value, and the hour that many after 10 March 2023."""
    start = datetime.datetime(2023, 3, 10)
    lines = (row(i, Y[i], start + datetime.timedelta(hours=i)) for i in range(count))
    return head + "\n".join(lines) + "\n"


HOURLY = {
    "a period in seconds": table(
        "#YY MM DD hh mm DPD value\n#yr mo dy hr mn sec ft\n",
        lambda i, y, d: f"{d:%Y %m %d %H} 0 {'MM' if i % 2 else 7} {y}",
    ),
    "seconds with gaps": table(
        "year,month,day,hour,minute,sec,value\n",
        lambda i, y, d: f"{d:%Y,%m,%d,%H},0,{'' if i % 2 else 7},{y}",
    ),
    "seconds apart": table(
        "year month day hour mm value sec\n", lambda i, y, d: f"{d:%Y %m %d %H} 0 {y} {i % 9}"
    ),
    "a minimum": table(
        "year,month,day,hour,min,max,value\n", lambda i, y, d: f"{d:%Y,%m,%d,%H},{y:.0f},20,{y}"
    ),
    "a day of the year beside a month": table(
        "year,month,doy,hour,y\n", lambda i, y, d: f"{d:%Y,%m,%j,%H},{y}"
    ),
    "a day that counts the year": table("year,day,hour,y\n", lambda i, y, d: f"{d:%Y,%j,%H},{y}"),
    "prose above marked names": table(
        "One more line\nEnd\n*YYYYMMDD HHMMSS dU\n", lambda i, y, d: f"{d:%Y%m%d %H%M%S} {y}"
    ),
    "digits in a named order": table("ddmmyy,hhmm,y\n", lambda i, y, d: f"{d:%d%m%y,%H%M},{y}"),
    "text in a named order": table("YYMMMDD hour y\n", lambda i, y, d: f"{d:%y%b%d %H} {y}"),
}


@pytest.mark.parametrize("text", HOURLY.values(), ids=HOURLY)
def test_the_parts_of_a_date(read, text):
    (series,) = read(text).series
    assert np.array_equal(series.times, np.datetime64("2023-03-10T00") + np.arange(240))
    assert np.array_equal(series.values, Y)


@pytest.mark.parametrize("layout", ["%Y %j %H", "%Y %j %m %d %H", "%Y %m %d %j %H"])
def test_a_day_of_the_year_without_a_name_is_no_month(read, layout):
    early = datetime.timedelta(days=68)
    text = table("", lambda i, y, d: f"{d - early:{layout}} {y}")
    times = read(text, values=(str(layout.count("%") + 1),)).series[0].times
    assert np.array_equal(times, np.datetime64("2023-01-01T00") + np.arange(240))


def test_a_declared_order_gives_way_to_the_dates(read):
    for day, month in ((12, "2024-03"), (13, "2024-01")):
        text = f"Date (dd/mm/yyyy),y\n01/03/2024,1\n01/{day}/2024,2\n"
        assert str(read(text).series[0].times[0]).startswith(month)


def test_a_sentence_is_no_header(read):
    dataset = read(table("Level of tank\n", lambda i, y, d: f"{i} {y} 0.1"), values=("2",))
    assert (dataset.time_name, dataset.series[0].name) == ("t", "value")


@pytest.mark.parametrize(
    ("head", "row", "start", "step"),
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,-3e-3,5e-6,\n", "{i},{y},", -3e-3, 5e-6),
        ("CH1(V),t0 =-6e-03, tInc = 1e-06,\n", "{y},,", -6e-3, 1e-6),
        ("X0\t0,5\t0,5\nDelta_X\t2E-1\t2E-1\n***\nX_Value\tvalue\tb\n", "\t{y}\t{i}", 0.5, 0.2),
        ("# dt = 5 ms\n", "{y}", 0, 0.005),
        ("# Sampling rate (kHz): 2\nax,value\n", "{y},{y}", 0, 0.0005),
        ("# dt = 5 ms\n", "{i} {y}", 0, 1),
        ("# t0 = 7\n# dt = 5\nt,y\n", "{i},{y}", 0, 1),
    ],
)
def test_a_start_and_a_step_stand_in_for_times_that_are_not_stored(read, head, row, start, step):
    (series,) = read(table(head, lambda i, y, d: row.format(i=i, y=y))).series
    assert np.allclose(series.times, start + step * np.arange(240), rtol=0, atol=1e-9 * step)
    assert (series.values.tolist(), series.warnings) == (Y.tolist(), ())


def test_stored_times_in_no_order_win_over_a_nominal_step(read):
    order = np.random.default_rng(3).permutation(240)
    text = table("# dt = 5\npos,y\n", lambda i, y, d: f"{order[i]},{Y[order[i]]}")
    assert np.array_equal(read(text).series[0].times, order)


def test_a_blank_line_among_counted_times_is_warned_of(read):
    assert "Blank lines" in read("# dt = 1\n1.5\n2.5\n\n0.5\n").series[0].warnings[0]


def test_an_id_in_order_is_not_the_time(read):
    text = table("obsid,phase,y\n", lambda i, y, d: f"{10**9 + i},{UNEVEN[i] % 1},{y}")
    assert read(text).time_name == "phase"


@pytest.mark.parametrize(
    "text",
    [
        table("X_Value\tForce\ty\n", lambda i, y, d: f"\t{i / 3}\t{y}"),
        table("time,odometer,y\n", lambda i, y, d: f"{d:%Hh%M},{1.5 * i},{y}"),
        table("a,b,y\n", lambda i, y, d: f"{NOISE[i]},{-y},{y}"),
    ],
    ids=["empty", "unreadable", "none in order"],
)
def test_no_column_is_suggested_that_cannot_be_the_time(read, text):
    with pytest.raises(InputError, match="Choose with --time COL:"):
        read(text, values=("y",))


@pytest.mark.parametrize(
    ("text", "flags", "further"),
    [
        (
            table(
                "oid,hjd,mjd,lat,mag,magerr\n",
                lambda i, y, d: f"{i // 120},{i % 120}.5,{i % 120},{-y},{y},0.{i}",
            ),
            "--time hjd --value mag",
            "--by oid",
        ),
        (
            table("subject,visit,y\n", lambda i, y, d: f"{i // 10},{i % 10 * 2},{y}"),
            "--time visit --value y",
            "--by subject",
        ),
        (
            table("t,dark,y\n", lambda i, y, d: f"{i},{-y},{y if i % 9 else 'MM'}"),
            "--value y",
            "--missing MM",
        ),
        (
            table("", lambda i, y, d: f"2016 5 1 5 {i // 60} {i % 60} {y}"),
            "--time 1,3,4,5,6 --value 7",
            "--time 1,2,3,4,5,6",
        ),
    ],
    ids=["two times", "a subject in order", "a word for no data", "a day or a month"],
)
def test_a_refusal_names_every_flag_and_they_work(read, text, flags, further):
    with pytest.raises(InputError, match=f"Choose with {flags},") as refusal:
        read(text)
    assert further in str(refusal.value)
    assert re.search(rf"\n  \w+ +({Y[0]}|{Y[1]}), ", str(refusal.value))
    given = dict(zip(*[iter(shlex.split(flags))] * 2, strict=True))
    values = (given["--value"],) if "--value" in given else ()
    assert set(read(text, time=given.get("--time"), values=values).series[0].values) <= set(Y)


def test_a_refusal_names_the_order_of_dates_too(read):
    with pytest.raises(InputError, match=r"(?s)--value a.*--date-order dmy"):
        read("day,a,b\n01/02/2024,1,5\n01/03/2024,3,4\n01/04/2024,2,7\n")


def test_a_word_that_hides_the_numbers_is_named(read):
    with pytest.raises(InputError, match="add --missing MM"):
        read(table("t,y\n", lambda i, y, d: f"{i},{'MM' if i % 9 else y}"), values=("2",))


@pytest.mark.parametrize(
    "name",
    ["Temp, °C (LGR S/N: 109, SEN S/N: 109)", "Temp °C", "temp_degC", "Temp #2211", "__temp(K)"],
)
def test_a_name_is_found_without_what_follows_it(read, name):
    text = f'n,time,"{name}",Temp_err,Temperature\n1,1,5,1,8\n2,2,6,1,9\n'
    assert read(text, values=("Temp",)).series[0].name == name


def test_a_misspelt_name_gets_a_hint(read):
    with pytest.raises(InputError, match=r"Did you mean --value salinity\?"):
        read("t,salinity\n1,2\n2,3\n", values=("salinty",))
