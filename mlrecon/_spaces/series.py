"""A fitted Fourier series, as a curve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.samples import Samples, join_channels
from mlrecon._spaces.support import Support
from mlrecon._transforms.nufft import synthesise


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
