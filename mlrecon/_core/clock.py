"""The user's time axis: floats, integer stamps or dates, as offsets from an origin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats, unmasked
from mlrecon._core.errors import InputError
from mlrecon._core.messages import option
from mlrecon._core.zones import Zone

# As the CF conventions name the units of numpy's dates.
CF_UNITS = {
    "D": "days",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}
_CENTURY = 100 * 365.25 * 86400  # seconds


def as_times(times: ArrayLike) -> Array:
    """Return `times` as float64, int64 or datetime64, without losing digits."""
    array = unmasked(np.asarray(times), times)
    kind = array.dtype.kind
    if kind == "M":
        coarse = np.datetime_data(array.dtype)[0] in ("Y", "M")  # these have no fixed length
        return array.astype("datetime64[D]") if coarse else array
    if kind == "m":
        if np.datetime_data(array.dtype)[0] in ("Y", "M"):
            raise InputError("months and years have no fixed length. Give the length in days.")
        return np.asarray(array / np.timedelta64(1, "s"))
    if kind == "i" or (kind == "u" and array.max(initial=0) <= np.iinfo(np.int64).max):
        return array.astype(np.int64, copy=False)
    if kind in "fu":
        return array.astype(np.float64, copy=False)
    raise InputError(
        f"the times have type {array.dtype}. Pass real numbers or numpy.datetime64 values."
    )


def in_safe_unit(times: Array) -> Array:
    """Nanoseconds that span over a century as microseconds, whose differences cannot overflow.

    No position is held more finely than that on such a span.
    """
    is_safe = times.dtype != "datetime64[ns]" or _span(times) < _CENTURY
    return times if is_safe else times.astype("datetime64[us]")


def _span(*dates: Array) -> float:
    """In seconds; NaN if there is no date."""
    picks = (np.fmin.reduce, np.fmax.reduce)
    ends = [pick(own, axis=None).astype("M8[s]") for own in dates if own.size for pick in picks]
    return float(np.ptp(np.array(ends)) / np.timedelta64(1, "s")) if ends else 0.0


def _seconds_between(origin: Array, times: Array) -> Floats:
    """numpy subtracts in the finer unit, and in nanoseconds that overflows past 292 years."""
    second = np.timedelta64(1, "s")
    if np.result_type(origin, times) != "datetime64[ns]" or (
        origin.dtype == times.dtype and _span(origin, times) < _CENTURY
    ):
        return np.asarray((times - origin) / second)
    (first, first_rest), (others, rests) = _microseconds(origin), _microseconds(times)
    coarse = (others - first) / second
    is_near = np.abs(coarse) < _CENTURY
    exact = np.where(is_near, others - first, np.timedelta64(0, "us")) + (rests - first_rest)
    return np.asarray(np.where(is_near, exact / second, coarse))


def _microseconds(dates: Array) -> tuple[Array, Array]:
    """The dates in whole microseconds, and what is left of them."""
    whole = dates.astype("datetime64[us]")
    return whole, np.asarray(dates - whole)


@dataclass(frozen=True, eq=False)
class Axis:
    """The time column that the series of one table share."""

    name: str
    ends: tuple[Array, Array]  # the first and the last time of any of them
    utc_offset: Zone | None
    unit: str | None = None  # of numbers that came with one, as astropy writes it
    offset_changes: bool = False  # the dates have other offsets too, and no zone was named

    @property
    def dates(self) -> bool:
        return self.ends[0].dtype.kind == "M"

    @classmethod
    def shared(cls, axes: Sequence["Axis"]) -> "Axis":
        """The first one, stretched over all of them."""
        ends = np.array([end for axis in axes for end in axis.ends])
        days = ends.dtype == "datetime64[D]"
        first, last = in_coarsest_unit(np.array([ends.min(), ends.max()]), allow_days=days)
        changes = any(axis.offset_changes for axis in axes)
        return replace(axes[0], ends=(np.asarray(first), np.asarray(last)), offset_changes=changes)


@dataclass(frozen=True, eq=False)
class Clock:
    """Maps the first sample's time to position 0 and the last one's to position 1."""

    origin: Array  # zero-dimensional, of the times' own type
    span: float  # in the unit of the times; seconds for dates

    @classmethod
    def spanning(cls, first: Array, last: Array) -> "Clock":
        origin = np.asarray(first)
        return cls(origin, float(cls(origin, 1.0).positions(last)))

    @property
    def dates(self) -> bool:
        return self.origin.dtype.kind == "M"

    def positions(self, times: ArrayLike) -> Floats:
        """The origin is subtracted in the times' own type, so long stamps keep their digits."""
        array = as_times(times)
        if (array.dtype.kind == "M") != self.dates:
            have, asked = ("dates", "numbers") if self.dates else ("numbers", "dates")
            raise InputError(f"the samples' times are {have}, but these are {asked}. Use {have}.")
        with np.errstate(over="ignore"):
            if self.dates:
                offsets = _seconds_between(self.origin, array)
            elif array.dtype.kind == self.origin.dtype.kind == "i":
                # Halves cannot overflow, however far apart the stamps are.
                offsets = 2.0 * ((array >> 1) - (self.origin >> 1))
                offsets += (array & 1) - (self.origin & 1)
            else:
                offsets = array - self.origin
            offsets /= self.span
        return np.asarray(offsets, dtype=np.float64)

    def elapsed(self, positions: Floats) -> Floats:
        """The time since the origin, in the times' unit."""
        return positions * self.span

    def after(self, elapsed: Floats) -> Floats:
        """The positions that lie this long after the origin."""
        return elapsed / self.span

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """The time from each position to another."""
        return self.elapsed(ends) - self.elapsed(starts)

    def rates(self, positions: Floats, order: int) -> list[Floats]:
        """The derivatives of position by time, from the first up to `order`."""
        return [np.full(positions.shape, (n == 0) / self.span) for n in range(order)]


