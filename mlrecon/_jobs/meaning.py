"""What a row stands for: a counter's reading, a mean over an interval, or an amount.

Each becomes what the methods take: a total, a mean that is centred on its time, and an amount
since the row before.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mlrecon._core.arrays import Array, unmasked
from mlrecon._core.clock import later, months_on
from mlrecon._core.errors import OptionError
from mlrecon._core.messages import Message, counted, note, option
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._core.zones import DAY, Zone, instants_of, readings_at
from mlrecon._fit.counter import without_restarts
from mlrecon._io.dataset import Series

_REGULAR = 1.2  # the most that gaps differ by in a regular record; months do by 1.11
_END_ROWS = 4
_DAY = np.timedelta64(1, "D")
Meant: TypeAlias = tuple[Series, list[Message]]


def as_total(series: Series, samples: Samples, *, as_rises: bool) -> Meant:
    """A counter without its restarts; or what it gained since each row before."""
    if samples.is_complex:
        raise OptionError(f"{option('counter')} does not apply to complex values. Leave it out.")
    rows, values = samples.order, np.full(len(series.values), np.nan)
    # Readings with one time follow each other as in the input, not by their values.
    rows = rows[np.lexsort([rows if rows[0] < rows[-1] else -rows, samples.positions])]
    totals, messages = without_restarts(samples.positions, np.asarray(series.values, float)[rows])
    values[rows] = np.diff(totals, prepend=totals[0]) if as_rises else totals
    return replace(series, values=values), messages


def as_centred(
    series: Series, samples: Samples, zone: Zone | None, options: Options
) -> tuple[Series, list[Message], Array | None]:
    """Means at the middles of their intervals; and under --stamp, the intervals' ends."""
    times, rows = series.times, samples.order
    messages: list[Message] = []
    width: Any = unmasked(np.asarray(series.width, float), series.width)
    if options.months and not samples.clock.dates:
        raise OptionError(
            f"a {option('width')} in months needs dates, but the times are plain numbers. Give it "
            "in their unit."
        )
    readings = readings_at(zone or 0, times) if samples.clock.dates else times
    if options.months:
        edges, messages = _months_of(readings, rows, options)
    else:
        by_clock = isinstance(zone, str) and _are_days(readings[rows], width)
        own = readings if by_clock else times
        edges = (own, later(own, width)) if options.stamp == "start" else (later(own, -width), own)
    starts, ends = edges
    if options.months or by_clock:
        starts, ends = (instants_of(zone or 0, own)[0] for own in edges)
        width = (ends - starts) / np.timedelta64(1, "s")
    if not options.stamp:
        return replace(series, width=width), messages, None
    centres = later(starts, width / 2)
    shift = np.sort((centres - times)[rows])[len(rows) // 2]
    companions = tuple(replace(own, times=own.times + shift) for own in series.companions)
    centred = replace(series, times=centres, width=width, companions=companions)
    return centred, messages, np.r_[starts[rows], ends[rows]]


def _months_of(
    readings: Array, rows: Array, options: Options
) -> tuple[tuple[Array, Array], list[Message]]:
    """Where the months of these readings of the clock start and end, and a doubt of the stamp."""
    at_month_ends = _on_last_days(readings[rows])
    if options.stamp == "end":
        last = _next_month(readings) if at_month_ends else readings
        return (months_on(last, -options.months), last), []
    first = readings if options.stamp else readings.astype("datetime64[M]").astype(readings.dtype)
    edges = first, months_on(first, options.months)
    if options.stamp or not (at_month_ends or (readings - first < _DAY)[rows].all()):
        return edges, []
    word, day = ("end", "last") if at_month_ends else ("start", "first")
    text = (
        f"each mean is taken as centred on its date, but all dates are a month's {day} day. If "
        f"their intervals {word} there, give {option('stamp', word)}."
    )
    return edges, [Message("stamp", text)]


def _are_days(readings: Array, width: Any) -> bool:
    """Means over whole days that all start at one time of day: such a day may have 23 hours."""
    times_of_day = readings - readings.astype("datetime64[D]")
    return not (np.any(width % DAY > 0) or np.ptp(times_of_day))


def as_amounts(series: Series, samples: Samples, zone: Zone | None, options: Options) -> Meant:
    """Each at the end of its interval, after a row of zero where the first one's start is known.

    A row without an amount at that end of the record tells it, as does a regular spacing under
    --stamp.
    """
    rows, forwards = samples.order, options.stamp == "start"
    times, values, messages = series.times[rows], np.asarray(series.values)[rows], []
    blanks = np.delete(series.times, rows) if series.blank_times is None else series.blank_times
    beyond = blanks[blanks > times[-1]] if forwards else blanks[blanks < times[0]]
    beyond = beyond[:0] if options.counter else beyond  # its first reading is the start
    is_dated_end = options.stamp == "end" and samples.clock.dates
    if is_dated_end and _on_last_days(readings := readings_at(zone or 0, times)):
        times, beyond = instants_of(zone or 0, _next_month(readings))[0], beyond[:0]
    distinct = np.unique(times)
    edge = np.sort(beyond)[:1] if forwards else np.sort(beyond)[-1:]
    lost = series.dropped + samples.dropped - len(edge)
    if options.stamp and not len(edge):
        edge = _one_step_on(distinct[-_END_ROWS:] if forwards else distinct[:_END_ROWS][::-1], zone)
    if forwards:
        following = np.searchsorted(distinct, times, "right")
        known = following < len(distinct) + len(edge)
        if values[~known].any():
            messages.append(
                note("the last row's amount is in no step, since no row tells when it ended.")
            )
        times, values, edge = np.r_[distinct, edge][following[known]], values[known], distinct[:1]
    if lost and not options.counter:
        text = (
            f"the totals lack {counted(lost, 'row')} without a usable amount. If nothing was "
            f"gathered there, write 0. To leave such steps empty, give {option('max_gap')}."
        )
        messages.append(Message("lost-amounts", text))
    times, values = np.concatenate([edge, times]), np.r_[np.zeros(len(edge)), values]
    return Series(name=series.name, times=times, values=values), messages


def period_totals(series: Series, samples: Samples) -> Meant:
    """Each amount at the end of its period, and a row of zero where no period ends at its start."""
    assert series.ends is not None
    rows, messages = samples.order, []
    opening = np.setdiff1d(series.times[rows], series.ends[rows])
    if lost := series.dropped + samples.dropped or len(opening) - 1:
        text = (
            f"the totals lack the amounts of periods that are missing or empty ({lost:,} or more). "
            "If nothing was gathered there, write 0."
        )
        messages.append(Message("lost-amounts", text))
    values = np.r_[np.zeros(len(opening)), np.asarray(series.values)[rows]]
    times = np.r_[opening, series.ends[rows]]
    return Series(name=series.name, times=times, values=values), messages


def period_means(series: Series, samples: Samples, options: Options) -> tuple[Series, Array]:
    """Each value in the middle of its period, unless it is held from the start; and their ends."""
    assert series.ends is not None
    rows, halves = samples.order, (series.ends - series.times) / np.timedelta64(2, "s")
    covered = np.r_[series.times[rows], series.ends[rows]]
    if options.chosen_method == "hold":
        return series, covered
    usual = np.median(halves[rows])
    companions = tuple(replace(own, times=later(own.times, usual)) for own in series.companions)
    return replace(series, times=later(series.times, halves), companions=companions), covered


def _one_step_on(times: Array, zone: Zone | None) -> Array:
    """The time that follows these, in their direction, if they are regular; else none."""
    gaps = np.abs(np.diff(times))
    if gaps.max() / gaps.min() > _REGULAR:
        return times[:0]
    if times.dtype.kind != "M" or gaps.min() < np.timedelta64(23, "h"):
        return np.asarray(times[-1:] + (times[-1] - times[-2]))
    before, last = readings_at(zone or 0, times[-2:])[:, None]
    months = int((last.astype("datetime64[M]") - before.astype("datetime64[M]")).astype(int)[0])
    monthly = months and (months_on(before, months) == last).all()
    following = months_on(last, months) if monthly else last + (last - before)
    return instants_of(zone or 0, following)[0]


def _on_last_days(readings: Array) -> bool:
    """Such dates name their whole month, as those of pandas do."""
    return bool((_next_month(readings) - readings <= _DAY).all() and np.ptp(readings) > _DAY)


def _next_month(readings: Array) -> Array:
    return np.asarray((readings.astype("datetime64[M]") + 1).astype(readings.dtype))
