"""The panels that run along the record: the curve and its band, samples, outliers and jumps."""

from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.scales import AngleScale, LogScale
from mlrecon._io.write.panels import ACCENT, CURVE, SAMPLES, draw_range, scale_for, short
from mlrecon._io.write.traces import Range, Traces, envelope

_MOST_DOTS = 5000
_ROOM_FOR_OUTLIERS = 0.3  # of the axis, at either end. Those beyond are marked on the edge.
_INSET = 0.02  # of the axis, so that a mark on the edge shows whole
_MEANS, _JUMPS, _CENSORED = "#1b1b1b", "#8e44ad", "#2e8b57"


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Turns positions into the input's times, as far as an axis can show them."""

    traces: Traces

    def at(self, positions: Floats) -> Array:
        if self._relative:
            return positions * self.traces.samples.clock.span
        return self.traces.times_at(positions)

    def decorate(self, axes: Axes, window: tuple[float, float]) -> None:
        clock, label = self.traces.samples.clock, short(self.traces.axis.name)
        if self._relative:
            label += f" ({'seconds ' * clock.dates}after {clock.origin}{'Z' * self._zoned})"
        elif clock.dates:
            zone = self._zone
            locator = dates.AutoDateLocator(zone)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
            label += f" ({zone})" * self._zoned
        elif self.traces.signal.log_time:
            axes.set_xscale("log")
        margin = (window[1] - window[0]) / 200
        axes.set_xlim(*self.at(np.array([window[0] - margin, window[1] + margin])))
        axes.set_xlabel(label, parse_math=False)

    @property
    def _relative(self) -> bool:
        clock = self.traces.samples.clock
        return self.traces.long_stamps or (clock.dates and clock.span < 1)

    @property
    def _zoned(self) -> bool:
        return self.traces.axis.utc_offset is not None

    @property
    def _zone(self) -> tzinfo:
        """The ticks are readings of its clock. The axis itself is in UTC, so it never folds."""
        zone = self.traces.axis.utc_offset or 0
        return ZoneInfo(zone) if isinstance(zone, str) else timezone(timedelta(seconds=zone))


def draw_signal(axes: Axes, axis: TimeAxis, window: tuple[float, float]) -> None:
    traces = axis.traces
    scale, (curve, band) = traces.signal.scale, traces.curve(*window)
    if traces.signal.has_samples:
        draw_samples(axes, axis, traces.values, window)
    # Thousands of cycles are a solid area, which would hide the samples.
    look = {"alpha": 0.3} if traces.result.period and curve.low is not curve.high else {}
    draw_range(axes, axis.at(curve.positions), curve, color=CURVE, label="reconstruction", **look)
    if band:
        _draw_band(axes, axis, band, 0, "95% band")
    if not traces.summed and (means := traces.means()):
        axes.plot(
            axis.at(means.positions), means.low, color=_MEANS, lw=1.3, zorder=3, label="means"
        )
    if isinstance(scale, LogScale):
        scale_for(axes, traces.values[~traces.outliers])
    if isinstance(scale, AngleScale) and np.ptp(axes.get_ylim()) > scale.turn * 0.75:
        if band:
            _draw_band(axes, axis, band, -scale.turn, None)
            _draw_band(axes, axis, band, scale.turn, None)
        axes.set_ylim(scale.low - scale.turn / 50, scale.low + scale.turn * 51 / 50)
        axes.yaxis.set_major_locator(ticker.MultipleLocator(scale.turn / 4))
    draw_outliers(axes, axis, traces.values, window)
    jumps = np.array([jump.position for jump in traces.signal.fit.jumps])
    if len(jumps := jumps[_within(jumps, window)]):
        along = axes.get_xaxis_transform()
        axes.vlines(axis.at(jumps), 0, 1, _JUMPS, ":", label="jumps", transform=along, lw=1)
    axes.set_ylabel(short(traces.name) + ", running total" * traces.summed, parse_math=False)


