"""The ways to fill a column that need only its table."""

from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.analogues import by_analogues
from mlrecon._fill.autoregression import Completed, complete
from mlrecon._fill.cycles import Cycle
from mlrecon._fill.gains import by_local_gains
from mlrecon._fill.rows import interpolated

OWN, JOINT = ("lines", "alone", "analogues"), ("neighbours", "gains")
_PROFILED = 3  # neighbours whose own cycle is told apart from their departures


class Candidates:
    """Each of `OWN` and `JOINT` is the first `channels` columns, completed when it is asked for."""

    def __init__(
        self, times: Floats, table: Floats, channels: int, cycle: Cycle | None, wanted: Array
    ) -> None:
        self._times, self._table, self._channels = times, table, channels
        self._own, self._cycle, self._wanted = table[:, :channels], cycle, wanted

    def __getitem__(self, name: str) -> Floats:
        if name == "lines":
            return interpolated(self._times, self._own)
        if name == "analogues":
            known = np.isfinite(self._own[:, 0])
            each = [by_analogues(guess, known, self._wanted) for guess in self["alone"].T]
            return np.column_stack(each)
        if name == "gains":
            return by_local_gains(self._times, self._own, self.joint.mean[:, self._channels :])
        return (self.alone if name == "alone" else self.joint).mean[:, : self._channels]

    def variance(self, shares: Floats, rows: Array) -> Floats:
        """Of one channel at `rows`, for each one's share of the `JOINT` candidates."""
        variance = np.zeros(len(rows))
        for share, name in ((shares, "joint"), (1 - shares, "alone")):
            if (share > 1e-9).any():
                variance += share * getattr(self, name).variance[rows, : self._channels].mean(1)
        return variance

    @cached_property
    def alone(self) -> Completed:
        return complete(self._own, self["lines"], self._profiles)

    @cached_property
    def joint(self) -> Completed:
        """From straight lines alone, a column that is mostly holes would seem to have no kin."""
        others = self._table[:, self._channels :]
        seen = [column for column in others.T[:_PROFILED] if np.isfinite(column).any()]
        inputs = [self._cycle.profile(column) for column in seen] if self._cycle else []
        lines = interpolated(self._times, others)
        guess = np.c_[by_local_gains(self._times, self._own, lines), lines]
        return complete(self._table, guess, np.column_stack([self._profiles, *inputs]))

    @cached_property
    def _profiles(self) -> Floats:
        if self._cycle is None:
            return np.zeros((len(self._own), 0))
        return np.hstack([self._cycle.profiles(column) for column in self._own.T])
