"""The picture of a fit: samples, curve and band; residuals; the spectrum; the levels."""

import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from matplotlib import dates, style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.result import Reconstruction
from mlrecon._io.write.dates import offset_text
from mlrecon._io.write.names import printable
from mlrecon._io.write.traces import MOST_SERIES, Range, Traces, envelope, thinned_spectrum

_MOST_DOTS = 5000
_MOST_CYCLES, _DETAIL_CYCLES = 600, 60  # a longer record is a blur, so a stretch is enlarged
_LONGEST_NAME = 60
_SPECTRUM_DECADES = 12
_SAMPLES, _CURVE, _ACCENT = "0.35", "#1f6fb4", "#d9730d"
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


def write_plot(first: Sequence[Traces], total: int, file_format: str, stream: BinaryIO) -> None:
    """One block of panels for each of the first few of `total` series."""
    shown = first[:MOST_SERIES]
    with _drawing, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        windows = [_windows(traces) for traces in shown]
        heights = [[2.8, 1.1, *[1.9] * (len(own) - 1), 1.9] for own in windows]
        figure.set_size_inches(10, 1.2 * sum(map(sum, heights)))
        blocks = figure.add_gridspec(len(shown), height_ratios=list(map(sum, heights)))
        for index, traces in enumerate(shown):
            _draw_series(figure, blocks[index], heights[index], traces, windows[index])
        if total > len(shown):
            figure.suptitle(f"The first {len(shown)} of {total:,} series")
        figure.savefig(stream, format=file_format, dpi=120, metadata=_METADATA.get(file_format))


@dataclass(frozen=True, eq=False)
class _TimeAxis:
    """Turns positions into the input's times, as far as an axis can show them."""

    traces: Traces

    def at(self, positions: Floats) -> Array:
        if self._relative:
            return positions * self.traces.samples.clock.span
        times = self.traces.times_at(positions)
        return times + np.timedelta64(self._offset, "s") if self._offset else times

    def decorate(self, axes: Axes, window: tuple[float, float]) -> None:
        clock, label = self.traces.samples.clock, _short(self.traces.time_name)
        if self._relative:
            label += f" ({'seconds ' * clock.dates}after {clock.origin}{'Z' * self._zoned})"
        elif clock.dates:
            locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            label += f" (UTC{offset_text(self._offset)})" * self._zoned
        margin = (window[1] - window[0]) / 200
        axes.set_xlim(*self.at(np.array([window[0] - margin, window[1] + margin])))
        axes.set_xlabel(label, parse_math=False)

    @property
    def _relative(self) -> bool:
        clock = self.traces.samples.clock
        return self.traces.long_stamps or (clock.dates and clock.span < 1)

    @property
    def _zoned(self) -> bool:
        return self.traces.utc_offset is not None

    @property
    def _offset(self) -> int:
        return self.traces.utc_offset or 0