class LogClock(Clock):
    """Positions that go with the logarithm of the time. Its `span` is in decades."""

    def positions(self, times: ArrayLike) -> Floats:
        array = as_times(times)
        if array.dtype.kind == "M":
            raise InputError("the samples' times are numbers, but these are dates. Use numbers.")
        if (array <= 0).any():
            raise InputError(
                f"the time {array[array <= 0].flat[0]:g} is not on the logarithmic axis of "
                f"{option('time_transform', 'log')}. Ask for times above zero."
            )
        return np.asarray((np.log10(array) - np.log10(self.origin)) / self.span)

    def elapsed(self, positions: Floats) -> Floats:
        return np.asarray(self._times(positions) - self.origin)

    def after(self, elapsed: Floats) -> Floats:
        return self.positions(np.maximum(self.origin + elapsed, np.finfo(float).tiny))

    def rates(self, positions: Floats, order: int) -> list[Floats]:
        times, unit = self._times(positions), math.log(10) * self.span
        return [(-1) ** n * math.factorial(n) / unit / times ** (n + 1) for n in range(order)]

    def _times(self, positions: Floats) -> Floats:
        return np.asarray(10 ** (np.log10(self.origin) + positions * self.span))


def ends_of(times: Array, utc_offset: Zone | None) -> tuple[Array, Array]:
    """The first and the last of the times; as days where none has a time of day."""
    ends = np.array([times.min(), times.max()])
    if ends.dtype.kind == "M":
        midnights = ((own == own.astype("datetime64[D]")).all() for own in (ends, times))
        ends = in_coarsest_unit(ends, allow_days=utc_offset is None and all(midnights))
    return np.asarray(ends[0]), np.asarray(ends[1])


def in_coarsest_unit(times: Array, *, allow_days: bool) -> Array:
    """The same times, without decimals of a second, or a time of day, that are all zero."""
    if times.dtype.kind == "M":
        for unit in ("D", "s", "ms", "us")[0 if allow_days else 1 :]:
            if ((coarse := times.astype(f"datetime64[{unit}]")) == times).all():
                return coarse
    return times


def months_on(readings: Array, count: int | Array) -> Array:
    """The same day and time. A month that is too short has its last day instead."""
    months, days = readings.astype("datetime64[M]"), readings.astype("datetime64[D]")
    first, beyond = ((months + own).astype("datetime64[D]") for own in (count, count + 1))
    return np.asarray(np.minimum(first + (days - months), beyond - 1) + (readings - days))


def later(times: Array, lengths: Any) -> Array:
    """In the times' own type wherever that holds them, so that long stamps keep their digits."""
    if times.dtype.kind == "M":
        unit, ticks = ("ns", 1e9) if times.dtype == "datetime64[ns]" else ("us", 1e6)
        return np.asarray(times + np.rint(lengths * ticks).astype(f"timedelta64[{unit}]"))
    whole = times.dtype.kind == "i" and np.all(lengths % 1 == 0)
    return np.asarray(times + (np.asarray(lengths).astype(np.int64) if whole else lengths))
