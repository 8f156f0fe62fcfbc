"""Dates and durations, in files and on the command line."""

import numpy as np
import pytest

from mlrecon import InputError, OptionError
from mlrecon._io.read.cells.times import parse_duration, parse_time

DATES = np.array(["2024-01-01"], "datetime64[us]")


def dated(*texts):
    return "when;y\n" + "".join(f"{text};{row}\n" for row, text in enumerate(texts))


@pytest.mark.parametrize(
    ("text", "expected", "offset"),
    [
        ("2024-03-13", "2024-03-13", None),
        ("2024-03-13T14:05:06.25", "2024-03-13T14:05:06.25", None),
        ("2024-03-13 14:05:06.123456789", "2024-03-13T14:05:06.123456789", None),
        ("2024-03-13T14:05Z", "2024-03-13T14:05", 0),
        ("2024-03-13 14:05:06+05:30", "2024-03-13T08:35:06", 19800),
        ("20240313T140506", "2024-03-13T14:05:06", None),
        ("2024-03-13:14:05", "2024-03-13T14:05", None),
        ("13.03.2024 14:05:06,5", "2024-03-13T14:05:06.5", None),
        ("13.03.24", "2024-03-13", None),
        ("3/13/2024 12:05 AM", "2024-03-13T00:05", None),
        ("3/13/24 2:05:06 PM", "2024-03-13T14:05:06", None),
        ("13-Mar-24", "2024-03-13", None),
        ("Wednesday, March 13, 2024", "2024-03-13", None),
        ("Wed Mar 13 14:05:06 EST 2024", "2024-03-13T19:05:06", -18000),
        ("2024-073", "2024-03-13", None),
        ("2024年3月13日", "2024-03-13", None),
        ("Mar-24", "2024-03-01", None),
        ("2024M03", "2024-03-01", None),
        ("2024-Q2", "2024-04-01", None),
        ("1650-06-01", "1650-06-01", None),
    ],
)
@pytest.mark.parametrize("count", [2, 1500])
def test_spellings(read, text, expected, offset, count):
    dataset = read(dated(*[text] * count), time="when")
    assert (dataset.series[0].times == np.datetime64(expected)).all()
    assert (len(dataset.series[0].times), dataset.utc_offset) == (count, offset)


def test_day_and_month_that_could_be_swapped_need_the_flag(read):
    text = dated("01/02/2024", "03/02/2024")
    with pytest.raises(InputError, match=r"'01/02/2024'.*--date-order dmy or --date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").series[0].times[1] == np.datetime64("2024-02-03")
    assert read(text, date_order="mdy").series[0].times[1] == np.datetime64("2024-03-02")


def test_one_date_anywhere_settles_the_order(read):
    texts = ["01/02/2024"] * 3000
    texts[1234] = "13/02/2024"
    assert read(dated(*texts), time="when").series[0].times[0] == np.datetime64("2024-02-01")


def test_a_month_of_days_is_not_taken_for_thirty_years(read):
    times = read(dated(*(f"{day:02}/03/24" for day in range(1, 31)))).series[0].times
    assert times[-1] == np.datetime64("2024-03-30")


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/02/2024", "02/14/2024"], "mixes orders"),
        (["2024-01-01T00:00Z", "2024-01-01T01:00"], "mixes time zones"),
        (["24/03/01", "24/03/02"], "--date-order ymd"),
    ],
)
def test_dates_that_disagree_are_refused(read, texts, message):
    with pytest.raises(InputError, match=message):
        read(dated(*texts))


def test_a_change_of_offset_keeps_the_true_interval(read):
    dataset = read(dated("2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"))
    assert np.diff(dataset.series[0].times) == np.timedelta64(1, "h")
    assert dataset.utc_offset == 3600


def test_an_impossible_date_is_dropped_with_its_line(read):
    (series,) = read(dated("2024-02-28", "2024-02-30", "2024-03-01")).series
    assert series.values.tolist() == [0, 2]
    assert "line 3" in series.warnings[0]


@pytest.mark.parametrize(
    ("head", "row", "flags"),
    [
        ("date,time,y", "%Y-%m-%d,%H:%M", {}),
        ("date,time,y", "%Y%m%d,%H:%M", {}),
        ("date,hhmm,y", "%Y%m%d,%H%M", {}),
        ("date,time,y", "%Y%m%d,%H%M", {"time": "date,time"}),
        ("stamp,y", "%Y%m%d%H%M", {}),
        ("year,month,day,hour,minute,y", "%Y,%m,%d,%H,%M", {}),
        ("year,doy,hhmm,y", "%Y,%j,%H%M", {}),
        ("a,b,c,d,e,y", "%Y,%m,%d,%H,%M", {"time": "1,2,3,4,5"}),
        ("", "%Y,%m,%d,%H,%M", {}),
    ],
)
def test_a_date_in_several_columns_or_in_digits(read, head, row, flags):
    times = np.datetime64("2024-02-29T22:00") + 20 * np.arange(30)
    lines = [f"{time.strftime(row)},{number % 7}.5" for number, time in enumerate(times.tolist())]
    assert np.array_equal(read("\n".join([head, *lines]), **flags).series[0].times, times)


