"""Which rows of a grid the samples cannot vouch for, and what else a grid may hide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import Message, counted, duration_text, note, option
from mlrecon._core.samples import Samples
from mlrecon._core.scales import Scale
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import mean_stds
from mlrecon._jobs.lattice import Grid

# The most of the span that a grid may overshoot by, or that a gap may take and count as bridged.
_SHORT_STRETCH = 0.05
_BRIDGED_NOISES = 2  # a standard error up to this is about as good as a sample
_TOLD = 0.5  # standard deviations of the values: with a smaller error, companions fill a gap
_PROBES = 1000
_END_GAPS = 30
_MOST_OF_A_STEP = 0.25
_REGULAR = 1.2  # the most that gaps differ by in a regular record; months do by 1.11
_ALIASED = 0.1  # of the signal's variance


@dataclass(frozen=True, eq=False)
class Gaps:
    """Open intervals between neighbouring samples, in positions."""

    starts: Floats
    ends: Floats

    @classmethod
    def wider_than(cls, samples: Samples, length: float) -> "Gaps":
        if samples.largest_gap <= length:
            return cls(np.empty(0), np.empty(0))
        return cls.where(samples, samples.gaps > length + _rounding(samples))

    @classmethod
    def where(cls, samples: Samples, chosen: Array) -> "Gaps":
        wide, slack = np.flatnonzero(chosen), _rounding(samples)
        return cls(samples.positions[wide] + slack, samples.positions[wide + 1] - slack)

    def meet(self, starts: Floats, ends: Floats) -> Array:
        opened = np.searchsorted(self.starts, ends, "left")
        return np.asarray(opened > np.searchsorted(self.ends, starts, "right"))


class Blanks:
    """The rows that --max-gap leaves empty: in a longer gap, or farther past an end."""

    def __init__(self, signal: Signal, max_gap: float) -> None:
        samples, clock = signal.samples, signal.samples.clock
        if signal.log_time:
            lengths = np.diff(clock.elapsed(samples.positions))
            self._gaps = Gaps.where(samples, lengths > max_gap * (1 + 1e-9))
        else:
            self._gaps = Gaps.wider_than(samples, max_gap / clock.span)
        self._bounds = _beyond(samples, max_gap, max_gap)

    def at(self, starts: Floats, ends: Floats | None = None) -> Array:
        """For points, or for stretches up to `ends`, as positions."""
        ends = starts if ends is None else ends
        return np.asarray(self._gaps.meet(starts, ends) | _outside(starts, ends, self._bounds))


def positions_of(samples: Samples, starts: Array, ends: Array) -> tuple[Floats, Floats]:
    """Of one of `Grid.stretches`."""
    first = samples.clock.positions(starts)
    return first, first if ends is starts else samples.clock.positions(ends)


def step_allowance(samples: Samples, step: float) -> tuple[float, float]:
    """How far a step may reach before the first sample, and past the last, and count as covered.

    That is an ordinary gap: a day of hourly samples ends at 23:00.
    """
    first, last = (
        1.001 * float(np.quantile(np.diff(samples.clock.elapsed(end)), 0.9))
        for end in (samples.positions[:_END_GAPS], samples.positions[-_END_GAPS:])
    )
    return min(first, _MOST_OF_A_STEP * step), min(last, _MOST_OF_A_STEP * step)


def grid_messages(signal: Signal, grid: Grid, blanks: Blanks | None) -> list[Message]:
    """The warnings and notes that a signal gets on this grid."""
    return [*grid.warnings, *grid.notes, *_reach(signal, grid, blanks), *_coarse_step(signal, grid)]


def _reach(signal: Signal, grid: Grid, blanks: Blanks | None) -> Iterator[Message]:
    """Of the rows in wide gaps, and those past the ends."""
    samples = signal.samples
    cycle = 1 / signal.fit.bandwidth if signal.fit.bandwidth else math.inf
    period = signal.given_period or signal.period
    folded = period is not None and period < samples.clock.span  # other cycles fill the gaps
    wide = max(samples.wide_gap, cycle)
    if grid.summed:
        wide = _missed_row(samples)
    held = signal.summary.method == "hold"  # a gap then says that nothing changed
    gaps = Gaps.wider_than(samples, math.inf if folded or held else wide)
    overshoot = min(samples.largest_gap, samples.wide_gap, _SHORT_STRETCH)
    bounds = (-overshoot, 1 + overshoot)
    if grid.summed:
        bounds = _beyond(samples, 0, 0)
    elif grid.averaged and grid.step:
        bounds = _beyond(samples, *step_allowance(samples, grid.step))
    in_gaps = past_ends = 0
    bridged = signal.fit.band is not None and samples.largest_gap <= _SHORT_STRETCH
    told = any(each.gain for each in signal.summary.using.values())
    for block in grid.stretches():
        starts, ends = positions_of(samples, *block)
        if blanks is not None:
            shown = ~blanks.at(starts, ends)
            starts, ends = starts[shown], ends[shown]
        if len(gaps.starts) and len(inside := np.flatnonzero(gaps.meet(starts, ends))):
            in_gaps += len(inside)
            probes = inside[:: len(inside) // _PROBES + 1]
            if bridged or told:
                error = _largest_error(signal, starts[probes], ends[probes], grid.averaged)
                bridged = bridged and error <= _BRIDGED_NOISES * signal.fit.noise
                told = told and error <= _TOLD
        if signal.space != "trig":
            past_ends += int(np.count_nonzero(_outside(starts, ends, bounds)))
    if in_gaps and (grid.averaged or not bridged):
        yield Message("gaps", _gap_text(signal, in_gaps, grid, wide, told), not (bridged or told))
    if past_ends and grid.summed:
        ends_alone = past_ends <= 2 and not _has_step_beyond(samples, grid)
        yield Message(
            "extrapolation",
            f"the grid has {_rows(past_ends, grid)} past the ends of the samples. Such a total "
            "holds only the part that the samples cover.",
            not ends_alone,
        )
    elif past_ends:
        yield Message(
            "extrapolation",
            f"the grid has {_rows(past_ends, grid)} past the ends of the samples, where the "
            "result is an extrapolation. Narrow the grid, or leave them empty with "
            f"{option('max_gap')}.",
        )


def _missed_row(samples: Samples) -> float:
    """The longest gap that lacks no row: in a regular record, half as long again as the others."""
    gaps = samples.gaps[samples.gaps > 0]
    short, usual = np.quantile(gaps, [0.1, 0.75])
    return 1.5 * float(usual) if usual <= _REGULAR * short else samples.wide_gap


def _has_step_beyond(samples: Samples, grid: Grid) -> bool:
    """Whether the first or the last step lies wholly past the samples."""
    first_end, last_start = samples.clock.positions(grid.times_at(np.array([1, grid.count - 1])))
    return bool(first_end <= 0 or last_start >= 1)


def _rows(count: int, grid: Grid) -> str:
    return (
        f"{counted(count, 'step')} partly or wholly" if grid.averaged else counted(count, "point")
    )


def _gap_text(signal: Signal, count: int, grid: Grid, wide: float, told: bool) -> str:
    samples, span, dates = signal.samples, signal.samples.clock.span, signal.samples.clock.dates
    widest = duration_text(samples.largest_gap * span, dates)
    advice = f"To leave them empty, try {option('max_gap', duration_text(wide * span, dates))}."
    if signal.log_time:  # no one length of time tells these gaps from the others
        widest, advice = (
            f"{widest} decades",
            f"Narrow the grid, or choose its times with {option('at')}.",
        )
    doubt = "the totals were not measured" if grid.summed else "the result is a guess"
    doubt = (f"the result rests on the columns of {option('using')}") if told else doubt
    return (
        f"the grid has {_rows(count, grid)} in wide gaps between the samples (the widest is "
        f"{widest}), where {doubt}. {advice}"
    )


def _largest_error(signal: Signal, starts: Floats, ends: Floats, averaged: bool) -> float:
    """In the scaled unit of the samples."""
    level = replace(signal, scale=Scale())
    errors = mean_stds(level, starts, ends) if averaged else level.std(starts)
    return float(errors.max()) / (signal.samples.scale or 1)


def _beyond(samples: Samples, before: float, after: float) -> tuple[float, float]:
    """The positions that lie this long before the first sample, and after the last."""
    clock = samples.clock
    low, high = clock.after(clock.elapsed(np.array([0.0, 1.0])) + np.array([-before, after]))
    return float(low) - _rounding(samples), float(high) + _rounding(samples)


def _outside(starts: Floats, ends: Floats, bounds: tuple[float, float]) -> Array:
    return np.asarray((starts < bounds[0]) | (ends > bounds[1]))


def _rounding(samples: Samples) -> float:
    """How far rounding can have moved a position, so that a gap of 0.1 is not above 0.1."""
    clock = samples.clock
    origin = abs(float(clock.origin)) if clock.origin.dtype.kind == "f" else 0
    span = float(clock.elapsed(np.array(1.0)))
    return 2 * math.ulp(span + origin) / span + 2 * math.ulp(1)


def _coarse_step(signal: Signal, grid: Grid) -> list[Message]:
    """Point values are right however far apart they lie, but means are what people then want."""
    samples, fit = signal.samples, signal.fit
    if grid.step is None or grid.averaged or signal.log_time:
        return []
    nyquist = samples.clock.span / grid.step / 2
    if fit.bandwidth <= nyquist or not (samples.scale and signal.has_samples):
        return []
    frequencies, density = fit.curve.spectrum()
    above = float(density[frequencies > nyquist].sum())
    if above <= _ALIASED * density.sum() or above * frequencies[1] < fit.noise**2 / 4:
        return []
    return [
        note(
            f"{above / density.sum():.0%} of the signal's variance is too fast for a step of "
            f"{duration_text(grid.step, samples.clock.dates)}, and each row is the value at one "
            f"instant. For the mean over each step, give {option('average')} with {option('step')}."
        )
    ]
