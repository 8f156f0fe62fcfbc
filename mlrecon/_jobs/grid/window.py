"""Regular grids between two times, in the type of the samples' times wherever that holds them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.zones import DAY, Offset
from mlrecon._io.read import parse_time
from mlrecon._jobs.grid.local import as_instants, every_multiple, offset_at
from mlrecon._jobs.grid.months import MONTH, Months, months_in
from mlrecon._jobs.grid.ticks import (
    DATE_TICKS,
    exact,
    float_times,
    geometric_times,
    round_step,
    whole_times,
)
from mlrecon._jobs.grid.times import Grid, GridOptions, check_count, positive_duration

_POINTS_PER_CYCLE = 8  # straight lines between the points then look like the curve
_LEAST_STEPS = 200
_TICKS_TO_ROUND = 1000  # rounding to a tick moves a point by a two-thousandth of such a step
_WEEK, _FIRST_MONDAY = 7 * DAY, 4 * DAY  # seconds; the second from 1970
_HOUR = 3600  # seconds; aligned steps up to this long go twice through a repeated hour
_DAYS = r"(?i)[\d.] ?[dw]"  # 1d is a day of the calendar, and 24h a length of time


@dataclass(frozen=True)
class Window:
    """The stretch of time that a regular grid covers, and the type of the samples' times."""

    start: Fraction
    end: Fraction
    dtype: np.dtype[np.generic]
    utc_offset: Offset

    @classmethod
    def chosen(
        cls, options: GridOptions, first: Array, last: Array, utc_offset: Offset | None
    ) -> "Window":
        """From the first sample to the last, unless --start or --end say otherwise."""
        start, end = (
            exact(default if text is None else parse_time(text, first, utc_offset, flag))
            for text, default, flag in (
                (options.start, first, "--start"),
                (options.end, last, "--end"),
            )
        )
        if start >= end:
            raise OptionError(
                f"the grid would start at {options.start or f'the first sample, {first},'} and end "
                f"at {options.end or f'the last sample, {last}'}. --start must come before --end."
            )
        return cls(start, end, first.dtype, utc_offset or 0)

    def requested_grid(self, options: GridOptions) -> Grid | None:
        """The grid of --points or --step; `None` where neither was given."""
        if options.points is not None:
            step = (self.end - self.start) / (options.points - 1)
            return replace(self._grid(step, options.points, may_round=True), step=float(step))
        if options.step is None:
            return None
        dates = self.dtype.kind == "M"
        if months := months_in(options.step, dates):
            return self._by_clock(lambda local: local._monthly(months, options))
        step = exact(positive_duration(options.step, dates, "--step"))

        def stepped(window: Window) -> Grid:
            return (window._aligned(step, options) if options.align else window)._stepped(step)

        days = step % DAY == 0 and re.search(_DAYS, options.step)
        if dates and (days or (options.align and step > _HOUR)):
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
        check_count(steps + 1, "Give --points or --step.")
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

    def geometric_grid(self, count: int) -> Grid:
        """Regular on a logarithmic axis."""
        check_count(count, "Give --points or --step.")
        return Grid(count, partial(geometric_times, float(self.start), float(self.end), count))

    def resolving_count(self, bandwidth: float) -> int:
        """For a geometric grid, and a bandwidth in cycles per decade."""
        decades = math.log10(self.end) - math.log10(self.start)
        return max(math.ceil(decades * bandwidth * _POINTS_PER_CYCLE), _LEAST_STEPS) + 1

    def _by_clock(self, lay: "Callable[[Window], Grid]") -> Grid:
        """The grid that `lay` makes of the local clock's readings, whatever lies between them."""
        if isinstance(zone := self.utc_offset, int):
            return replace(lay(self), by_clock=True)
        start, end = (time + offset_at(zone, time) for time in (self.start, self.end))
        readings = lay(replace(self, start=start, end=max(start, end), utc_offset=0))
        return replace(as_instants(readings, zone, self.start), by_clock=True)

    @property
    def _east(self) -> int:
        return offset_at(self.utc_offset, self.start)

    def _aligned(self, step: Fraction, options: GridOptions) -> "Window":
        """Dates count from midnight on the input's own clock, and weeks from a Monday."""
        zero = 0
        if self.dtype.kind == "M":
            zero = _FIRST_MONDAY * (step % _WEEK == 0) - self._east
        start = zero + step * math.ceil((self.start - self._slack(step) - zero) / step)
        if start > self.end + self._slack(step):
            raise _no_multiple(options)
        return replace(self, start=start)

    def _monthly(self, months: int, options: GridOptions) -> Grid:
        calendar = Months.starting(self.start + self._east, months, aligned=options.align)
        if not (count := calendar.count_to(self.end + self._east)):
            raise _no_multiple(options)
        shift = calendar.time_of_day - self._east
        ticks = self._ticks()
        dtype = next(dtype for dtype, tick in ticks.items() if (shift / tick).denominator == 1)
        times_at = partial(calendar.times, int(shift / ticks[dtype]), dtype)
        return Grid(count, times_at, step=months * MONTH)

    def _slack(self, step: Fraction) -> Fraction:
        """An end that rounding left just short of a step still counts."""
        return min(Fraction(4 * self._float_spacing), step / 2) * (self.dtype.kind == "f")

    def _stepped(self, step: Fraction) -> Grid:
        count = math.floor((self.end - self.start + self._slack(step)) / step) + 1
        check_count(count, "Give a longer --step.")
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
            f"times of this size cannot hold a grid with a step of {float(step):.3g}. "
            "Give a longer or a whole --step, or fewer --points."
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
            raise OptionError("--start or --end is too far from the samples' times. Check both.")
        return ticks

    @property
    def _float_spacing(self) -> float:
        return math.ulp(float(max(abs(self.start), abs(self.end))))

    def _floats_hold(self, step: Fraction) -> bool:
        spacing = self._float_spacing
        return spacing <= 1 and step >= _TICKS_TO_ROUND * spacing


def _no_multiple(options: GridOptions) -> InputError:
    return InputError(
        f"no multiple of --step {options.step} lies between the start and the end. "
        "Give a shorter step, or leave out --align."
    )
