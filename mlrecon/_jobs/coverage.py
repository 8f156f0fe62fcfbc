"""Which rows of a grid the samples cannot vouch for, and what else a grid may hide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.messages import Message, counted, duration_text, note, option
from mlrecon._core.options import GridOptions
from mlrecon._core.samples import Samples
from mlrecon._core.scales import BAND_WIDTH, Scale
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
_FAINTEST_TONE = 1e-4  # of the same
_TONE_BINS = 3  # on either side of its peak
_BAND_PROBES = 64
_FAR_BELOW = 0.5  # standard deviations of the values
_STORED_DIGITS = 13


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


class StepCounts:
    """The measured rows in each step of a grid, outliers included.

    A row belongs to the step that starts at or before it; an amount, to the one that it ends.
    """

    def __init__(self, signal: Signal, grid: Grid) -> None:
        if not signal.has_samples:
            raise OptionError(
                f"{option('stats')} and {option('min_count')} need the samples, which a result of "
                "mlrecon 1.0.0 does not hold. Fit the samples again."
            )
        samples, self._signal = signal.samples, signal
        edges = samples.clock.positions(grid.times_at(np.arange(grid.count + 1)))
        slack = _rounding(samples)
        self._starts = edges[:-1] - slack
        edges = np.maximum(edges, 0) + slack if grid.summed else edges - slack
        self._firsts = np.searchsorted(samples.positions, edges)
        self.counts = np.diff(self._firsts)

    def holding(self, positions: Floats) -> Array:
        return np.maximum(np.searchsorted(self._starts, positions, "right") - 1, 0)

    def extremes(self, pick: np.ufunc) -> Floats:
        """Of each step, by `np.minimum` or `np.maximum`. NaN where it has no row."""
        found, filled = np.full(len(self.counts), np.nan), self.counts > 0
        values = _measured(self._signal)[: self._firsts[-1]]
        found[filled] = pick.reduceat(values, self._firsts[:-1][filled])
        return found


def _measured(signal: Signal) -> Floats:
    """A stored fit may hold only scaled values. Their last digits are rounding."""
    if signal.samples.is_complex:
        raise OptionError(f"complex values have no extremes. Leave out {option('stats')}.")
    if signal.measured is not None:
        return np.asarray(signal.measured, float)
    values = signal.scale.measured(signal.samples.levels())
    digits = _STORED_DIGITS - math.ceil(math.log10(np.abs(values).max() or 1))
    return values.round(digits) + 0.0 if abs(digits) < 300 else values


@dataclass(frozen=True, eq=False)
class Blanks:
    """The rows that stay empty: by --max-gap, by --min-count, and outside one of several inputs."""

    gaps: Gaps
    bounds: tuple[float, float]
    touched: tuple[float, float] | None  # a total of a confined signal needs only a part of this
    steps: StepCounts | None
    min_count: int

    @classmethod
    def of(cls, signal: Signal, grid: Grid, options: GridOptions) -> "Blanks | None":
        if not (options.max_gap or options.min_count or signal.confined):
            return None
        samples, gaps = signal.samples, Gaps(np.empty(0), np.empty(0))
        bounds, touched = (-math.inf, math.inf), None
        if options.max_gap:
            longest = options.max_gap.amount
            gaps = Gaps.wider_than(samples, longest / samples.clock.span)
            bounds = _beyond(signal, longest, longest)
            if signal.log_time:
                lengths = np.diff(samples.clock.elapsed(samples.positions))
                gaps = Gaps.where(samples, lengths > longest * (1 + 1e-9))
        if signal.confined and grid.summed:
            touched = (_rounding(samples), 1 - _rounding(samples))
        elif signal.confined:
            low, high = _covered(signal, grid, 0)
            bounds = (max(bounds[0], low), min(bounds[1], high))
        steps = StepCounts(signal, grid) if options.min_count else None
        return cls(gaps, bounds, touched, steps, options.min_count or 0)

    def at(self, starts: Floats, ends: Floats) -> Array:
        """For stretches between positions. A point ends where it starts."""
        empty = self.gaps.meet(starts, ends) | _outside(starts, ends, self.bounds)
        if self.touched:
            empty |= (ends < self.touched[0]) | (starts > self.touched[1])
        if self.steps:
            empty |= self.steps.counts[self.steps.holding(starts)] < self.min_count
        return np.asarray(empty)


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
    own = chain(_reach(signal, grid, blanks), _coarse_step(signal, grid))
    return [*grid.messages, *own, *_below_zero(signal, grid, blanks)]


def _reach(signal: Signal, grid: Grid, blanks: Blanks | None) -> Iterator[Message]:
    """Of the rows in wide gaps, and those past the ends."""
    samples = signal.samples
    cycle = 1 / signal.fit.bandwidth if signal.fit.bandwidth else math.inf
    period = signal.given_period or signal.period
    folded = period is not None and period < samples.clock.span  # other cycles fill the gaps
    wide = _missed_row(samples) if grid.summed else max(samples.wide_gap, cycle)
    held = signal.summary.method == "hold"  # a gap then says that nothing changed
    gaps = Gaps.wider_than(samples, math.inf if folded or held else wide)
    overshoot = min(samples.largest_gap, samples.wide_gap, _SHORT_STRETCH)
    bounds = _covered(signal, grid, overshoot)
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
        ends_alone = past_ends <= 2 and (signal.confined or not _has_step_beyond(samples, grid))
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


def _covered(signal: Signal, grid: Grid, overshoot: float) -> tuple[float, float]:
    """The positions between which a row counts as measured. Points may `overshoot` the ends."""
    if grid.averaged and grid.step:
        allowance = (0, 0) if grid.summed else step_allowance(signal.samples, grid.step)
        return _beyond(signal, *allowance)
    low, high = signal.reach if overshoot else _beyond(signal, 0, 0)
    return low - overshoot, high + overshoot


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
        widest += " decades"
        advice = f"Narrow the grid, or choose its times with {option('at')}."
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


def _beyond(signal: Signal, before: float, after: float) -> tuple[float, float]:
    """The positions that lie this long before the first sample, and after the last."""
    samples, clock = signal.samples, signal.samples.clock
    low, high = clock.after(clock.elapsed(np.array(signal.reach)) + np.array([-before, after]))
    return float(low) - _rounding(samples), float(high) + _rounding(samples)


def _outside(starts: Floats, ends: Floats, bounds: tuple[float, float]) -> Array:
    return np.asarray((starts < bounds[0]) | (ends > bounds[1]))


def _rounding(samples: Samples) -> float:
    """How far rounding can have moved a position, so that a gap of 0.1 is not above 0.1."""
    clock = samples.clock
    origin = abs(float(clock.origin)) if clock.origin.dtype.kind == "f" else 0
    span = float(clock.elapsed(np.array(1.0)))
    return 2 * math.ulp(span + origin) / span + 2 * math.ulp(1)


def _coarse_step(signal: Signal, grid: Grid) -> Iterator[Message]:
    """Point values are right however far apart they lie, but what is too fast for them aliases.

    That is told for a large share of the variance, and for a tone that reaches out of the band.
    """
    samples, fit = signal.samples, signal.fit
    if grid.step is None or grid.averaged or signal.log_time:
        return
    span, dates = samples.clock.span, samples.clock.dates
    nyquist = span / grid.step / 2
    if fit.bandwidth <= nyquist or not (samples.scale and signal.has_samples):
        return
    frequencies, density = fit.curve.spectrum()
    if not (above := density * (frequencies > nyquist)).any():
        return
    peak, spacing, share = int(above.argmax()), frequencies[1], above.sum() / density.sum()
    near = slice(max(peak - _TONE_BINS, 0), peak + _TONE_BINS + 1)
    tone, around = above[near].sum(), density[max(peak - 8 * _TONE_BINS, 0) : peak + 8 * _TONE_BINS]
    is_tone = tone > max(around.sum() / 2, _FAINTEST_TONE * density.sum())
    if is_tone:
        probes = samples.positions[:: len(samples) // _BAND_PROBES + 1]
        variance = np.median(fit.band.variance(probes, 0)) if fit.band else fit.noise**2 / 16
        is_tone = 2 * tone * spacing > BAND_WIDTH**2 * variance  # its amplitude, squared
    if not is_tone and (share <= _ALIASED or above.sum() * spacing < fit.noise**2 / 4):
        return
    alias = abs((frequencies[peak] + nyquist) % (2 * nyquist) - nyquist)
    shown = f"one of {duration_text(span / alias, dates)}" if alias > 1 else "an offset"
    false_tone = f" A cycle of {duration_text(span / frequencies[peak], dates)} shows as {shown}."
    is_tone = is_tone and alias < 0.9 * frequencies[peak]  # two points a cycle still show it
    limit = option("bandwidth", f"{nyquist / span:.3g}")
    yield note(
        f"{float(f'{100 * share:.2g}'):g}% of the signal's variance is too fast for a step of "
        f"{duration_text(grid.step, dates)}, and each row is the value at one "
        f"instant.{false_tone * bool(is_tone)} To leave that out, give {limit}; for the mean over "
        f"each step, {option('average')} with {option('step')}."
    )


def _below_zero(signal: Signal, grid: Grid, blanks: Blanks | None) -> Iterator[Message]:
    """Of a band that reaches far below zero, where no sample does."""
    samples, least = signal.samples, option("min", 0)
    if not (signal.fit.band and len(samples.values) == 1) or type(signal.scale) is not Scale:
        return
    lowest = samples.values.min() * samples.scale + samples.offset[0, 0]
    is_told = any(least in each.text for each in signal.summary.notes)
    is_near_zero = -1e-9 * samples.scale <= lowest < 3 * samples.scale
    if is_told or signal.bounds[0] > -math.inf or not is_near_zero:
        return
    rows = np.unique(np.linspace(0, grid.count - 1, _BAND_PROBES).astype(int))
    positions = samples.clock.positions(grid.times_at(rows))
    if blanks:
        positions = positions[~blanks.at(positions, positions)]
    if not len(positions):
        return
    edge = (signal.level(positions)[0] - BAND_WIDTH * signal.level_std(positions)).min()
    if edge < -_FAR_BELOW * samples.scale:
        yield note(
            f"no sample is below zero, but the 95% band reaches down to {edge:.3g}. If the signal "
            f"cannot, add {least}."
        )
