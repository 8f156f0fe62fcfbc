"""Regular times, reckoned as exact fractions: so no digit is lost, and no step drifts."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis, months_on
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import check_count
from mlrecon._core.messages import Message, option
from mlrecon._core.options import GridOptions
from mlrecon._core.zones import DAY, Zone, changes_between, instants_of, offsets_at
from mlrecon._io.read.cells.times import parse_time

_BLOCK = 1 << 20
_POINTS_PER_CYCLE = 8  # straight lines between the points then look like the curve
_LEAST_STEPS = 200
_TICKS_TO_ROUND = 1000  # rounding to a tick moves a point by a two-thousandth of such a step
_WEEK, _FIRST_MONDAY = 7 * DAY, 4 * DAY  # seconds; the second from 1970
_HOUR = 3600  # seconds; aligned steps up to this long go twice through a repeated hour
MONTH = 365.2425 / 12 * DAY  # on average
_MONTHS_TO_1970 = 12 * 1970
_FLOAT_INTEGERS = 1 << 53
DATE_TICKS = {
    "D": Fraction(86400),
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


@dataclass(frozen=True, eq=False)
class Grid:
    """Times that are made a block at a time, so that memory does not grow with their number."""

    count: int
    times_at: Callable[[Array], Array]  # from row numbers
    step: float | None = None  # where the user chose a regular one; in seconds for dates
    averaged: bool = False  # each row stands for the stretch up to the next row's time
    summed: bool = False  # and it holds that stretch's total, not its mean
    by_clock: bool = False  # its times are readings of a clock, so a change of offset moves them
    messages: tuple[Message, ...] = ()

    def stretches(self) -> Iterator[tuple[Array, Array]]:
        """Where the rows start and end, which is the same array unless they are means."""
        for first in range(0, self.count, _BLOCK):
            times = self.times_at(np.arange(first, min(first + _BLOCK, self.count) + self.averaged))
            yield (times[:-1], times[1:]) if self.averaged else (times, times)


@dataclass(frozen=True)
class Extent:
    """The stretch of time that a regular grid covers, and the type of the samples' times."""

    start: Fraction
    end: Fraction
    dtype: np.dtype[np.generic]
    utc_offset: Zone

    @classmethod
    def chosen(cls, options: GridOptions, axis: Axis) -> "Extent":
        """From the first sample to the last, unless --start or --end say otherwise."""
        (first, last), given = axis.ends, {"start": options.start, "end": options.end}
        start, end = (
            exact(own if time is None else time_on(axis, time, name))
            for (name, time), own in zip(given.items(), axis.ends, strict=True)
        )
        if start >= end:
            begins = f"the first sample, {first}," if options.start is None else options.start
            stops = f"the last sample, {last}" if options.end is None else options.end
            raise OptionError(
                f"the grid would start at {begins} and end at {stops}. {option('start')} must come "
                f"before {option('end')}."
            )
        return cls(start, end, first.dtype, axis.utc_offset or 0)

    def requested_grid(self, options: GridOptions) -> Grid:
        """The grid of --points or --step."""
        if options.points is not None:
            step = (self.end - self.start) / (options.points - 1)
            return replace(self._grid(step, options.points, may_round=True), step=float(step))
        assert options.step
        dates = self.dtype.kind == "M"
        step = exact(options.step.on(dates, "step"))
        if months := options.step.months:
            return self._by_clock(lambda local: local._monthly(months, options))

        def stepped(extent: Extent) -> Grid:
            return (extent._aligned(step, options) if options.align else extent)._stepped(step)

        if dates and (options.step.days or (options.align and step > _HOUR)):
            grid = self._by_clock(stepped)
        elif options.align and isinstance(self.utc_offset, str):
            dtype = stepped(self).times_at(np.arange(1)).dtype.name
            grid = every_multiple(self.utc_offset, self.start, self.end, step, dtype)
            if not grid.count:
                raise _no_multiple(options)
        else:
            grid = stepped(self)
        return replace(grid, step=float(step))

    def resolving_grid(self, bandwidth: float) -> Grid:
        """The default: regular, and fine enough for the shortest cycle."""
        length = self.end - self.start
        wanted = math.ceil(length * Fraction(bandwidth) * _POINTS_PER_CYCLE)
        steps = max(wanted, _LEAST_STEPS)
        check_count(steps + 1, f"Give {option('points')} or {option('step')}.")
        if self.dtype.kind == "f":
            steps = max(1, min(steps, math.floor(length / Fraction(self._float_spacing))))
            return self._grid(length / steps, steps + 1, may_round=False)
        step = round_step(length / steps, dates=self.dtype.kind == "M")
        # Whole stamps and whole days are kept wherever they make a grid worth the name.
        tick = next(iter(self._ticks().values()))
        if step < tick and length >= _LEAST_STEPS * tick and 2 * bandwidth * tick <= 1:
            step = tick
        if self.dtype.kind == "M":
            step = max(step, DATE_TICKS["ns"])
        elif not self._floats_hold(step):
            step = max(step, tick)
        if self.dtype.kind == "M" and step % DAY == 0:
            return self._by_clock(lambda local: local._stepped(step))
        return self._stepped(step)

    def geometric_grid(self, points: int | None, bandwidth: float) -> Grid:
        """Regular on a logarithmic axis; by default fine enough for so many cycles a decade."""
        start, end = float(self.start), float(self.end)
        low, high = math.log10(start), math.log10(end)
        wanted = max(math.ceil((high - low) * bandwidth * _POINTS_PER_CYCLE), _LEAST_STEPS)
        steps = points - 1 if points else wanted
        check_count(steps + 1, f"Give {option('points')} or {option('step')}.")

        def times_at(rows: Array) -> Array:
            """Whole decades come out round, and the ends as they are."""
            times = 10 ** ((low * (steps - rows) + high * rows) / steps)
            return np.where(rows == 0, start, np.where(rows == steps, end, times))

        return Grid(steps + 1, times_at)

    def _by_clock(self, lay: "Callable[[Extent], Grid]") -> Grid:
        """The grid that `lay` makes of the local clock's readings, whatever lies between them."""
        if isinstance(zone := self.utc_offset, int):
            return replace(lay(self), by_clock=True)
        start, end = (time + offset_at(zone, time) for time in (self.start, self.end))
        readings = lay(replace(self, start=start, end=max(start, end), utc_offset=0))
        return replace(as_instants(readings, zone, self.start), by_clock=True)

    @property
    def _east(self) -> int:
        return offset_at(self.utc_offset, self.start)

    def _aligned(self, step: Fraction, options: GridOptions) -> "Extent":
        """Dates count from midnight on the input's own clock, and weeks from a Monday."""
        zero = 0
        if self.dtype.kind == "M":
            zero = _FIRST_MONDAY * (step % _WEEK == 0) - self._east
        start = zero + step * math.ceil((self.start - self._slack(step) - zero) / step)
        if start > self.end + self._slack(step):
            raise _no_multiple(options)
        return replace(self, start=start)

    def _monthly(self, months: int, options: GridOptions) -> Grid:
        """The same day and time of every so many months, on the input's own clock.

        Aligned months count from January of the year 0, so decades start in 2020 and 2030.
        """
        days, time_of_day = divmod(self.start + self._east, DAY)
        first = np.array(days, "datetime64[D]")
        if options.align:
            month = _month_of(days)
            month += bool(time_of_day or first != first.astype("datetime64[M]"))
            month += -(month + _MONTHS_TO_1970) % months
            first, time_of_day = np.array(month, "datetime64[M]").astype(first.dtype), Fraction(0)
        end = self.end + self._east
        last = (_month_of(math.floor(end / DAY)) - _month_of(first)) // months
        count = last + (exact(months_on(first, months * last)) + time_of_day <= end)
        if count < 1:
            raise _no_multiple(options)
        shift, ticks = time_of_day - self._east, self._ticks()
        exact_types = (dtype for dtype, tick in ticks.items() if (shift / tick).denominator == 1)
        dtype = next(exact_types, list(ticks)[-1])  # nanoseconds end in 2262

        def times_at(rows: Array) -> Array:
            midnights = months_on(first, months * rows).astype(dtype)
            return np.asarray((midnights.view(np.int64) + int(shift / ticks[dtype])).view(dtype))

        return Grid(count, times_at, step=months * MONTH)

    def _slack(self, step: Fraction) -> Fraction:
        """An end that rounding left just short of a step still counts."""
        return min(Fraction(4 * self._float_spacing), step / 2) * (self.dtype.kind == "f")

    def _stepped(self, step: Fraction) -> Grid:
        count = math.floor((self.end - self.start + self._slack(step)) / step) + 1
        check_count(count, f"Give a longer {option('step')}.")
        return self._grid(step, count, may_round=False)

    def _grid(self, step: Fraction, count: int, *, may_round: bool) -> Grid:
        in_floats = Grid(count, partial(float_times, self.start, step, count))
        if self.dtype.kind == "f" and step >= self._float_spacing:
            return in_floats
        floats_hold = self.dtype.kind == "i" and self._floats_hold(step)
        ticks = self._ticks()
        for index, (dtype, tick) in enumerate(ticks.items(), 1):
            first, stride = self.start / tick, step / tick
            last_resort = index == len(ticks) and not floats_hold
            roundable = may_round and stride >= (1 if last_resort else _TICKS_TO_ROUND)
            whole = first.denominator == 1 and (self.end / tick).denominator == 1
            if (first.denominator == stride.denominator == 1) or (whole and roundable):
                return Grid(count, partial(whole_times, int(first), stride, dtype))
        if floats_hold:
            return in_floats
        raise InputError(
            f"times of this size cannot hold a grid with a step of {float(step):.3g}. Give a "
            f"longer or a whole {option('step')}, or fewer {option('points')}."
        )

    def _ticks(self) -> dict[str, Fraction]:
        """The integer types that could hold the grid, coarsest first, with their units."""
        if self.dtype.kind == "f":
            return {}
        ticks = {"int64": Fraction(1)}
        if self.dtype.kind == "M":
            ticks = {f"datetime64[{unit}]": tick for unit, tick in DATE_TICKS.items()}
            if self.dtype != "datetime64[D]":
                del ticks["datetime64[D]"]
        reach = max(abs(self.start), abs(self.end))
        if not (ticks := {dtype: tick for dtype, tick in ticks.items() if reach / tick < 2**63}):
            raise OptionError(
                f"{option('start')} or {option('end')} is too far from the samples' times. Check "
                "both."
            )
        return ticks

    @property
    def _float_spacing(self) -> float:
        return math.ulp(float(max(abs(self.start), abs(self.end))))

    def _floats_hold(self, step: Fraction) -> bool:
        spacing = self._float_spacing
        return spacing <= 1 and step >= _TICKS_TO_ROUND * spacing