def _windows(traces: Traces) -> list[tuple[float, float]]:
    """The stretch that the grid covers and, if that is too busy to read, a detail of it."""
    ends = traces.samples.clock.positions(traces.grid_ends)
    start, end = (float(ends.min()), float(ends.max())) if np.ptp(ends) else (0.0, 1.0)
    positions = traces.samples.positions
    first, last = np.searchsorted(positions, [start, end])
    if traces.cycles * (end - start) <= _MOST_CYCLES or first == last:
        return [(start, end)]
    middle, half = float(positions[(first + last) // 2]), _DETAIL_CYCLES / traces.cycles / 2
    return [(start, end), (middle - half, middle + half)]


def _draw_series(
    figure: Figure,
    block: SubplotSpec,
    heights: Sequence[float],
    traces: Traces,
    windows: Sequence[tuple[float, float]],
) -> None:
    rows = block.subgridspec(len(heights), 2, height_ratios=heights)
    axis, (whole, *details) = _TimeAxis(traces), windows

    signal = figure.add_subplot(rows[0, :])
    _draw_signal(signal, axis, whole)
    signal.set_title(_title(traces), parse_math=False)
    signal.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, borderpad=0)
    signal.tick_params(labelbottom=False)

    residuals = figure.add_subplot(rows[1, :], sharex=signal, ylabel="residual")
    _draw_samples(residuals, axis, traces.residuals(), whole)
    residuals.axhline(0, color=_CURVE, linewidth=0.8)
    axis.decorate(residuals, whole)
    signal.xaxis.offsetText.set_visible(False)

    for window in details:
        detail = figure.add_subplot(rows[2, :], title="Detail")
        _draw_signal(detail, axis, window)
        axis.decorate(detail, window)

    unit = "second" if traces.samples.clock.dates else f"unit of {traces.time_name}"
    _draw_spectrum(figure.add_subplot(rows[-1, 0]), traces.result, _short(unit))
    _draw_levels(figure.add_subplot(rows[-1, 1]), traces.result)


def _title(traces: Traces) -> str:
    part = " (real part)" * (len(traces.samples.values) == 2)
    result = traces.result
    return f"{result.method}, level {result.level}, noise {result.noise:.3g}{part}"


def _draw_signal(axes: Axes, axis: _TimeAxis, window: tuple[float, float]) -> None:
    curve, band = axis.traces.curve(*window)
    _draw_samples(axes, axis, axis.traces.values, window)
    _draw_range(axes, axis.at(curve.positions), curve, color=_CURVE, label="reconstruction")
    if band:
        times = axis.at(band.positions)
        axes.fill_between(
            times, band.low, band.high, color=_CURVE, alpha=0.25, linewidth=0, label="95% band"
        )
    axes.set_ylabel(_short(axis.traces.name), parse_math=False)


def _draw_samples(axes: Axes, axis: _TimeAxis, values: Floats, window: tuple[float, float]) -> None:
    positions, slack = axis.traces.samples.positions, 1e-9 * (window[1] - window[0])
    inside = (positions >= window[0] - slack) & (positions <= window[1] + slack)
    positions, values = positions[inside], values[inside]
    if len(values) > _MOST_DOTS:
        extremes = envelope(positions, values)
        times = axis.at(extremes.positions)
        axes.plot(times, extremes.low, ".", times, extremes.high, ".", color="0.7", markersize=1)
        axes.vlines(times, extremes.low, extremes.high, "0.7", lw=0.7, label="range of samples")
        return
    size = 4 if len(values) < _MOST_DOTS / 5 else 2
    axes.plot(axis.at(positions), values, ".", color=_SAMPLES, ms=size, mew=0, label="samples")


def _draw_range(axes: Axes, along: Array, extremes: Range, **look: Any) -> None:
    if extremes.low is extremes.high:
        axes.plot(along, extremes.low, linewidth=1.2, **look)
    else:
        axes.fill_between(along, extremes.low, extremes.high, linewidth=0.8, zorder=2.5, **look)


def _draw_spectrum(axes: Axes, result: Reconstruction, unit: str) -> None:
    frequencies, density = result.spectrum()
    axes.set(title="Spectrum", ylabel="power density")
    axes.ticklabel_format(axis="x", scilimits=(-2, 5))  # long decimals would run together
    axes.set_xlabel(f"cycles per {unit}", parse_math=False)
    if 0 < (top := density.max(initial=0)) < np.inf:
        visible = np.where(density > top * 10.0**-_SPECTRUM_DECADES, density, np.nan)
        spectrum = thinned_spectrum(frequencies, visible)
        _scale_for(axes, visible)
        _draw_range(axes, spectrum.positions, spectrum, color=_CURVE)


def _draw_levels(axes: Axes, result: Reconstruction) -> None:
    axes.set(title="Levels", xlabel="level")
    levels = np.array([row.level for row in result.levels])
    for name, color, line, weight in (
        ("residual", _CURVE, ".-", 2.5),  # the others often lie on top of it
        ("tail_estimate", _ACCENT, ".-", 1),
        ("threshold", _SAMPLES, ".--", 1),
    ):
        values = np.array([getattr(row, name) for row in result.levels])
        if (drawable := (values > 0) & np.isfinite(values)).any():
            values = np.where(drawable, values, np.nan)
            label = name.replace("_", " ")
            axes.plot(levels, values, line, color=color, lw=weight, ms=2 + weight, label=label)
    if not axes.lines:
        return
    axes.legend()
    _scale_for(axes, np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines]))
    if levels.max() > 100 * levels.min() > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))


def _scale_for(axes: Axes, values: Floats) -> None:
    """Logarithmic where the values span a decade, and labelled in plain numbers."""
    if (decades := np.log10(np.nanmax(values)) - np.log10(np.nanmin(values))) < 1:
        return
    axes.set_yscale("log")
    if decades < 2.5:
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
