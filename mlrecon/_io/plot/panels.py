"""What the plots share: their look, and the panels of the spectrum and the levels."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import printable
from mlrecon._fit.summary import Outcome
from mlrecon._io.plot.traces import LEAST_POINTS, Range, envelope

_LONGEST_NAME = 60
_SPECTRUM_DECADES = 12
SAMPLES, CURVE, ACCENT = "0.35", "#1f6fb4", "#d9730d"
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "legend.frameon": False,
    "svg.hashsalt": "mlrecon",  # with the missing dates below: the same bytes on every run
}
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_drawing = threading.Lock()  # matplotlib's settings are global, and Dask runs jobs on threads


@contextmanager
def drawing(file_format: str, stream: BinaryIO) -> Iterator[Figure]:
    """Yields an empty figure, and saves it."""
    with _drawing, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield (figure := Figure(layout="constrained"))
        figure.savefig(stream, format=file_format, dpi=120, metadata=_METADATA.get(file_format))


def draw_range(axes: Axes, along: Array, extremes: Range, **look: Any) -> None:
    if extremes.low is extremes.high:
        axes.plot(along, extremes.low, linewidth=1.2, **look)
    else:
        axes.fill_between(along, extremes.low, extremes.high, linewidth=0.8, zorder=2.5, **look)


def draw_spectrum(axes: Axes, frequencies: Floats, density: Floats, unit: str) -> None:
    axes.set(title="Spectrum", xlabel=f"cycles per {unit}", ylabel="power density")
    axes.ticklabel_format(axis="x", scilimits=(-2, 5))  # long decimals would run together
    if 0 < (top := density.max(initial=0)) < np.inf:
        visible = np.where(density > top * 10.0**-_SPECTRUM_DECADES, density, np.nan)
        is_long = len(frequencies) > LEAST_POINTS
        line = envelope(frequencies, visible) if is_long else Range(frequencies, visible, visible)
        scale_for(axes, visible)
        draw_range(axes, line.positions, line, color=CURVE)


def draw_levels(axes: Axes, result: Outcome) -> None:
    axes.set(title="Levels", xlabel="level")
    levels = np.array([row.level for row in result.levels])
    for name, color, line, weight in (
        ("residual", CURVE, ".-", 2.5),  # the others often lie on top of it
        ("tail_estimate", ACCENT, ".-", 1),
        ("threshold", SAMPLES, ".--", 1),
    ):
        values = np.array([getattr(row, name) for row in result.levels])
        if (drawable := (values > 0) & np.isfinite(values)).any():
            values = np.where(drawable, values, np.nan)
            label = name.replace("_", " ")
            axes.plot(levels, values, line, color=color, lw=weight, ms=2 + weight, label=label)
    if not axes.lines:
        return
    axes.legend()
    scale_for(axes, np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines]))
    if levels.max() > 100 * levels.min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))


def scale_for(axes: Axes, values: Floats) -> None:
    """Logarithmic where the values span a decade, and labelled in plain numbers."""
    if (decades := np.log10(np.nanmax(values)) - np.log10(np.nanmin(values))) < 1:
        return
    axes.set_yscale("log")
    if decades < 2.5:
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def short(name: str) -> str:
    """A name from a file, as a label in which a dollar sign starts no formula."""
    name = printable(name)
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
    return name.replace("$", r"\$")