def _no_multiple(options: GridOptions) -> InputError:
    return InputError(
        f"no multiple of {option('step', options.step)} lies between the start and the end. Give a "
        f"shorter step, or leave out {option('align')}."
    )


def offset_at(zone: Zone, time: Fraction) -> int:
    """Seconds east of UTC, `time` seconds after 1970 began."""
    if isinstance(zone, int):
        return zone
    return int(offsets_at(zone, np.array(math.floor(time), "datetime64[s]")))


def as_instants(readings: Grid, zone: str, start: Fraction) -> Grid:
    """A grid of the clock's readings, in UTC. Each occurs once, and none before `start`."""
    earliest = np.datetime64(math.floor(start), "s")
    skipped = _skipped_rows(readings, zone)
    places = skipped - np.arange(len(skipped))

    def times_at(rows: Array) -> Array:
        rows = rows + np.searchsorted(places, rows, "right")
        first, second = instants_of(zone, readings.times_at(rows))
        return np.where(first < earliest, second, first)

    return replace(readings, count=readings.count - len(skipped), times_at=times_at)


def _skipped_rows(readings: Grid, zone: str) -> Array:
    """The rows that would fall on a later one, since the clock leaps over a whole step there."""
    if readings.count < 2:
        return np.zeros(0, int)

    def reading(row: int) -> Fraction:
        return exact(readings.times_at(np.array([row]))[0])

    rows, step = range(readings.count), reading(1) - reading(0)
    changes, offsets = changes_between(zone, math.floor(reading(0)), math.floor(reading(rows[-1])))
    leaps = [
        [bisect_left(rows, exact(changes[at] + own), key=reading) for own in offsets[at : at + 2]]
        for at in np.flatnonzero(np.diff(offsets) >= float(step))
    ]
    return np.array([row for first, last in leaps for row in range(first, last)], int)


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
    check_count(sum(counts), f"Give a longer {option('step')}.")
    starts, origins = np.cumsum([0, *counts[:-1]]), np.array(firsts, np.int64)

    def times_at(rows: Array) -> Array:
        stretch = np.searchsorted(starts, rows, "right") - 1
        ticks = whole_times(0, step / tick, "int64", rows - starts[stretch])
        return np.asarray((origins[stretch] + ticks).view(dtype))

    return Grid(sum(counts), times_at)


