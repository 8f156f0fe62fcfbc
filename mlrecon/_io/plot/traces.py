"""A fit as the few thousand points that a plot can show, however many samples it has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import later
from mlrecon._core.fit import Accumulated, Piecewise
from mlrecon._core.samples import Samples
from mlrecon._core.scales import BAND_WIDTH, AngleScale, LogScale, RootScale
from mlrecon._fit.findings import expected_levels, instrument_levels
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import means

MOST_SERIES = 8
MOST_MEANS = 600
_STRIPS = 1200  # about one for each pixel
LEAST_POINTS, _MOST_POINTS = 2 * _STRIPS, 1 << 21
_POINTS_PER_CYCLE = 8
_BESIDE = 1e-12  # of the span: just before a corner
_MOST_BEYOND = 7  # three decades beyond the samples, as a natural logarithm


@dataclass(frozen=True, eq=False)
class Range:
    """The lowest and the highest value at each position; NaN where there is none."""

    positions: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Traces:
    """What is drawn of one series. Positions are 0 at the first sample and 1 at the last."""

    signal: Signal
    blank_at: Callable[[Floats, Floats], Array] | None  # from where rows start and end
    grid_ends: Array  # times, among which are the grid's first and last
    edges: Array | None  # the times between the means of --average, if they are few enough

    @property
    def samples(self) -> Samples:
        return self.signal.samples

    @cached_property
    def values(self) -> Floats:
        """The samples' real part in the user's unit, without their instruments' offsets."""
        if self.signal.summed:
            return np.asarray(self.signal.level(self.samples.positions)[0])
        return self.signal.scale.measured(self.samples.levels() - instrument_levels(self.signal)[0])

    @property
    def is_relative(self) -> bool:
        """Whether the times are too close for an axis, which then counts from the first."""
        clock = self.samples.clock
        are_long = clock.origin.dtype.kind == "i" and abs(int(clock.origin)) > 1e10 * clock.span
        return are_long or (clock.dates and clock.span < 1)

    def times_at(self, positions: Floats) -> Array:
        """As the axis shows them."""
        clock = self.samples.clock
        elapsed = clock.elapsed(positions)
        return elapsed if self.is_relative else later(clock.origin, elapsed)

    def curve(self, start: float, end: float) -> tuple[Range, Range | None]:
        """The reconstruction's real part, and the band around it if it has one."""
        signal, scale = self.signal, self.signal.scale
        wanted = _POINTS_PER_CYCLE * signal.fit.bandwidth * (end - start)
        positions = np.linspace(start, end, int(np.clip(wanted, LEAST_POINTS, _MOST_POINTS)))
        if isinstance(joined := signal.fit.curve, Piecewise):  # no brief state may be missed
            corners = joined.corners[(joined.corners > start) & (joined.corners < end)]
            positions = np.sort(np.r_[positions, corners - _BESIDE, corners])
        levels = scale.wrap(signal.level(positions)[0])
        if isinstance(scale, AngleScale):  # no line across the plot at a wrap
            levels[1:][np.abs(np.diff(levels)) > scale.turn / 2] = np.nan
        if self.blank_at:
            levels[self.blank_at(positions, positions)] = np.nan
        level = Range(positions, levels, levels)
        if wanted > LEAST_POINTS:
            level = envelope(positions, levels)
        curve = self._restored(level)
        if signal.fit.band is None:
            return curve, None
        margin = BAND_WIDTH * signal.level_std(level.positions)
        if isinstance(scale, AngleScale):
            margin = np.minimum(margin, scale.turn / 2)
        low, high = np.clip([level.low - margin, level.high + margin], *signal.level_bounds)
        return curve, self._restored(Range(level.positions, low, high))

    def _restored(self, level: Range) -> Range:
        scale, bounds = self.signal.scale, (-np.inf, np.inf)
        if isinstance(scale, LogScale):  # in a gap, the band can span any number of decades
            levels = self.samples.levels()
            bounds = (levels.min() - _MOST_BEYOND, levels.max() + _MOST_BEYOND)
        low, high = (
            np.where(np.isnan(edge), np.nan, scale.restore(np.clip(edge, *bounds)))
            for edge in (level.low, level.high)
        )
        return Range(level.positions, low, low if level.low is level.high else high)

    def means(self) -> Range | None:
        """A level line over each step of --average or --sum."""
        if self.edges is None:
            return None
        edges = self.samples.clock.positions(self.edges)
        starts, ends = edges[:-1], edges[1:]
        if isinstance(curve := self.signal.fit.curve, Accumulated):
            heights = curve.gathered(starts, ends)[0] * self.samples.scale
        else:
            heights = means(self.signal, starts, ends)[0]
        if self.blank_at:
            heights[self.blank_at(starts, ends)] = np.nan
        lines = np.column_stack([heights, heights, np.full(len(heights), np.nan)]).ravel()
        return Range(np.column_stack([starts, ends, ends]).ravel(), lines, lines)

    def residuals(self) -> Floats:
        """In the values' unit; on a logarithmic scale in percent."""
        expected, scale = expected_levels(self.signal)[0], self.signal.scale
        if isinstance(scale, RootScale):
            return self.values - scale.restore(expected)
        residuals: Floats = self.samples.levels() - expected
        if isinstance(scale, LogScale):
            return 100 * np.expm1(residuals)
        return scale.nearest(residuals) if isinstance(scale, AngleScale) else residuals


def envelope(positions: Floats, values: Floats) -> Range:
    """The extremes in each of many narrow strips, so that no spike is lost."""
    start, length = positions.min(), np.ptp(positions) or 1.0
    strips = np.minimum((positions - start) * (_STRIPS / length), _STRIPS - 1).astype(np.intp)
    low, high = np.full((2, _STRIPS), np.nan)
    np.fmin.at(low, strips, values)
    np.fmax.at(high, strips, values)
    return Range(start + (np.arange(_STRIPS) + 0.5) * (length / _STRIPS), low, high)
