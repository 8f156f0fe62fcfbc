"""Patterns in --value, and a column in --at."""

import numpy as np
import pytest
from driver import CGNE, cells, numbers, run, sampled, write_csv, write_wave


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (("--value", "p*"), ["p1", "p2", "p_err"]),
        (("--value", "P?", "--value", "q[m]"), ["p1", "p2", "q[m]"]),
        (("--value", "*", "--sigma", "p_err"), ["p1", "p2", "q[m]"]),
    ],
)
def test_a_pattern_stands_for_the_numeric_columns_without_another_role(flags, names):
    t, y = sampled(40)
    columns = {"place": ["a"] * 40, "p1": y, "p2": -y, "p_err": np.full(40, 0.1), "q[m]": 2 * y}
    path = write_csv("in.csv", t=t, **columns)
    done = run("reconstruct", path, *flags, "--method", "cgne", "--level", 3)
    assert list(cells(done.stdout)) == ["t", *names]


def test_a_pattern_that_matches_nothing_is_refused():
    done = run("inspect", write_wave("in.csv"), "--value", "z*", status=1)
    assert "matches --value 'z*'" in done.stderr


def test_at_takes_the_column_that_it_names():
    write_wave("in.csv")
    write_csv("other.csv", id=[1, 2, 3], t=[0.7, 0.2, 0.5])
    for column in ("t", "2"):
        done = run("reconstruct", "in.csv", "--at", f"other.csv:{column}", *CGNE)
        assert numbers(done.stdout)["t"].tolist() == [0.7, 0.2, 0.5]
    done = run("reconstruct", "in.csv", "--at", "other.csv", *CGNE)
    assert numbers(done.stdout)["t"].tolist() == [1, 2, 3]
    assert "--at other.csv:t" in done.stderr
    run("reconstruct", "in.csv", "--at", "other.csv:t", "-o", "other.csv", status=2)