def _month_of(day: int | Array) -> int:
    """Since 1970."""
    return int(np.array(day, "datetime64[D]").astype("datetime64[M]").astype(np.int64))


def time_on(axis: Axis, time: Any, name: str) -> Any:
    """The option `name` as a time. Only the axis tells what a typed text means."""
    if isinstance(time, str):
        return parse_time(time, axis.ends[0], axis.utc_offset, option(name))
    return time


def exact(time: ArrayLike) -> Fraction:
    """A float counts as the decimal that it prints as."""
    array = np.asarray(time)
    if array.dtype.kind != "M":
        return Fraction(repr(array.item()))
    unit = np.datetime_data(array.dtype)[0]
    unit = unit if unit in DATE_TICKS else "s"
    return int(array.astype(f"datetime64[{unit}]").astype(np.int64)) * DATE_TICKS[unit]


def round_step(longest: Fraction, *, dates: bool) -> Fraction:
    """The longest step, up to `longest`, that a person might have chosen."""
    if dates and longest >= DATE_TICKS["D"]:
        return longest - longest % DATE_TICKS["D"]
    if dates and longest >= 1:
        return Fraction(max(step for step in _CLOCK_STEPS if step <= longest))
    decade = Fraction(10) ** math.floor(math.log10(longest))
    return max(step for step in (decade / 2, decade, 2 * decade, 5 * decade) if step <= longest)


def float_times(start: Fraction, step: Fraction, count: int, rows: Array) -> Array:
    last = start + (count - 1) * step
    scale = math.lcm(start.denominator, step.denominator)
    if max(abs(start), abs(last), step, Fraction(1)) * scale <= _FLOAT_INTEGERS:
        # One division of exact integers gives the float nearest to each time.
        return np.asarray((int(start * scale) + rows * int(step * scale)) / scale)
    return np.where(rows == count - 1, float(last), float(start) + rows * float(step))


def whole_times(first: int, stride: Fraction, dtype: str, rows: Array) -> Array:
    whole, part = divmod(stride.numerator, stride.denominator)
    # Unsigned products wrap, so the sum is right even where a term is beyond int64.
    ticks = (rows.astype(np.uint64) * np.uint64(whole % 2**64)).astype(np.int64) + first
    ticks += (2 * rows * part + stride.denominator) // (2 * stride.denominator)
    return np.asarray(ticks.view(dtype))
