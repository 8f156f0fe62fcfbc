"""A time axis on which samples that are dense at one end lie evenly.

People sample where things happen, so the signal may be of one character on that axis.
"""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._numerics.robust import some

_KNEES = np.geomspace(1e-4, 0.3, 15)  # in spans
_UNEVEN = 0.3  # the greatest distance between a sample's rank and its position, as shares
_FEWEST_TIMES = 6


@dataclass(frozen=True)
class Warp:
    """asinh(t / knee), scaled to map [0, 1] onto itself: linear, and logarithmic past the knee."""

    knee: float
    dense_late: bool

    def __call__(self, positions: Floats) -> Floats:
        early = 1 - positions if self.dense_late else positions
        warped = np.arcsinh(early / self.knee) / np.arcsinh(1 / self.knee)
        return np.asarray(1 - warped if self.dense_late else warped)

    def inverse(self, warped: Floats) -> Floats:
        early = 1 - warped if self.dense_late else warped
        positions = self.knee * np.sinh(early * np.arcsinh(1 / self.knee))
        return np.asarray(1 - positions if self.dense_late else positions)

    def rate(self, positions: Floats) -> Floats:
        early = 1 - positions if self.dense_late else positions
        return np.asarray(1 / (np.hypot(early, self.knee) * np.arcsinh(1 / self.knee)))


def evening_warp(positions: Floats) -> Warp | None:
    """The warp that spreads the samples most evenly; None unless it is far better than none."""
    times = np.unique(some(positions))
    if len(times) < _FEWEST_TIMES:
        return None

    def unevenness(places: Floats) -> float:
        return float(np.abs(places - np.linspace(0, 1, len(places))).max())

    warps = [Warp(float(knee), bool(np.median(times) > 0.5)) for knee in _KNEES]
    best, plain = min(warps, key=lambda warp: unevenness(warp(times))), unevenness(times)
    return best if plain > _UNEVEN and unevenness(best(times)) < plain / 3 else None
