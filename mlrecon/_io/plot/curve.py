"""The picture of a fit: samples, curve and band; residuals; the spectrum; the levels."""

from collections.abc import Sequence
from datetime import timedelta, timezone
from typing import BinaryIO, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Periodic
from mlrecon._core.options import PLAIN_DEGREES
from mlrecon._core.scales import BAND_WIDTH, AngleScale, LogScale, RootScale
from mlrecon._fit.findings import instrument_levels
from mlrecon._fit.values import fitted_spectrum
from mlrecon._io.plot.panels import (
    ACCENT,
    CURVE,
    SAMPLES,
    draw_levels,
    draw_range,
    draw_spectrum,
    drawing,
    scale_for,
    short,
)
from mlrecon._io.plot.traces import MOST_SERIES, Range, Traces, envelope
from mlrecon._io.write.names import cycle_unit

_MOST_CYCLES, _DETAIL_CYCLES = 600, 60  # a longer record is a blur, so a stretch is enlarged
_FITTED = {LogScale: " of the logarithm", RootScale: " of the root"}
_POINTS = 400  # on a folded cycle
_MOST_DOTS = 5000
_ROOM_FOR_OUTLIERS = 0.3  # of the axis, at either end. Those beyond are marked on the edge.
_INSET = 0.02  # of the axis, so that a mark on the edge shows whole
_MEANS, _JUMPS, _CENSORED = "#1b1b1b", "#8e44ad", "#2e8b57"
Window: TypeAlias = tuple[float, float]  # the positions between which a panel lies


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


def draw_fit(axes: Axes, traces: Traces, window: Window) -> None:
    """The samples and the curve between two positions, with a legend above them."""
    draw_signal(axes, traces, window)
    _label_times(axes, traces, window)
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, borderpad=0,
        columnspacing=1, handlelength=1.5, handletextpad=0.5, frameon=False,
    )  # fmt: skip


def _has_diagnostics(traces: Traces) -> bool:
    """Whether there are residuals, a spectrum and levels to show."""
    return traces.signal.has_samples and traces.signal.summary.method not in PLAIN_DEGREES


def _heights(traces: Traces, windows: int) -> list[float]:
    """Of the rows of panels, in inches."""
    if _has_diagnostics(traces):
        return [2.8, 1.1, *[1.9] * (windows - 1), *[2.6] * bool(traces.signal.period), 1.9]
    return [2.2, 2.2] if traces.signal.summed and traces.edges is not None else [3.5]


