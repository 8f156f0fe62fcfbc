"""Where a Fourier series stands for a signal that is not periodic."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Support:
    """The series holds on some stretches and a `margin` around them, and fades out over another."""

    starts: Floats
    ends: Floats
    margin: float

    @classmethod
    def whole_span(cls, period: float) -> "Support":
        """Faded out halfway to where the series repeats."""
        return cls(np.zeros(1), np.ones(1), (period - 1) / 4)

    def outside(self, positions: Floats) -> Array:
        """The indices of the positions at which the series is faded."""
        return np.flatnonzero(np.abs(self._distance(positions)) > self.margin)

    def fade(self, positions: Floats, derivative: int = 0) -> Floats:
        """A half cosine from 1 down to 0, or its derivative, at positions that are outside."""
        distance = self._distance(positions)
        progress = np.abs(distance) / self.margin - 1
        rate = np.sign(distance) * np.pi / self.margin
        wave = rate**derivative * np.cos(np.pi * (np.minimum(progress, 1) + derivative / 2))
        return np.where(progress < 1, (wave + (derivative == 0)) / 2, 0)

    def _distance(self, positions: Floats) -> Floats:
        """From the nearest stretch; negative before it."""
        nearest = np.searchsorted((self.ends[:-1] + self.starts[1:]) / 2, positions)
        return np.asarray(positions - np.clip(positions, self.starts[nearest], self.ends[nearest]))
