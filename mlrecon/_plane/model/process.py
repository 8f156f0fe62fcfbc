"""The Gaussian process: a mean, a tilt and a sum of laws, seen through noise and track offsets."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._plane.model.law import CORNER, SHAPE, Law
from mlrecon._plane.model.points import Points

MEAN_VARIANCE = 4.0  # the values have variance 1, so this leaves the mean free

# As for a law: the bounds, and the centre and spread of a weak prior, of a log variance.
_TILT = (-8, 5, -2, 2)
_NOISE = (-17, 2, -3, 5)
_TRACK = (-17, 3, -3, 5)
_SIGMA_DOUBT = 1.0


@dataclass(frozen=True, eq=False)
class Model:
    """The laws and the other variances, with the priors on their parameters."""

    laws: tuple[Law, ...]
    logs: Floats  # of the variances of the tilt, of each part of the noise, and of track offsets
    log_ranges: Floats
    has_tracks: bool = False
    highest_corner: float = 16  # as a logarithm
    elongation: tuple[float, float, float] = (0, 0, 1)  # its prior's centre, and the spread

    @classmethod
    def first(cls, noise: float | None, sigma: float | None) -> "Model":
        """`noise` and `sigma` are those of a typical sample, where the user gave them."""
        ranges: list[tuple[float, ...]] = [_TILT, _NOISE]
        if noise is not None:
            known = max(2 * np.log(max(noise, 1e-300)), _NOISE[0])
            ranges = [_TILT, (known, known, known, 1)]
        elif sigma is not None:
            stated = np.clip(2 * np.log(sigma), *_NOISE[:2])
            ranges = [_TILT, (*_NOISE[:2], stated, _SIGMA_DOUBT), _NOISE]
        table = np.array(ranges, float)
        return cls((Law.usual(1, 6 * np.eye(2)),), table[:, 2], table)

    def with_tracks(self) -> "Model":
        logs, ranges = np.r_[self.logs, _TRACK[2]], np.vstack([self.log_ranges, _TRACK])
        return replace(self, logs=logs, log_ranges=ranges, has_tracks=True)

    def without_tracks(self) -> "Model":
        return replace(self, logs=self.logs[:-1], log_ranges=self.log_ranges[:-1], has_tracks=False)

    def smooth_over(self, spacing: float) -> "Model":
        """Signal that changes wholly from one sample to the next would pass for noise."""
        bounded = replace(self, highest_corner=float(np.clip(-np.log(spacing), 0, 16)))
        return bounded.at(bounded.parameters.clip(*bounded.ranges[:, :2].T))

    @property
    def parameters(self) -> Floats:
        return np.concatenate([*(law.parameters for law in self.laws), self.logs])

    @property
    def ranges(self) -> Floats:
        laws = [law.ranges.copy() for law in self.laws]
        for ranges in laws:
            ranges[CORNER, 1] = self.highest_corner
            ranges[SHAPE, 2], ranges[SHAPE, 3] = self.elongation[:2], self.elongation[2]
        return np.vstack([*laws, self.log_ranges])

    @property
    def units(self) -> Floats:
        """A large step for each parameter. For a carrier, that is its hill's width."""
        laws = [
            np.where(np.isfinite(law.ranges[:, 0]), 1, np.exp(law.parameters[CORNER]))
            for law in self.laws
        ]
        return np.concatenate([*laws, np.ones(len(self.logs))])

    def at(self, parameters: Floats) -> "Model":
        *laws, logs = np.split(parameters, np.cumsum([len(law.parameters) for law in self.laws]))
        return replace(self, laws=tuple(map(Law, laws)), logs=logs)

    @property
    def noise_mixture(self) -> Floats:
        return np.exp(self.logs[1 : len(self.logs) - self.has_tracks])

    @property
    def noise(self) -> float:
        """The variance of a typical sample's noise."""
        return float(self.noise_mixture.sum())

    @property
    def noise_is_given(self) -> bool:
        return bool(self.log_ranges[1, 0] == self.log_ranges[1, 1])

    @property
    def track_variance(self) -> float:
        return float(np.exp(self.logs[-1])) if self.has_tracks else 0.0

    @property
    def variance(self) -> float:
        return sum(law.variance for law in self.laws)

    def noise_of(self, points: Points) -> Floats:
        variances = self.noise_mixture @ points.noise_parts
        return variances if points.blur is None else variances + points.blur

    def covariance(self, left: Floats, right: Floats) -> Floats:
        """Of the signal, between positions of shape (..., 2, count)."""
        total = self._plane(left).mT @ self._plane(right)
        for law in self.laws:
            total += law.covariance(left, right)
        return total

    def prior_variance(self, positions: Floats) -> Floats:
        return np.asarray(self.variance + (self._plane(positions) ** 2).sum(axis=-2))

    def gram(self, points: Points) -> Floats:
        """The covariance of the measured values."""
        gram = self.covariance(points.positions, points.positions)
        gram.flat[:: len(gram) + 1] += self.noise_of(points)
        return gram + self._track_covariance(points) if self.has_tracks else gram

    def gram_with_derivatives(self, points: Points) -> tuple[Floats, Floats]:
        count, row = len(points), 0
        stack = np.empty((len(self.parameters), count, count))
        gram = np.full((count, count), MEAN_VARIANCE)
        for law in self.laws:
            law.derivatives(points.positions, stack[row : row + len(law.parameters)])
            gram += stack[row]
            row += len(law.parameters)
        stack[row] = np.exp(self.logs[0]) * points.positions.T @ points.positions
        for index, part in enumerate(self.noise_mixture[:, None] * points.noise_parts, row + 1):
            stack[index] = np.diag(part)
        if self.has_tracks:
            stack[-1] = self._track_covariance(points)
        for term in stack[row:]:
            gram += term
        if points.blur is not None:
            gram.flat[:: count + 1] += points.blur
        return gram, stack

    def _plane(self, positions: Floats) -> Floats:
        level = np.full_like(positions[..., :1, :], np.sqrt(MEAN_VARIANCE))
        return np.concatenate([level, np.exp(self.logs[0] / 2) * positions], axis=-2)

    def _track_covariance(self, points: Points) -> Floats:
        assert points.tracks is not None
        return np.asarray(self.track_variance * (points.tracks[:, None] == points.tracks))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A model, and its weight in the average over all that compete."""

    model: Model
    chance: float
