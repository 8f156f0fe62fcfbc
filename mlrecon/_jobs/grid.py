"""From the grid's flags and the samples' times to the grid."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import check_count
from mlrecon._core.messages import Message, either, note, option
from mlrecon._core.options import GridOptions
from mlrecon._core.samples import Samples
from mlrecon._fit.signal import Signal
from mlrecon._io.write.names import plain_time
from mlrecon._jobs.coverage import step_allowance
from mlrecon._jobs.lattice import Extent, Grid, exact

_MOST_FOR_A_PERIOD = 10_000  # rows. A star of fifty samples would take half a million.
_SLIVER = Fraction(1, 10**9)  # of a step, for rounding
_FIXED_OFFSET = Message(
    "timezone",
    "the dates change their offset from UTC, but the grid keeps the first one, so its steps leave "
    "the local clock. To follow that, "
    + either("name the zone, as in --timezone Europe/Berlin.", "convert them to a named zone."),
)
_EARLY_STEPS = 2  # so far back lies a whole multiple of the step, however long a month or day is


def plan_grid(
    options: GridOptions, axis: Axis, samples: Sequence[Samples], log_time: bool
) -> Callable[[float], Grid]:
    """A function of the bandwidth, since the default grid has to wait for the fit."""
    log_time = log_time and not axis.dates  # the fit refuses dates
    if options.max_gap:
        options.max_gap.on(axis.dates, "max_gap")
    if (listed := options.at) is not None:
        if log_time:
            _require_positive(listed.times.min(), f"a time in {option('at')}")
        check_count(len(listed.times), f"Give fewer times in {option('at')}.")
        return lambda _: Grid(len(listed.times), listed.times.__getitem__, messages=listed.warnings)
    extent = Extent.chosen(options, axis)
    if log_time and options.start is not None:
        _require_positive(float(extent.start), option("start"))
    if log_time and options.step is None:
        return partial(extent.geometric_grid, options.points)
    if options.step is None and options.points is None:
        return extent.resolving_grid
    grid = _totals(extent, options) if options.sum else extent.requested_grid(options)
    if axis.offset_changes and grid.by_clock:
        grid = replace(grid, messages=(_FIXED_OFFSET,))
    if options.average:  # a rate needs the curve at the step's very end, so that must be known
        grid = _averaged(grid, extent, options, axis, () if options.derivative else samples)
    return lambda _: grid


def grid_of(grid_for: Callable[[float], Grid], signals: Sequence[Signal]) -> Grid:
    """The planned grid, for these fits. By default it follows a period for only so many rows."""
    fastest = max(signal.bandwidth for signal in signals)
    grid = grid_for(fastest)
    if grid.count <= _MOST_FOR_A_PERIOD or not any(signal.period for signal in signals):
        return grid
    others = [signal.bandwidth for signal in signals if not signal.period]
    coarse = grid_for(max([fastest * _MOST_FOR_A_PERIOD / grid.count, *others]))
    if coarse.count == grid.count:
        return grid
    remark = note(
        "the default grid is too coarse to show the period's shape. For that, give "
        f"{option('step')}, or narrow the grid with {option('start')} and {option('end')}."
    )
    return replace(coarse, messages=(*coarse.messages, remark))


def _require_positive(time: float, what: str) -> None:
    if time <= 0:
        raise OptionError(
            f"{what} is {time:g}, but {option('time_transform', 'log')} needs times above zero."
        )


def _averaged(
    grid: Grid, extent: Extent, options: GridOptions, axis: Axis, samples: Sequence[Samples]
) -> Grid:
    """The last step reaches past the end. It stays if --end or the samples reach well into it."""
    assert grid.step
    first, last, beyond = grid.times_at(np.array([0, grid.count - 1, grid.count]))
    if beyond <= last:
        raise InputError(
            f"the last step ends past the latest time that can be held. Shorten {option('step')}."
        )
    covered, missing = extent.end - exact(last), exact(beyond) - extent.end
    allowance = max([_SLIVER * grid.step, *(step_allowance(own, grid.step)[1] for own in samples)])
    begun = covered > _SLIVER * (covered + missing)
    kept = begun and (options.end is not None or missing <= allowance)
    if grid.count == 1 and not kept:
        raise InputError(
            f"the samples cover no whole {option('step')} of {options.step}. Give a shorter step, "
            f"or give {option('start')} and {option('end')} to get a mean that reaches past them."
        )
    notes = []
    if options.start is None and exact(first) - extent.start > grid.step / 2:
        notes.append(
            f"the samples before {plain_time(np.asarray(first), axis.utc_offset)} are left out, "
            "because their step starts before them. To get its mean, give its start as "
            f"{option('start')}."
        )
    if begun and not kept:
        notes.append(
            f"the step from {plain_time(np.asarray(last), axis.utc_offset)} is left out, because "
            f"the samples cover only {float(covered / (covered + missing)):.0%} of it."
        )
    messages = (*grid.messages, *map(note, notes))
    return replace(grid, count=grid.count - (not kept), averaged=True, messages=messages)


def _totals(extent: Extent, options: GridOptions) -> Grid:
    """From the step in which the extent starts to the one in which it ends."""
    assert options.step
    early = extent
    if options.align and options.start is None:
        step = math.ceil(options.step.amount) if options.step.months else options.step.amount
        early = replace(extent, start=extent.start - _EARLY_STEPS * exact(step))
    grid = early.requested_grid(options)
    assert grid.step
    slack, times_at = _SLIVER * grid.step, grid.times_at
    opening = times_at(np.arange(1, min(grid.count, 2 * _EARLY_STEPS + 1)))
    skipped = sum(exact(time) - extent.start <= slack for time in opening)
    begun = extent.end - exact(times_at(np.array([grid.count - 1]))[0]) > slack
    return replace(
        grid,
        count=max(grid.count - skipped - (not begun), 1),
        times_at=lambda rows: times_at(rows + skipped),
        averaged=True,
        summed=True,
    )
