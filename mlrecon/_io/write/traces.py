"""A fit as the few thousand points that a plot can show, however many samples it has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.result import Reconstruction, samples_of
from mlrecon._core.samples import Samples

MOST_SERIES = 8
_STRIPS = 1200  # about one for each pixel
_LEAST_POINTS, _MOST_POINTS = 2 * _STRIPS, 1 << 21
_POINTS_PER_CYCLE = 8
_BAND_WIDTH = 1.96  # standard errors either side, for 95%
_WIDTH_NODES = 6


@dataclass(frozen=True, eq=False)
class Range:
    """The lowest and the highest value at each position; NaN where there is none."""

    positions: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Traces:
    """What is drawn of one series. Positions are 0 at the first sample and 1 at the last."""

    name: str
    result: Reconstruction
    blank_at: Callable[[Floats], Array] | None
    time_name: str
    utc_offset: int | None
    grid_ends: Array  # times, among which are the grid's first and last

    @property
    def samples(self) -> Samples:
        return samples_of(self.result)

    @cached_property
    def values(self) -> Floats:
        """The samples' real part, in the user's unit."""
        return np.asarray(self.samples.values[0] * self.samples.scale + self.samples.offset[0])

    @property
    def long_stamps(self) -> bool:
        """Whether the times are integers that floats could not tell apart."""
        clock = self.samples.clock
        return clock.origin.dtype.kind == "i" and abs(int(clock.origin)) > 1e10 * clock.span

    def times_at(self, positions: Floats) -> Array:
        clock = self.samples.clock
        offsets = positions * clock.span
        if self.long_stamps:
            return np.asarray(clock.origin + np.rint(offsets).astype(np.int64))
        if not clock.dates:
            return np.asarray(clock.origin + offsets)
        unit, ticks = ("ns", 1e9) if clock.origin.dtype == "datetime64[ns]" else ("us", 1e6)
        return np.asarray(clock.origin + np.rint(offsets * ticks).astype(f"timedelta64[{unit}]"))

    @property
    def cycles(self) -> float:
        """How many of the shortest cycles fit between the first sample and the last."""
        return self.result.bandwidth * self.samples.clock.span

    def curve(self, start: float, end: float) -> tuple[Range, Range | None]:
        """The reconstruction's real part, and the band around it if it has one."""
        wanted = _POINTS_PER_CYCLE * self.cycles * (end - start)
        count = int(np.clip(wanted, _LEAST_POINTS, _MOST_POINTS))
        times = self.times_at(np.linspace(start, end, count))
        positions, values = self.samples.clock.positions(times), self.result(times).real
        if self.blank_at:
            values[self.blank_at(positions)] = np.nan
        curve = Range(positions, values, values)
        if count > _LEAST_POINTS:
            curve = envelope(positions, values)
        if self.result.method != "auto":
            return curve, None
        margin = _BAND_WIDTH * self.result.std(self.times_at(curve.positions))
        return curve, Range(curve.positions, curve.low - margin, curve.high + margin)

    def residuals(self) -> Floats:
        """A sample with a width is set against the curve's mean over it."""
        positions, width = self.samples.positions, self.samples.width
        if width is None:
            return np.asarray(self.values - self.result(self.times_at(positions)).real)
        nodes, weights = np.polynomial.legendre.leggauss(_WIDTH_NODES)
        means = sum(
            weight / 2 * self.result(self.times_at(positions + node * width / 2)).real
            for node, weight in zip(nodes, weights, strict=True)
        )
        return np.asarray(self.values - means)


def envelope(positions: Floats, values: Floats) -> Range:
    """The extremes in each of many narrow strips, so that no spike is lost."""
    start, length = positions.min(), np.ptp(positions) or 1.0
    strips = np.minimum((positions - start) * (_STRIPS / length), _STRIPS - 1).astype(np.intp)
    low, high = np.full((2, _STRIPS), np.nan)
    np.fmin.at(low, strips, values)
    np.fmax.at(high, strips, values)
    return Range(start + (np.arange(_STRIPS) + 0.5) * (length / _STRIPS), low, high)


def thinned_spectrum(frequencies: Floats, density: Floats) -> Range:
    if len(frequencies) > _LEAST_POINTS:
        return envelope(frequencies, density)
    return Range(frequencies, density, density)
