"""Samples in a plane."""

import pytest

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.scatter import read_positions, read_scatter


def rows(header, row):
    samples = [(1.5, 7.5, 30), (3.5, 5.5, 10), (2.5, 6.5, 20)]
    lines = [row.format(i=i, x=x, y=y, v=v) for i, (x, y, v) in enumerate(samples)]
    return header + "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("header", "row", "geographic"),
    [
        ("", "{x} {y} {v}", False),
        ("a,b,c\n", "{x},{y},{v}", False),
        ("zinc,Y,X\n", "{v},{y},{x}", False),
        ("site,Latitude (deg),Longitude (deg),rain\n", "s{i},{y},{x},{v}", True),
        (",northing_m,easting_m,g,g_err\n", "{i},{y},{x},{v},0.{i}", False),
    ],
)
def test_the_columns_are_found(save, header, row, geographic):
    read = read_scatter(save(rows(header, row)), Selection())
    assert (read.x.tolist(), read.y.tolist()) == ([1.5, 3.5, 2.5], [7.5, 5.5, 6.5])
    assert (read.values.tolist(), read.geographic) == ([30, 10, 20], geographic)


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("x,y,height,g\n", "{x},{y},{v},{v}", "with --value height."),
        ("x,y,lon,lat,g\n", "{x},{y},{x},{y},{v}", "--x COL --y COL --value COL"),
        ("lat,depth,g\n", "{x},{y},{v}", "--x COL --y COL"),
    ],
)
def test_an_unclear_choice_is_refused(save, header, row, flags):
    with pytest.raises(InputError, match=flags):
        read_scatter(save(rows(header, row)), Selection())


def test_rows_without_a_coordinate_are_dropped_and_counted(save):
    text = "a,b,v,s,line\n1,2,3,1,A\n,2,4,1,A\n2,NaN,5,1,A\n3,4,6,2,A\n5,5,7,1,B\n"
    read = read_scatter(save(text), Selection(sigmas=("s",), where=("line=A",)), x="b", y="a")
    assert (read.x.tolist(), read.sigma.tolist(), read.dropped) == ([2, 4], [1, 2], 2)


def test_positions(save):
    x, y, _, _ = read_positions(save("lat,lon,name\n1,2,a\n3,4,b\n"), Selection())
    assert (x.tolist(), y.tolist()) == ([2, 4], [1, 3])
    with pytest.raises(InputError, match="line 3"):
        read_positions(save("x,y\n1,2\n3,\n5,6\n"), Selection())


def test_each_label_has_its_rows_with_their_limits(save):
    text = "day,x,y,z\n2,0,1,<1\n1,1,2,5\n2,2,0,\n3,1,1,\n2,3,3,>9\n"
    groups = read_scatter(save(text), Selection(by=("day",))).groups
    assert list(groups) == [("2",), ("1",), ("3",)]
    second = groups["2",]
    assert (second.values.tolist(), second.sides.tolist()) == ([1, 9], [-1, 1])
    assert (second.lines.tolist(), second.dropped) == ([2, 6], 1)
    assert (len(groups["3",].x), groups["3",].dropped) == (0, 1)


@pytest.mark.parametrize(("moved", "codes"), [(0, ["several-series"]), (9, [])])
def test_stations_that_are_pooled_over_dates_are_warned_of(save, moved, codes):
    rows = (f"2024-05-0{1 + n // 4},{n % 4 + moved * n},{n % 2},{n % 5}\n" for n in range(12))
    scatter = read_scatter(save("date,x,y,z\n" + "".join(rows)), Selection())
    assert [warning.code for warning in scatter.warnings] == codes
