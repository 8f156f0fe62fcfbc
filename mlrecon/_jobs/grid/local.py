"""Grids on the clock of a zone whose offset from UTC changes."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Offset, changes_between, instants_of, offsets_at
from mlrecon._jobs.grid.ticks import DATE_TICKS, whole_times
from mlrecon._jobs.grid.times import Grid, check_count


def offset_at(zone: Offset, time: Fraction) -> int:
    """Seconds east of UTC, `time` seconds after 1970 began."""
    if isinstance(zone, int):
        return zone
    return int(offsets_at(zone, np.array(math.floor(time), "datetime64[s]")))


def as_instants(readings: Grid, zone: str, start: Fraction) -> Grid:
    """A grid of the clock's readings, in UTC. Each occurs once, and none before `start`."""
    earliest = np.datetime64(math.floor(start), "s")

    def times_at(rows: Array) -> Array:
        first, second = instants_of(zone, readings.times_at(rows))
        return np.where(first < earliest, second, first)

    return replace(readings, times_at=times_at)


def every_multiple(zone: str, start: Fraction, end: Fraction, step: Fraction, dtype: str) -> Grid:
    """Each instant at which the clock reads a multiple of `step`, also in a repeated hour."""
    tick = DATE_TICKS[np.datetime_data(dtype)[0]]
    changes, offsets = changes_between(zone, math.floor(start), math.floor(end))
    edges = [start, *(min(max(change, start), end + tick) for change in changes.tolist())]
    firsts, counts = [], []
    for low, high, offset in zip(edges, [*edges[1:], end + tick], offsets.tolist(), strict=True):
        first = step * math.ceil((low + offset) / step) - offset
        if first < high:
            firsts.append(int(first / tick))
            counts.append(math.ceil((high - first) / step))
    check_count(sum(counts), "Give a longer --step.")
    starts, origins = np.cumsum([0, *counts[:-1]]), np.array(firsts, np.int64)

    def times_at(rows: Array) -> Array:
        stretch = np.searchsorted(starts, rows, "right") - 1
        ticks = whole_times(0, step / tick, "int64", rows - starts[stretch])
        return np.asarray((origins[stretch] + ticks).view(dtype))

    return Grid(sum(counts), times_at)
