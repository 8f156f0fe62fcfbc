"""What evenly scattered samples would resolve of a model's spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._plane.model.process import Model
from mlrecon._plane.model.rings import LOG_RADII

_DIRECTIONS = 16
_LEAST_GAIN = 0.05  # of a wave that counts as resolved
_MOST_ELONGATION = 4


@dataclass(frozen=True, eq=False)
class Resolution:
    """A model under samples of this density: its bandwidth, and the shape of its features."""

    model: Model
    density: float  # typical samples per unit of area

    def spectrum(self, waves: Floats) -> Floats:
        return np.asarray(sum(law.density(waves) for law in self.model.laws))

    def error_variance(self, densities: Floats) -> Floats:
        """Wiener's. What the samples do not resolve acts on them as further noise."""
        _, powers, spectrum = self._quadrature
        error = np.zeros(len(densities))
        for _ in range(12):
            sharpness = (2 * np.pi) ** 2 * densities / (self.model.noise + error)
            error = (1 / (1 + np.outer(sharpness, spectrum))) @ powers
        return error

    @cached_property
    def bandwidth(self) -> Floats:
        """The highest resolved frequency along each axis, in cycles per unit."""
        resolved = np.abs(self._quadrature[0][:, self._gains > _LEAST_GAIN])
        return np.asarray(resolved.max(axis=1, initial=2 * np.pi) / (2 * np.pi))

    @cached_property
    def shape(self) -> Floats:
        """A map of determinant 1, after which the resolved detail is about round."""
        waves, powers, spectrum = self._quadrature
        modes = powers * self._gains**2 / (spectrum + 1e-300)
        sizes, axes = np.linalg.eigh((waves * modes) @ waves.T + 1e-30 * np.eye(2))
        elongation = np.sqrt(sizes[1] / max(sizes[0], sizes[1] / _MOST_ELONGATION**2))
        return np.asarray((axes * elongation ** np.array([-0.5, 0.5])) @ axes.T)

    def blur(self, sides: Floats) -> Floats:
        """The variance of a mean over a square, after `shape`, about the value at its centre."""
        waves, powers, _ = self._quadrature
        squares = (np.linalg.solve(self.shape, waves) ** 2).sum(axis=0)
        return np.asarray(np.expm1(-np.outer(sides**2 / 24, squares)) ** 2 @ powers)

    def power_beyond(self, bandwidth: Floats) -> float:
        waves, powers, _ = self._quadrature
        return float(powers[(np.abs(waves) > 2 * np.pi * bandwidth[:, None]).any(axis=0)].sum())

    @cached_property
    def _gains(self) -> Floats:
        error = self.error_variance(np.array([self.density]))[0]
        ratios = (2 * np.pi) ** 2 * self._quadrature[2] * self.density / (self.model.noise + error)
        return np.asarray(ratios / (1 + ratios))

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Wave vectors on each law's rings, the variance that each stands for, and the spectrum."""
        angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        rings = np.exp(LOG_RADII)[:, None] * np.array([np.cos(angles), np.sin(angles)])[:, None]
        laws = self.model.laws
        waves = np.hstack([law.centres[:1].T + law.metric @ rings.reshape(2, -1) for law in laws])
        powers = np.concatenate([law.ring_powers[0].repeat(_DIRECTIONS) for law in laws])
        return waves, powers / _DIRECTIONS, self.spectrum(waves)
