"""JCAMP-DX in each of its ways of packing numbers."""

import random
from itertools import groupby

import numpy as np
import pytest

from mlrecon import InputError

Y = [10, 10, 11, 12, 25, -3, -3, -3]


def block(lines, count=8, title="a", form="XYDATA=(X++(Y..Y))"):
    return (
        f"##TITLE={title}\n##XFACTOR=2\n##YFACTOR=0.5 $$ a remark\n##FIRSTX=400\n##LASTX=330\n"
        f"##NPOINTS={count}\n##{form}\n{lines}\n##END=\n"
    )


@pytest.mark.parametrize(
    "lines",
    [
        "200 10 10 11 12\n180 2.5E+01 -3 -3 -3",
        "200 1.0E1 1E1 11 1.2e1\n180 2.5E1 -3 -3 -3",
        "\n".join(f"{200 - 5 * row} {y}" for row, y in enumerate(Y)),
        "200+10+10+11+12+25-3-3-3",
        "200A0A0A1A2\n180B5cU",
        "200A0TJJB5\n175cU",
        "200A0%JT $$ differences\n185A2J3k8%T\n165c",
    ],
    ids=["plain", "bare exponents", "one on a line", "signs", "squeezed", "mixed", "differences"],
)
def test_each_packing(read, lines):
    (series,) = read(block(lines).replace("\n", "\r\n")).series
    assert series.times.tolist() == list(range(400, 320, -10))
    assert (2 * series.values).tolist() == Y


def lettered(number, letters):
    digits = str(abs(number))
    return letters[9 + int(digits[0]) * int(np.sign(number))] + digits[1:]


@pytest.mark.parametrize("seed", range(10))
def test_differences_and_repeats_read_back(read, seed):
    generator = random.Random(seed)
    steps = [
        s for _ in range(30) for s in [generator.randint(-120, 120)] * generator.choice([1, 14])
    ]
    values, lines = np.cumsum(steps).tolist(), []
    for start in range(0, len(values), 25):
        own = values[start : start + 26]
        lines.append(f"{start}{lettered(own[0], 'ihgfedcba@ABCDEFGHI')}")
        for step, run in groupby(np.diff(own).tolist()):
            count = len(list(run))
            lines[-1] += lettered(step, "rqponmlkj%JKLMNOPQR")
            lines[-1] += lettered(count, " " * 10 + "STUVWXYZs") * (count > 1)
    assert (2 * read(block("\n".join(lines), len(values))).series[0].values).tolist() == values


@pytest.mark.parametrize("lines", ["1,4; 2,6\n3,?; 4,8", "1, 4\n2, 6\n3, ?\n4, 8"])
def test_pairs_are_scaled(read, lines):
    (series,) = read(block(lines, 4, form="XYPOINTS=(XY..XY)")).series
    assert (series.times.tolist(), series.values.tolist()) == ([2, 4, 8], [2, 3, 4])


def unscaled(lines, count, form="XYDATA=(X++(Y..Y))"):
    return f"##TITLE=a\n##FIRSTX=1\n##LASTX=2.2\n##NPOINTS={count}\n##{form}\n{lines}\n##END=\n"


@pytest.mark.parametrize(
    ("lines", "times"),
    [
        ("1 5\n1 6\n2 7\n2 8", [1, 1.4, 1.8, 2.2]),
        ("1.0 5\n1.1 6\n1.2 7\n2.2 8", [1, 1.1, 1.2, 2.2]),
        ("1,0\t5,0\n1,1\t6,0\n1,2\t7,0\n2,2\t8,0", [1, 1.1, 1.2, 2.2]),
    ],
    ids=["rounded", "uneven", "decimal commas"],
)
def test_one_value_on_a_line_is_placed_and_counted(read, lines, times):
    (series,) = read(unscaled(lines, 4)).series
    assert np.allclose(series.times, times, rtol=1e-15)
    assert series.values.tolist() == [5, 6, 7, 8]
    for form in ("XYDATA=(X++(Y..Y))", "XYPOINTS=(XY..XY)"):
        with pytest.raises(InputError, match="NPOINTS is 9"):
            read(unscaled(lines, 9, form))


def test_a_page_of_pairs_is_scaled(read):
    head = "##TITLE=n\n##SYMBOL=X,Y,T\n##VAR_DIM=9,9,1\n##FACTOR=0.5,10,1\n##PAGE=T=1\n"
    (series,) = read(head + "##NPOINTS=3\n##DATA TABLE=(XY..XY), PEAKS\n2,1\n4,3\n8,2\n").series
    assert (series.times.tolist(), series.values.tolist()) == ([1, 2, 4], [10, 30, 20])


def test_one_of_several_blocks_or_pages(read):
    linked = "##TITLE=both\n##DATA TYPE=LINK\n" + block("200AJ", 2) + block("200BJ", 2, "b")
    assert read(linked, sheet="b").series[0].values.tolist() == [1, 1.5]
    with pytest.raises(InputError, match="--sheet b"):
        read(linked)
    pages = "".join(f"##PAGE=N\n##DATA TABLE= (X++({s}..{s})), XYDATA\n0 AJJ\n" for s in "RI")
    head = (
        "##TITLE=n\n##SYMBOL=X,R,I\n##VAR_DIM=3,3,3\n##FACTOR=1,2,3\n##FIRST=0,2,3\n##LAST=4,6,9\n"
    )
    (series,) = read(head + pages, sheet="I").series
    assert (series.times.tolist(), series.values.tolist()) == ([0, 2, 4], [3, 6, 9])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("200A0%JT\n185A3J3k8%T", "check value"),
        ("200A0%JT", "holds 4 points"),
        ("200A0s99999999999", "does not fit"),
        ("200A0&", "damaged"),
    ],
)
def test_damage_is_refused(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(block(lines))
