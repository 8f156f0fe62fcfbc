"""Times as exact fractions (of a second, with dates), and back.

So no digit of a long stamp is lost, and a step of 0.1 does not drift.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array

_FLOAT_INTEGERS = 1 << 53
DATE_TICKS = {
    "D": Fraction(86400),
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)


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


def geometric_times(start: float, end: float, count: int, rows: Array) -> Array:
    """Whole decades come out round, and the ends as they are."""
    low, high = math.log10(start), math.log10(end)
    times = 10 ** ((low * (count - 1 - rows) + high * rows) / (count - 1))
    return np.where(rows == 0, start, np.where(rows == count - 1, end, times))
