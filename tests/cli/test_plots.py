"""`--plot`."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from driver import (
    CGNE,
    NOISE,
    SAMPLE_DATA,
    files,
    finish,
    rms,
    run,
    sampled,
    start,
    wave,
    write_csv,
)
from matplotlib.figure import Figure

from mlrecon._io.plot.traces import envelope


@pytest.fixture
def drawn(monkeypatch):
    """Runs `reconstruct` and gives the figure's panels, without the cost of rendering them."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def draw(*arguments):
        run("reconstruct", *arguments, "--plot", "plot.png")
        return figures[-1].axes

    return draw


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_panels_show_the_fit_its_residuals_the_spectrum_and_the_levels(drawn):
    signal, residuals, spectrum, levels = drawn("in.csv")
    assert legend(signal) == ["samples", "reconstruction", "95% band"]
    times, curve = signal.lines[1].get_data()
    assert rms(curve - wave(times)) < NOISE
    assert rms(residuals.lines[0].get_ydata()) == pytest.approx(NOISE, rel=0.3)
    assert spectrum.get_xlabel() == "cycles per unit of t"
    assert legend(levels) == ["residual", "tail estimate", "threshold"]


def test_residuals_are_taken_against_the_interval_means(drawn):
    t, y = sampled(300)
    means = np.sinc(10 * 0.06) * np.sin(2 * np.pi * 10 * t) + y - wave(t)
    residuals = drawn(write_csv("means.csv", t=t, y=means), "--width", 0.06, *CGNE)[1]
    assert rms(residuals.lines[0].get_ydata()) < 1.5 * NOISE


def test_outliers_and_jumps_are_marked_and_a_fill_flattens_nothing(drawn):
    t, y = sampled()
    gauge = np.resize(["a", "a", "b"], 150)
    y += 3 * (t > 0.5) + 20 * (gauge == "b")
    y[[30, 60]] += 2, -9999
    signal, residuals, *_ = drawn(write_csv("dirt.csv", t=t, y=y, id=gauge), "--offset", "id")
    assert legend(signal) == [
        "samples less offsets",
        "reconstruction",
        "95% band",
        "outliers",
        "jumps",
    ]
    assert np.ptp(signal.get_ylim()) < 10
    assert np.ptp(residuals.get_ylim()) < 1
    marks = {line.get_marker(): line.get_xdata() for line in signal.lines}
    np.testing.assert_allclose([marks["x"], marks["v"]], [[t[30]], [t[60]]])


def test_transformed_fits_are_drawn_in_the_users_units(drawn):
    t, y = sampled()
    write_csv("law.csv", t=10 ** (3 * t), y=10 ** (2 * y))
    signal = drawn("law.csv", "--transform", "log", "--time-transform", "log", "--method", "cgne")[
        0
    ]
    assert (signal.get_xscale(), signal.get_yscale()) == ("log", "log")
    np.testing.assert_allclose(signal.lines[0].get_data(), [10 ** (3 * t), 10 ** (2 * y)])
    write_csv("wind.csv", t=t, y=90 * y % 360)
    signal, residuals, *_ = drawn("wind.csv", "--transform", "degrees", "--step", 0.1, "--average")
    assert np.nanmax(np.abs(np.diff(signal.lines[1].get_ydata()))) < 5
    assert np.abs(residuals.lines[0].get_ydata()).max() < 20
    assert "means" in legend(signal)


def test_a_notebooks_backend_does_no_harm():
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    old = Path(__file__).parent / "format1" / "result.h5"
    finish(start("evaluate", old, "--plot", "plot.png", env=environment))
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_record_is_thinned_and_gets_a_detail(drawn):
    t, y = sampled(20_000)
    panels = drawn(write_csv("long.csv", t=t, y=y + np.sin(2 * np.pi * 900 * t)), *CGNE)
    assert panels[2].get_title("left") == "Detail"
    assert max(len(line.get_xdata()) for axes in panels for line in axes.lines) <= 5000


def test_thinning_keeps_every_spike_and_every_gap():
    positions = np.r_[np.linspace(0, 0.4, 50_000), np.linspace(0.6, 1, 50_000)]
    values = np.zeros(100_000)
    values[[123, 98_765]] = 7, -3
    thinned = envelope(positions, values)
    assert (np.nanmax(thinned.high), np.nanmin(thinned.low)) == (7, -3)
    assert np.isnan(thinned.high[np.abs(thinned.positions - 0.5) < 0.09]).all()


def test_long_stamps_are_drawn_from_their_origin(drawn):
    t, y = sampled()
    write_csv("stamps.csv", t=[17 * 10**17 + round(u * 20000) for u in t], y=y)
    residuals = drawn("stamps.csv", *CGNE)[1]
    assert residuals.get_xlabel() == "t (after 1700000000000000000)"
    assert residuals.lines[0].get_xdata().max() == 20000


def test_a_name_is_no_tex_and_the_bytes_repeat():
    t, y = sampled()
    write_csv("tex.csv", **{r"$\bad{$": t, r"$\worse{$": y})
    for name in ("a.svg", "b.svg"):
        run("reconstruct", "tex.csv", "--time", 1, "--plot", name, *CGNE)
    assert r"$\worse{$" in Path("a.svg").read_text()
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()


def test_dates_and_constant_values_are_drawn():
    run("reconstruct", SAMPLE_DATA / "tide.csv", "--max-gap", "1h", "--plot", "a.png", *CGNE)
    run("reconstruct", write_csv("flat.csv", t=range(9), y=[2] * 9), "--plot", "b.pdf")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert Path("b.pdf").read_bytes().startswith(b"%PDF")


def test_a_missing_extra_is_reported_before_the_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    told = run("reconstruct", "none.csv", "--plot", "plot.png", status=1).stderr
    assert 'pip install ".[plot]"' in told
    assert files() == ["in.csv"]


def test_every_outlier_is_marked_however_far_it_lies(drawn):
    order = np.random.default_rng(0).permutation(43)
    rows = np.sort(np.random.default_rng(1).choice(np.arange(5, 595, 6), 43, replace=False))
    t, y = sampled(600)
    y[rows] = y.min() - np.linspace(0.7, 2.2, 43)[order]
    top = drawn(write_csv("spikes.csv", t=t, y=y))[0]
    marks = [line for line in top.lines if line.get_marker() in ("x", "^", "v")]
    assert sum(len(line.get_xdata()) for line in marks) == len(rows)


def test_censored_samples_are_marked_and_the_band_keeps_the_limit(drawn):
    signal, *_ = drawn("in.csv", "--min", -0.5)
    assert legend(signal) == ["censored: below", "samples", "reconstruction", "95% band"]
    assert signal.collections[0].get_paths()[0].vertices[:, 1].min() == -0.5
