"""The picture of a fit: samples, curve and band; residuals; the spectrum; the levels."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from mlrecon._core.options import PLAIN_DEGREES
from mlrecon._core.result import fitted_spectrum
from mlrecon._core.scales import LogScale, RootScale
from mlrecon._io.write.dates import cycle_unit
from mlrecon._io.write.folded import draw_folded
from mlrecon._io.write.panels import CURVE, draw_levels, draw_spectrum, drawing, short
from mlrecon._io.write.timeline import (
    TimeAxis,
    draw_outliers,
    draw_samples,
    draw_signal,
    draw_totals,
)
from mlrecon._io.write.traces import MOST_SERIES, Traces

_MOST_CYCLES, _DETAIL_CYCLES = 600, 60  # a longer record is a blur, so a stretch is enlarged
_FITTED = {LogScale: " of the logarithm", RootScale: " of the root"}


def write_plot(first: Sequence[Traces], total: int, file_format: str, stream: BinaryIO) -> None:
    """One block of panels for each of the first few of `total` series."""
    shown = first[:MOST_SERIES]
    with drawing(file_format, stream) as figure:
        windows = [_windows(traces) for traces in shown]
        heights = [_heights(traces, len(own)) for traces, own in zip(shown, windows, strict=True)]
        figure.set_size_inches(10, 1.2 * sum(map(sum, heights)))
        blocks = figure.add_gridspec(len(shown), height_ratios=list(map(sum, heights)))
        for index, traces in enumerate(shown):
            _draw_series(figure, blocks[index], heights[index], traces, windows[index])
        if total > len(shown):
            figure.suptitle(f"The first {len(shown)} of {total:,} series")


def draw_fit(axes: Axes, traces: Traces, window: tuple[float, float]) -> None:
    """The samples and the curve between two positions, with a legend above them."""
    axis = TimeAxis(traces)
    draw_signal(axes, axis, window)
    axis.decorate(axes, window)
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, borderpad=0,
        columnspacing=1, handlelength=1.5, handletextpad=0.5, frameon=False,
    )  # fmt: skip


def _has_diagnostics(traces: Traces) -> bool:
    """Whether there are residuals, a spectrum and levels to show."""
    return traces.signal.has_samples and traces.result.method not in PLAIN_DEGREES


def _heights(traces: Traces, windows: int) -> list[float]:
    """Of the rows of panels, in inches."""
    if _has_diagnostics(traces):
        return [2.8, 1.1, *[1.9] * (windows - 1), *[2.6] * bool(traces.result.period), 1.9]
    return [2.2, 2.2] if traces.summed and traces.edges is not None else [3.5]


def _windows(traces: Traces) -> list[tuple[float, float]]:
    """The stretch that the grid covers and, if that is too busy to read, a detail of it."""
    ends = traces.samples.clock.positions(traces.grid_ends)
    start, end = (float(ends.min()), float(ends.max())) if np.ptp(ends) else (0.0, 1.0)
    positions = traces.samples.positions
    first, last = np.searchsorted(positions, [start, end])
    if traces.cycles * (end - start) <= _MOST_CYCLES or first == last or traces.result.period:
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
    axis, (whole, *details) = TimeAxis(traces), windows

    signal = figure.add_subplot(rows[0, :])
    draw_fit(signal, traces, whole)
    signal.set_title(_title(traces), parse_math=False)
    if not _has_diagnostics(traces):
        if traces.summed and (totals := traces.means()):
            draw_totals(below := figure.add_subplot(rows[1, :]), axis, totals)
            axis.decorate(below, whole)
        return
    residuals = figure.add_subplot(rows[1, :], sharex=signal)
    _draw_residuals(residuals, axis, whole)
    signal.set_xlabel("")
    signal.tick_params(labelbottom=False, which="both")
    signal.xaxis.offsetText.set_visible(False)

    for window in details:
        detail = figure.add_subplot(rows[2, :], title="Detail")
        draw_signal(detail, axis, window)
        axis.decorate(detail, window)

    if traces.result.period:
        draw_folded(figure.add_subplot(rows[2, :]), traces)

    unit = f"{'decade' if traces.signal.log_time else 'unit'} of {traces.axis.name}"
    frequencies, density = fitted_spectrum(traces.signal)
    if traces.samples.clock.dates:
        unit, seconds = cycle_unit(traces.result.bandwidth)
        frequencies, density = frequencies * seconds, density / seconds
    if traces.result.period:  # its lines need a floor to stand on
        density = np.where(density > 0, density, density[density > 0].min())
    spectrum = figure.add_subplot(rows[-1, 0])
    draw_spectrum(spectrum, frequencies, density, short(unit))
    spectrum.set_title(f"Spectrum{_FITTED.get(type(traces.signal.scale), '')}")
    draw_levels(figure.add_subplot(rows[-1, 1]), traces.result)


def _draw_residuals(axes: Axes, axis: TimeAxis, window: tuple[float, float]) -> None:
    residuals = axis.traces.residuals()
    draw_samples(axes, axis, residuals, window)
    axes.axhline(0, color=CURVE, linewidth=0.8)
    draw_outliers(axes, axis, residuals, window)
    axes.set_ylabel("residual" + " (%)" * isinstance(axis.traces.signal.scale, LogScale))
    axis.decorate(axes, window)


def _title(traces: Traces) -> str:
    part = " (real part)" * (len(traces.samples.values) == 2)
    result = traces.result
    if result.method in PLAIN_DEGREES:
        return f"{result.method}{part}"
    return f"{result.method}, level {result.level}, noise {result.noise:.3g}{part}"
