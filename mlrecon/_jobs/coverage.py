"""Which points of a grid the samples cannot vouch for."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.result import Reconstruction, samples_of
from mlrecon._core.samples import Samples
from mlrecon._jobs.grid import Grid
from mlrecon._jobs.words import counted, duration_text

# The most of the span that a grid may overshoot by, or that a gap may take and count as bridged.
_SHORT_STRETCH = 0.05
_BRIDGED_NOISES = 2  # a standard error up to this is about as good as a sample
_PROBES = 1000


@dataclass(frozen=True, eq=False)
class Gaps:
    """Open intervals between neighbouring samples, in positions."""

    starts: Floats
    ends: Floats

    @classmethod
    def wider_than(cls, samples: Samples, length: float) -> "Gaps":
        slack = _rounding(samples)
        wide = np.empty(0, int)
        if samples.largest_gap > length + slack:
            wide = np.flatnonzero(samples.gaps > length + slack)
        return cls(samples.positions[wide] + slack, samples.positions[wide + 1] - slack)

    def hold(self, positions: Floats) -> Array:
        opened = np.searchsorted(self.starts, positions, "left")
        return np.asarray(opened > np.searchsorted(self.ends, positions, "right"))


class Blanks:
    """The points that --max-gap leaves empty: in a longer gap, or farther past an end."""

    def __init__(self, samples: Samples, max_gap: float) -> None:
        self._clock, self._length = samples.clock, max_gap / samples.clock.span
        self._gaps = Gaps.wider_than(samples, self._length)

    def among(self, times: Array) -> Array:
        return self.at(self._clock.positions(times))

    def at(self, positions: Floats) -> Array:
        return np.asarray(self._gaps.hold(positions) | _past_ends(positions, self._length))


def coverage_warnings(
    result: Reconstruction, grid: Grid, blanks: Blanks | None, period: float | None
) -> list[str]:
    samples = samples_of(result)
    span, dates = samples.clock.span, samples.clock.dates
    cycle = 1 / (result.bandwidth * span) if result.bandwidth else math.inf
    folded = period is not None and period < span  # other cycles fill the gaps
    wide = max(samples.wide_gap, cycle)
    gaps = Gaps.wider_than(samples, math.inf if folded else wide)
    overshoot = min(samples.largest_gap, samples.wide_gap, _SHORT_STRETCH)
    in_gaps = past_ends = 0
    bridged = result.method == "auto" and samples.largest_gap <= _SHORT_STRETCH
    for block in grid.blocks():
        times = block if blanks is None else block[~blanks.among(block)]
        positions = samples.clock.positions(times)
        if len(gaps.starts) and len(inside := times[gaps.hold(positions)]):
            in_gaps += len(inside)
            probes = inside[:: len(inside) // _PROBES + 1]
            bridged = bridged and result.std(probes).max() <= _BRIDGED_NOISES * result.noise
        if result.space != "trig":
            past_ends += int(np.count_nonzero(_past_ends(positions, overshoot)))
    warnings = []
    if in_gaps and not bridged:
        length = duration_text(wide * span, dates)
        warnings.append(
            f"the grid has {counted(in_gaps, 'point')} in wide gaps between the samples (the "
            f"widest is {duration_text(samples.largest_gap * span, dates)}), where the result is "
            f"a guess. To leave them empty, try --max-gap {length}."
        )
    if past_ends:
        warnings.append(
            f"the grid has {counted(past_ends, 'point')} past the ends of the samples, where the "
            "result is an extrapolation. Narrow the grid, or leave them empty with --max-gap."
        )
    return warnings


def _past_ends(positions: Floats, distance: float) -> Array:
    return np.asarray((positions < -distance) | (positions > 1 + distance))


def _rounding(samples: Samples) -> float:
    """How far rounding can have moved a position, so that a gap of 0.1 is not above 0.1."""
    origin, span = samples.clock.origin, samples.clock.span
    size = span + (abs(float(origin)) if origin.dtype.kind == "f" else 0)
    return 2 * math.ulp(size) / span + 2 * math.ulp(1)
