"""The user's time axis: floats, integer stamps or dates, as offsets from an origin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats, mask_of
from mlrecon._core.errors import InputError


def as_times(times: ArrayLike) -> Array:
    """Return `times` as float64, int64 or datetime64, without losing digits."""
    array = np.asarray(times)
    if (mask := mask_of(times)).any():
        array = np.where(mask, np.datetime64("NaT") if array.dtype.kind == "M" else np.nan, array)
    kind = array.dtype.kind
    if kind == "M":
        coarse = np.datetime_data(array.dtype)[0] in ("Y", "M")  # these have no fixed length
        return array.astype("datetime64[D]") if coarse else array
    if kind == "m":
        return np.asarray(array / np.timedelta64(1, "s"))
    if kind == "i" or (kind == "u" and array.max(initial=0) <= np.iinfo(np.int64).max):
        return array.astype(np.int64, copy=False)
    if kind in "fu":
        return array.astype(np.float64, copy=False)
    raise InputError(
        f"the times have type {array.dtype}. Pass real numbers or numpy.datetime64 values."
    )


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
                offsets = (array - self.origin) / np.timedelta64(1, "s")
            elif array.dtype.kind == self.origin.dtype.kind == "i":
                # Halves cannot overflow, however far apart the stamps are.
                offsets = 2.0 * ((array >> 1) - (self.origin >> 1))
                offsets += (array & 1) - (self.origin & 1)
            else:
                offsets = array - self.origin
            offsets /= self.span
        return np.asarray(offsets, dtype=np.float64)
