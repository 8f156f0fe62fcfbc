"""Known functions of time whose sizes are fitted beside the series. One row is one term."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mlrecon._core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Tracks:
    """Tabulated terms, joined by monotone cubics (Fritsch and Butland 1984), and level beyond."""

    nodes: Floats  # positions, rising strictly
    heights: Floats  # (terms, nodes)
    bandwidth: float  # in cycles a span

    def __len__(self) -> int:
        return len(self.heights)

    def at(self, positions: Floats, derivative: int = 0) -> Floats:
        within = np.clip(positions, self.nodes[0], self.nodes[-1])
        rows = self._cubics(within, derivative)
        return np.asarray(rows * (within == positions) if derivative else rows)

    @cached_property
    def _cubics(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(over="ignore"):  # the harmonic mean of slopes that are next to nothing
            return PchipInterpolator(self.nodes, self.heights, axis=1)


@dataclass(frozen=True)
class Harmonics:
    """cos(2 pi k f x) and sin(2 pi k f x) in turns, for k from 1 to `count`."""

    frequency: float  # f, in cycles a span
    count: int

    def __len__(self) -> int:
        return 2 * self.count

    @property
    def bandwidth(self) -> float:
        return self.count * self.frequency

    def at(self, positions: Floats, derivative: int = 0) -> Floats:
        first = np.exp(2j * np.pi * (self.frequency * positions % 1))
        waves = np.cumprod(np.broadcast_to(first, (self.count, len(first))), axis=0)
        waves *= (2j * np.pi * self.frequency * np.arange(1, self.count + 1)[:, None]) ** derivative
        return np.stack([waves.real, waves.imag], axis=1).reshape(len(self), len(first))


Terms: TypeAlias = Tracks | Harmonics
