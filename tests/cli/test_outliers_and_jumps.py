"""How outliers, jumps and offsets reach the user: the log, the report and `--residuals`."""

from pathlib import Path

import numpy as np
import pytest
from driver import CGNE, NOISE, cells, read_log, read_numbers, rms, run, sampled, wave, write_csv

import mlrecon


def test_residuals_are_in_the_inputs_order_with_their_lines():
    t, y = sampled()
    order = np.random.default_rng(0).permutation(150)
    t, y = t[order], y[order]
    y[[3, 40]], y[10] = [7, -9999], np.nan
    write_csv("mixed.csv", t=t, y=y)
    done = run("reconstruct", "mixed.csv", "--residuals", "rows.csv", "-o", "out.csv")
    rows, usable = read_numbers("rows.csv"), np.isfinite(y)
    assert list(rows) == ["t", "line", "y", "y_fit", "y_noise", "y_outlier"]
    np.testing.assert_array_equal([rows["t"], rows["y"]], [t[usable], y[usable]])
    np.testing.assert_array_equal(rows["line"], 2 + np.flatnonzero(usable))
    assert list(rows["line"][rows["y_outlier"] == 1]) == [5, 42]
    assert rms(rows["y_fit"] - wave(rows["t"])) < NOISE
    assert np.median(rows["y_noise"]) == pytest.approx(NOISE, rel=0.25)
    assert read_log("out.log.json")["series"][0]["outliers"] == 2
    assert "2 outliers set aside" in done.stderr
    assert list(np.flatnonzero(mlrecon.reconstruct(t, y).outliers)) == [3, 40]


def test_series_share_the_rows_that_any_of_them_uses():
    Path("two.csv").write_text("t,a,b,s\n0,1,,1\n1,,,1\n2,3,5,1\n3,,6,2\n4,2,4,3\n")
    flags = ("--value", "a", "--value", "b", "--sigma", "s", "--method", "cgne")
    run("reconstruct", "two.csv", *flags, "--residuals", "rows.csv")
    rows = cells(Path("rows.csv").read_text())
    assert (rows["line"], rows["b"]) == (["2", "4", "5", "6"], ["", "5", "6", "4"])
    assert rows["a_outlier"] == ["0", "0", "", "0"]
    np.testing.assert_allclose(np.array(rows["b_noise"][1:], float), [1, 2, 3])


def test_a_samples_fit_is_the_mean_over_its_width():
    t, y = sampled(300)
    means = np.sinc(10 * 0.06) * np.sin(2 * np.pi * 10 * t)
    write_csv("means.csv", t=t, y=means + y - wave(t))
    run("reconstruct", "means.csv", "--width", 0.06, *CGNE, "--residuals", "rows.csv")
    assert rms(read_numbers("rows.csv")["y_fit"] - means) < NOISE


def test_residuals_are_in_the_values_unit_under_a_transform():
    t, y = sampled()
    write_csv("decades.csv", t=t, y=np.exp(4 * y))
    run("reconstruct", "decades.csv", "--transform", "log", "--residuals", "rows.csv")
    rows = read_numbers("rows.csv")
    assert rms((rows["y"] - rows["y_fit"]) / rows["y_noise"]) == pytest.approx(1, abs=0.2)


def test_jumps_and_offsets_are_logged_and_shown():
    t, y = sampled()
    dates = np.datetime64("2024-01-01T00:00:00") + np.rint(t * 864_000).astype(int)
    gauge = np.resize(["old", "new", "new"], 150)
    y += 3 * (t > 0.3) - 6 * (t > 0.7) + 2 * (gauge == "old")
    write_csv("moved.csv", when=[f"{date}+02:00" for date in dates], y=y, gauge=gauge)
    flags = ("--jump", "2024-01-04", "--offset", "gauge", "--residuals", "rows.csv")
    done = run("reconstruct", "moved.csv", *flags, "-o", "out.csv")
    entry = read_log("out.log.json")["series"][0]
    given, found = entry["jumps"]
    assert given["time"] == "2024-01-04T00:00:00+02:00"
    assert str(dates[t < 0.7][-1]) < found["time"][:19] < str(dates[t > 0.7][0])
    for jump, size in ((given, 3), (found, -6)):
        assert abs(jump["size"] - size) < 4 * jump["std"] < 1
    assert list(entry["offsets"]["old"]) == ["value", "std", "noise"]
    assert entry["offsets"]["old"]["value"] == pytest.approx(2, abs=0.05)
    assert entry["offsets"]["new"]["value"] == 0
    assert given["time"] in done.stderr
    assert "offset of" in done.stderr
    fit = np.array(cells(Path("rows.csv").read_text())["y_fit"], float)
    assert rms(y - fit) < 1.2 * NOISE


def test_the_papers_methods_report_no_outliers():
    result = mlrecon.reconstruct(*sampled(), method="cgne")
    assert (result.outliers.shape, result.outliers.any(), result.jumps) == ((150,), False, ())
    assert (result.log["outliers"], result.log["jumps"], result.log["offsets"]) == (0, [], {})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--outliers drop --method cgne", "--outliers applies only to --method auto"),
        ("--jump 0.5 --space wavelet", "--jump applies only to --method auto"),
        ("--no-jumps --method landweber", "--no-jumps applies only to --method auto"),
        ("--offset y --method cgne", "--offset applies only to --method auto"),
        ("--jump 2024-01-01", "not a number"),
        ("--residuals rows.txt", "format of --residuals"),
        ("--residuals in.csv", "would overwrite the input"),
    ],
)
def test_usage_errors(flags, cause):
    assert cause in run("reconstruct", "in.csv", *flags.split(), status=2).stderr