def test_rainfall_in_mm_is_no_month(read):
    (series,) = read("year,mm\n1990,512\n1991,640\n1992,587\n").series
    assert series.times.tolist() == [1990, 1991, 1992]


def test_a_decimal_year_is_preferred_to_year_and_month(read):
    text = "year,month,decimal date,co2\n2000,1,2000.04,5\n2000,2,2000.12,7\n2000,3,2000.21,6\n"
    assert read(text).series[0].times.tolist() == [2000.04, 2000.12, 2000.21]


@pytest.mark.parametrize(
    ("texts", "seconds"),
    [
        (["23:59:58", "23:59:59.5", "00:00:01"], [86398, 86399.5, 86401]),
        (["0:01.5", "1:02.5"], [1.5, 62.5]),
        (["0 days 00:00:01", "2 days 01:00:00"], [1, 176400]),
    ],
)
def test_clock_times_become_seconds(read, texts, seconds):
    assert read(dated(*texts)).series[0].times.tolist() == seconds


@pytest.mark.parametrize(
    ("text", "seconds"), [("15min", 900), ("1h30min", 5400), ("250 ms", 0.25), ("2 days", 172800)]
)
def test_durations(text, seconds):
    assert parse_duration(text, True, "--step") == seconds


@pytest.mark.parametrize(
    ("text", "dates"),
    [("15", True), ("1month", True), ("15m", True), ("1h", False), ("nan", False)],
)
def test_what_is_no_duration(text, dates):
    with pytest.raises(OptionError, match="--step"):
        parse_duration(text, dates, "--step")


def test_a_typed_time_lies_on_the_axis_of_the_file():
    stamp = 1_700_000_000_000_000_001
    assert parse_time(str(stamp), np.array([1]), None, "--start").item() == stamp
    assert parse_time("1.5", np.array([1]), None, "--start") == 1.5
    assert parse_time("2024-01-02", DATES, 3600, "--start") == np.datetime64("2024-01-01T23")
    assert parse_time("2024-01-02T00Z", DATES, 3600, "--start") == np.datetime64("2024-01-02")


@pytest.mark.parametrize("text", ["01/02/2024", "soon", "12.5", "2024-01-01T00:00+01:00"])
def test_a_typed_date_that_is_unclear(text):
    with pytest.raises(OptionError, match="--end"):
        parse_time(text, DATES, None, "--end")


MOMENTS = np.datetime64("2023-03-10T00:43:00") + np.arange(40) * np.timedelta64(150, "m")


@pytest.mark.parametrize(
    ("head", "row", "time", "unit"),
    [
        ("Date,Time,Half,y", "%Y-%m-%d,%I:%M,%p", None, "s"),
        ("Year,Month,Day,Hour,Min,y", "%Y,%b,%d,%H,%M", None, "s"),
        ("Day,Month,Year,y", "%d,%m,%Y", "Day,Month,Year", "D"),
        ("Date,Time,y", "%Y%m%d,%H%M%S", "Date,Time", "s"),
        ("year,doy,seconds,y", "%Y,%j,{seconds}", "year,doy,seconds", "s"),
        ("date,y", "%Y%j", None, "D"),
        ("", "%Y,%j,%H", None, "h"),
    ],
)
def test_parts_of_a_date_in_words_and_digits(read, head, row, time, unit):
    rows = [
        at.strftime(row).format(seconds=3600 * at.hour + 60 * at.minute) + f",{index % 7}.5"
        for index, at in enumerate(MOMENTS.tolist())
    ]
    (series,) = read("\n".join([head, *rows]), time=time).series
    assert np.array_equal(series.times, MOMENTS.astype(f"datetime64[{unit}]"))


def test_a_year_before_a_named_month_is_not_taken_for_the_day(read):
    days = np.datetime64("2023-03-10") + np.arange(40)
    day_first, year_first = (
        "date,y\n" + "".join(f"{day:{spelling}},{day.day}.5\n" for day in days.tolist())
        for spelling in ("%d-%b-%y", "%y%b%d")
    )
    assert np.array_equal(read(day_first).series[0].times, days)
    with pytest.raises(InputError, match="--date-order dmy or --date-order ymd"):
        read(year_first)
    assert np.array_equal(read(year_first, date_order="ymd").series[0].times, days)
