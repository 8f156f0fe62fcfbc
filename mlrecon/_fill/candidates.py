"""The ways to fill a column that need only its table."""

from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.analogues import by_analogues
from mlrecon._fill.autoregression import Completed, complete
from mlrecon._fill.cycles import Cycle
from mlrecon._fill.rows import interpolated

NAMES = ("lines", "alone", "neighbours", "analogues")
_PROFILED = 3  # neighbours whose own cycle is told apart from their departures


class Candidates:
    """Each of `NAMES` is the first `channels` columns, completed. It is computed when asked for."""

    def __init__(
        self, times: Floats, table: Floats, channels: int, cycle: Cycle | None, wanted: Array
    ) -> None:
        self._times, self._table, self._own = times, table, table[:, :channels]
        self._cycle, self._wanted = cycle, wanted

    def __getitem__(self, name: str) -> Floats:
        if name == "lines":
            return interpolated(self._times, self._own)
        if name == "analogues":
            known = np.isfinite(self._own[:, 0])
            each = [by_analogues(guess, known, self._wanted) for guess in self["alone"].T]
            return np.column_stack(each)
        return (self.alone if name == "alone" else self.joint).mean[:, : self._own.shape[1]]

    def variance(self, shares: Floats) -> Floats:
        """Of one channel, for each row's share of the neighbours."""
        variance = np.zeros(len(shares))
        for share, name in ((shares, "joint"), (1 - shares, "alone")):
            if share.any():
                variance += share * getattr(self, name).variance[:, : self._own.shape[1]].mean(1)
        return variance

    @cached_property
    def alone(self) -> Completed:
        return complete(self._own, self["lines"], self._profiles)

    @cached_property
    def joint(self) -> Completed:
        others = self._table[:, self._own.shape[1] :]
        seen = [column for column in others.T[:_PROFILED] if np.isfinite(column).any()]
        profiles = [self._cycle.profile(column) for column in seen] if self._cycle else []
        return complete(
            self._table, self._regressed(), np.column_stack([self._profiles, *profiles])
        )

    @cached_property
    def _profiles(self) -> Floats:
        if self._cycle is None:
            return np.zeros((len(self._own), 0))
        return np.hstack([self._cycle.profiles(column) for column in self._own.T])

    def _regressed(self) -> Floats:
        """A first fill: changes regressed on the neighbours', and the residuals joined by lines.

        From straight lines alone, a column that is mostly holes would seem to have no neighbours.
        """
        guess, channels = interpolated(self._times, self._table), self._own.shape[1]
        known = np.isfinite(self._own[:, 0])
        changes = np.diff(guess[known], axis=0) / np.sqrt(np.diff(np.flatnonzero(known)))[:, None]
        own, others = changes[:, :channels], changes[:, channels:]
        gram = others.T @ others
        gram += np.diag(gram.diagonal() * len(gram) / max(len(changes), 1) + 1e-9)
        explained = guess[:, channels:] @ np.linalg.solve(gram, others.T @ own)
        joined = explained + interpolated(self._times, self._own - explained)
        guess[~known, :channels] = joined[~known]
        return guess
