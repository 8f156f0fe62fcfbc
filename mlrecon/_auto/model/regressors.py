"""Known functions of time whose sizes are fitted beside the series. One row is one function."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import Legendre

from mlrecon._core.arrays import Array, Floats

Gap = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Regressors:
    """In this order: polynomials up to `degree`, a step for each jump, one for each instrument."""

    degree: int = 0
    jumps: tuple[Gap, ...] = ()  # what each lies between; a known one's ends are equal
    instruments: tuple[int, ...] = ()  # the labels other than the one that sets the level

    def __len__(self) -> int:
        return self.degree + 1 + len(self.jumps) + len(self.instruments)

    @property
    def jump_rows(self) -> slice:
        return slice(self.degree + 1, self.degree + 1 + len(self.jumps))

    @property
    def jump_ends(self) -> list[float]:
        return [end for _, end in self.jumps]

    @property
    def offset_rows(self) -> slice:
        return slice(self.jump_rows.stop, self.jump_rows.stop + len(self.instruments))

    def at(self, positions: Floats, derivative: int = 0, labels: Array | None = None) -> Floats:
        """Jumps have no derivative, and offsets belong to samples alone."""
        rows = np.zeros((len(self), len(positions)))
        for degree in range(self.degree + 1):
            rows[degree] = _carried_on(Legendre.basis(degree, domain=[0, 1]), positions, derivative)
        for row, gap in zip(rows[self.jump_rows], () if derivative else self.jumps, strict=False):
            row[:] = passed(gap, positions)
        if labels is not None:
            rows[self.offset_rows] = labels == np.array(self.instruments, int)[:, None]
        return rows

    def total(
        self, sizes: Floats, positions: Floats, derivative: int = 0, labels: Array | None = None
    ) -> Floats:
        """`sizes @ self.at(...)`, in memory that does not grow with their number."""
        total = sizes[:, : self.degree + 1] @ Regressors(degree=self.degree).at(
            positions, derivative
        )
        if self.jumps and not derivative:
            starts, ends = np.array(self.jumps).T
            heights = np.pad(np.cumsum(sizes[:, self.jump_rows], axis=1), ((0, 0), (1, 0)))
            done = np.searchsorted(ends, positions, "right")
            total += heights[:, done]
            within = np.flatnonzero(np.r_[starts, np.inf][done] < positions)
            ahead = done[within]
            shares = (positions[within] - starts[ahead]) / (ends - starts)[ahead]
            total[:, within] += sizes[:, self.jump_rows][:, ahead] * shares
        if labels is not None and self.instruments:
            offsets = np.zeros((len(sizes), len(self.instruments) + 1))
            offsets[:, self.instruments] = sizes[:, self.offset_rows]
            total += offsets[:, labels]
        return np.asarray(total)


def passed(gap: Gap, positions: Floats) -> Floats:
    """The chance that a jump anywhere in the gap has happened."""
    start, end = gap
    if start == end:
        return np.asarray(positions >= end, float)
    return np.clip((positions - start) / (end - start), 0, 1)


def _carried_on(polynomial: Legendre, positions: Floats, derivative: int) -> Floats:
    """Beyond the ends, a trend follows its tangent."""
    within = np.clip(positions, 0, 1)
    values = polynomial.deriv(derivative)(within)
    if derivative == 0:
        return np.asarray(values + polynomial.deriv()(within) * (positions - within))
    return np.asarray(values * ((positions == within) | (derivative == 1)))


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
