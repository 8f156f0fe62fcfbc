"""Preconditioned conjugate gradients for the Toeplitz system plus a diagonal."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.gram import toeplitz_gram
from mlrecon._auto.solve.posterior import inner
from mlrecon._core.arrays import Complexes
from mlrecon._spaces.sampling import Product
from mlrecon._spaces.series import multiplicity

_FINEST = 1e-10  # of the values' variance: steps are judged against at least this much noise
_STRONG_BINS = 256
_STRONG_MARGIN = 4  # halves the iterations at least, which pays for the dense block


@dataclass(frozen=True)
class Goal:
    """Stop when the last quarter of the steps has gained less than `tolerance` in chi-square."""

    tolerance: float
    most_steps: int
    least_window: int = 1  # a shorter quarter is scaled up to this: slow modes gain little a step


@dataclass(frozen=True, eq=False)
class Solution:
    coefficients: Complexes
    product: Complexes  # with F* W F
    iterations: int
    last_gain: float  # as `Goal` measures it


class System:
    """F* W F + noise^2 / S.

    In a gap only the diagonal acts, so the condition number is the largest ratio of signal to
    noise. The preconditioner inverts the block of the strongest frequencies, which lowers that to
    the ratio of the next one, and takes the diagonal for the rest.
    """

    def __init__(self, observations: Observations, prior: Prior, normal: Product) -> None:
        level, spectrum = prior.level, prior.spectrum
        self._normal, self._noise_variance = normal, max(prior.noise_variance, _FINEST)
        self._damping = prior.noise_variance / spectrum
        density = (
            observations.sampling.gains(level) ** 2 * len(observations) / observations.coverage
        )
        self._jacobi = 1 / (density + self._damping)
        rest = np.partition(spectrum, -_STRONG_BINS)[-_STRONG_BINS] if level > _STRONG_BINS else 0
        self._strong = np.flatnonzero(spectrum > _STRONG_MARGIN * rest)
        block = toeplitz_gram(observations.sampling, level, self._strong)
        diagonal = np.maximum(
            self._damping[self._strong], 1e-10 * len(observations)
        )  # above rounding
        self._block = np.linalg.inv(block + np.diag(np.repeat(diagonal, 2)))
        self._roots = np.sqrt(multiplicity(level))[self._strong]

    def solve(self, right_side: Complexes, start: Complexes, goal: Goal) -> Solution:
        solution = start.copy()
        residual = right_side - self._product(solution) if start.any() else right_side.copy()
        direction = self._precondition(residual)
        size, last_gain = inner(residual, direction), math.inf
        gains: list[float] = []
        while last_gain >= goal.tolerance and len(gains) < goal.most_steps:
            image = self._product(direction)
            curvature = inner(direction, image)
            step = size / curvature if curvature > 0 else 0.0
            solution += step * direction
            residual -= step * image
            gains.append(step * size / self._noise_variance)
            recent = gains[len(gains) * 3 // 4 :] if step > 0 else [0.0]
            last_gain = sum(recent) * max(1, goal.least_window / len(recent))
            if last_gain >= goal.tolerance:
                pull = self._precondition(residual)
                size, last_size = inner(residual, pull), size
                direction = pull + size / last_size * direction
        product = right_side - residual - self._damping * solution
        return Solution(solution, product, len(gains), last_gain)

    def _product(self, vector: Complexes) -> Complexes:
        return np.asarray(self._normal(vector[None])[0] + self._damping * vector)

    def _precondition(self, residual: Complexes) -> Complexes:
        pull = self._jacobi * residual
        parts = (self._roots * residual[self._strong]).view(float)
        pull[self._strong] = (self._block @ parts).view(complex) / self._roots
        return pull