def draw_totals(axes: Axes, axis: TimeAxis, totals: Range) -> None:
    axes.fill_between(axis.at(totals.positions), 0, totals.low, color=CURVE, ec="w", lw=0.3)
    axes.set_ylabel(f"{short(axis.traces.name)} in each step", parse_math=False)


def _draw_band(axes: Axes, axis: TimeAxis, band: Range, shift: float, label: str | None) -> None:
    times, low, high = axis.at(band.positions), band.low + shift, band.high + shift
    axes.fill_between(times, low, high, color=CURVE, alpha=0.25, linewidth=0, label=label)


def draw_samples(axes: Axes, axis: TimeAxis, values: Floats, window: tuple[float, float]) -> None:
    """The samples but for the outliers. A censored one points to the side on which it lay."""
    traces = axis.traces
    shown = _within(traces.samples.positions, window) & ~traces.outliers
    if (sides := traces.samples.sides) is not None:
        for side, marker, name in ((-1, 11, "below"), (1, 10, "above")):
            if len(rows := np.flatnonzero(shown & (sides == side))):
                rows = rows[:: len(rows) // _MOST_DOTS + 1]
                times, label = axis.at(traces.samples.positions[rows]), f"censored: {name}"
                axes.plot(times, values[rows], ls="", marker=marker, c=_CENSORED, ms=3, label=label)
        shown &= sides == 0
    positions, values = traces.samples.positions[shown], values[shown]
    label = "samples" + " less offsets" * (len(traces.signal.fit.offsets) > 1)
    if len(values) > _MOST_DOTS:
        extremes = envelope(positions, values)
        times = axis.at(extremes.positions)
        axes.plot(times, extremes.low, ".", times, extremes.high, ".", color="0.7", markersize=1)
        axes.vlines(times, extremes.low, extremes.high, "0.7", lw=0.7, label=f"range of {label}")
        return
    size = 4 if len(values) < _MOST_DOTS / 5 else 2
    axes.plot(axis.at(positions), values, ".", color=SAMPLES, ms=size, mew=0, label=label)


def draw_outliers(axes: Axes, axis: TimeAxis, values: Floats, window: tuple[float, float]) -> None:
    """Last, so that a fill value cannot flatten the rest: it is an arrowhead on the edge."""
    shown = _within(axis.traces.samples.positions, window) & axis.traces.outliers
    if not shown.any():
        return
    positions, values = axis.traces.samples.positions[shown], values[shown]
    to_axis = axes.yaxis.get_transform()
    heights, (low, high) = to_axis.transform(values), to_axis.transform(np.array(axes.get_ylim()))
    room = _ROOM_FOR_OUTLIERS * (high - low)
    near = (heights > low - room) & (heights < high + room)
    if near.any() and axes.get_autoscaley_on():
        low, high = (
            min(low, heights[near].min() - room / 8),
            max(high, heights[near].max() + room / 8),
        )
    axes.set_ylim(*to_axis.inverted().transform(np.array([low, high])))
    inset = _INSET * (high - low)
    limits = to_axis.inverted().transform(np.array([low + inset, high - inset]))
    label: str | None = "outliers"
    for marker, chosen in (
        ("x", (heights >= low) & (heights <= high)),
        ("^", heights > high),
        ("v", heights < low),
    ):
        if len(rows := np.flatnonzero(chosen)):
            rows = rows[:: len(rows) // _MOST_DOTS + 1]
            times, clipped = axis.at(positions[rows]), np.clip(values[rows], *limits)
            axes.plot(times, clipped, marker, color=ACCENT, ms=4.5, label=label)
            label = None


def _within(positions: Floats, window: tuple[float, float]) -> Array:
    slack = 1e-9 * (window[1] - window[0])
    return np.asarray((positions >= window[0] - slack) & (positions <= window[1] + slack))
