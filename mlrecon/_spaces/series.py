"""A fitted Fourier series as a curve, and where it stands for a signal that is not periodic."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.samples import Samples, join_channels
from mlrecon._transforms.nufft import synthesise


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

    def kept(self, positions: Floats) -> Floats:
        """1 where the series holds, falling to 0 where it has faded."""
        kept, beyond = np.ones(len(positions)), self.outside(positions)
        kept[beyond] = self.fade(positions[beyond])
        return kept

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


def multiplicity(level: int) -> Floats:
    """How often each stored coefficient occurs in the full series: k and -k, but 0 once."""
    counts = np.full(level + 1, 2.0)
    counts[0] = 1
    return counts


def derivative_factors(level: int, period: float, derivative: int) -> Complexes:
    return 1j**derivative * (2 * np.pi / period * np.arange(level + 1)) ** derivative


def series_variance(spectrum: Floats, period: float, derivative: int) -> float:
    """Of a derivative of a series whose coefficients are independent, with these variances."""
    level = len(spectrum) - 1
    rates = (2 * np.pi / period * np.arange(level + 1)) ** (2 * derivative)
    return float(multiplicity(level) @ (rates * spectrum))


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """`mean` plus the series. Outside its `support`, if it has one, it fades to `mean`."""

    coefficients: Complexes  # (channels, level + 1)
    mean: Floats
    period: float
    support: Support | None
    power: Floats  # the variance that each of the frequencies k and -k carries

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        values = self._series(positions, derivative)
        if self.support and len(beyond := self.support.outside(positions)):
            outer = positions[beyond]
            values[:, beyond] = sum(  # Leibniz's rule
                math.comb(derivative, order)
                * self.support.fade(outer, order)
                * self._series(outer, derivative - order)
                for order in range(derivative + 1)
            )
        return values if derivative else values + self.mean

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        half = self.coefficients * samples.scale
        half[:, :1] += self.mean * samples.scale + samples.offset
        basis = {
            "basis": "fourier",
            "period": self.period * samples.clock.span,
            "first_index": 1 - half.shape[1],
        }
        return join_channels(np.hstack([half[:, :0:-1].conj(), half])), basis

    def spectrum(self) -> tuple[Floats, Floats]:
        level = len(self.power) - 1
        return np.arange(level + 1) / self.period, multiplicity(level) * self.power * self.period

    def _series(self, positions: Floats, derivative: int) -> Floats:
        factors = derivative_factors(self.coefficients.shape[1] - 1, self.period, derivative)
        return synthesise(positions / self.period, self.coefficients * factors)
