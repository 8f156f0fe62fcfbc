"""pandas' periods, which are stored as their count since 1970, as their first instants."""

from typing import NamedTuple

import numpy as np

from mlrecon._io.read.cells.dates import month_number
from mlrecon._io.read.table import Cells

_MONTHS = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_FIXED = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
_FIXED |= {"ms": "ms", "L": "ms", "us": "us", "U": "us"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


class Period(NamedTuple):
    unit: str
    end: int | None  # the month, from 1, that ends a year; the day, from 0, that ends a week

    def starts(self, ordinals: Cells) -> Cells:
        absent = ~ordinals.present() | (ordinals.values == np.iinfo(np.int64).min)
        counts = np.where(absent, 0, ordinals.values)
        if self.unit in _MONTHS:
            shift = (self.end or 12) - 12 if self.unit != "M" else 0
            dates = (_MONTHS[self.unit] * counts + shift).astype("datetime64[M]")
        elif self.unit == "W":
            end = 6 if self.end is None else self.end
            dates = (7 * counts + (end + 1) % 7 - 10).astype("datetime64[D]")
        elif self.unit == "B":
            dates = np.busday_offset(np.zeros(1, "datetime64[D]"), counts)
        else:
            dates = counts.astype(f"datetime64[{_FIXED[self.unit]}]")
        return Cells(dates.astype("datetime64[us]")).without(absent)


def named_period(frequency: str) -> Period | None:
    """For `M`, `Q-DEC`, `W-SUN`, `15min` and the like."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit not in (*_MONTHS, *_FIXED, "W", "B"):
        return None
    return Period(unit, _WEEKDAYS.index(end) if end in _WEEKDAYS else month_number(end) or None)
