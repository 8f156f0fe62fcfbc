"""Steps of months and years, which have no fixed length."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import OptionError

_DAY = 86400
MONTH = 365.2425 / 12 * _DAY  # on average
_STEP = r"([\d.+-]+) ?(?:(mo|mon|months?)|y|yrs?|years?)"
_MOST_MONTHS = 120_000
_MONTHS_TO_1970 = 12 * 1970


def months_in(step: str, dates: bool) -> int | None:
    """`None` for a step that is not written in months or years."""
    if dates and re.fullmatch(r"[\d.]+ ?[mM]", step.strip()):
        raise OptionError(f"--step {step} could be minutes or months. Write min or mo.")
    if not (found := re.fullmatch(_STEP, step.strip().lower())):
        return None
    if not dates:
        raise OptionError(
            f"--step {step} is a step of the calendar, but the times are plain numbers, not dates. "
            "Give the step as a number in their unit."
        )
    months = int(found[1][:9]) * (1 if found[2] else 12) if found[1].isdecimal() else 0
    if not 1 <= months <= _MOST_MONTHS:
        raise OptionError(
            f"--step {step} must be a whole number of months or years, from 1mo to 10000y."
        )
    return months


class Months(NamedTuple):
    """The same day and time of every `step`-th month, on the input's own clock."""

    first: int  # months since 1970
    step: int
    day: int  # from 0; a month that is too short has its last day instead
    time_of_day: Fraction  # seconds

    @classmethod
    def starting(cls, start: Fraction, step: int, *, aligned: bool) -> "Months":
        """Aligned months count from January of the year 0, so decades start in 2020 and 2030."""
        days, time_of_day = divmod(start, _DAY)
        month = _month_of(days)
        day = days - int(_first_days(np.array(month)))
        if not aligned:
            return cls(month, step, day, time_of_day)
        month += bool(day or time_of_day)
        return cls(month + -(month + _MONTHS_TO_1970) % step, step, 0, Fraction(0))

    def count_to(self, end: Fraction) -> int:
        last = (_month_of(math.floor(end / _DAY)) - self.first) // self.step
        passed = int(self._days(np.array(last))) * _DAY + self.time_of_day > end
        return max(last + 1 - passed, 0)

    def times(self, shift: int, dtype: str, rows: Array) -> Array:
        """Each `shift` ticks of `dtype` after midnight."""
        midnights = self._days(rows).view("datetime64[D]").astype(dtype)
        return np.asarray((midnights.view(np.int64) + shift).view(dtype))

    def _days(self, rows: Array) -> Array:
        months = np.asarray(self.first + self.step * rows)
        return np.asarray(np.minimum(_first_days(months) + self.day, _first_days(months + 1) - 1))


def _month_of(day: int) -> int:
    return int(np.datetime64(day, "D").astype("datetime64[M]").astype(np.int64))


def _first_days(months: Array) -> Array:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
