"""The steps of --sum, which leave no part of the record out."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._jobs.grid.months import MONTH, months_in
from mlrecon._jobs.grid.ticks import exact
from mlrecon._jobs.grid.times import Grid, GridOptions, positive_duration
from mlrecon._jobs.grid.window import Window

_SLIVER = 1e-9  # of a step, for rounding
_EARLY_STEPS = 2  # so far back lies a whole multiple of the step, however long a month or day is


def totals_grid(window: Window, options: GridOptions) -> Grid:
    """From the step in which the window starts to the one in which it ends."""
    assert options.step
    early = window
    if options.align and options.start is None:
        dates = window.dtype.kind == "M"
        months = months_in(options.step, dates)
        step = (
            math.ceil(months * MONTH)
            if months
            else positive_duration(options.step, dates, "--step")
        )
        early = replace(window, start=window.start - _EARLY_STEPS * exact(step))
    grid = early.requested_grid(options)
    assert grid
    assert grid.step
    slack, times_at = _SLIVER * grid.step, grid.times_at
    opening = times_at(np.arange(1, min(grid.count, 2 * _EARLY_STEPS + 1)))
    skipped = sum(exact(time) - window.start <= slack for time in opening)
    begun = window.end - exact(times_at(np.array([grid.count - 1]))[0]) > slack
    return replace(
        grid,
        count=max(grid.count - skipped - (not begun), 1),
        times_at=lambda rows: times_at(rows + skipped),
        averaged=True,
        summed=True,
    )
