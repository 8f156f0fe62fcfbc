"""Straight lines between samples, as a part of the curve."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._spaces.series import Support


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight lines through corners, and zero beyond them. It has a slope, but no curvature."""

    corners: Floats  # positions, rising strictly
    heights: Floats  # (channels, corners)

    @classmethod
    def through(cls, positions: Floats, values: Floats, support: Support) -> "Polyline":
        """The lines through the mean value at each position. They fade where the series does."""
        firsts = np.flatnonzero(np.diff(positions, prepend=-np.inf) > 1e-13)
        corners = positions[firsts]
        heights = np.add.reduceat(values, firsts, axis=1) / np.diff(firsts, append=len(positions))
        ends = np.r_[support.starts, support.ends]
        outwards = np.repeat([-support.margin, support.margin], len(support.starts))
        held = np.array([np.interp(ends, corners, row) for row in heights])
        corners = np.r_[corners, ends + outwards, ends + 2 * outwards]
        order = np.argsort(corners, kind="stable")
        return cls(corners[order], np.hstack([heights, held, 0 * held])[:, order])

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        if derivative == 0:
            return np.array([np.interp(positions, self.corners, row) for row in self.heights])
        slopes = np.pad(np.diff(self.heights) / np.diff(self.corners), ((0, 0), (1, 1)))
        # At a corner, the mean of the slopes to either side.
        sides = [np.searchsorted(self.corners, positions + nudge) for nudge in (-1e-14, 1e-14)]
        return np.asarray(slopes[:, sides].mean(axis=1) * (derivative == 1))