def _windows(traces: Traces) -> list[Window]:
    """The stretch that the grid covers and, if that is too busy to read, a detail of it."""
    ends = traces.samples.clock.positions(traces.grid_ends)
    start, end = (float(ends.min()), float(ends.max())) if np.ptp(ends) else (0.0, 1.0)
    positions = traces.samples.positions
    first, last = np.searchsorted(positions, [start, end])
    cycles = traces.signal.fit.bandwidth
    if cycles * (end - start) <= _MOST_CYCLES or first == last or traces.signal.period:
        return [(start, end)]
    middle, half = float(positions[(first + last) // 2]), _DETAIL_CYCLES / cycles / 2
    return [(start, end), (middle - half, middle + half)]


def _draw_series(
    figure: Figure,
    block: SubplotSpec,
    heights: Sequence[float],
    traces: Traces,
    windows: Sequence[Window],
) -> None:
    rows = block.subgridspec(len(heights), 2, height_ratios=heights)
    whole, *details = windows

    signal = figure.add_subplot(rows[0, :])
    draw_fit(signal, traces, whole)
    signal.set_title(_title(traces))
    if not _has_diagnostics(traces):
        if traces.signal.summed and (totals := traces.means()):
            below, times = figure.add_subplot(rows[1, :]), traces.times_at(totals.positions)
            below.fill_between(times, 0, totals.low, color=CURVE, ec="w", lw=0.3)
            below.set_ylabel(f"{short(traces.signal.name)} in each step")
            _label_times(below, traces, whole)
        return
    below, residuals = figure.add_subplot(rows[1, :], sharex=signal), traces.residuals()
    draw_samples(below, traces, residuals, whole)
    below.axhline(0, color=CURVE, linewidth=0.8)
    draw_outliers(below, traces, residuals, whole)
    below.set_ylabel("residual" + " (%)" * isinstance(traces.signal.scale, LogScale))
    _label_times(below, traces, whole)
    signal.set_xlabel("")
    signal.tick_params(labelbottom=False, which="both")
    signal.xaxis.offsetText.set_visible(False)

    for window in details:
        detail = figure.add_subplot(rows[2, :], title="Detail")
        draw_signal(detail, traces, window)
        _label_times(detail, traces, window)

    if traces.signal.period:
        draw_folded(figure.add_subplot(rows[2, :]), traces)

    unit = f"{'decade' if traces.signal.log_time else 'unit'} of {traces.signal.axis.name}"
    frequencies, density = fitted_spectrum(traces.signal)
    if traces.samples.clock.dates:
        unit, seconds = cycle_unit(traces.signal.bandwidth)
        frequencies, density = frequencies * seconds, density / seconds
    if traces.signal.period:  # its lines need a floor to stand on
        density = np.where(density > 0, density, density[density > 0].min())
    spectrum = figure.add_subplot(rows[-1, 0])
    draw_spectrum(spectrum, frequencies, density, short(unit))
    spectrum.set_title(f"Spectrum{_FITTED.get(type(traces.signal.scale), '')}")
    draw_levels(figure.add_subplot(rows[-1, 1]), traces.signal.summary)


def _title(traces: Traces) -> str:
    part = " (real part)" * (traces.samples.is_complex)
    result = traces.signal.summary
    if result.method in PLAIN_DEGREES:
        return f"{result.method}{part}"
    return f"{result.method}, level {result.level}, noise {result.noise:.3g}{part}"


def draw_folded(axes: Axes, traces: Traces) -> None:
    """Without the outliers, and with the slow changes taken out. Phase 0 is the first sample's.

    The band is that of the cycle in which the middle sample lies.
    """
    signal, samples = traces.signal, traces.samples
    curve, period = signal.fit.curve, signal.fit.period
    assert isinstance(curve, Periodic)
    assert period

    def wave(positions: Floats) -> Floats:
        return np.asarray(curve.wave(positions)[0] * samples.scale)

    rows = np.flatnonzero(~traces.signal.outliers)[:: len(samples) // _MOST_DOTS + 1]
    positions = samples.positions[rows]
    slow = signal.level(positions)[0] - wave(positions)
    levels = (samples.levels() - instrument_levels(signal)[0])[rows]
    phases = np.linspace(0, 1, _POINTS)
    cycle = (positions[len(rows) // 2] // period + phases) * period
    middle, margin = wave(cycle) + slow.mean(), BAND_WIDTH * signal.level_std(cycle)
    restore = signal.scale.restore
    axes.fill_between(
        phases, restore(middle - margin), restore(middle + margin), color=CURVE, alpha=0.25, lw=0
    )
    axes.plot(phases, restore(middle), color=CURVE, linewidth=1.2)
    dots = restore(levels - slow + slow.mean())
    axes.plot(positions / period % 1, dots, ".", color=SAMPLES, ms=4, mew=0)
    unit = " s" * samples.clock.dates
    axes.set(title=f"Folded on the period {traces.signal.period:.7g}{unit}", xlabel="phase")
    axes.set_xlim(0, 1)
    axes.set_ylabel(short(traces.signal.name))


def draw_signal(axes: Axes, traces: Traces, window: Window) -> None:
    scale, (curve, band) = traces.signal.scale, traces.curve(*window)
    if traces.signal.has_samples:
        draw_samples(axes, traces, traces.values, window)
    # Thousands of cycles are a solid area, which would hide the samples.
    look = {"alpha": 0.3} if traces.signal.period and curve.low is not curve.high else {}
    draw_range(
        axes, traces.times_at(curve.positions), curve, color=CURVE, label="reconstruction", **look
    )
    if band:
        _draw_band(axes, traces, band, 0, "95% band")
    if not traces.signal.summed and (means := traces.means()):
        times = traces.times_at(means.positions)
        axes.plot(times, means.low, color=_MEANS, lw=1.3, zorder=3, label="means")
    if isinstance(scale, LogScale):
        scale_for(axes, traces.values[~traces.signal.outliers])
    if isinstance(scale, AngleScale) and np.ptp(axes.get_ylim()) > scale.turn * 0.75:
        if band:
            _draw_band(axes, traces, band, -scale.turn, None)
            _draw_band(axes, traces, band, scale.turn, None)
        axes.set_ylim(scale.low - scale.turn / 50, scale.low + scale.turn * 51 / 50)
        axes.yaxis.set_major_locator(ticker.MultipleLocator(scale.turn / 4))
    draw_outliers(axes, traces, traces.values, window)
    jumps = np.array([jump.position for jump in traces.signal.fit.jumps])
    if len(jumps := jumps[_within(jumps, window)]):
        along = axes.get_xaxis_transform()
        axes.vlines(traces.times_at(jumps), 0, 1, _JUMPS, ":", label="jumps", transform=along, lw=1)
    axes.set_ylabel(short(traces.signal.name) + ", running total" * traces.signal.summed)


def _draw_band(axes: Axes, traces: Traces, band: Range, shift: float, label: str | None) -> None:
    times, low, high = traces.times_at(band.positions), band.low + shift, band.high + shift
    axes.fill_between(times, low, high, color=CURVE, alpha=0.25, linewidth=0, label=label)


def draw_samples(axes: Axes, traces: Traces, values: Floats, window: Window) -> None:
    """The samples but for the outliers. A censored one points to the side on which it lay."""
    shown = _within(traces.samples.positions, window) & ~traces.signal.outliers
    if (sides := traces.samples.sides) is not None:
        for side, marker, name in ((-1, 11, "below"), (1, 10, "above")):
            if len(rows := np.flatnonzero(shown & (sides == side))):
                rows = rows[:: len(rows) // _MOST_DOTS + 1]
                times, label = traces.times_at(traces.samples.positions[rows]), f"censored: {name}"
                axes.plot(times, values[rows], ls="", marker=marker, c=_CENSORED, ms=3, label=label)
        shown &= sides == 0
    positions, values = traces.samples.positions[shown], values[shown]
    label = "samples" + " less offsets" * (len(traces.signal.fit.offsets) > 1)
    if len(values) > _MOST_DOTS:
        extremes = envelope(positions, values)
        times = traces.times_at(extremes.positions)
        axes.plot(times, extremes.low, ".", times, extremes.high, ".", color="0.7", markersize=1)
        axes.vlines(times, extremes.low, extremes.high, "0.7", lw=0.7, label=f"range of {label}")
        return
    size = 4 if len(values) < _MOST_DOTS / 5 else 2
    axes.plot(traces.times_at(positions), values, ".", color=SAMPLES, ms=size, mew=0, label=label)


def draw_outliers(axes: Axes, traces: Traces, values: Floats, window: Window) -> None:
    """Last, so that a fill value cannot flatten the rest: it is an arrowhead on the edge."""
    shown = _within(traces.samples.positions, window) & traces.signal.outliers
    if not shown.any():
        return
    positions, values = traces.samples.positions[shown], values[shown]
    to_axis = axes.yaxis.get_transform()
    heights, (low, high) = to_axis.transform(values), to_axis.transform(np.array(axes.get_ylim()))
    room = _ROOM_FOR_OUTLIERS * (high - low)
    near = (heights > low - room) & (heights < high + room)
    if near.any() and axes.get_autoscaley_on():
        low = min(low, heights[near].min() - room / 8)
        high = max(high, heights[near].max() + room / 8)
    axes.set_ylim(*to_axis.inverted().transform(np.array([low, high])))
    inset = _INSET * (high - low)
    limits = to_axis.inverted().transform(np.array([low + inset, high - inset]))
    label: str | None = "outliers"
    inside = (heights >= low) & (heights <= high)
    for marker, chosen in (("x", inside), ("^", heights > high), ("v", heights < low)):
        if len(rows := np.flatnonzero(chosen)):
            rows = rows[:: len(rows) // _MOST_DOTS + 1]
            times, clipped = traces.times_at(positions[rows]), np.clip(values[rows], *limits)
            axes.plot(times, clipped, marker, color=ACCENT, ms=4.5, label=label)
            label = None


def _within(positions: Floats, window: Window) -> Array:
    slack = 1e-9 * (window[1] - window[0])
    return np.asarray((positions >= window[0] - slack) & (positions <= window[1] + slack))


def _label_times(axes: Axes, traces: Traces, window: Window) -> None:
    """Ticks are readings of the input's clock. The axis itself is in UTC, so it never folds."""
    clock, own = traces.samples.clock, traces.signal.axis.utc_offset
    label, is_zoned = short(traces.signal.axis.name), own is not None
    if traces.is_relative:
        label += f" ({'seconds ' * clock.dates}after {clock.origin}{'Z' * is_zoned})"
    elif clock.dates:
        zone = ZoneInfo(own) if isinstance(own, str) else timezone(timedelta(seconds=own or 0))
        locator = dates.AutoDateLocator(zone)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
        label += f" ({zone})" * is_zoned
    elif traces.signal.log_time:
        axes.set_xscale("log")
    margin = (window[1] - window[0]) / 200
    axes.set_xlim(*traces.times_at(np.array([window[0] - margin, window[1] + margin])))
    axes.set_xlabel(label)
