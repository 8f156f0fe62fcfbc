"""A fitted Fourier series, as a curve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._arrays import Array, Complexes, Floats
from mlrecon._samples import Samples, join_channels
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


def fade(positions: Floats, period: float, derivative: int = 0) -> Floats:
    """1 on the samples' span and a little beyond, falling to 0 where the series would repeat."""
    quarter = (period - 1) / 4
    progress = (np.abs(positions - 0.5) - 0.5) / quarter - 1
    falling = (progress > 0) & (progress < 1)
    factors = np.where(progress <= 0, float(derivative == 0), 0.0)
    rate = np.sign(positions[falling] - 0.5) * np.pi / quarter
    wave = rate**derivative * np.cos(np.pi * (progress[falling] + derivative / 2))
    factors[falling] = (wave + (derivative == 0)) / 2
    return factors


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """`mean` plus the series. Unless it is `periodic`, it fades to `mean` beyond the samples."""

    coefficients: Complexes  # (channels, level + 1)
    mean: Floats
    period: float
    periodic: bool
    power: Floats  # the variance that each of the frequencies k and -k carries

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        values = self._series(positions, derivative)
        if not self.periodic and len(beyond := np.flatnonzero(np.abs(positions - 0.5) > 0.5)):
            outer = positions[beyond]
            values[:, beyond] = sum(  # Leibniz's rule
                math.comb(derivative, order)
                * fade(outer, self.period, order)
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
