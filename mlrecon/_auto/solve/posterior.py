"""What every solver returns for one prior."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from mlrecon._auto.model.prior import Prior
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import multiplicity

# The Toeplitz form gives the misfit as a difference of large terms, useless below this share.
_TRUSTED_MISFIT = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """The coefficients' posterior under one prior, and what the next prior is learned from."""

    prior: Prior
    coefficients: Complexes  # the posterior mean, (channels, level + 1)
    error_variance: Floats  # with which the data measure c[k], given the others' priors
    misfit: float  # the weighted sum of squared residuals, for one channel
    dof: float  # degrees of freedom: the number of samples that the fit has used up
    iterations: int = 1
    converged: bool = True
    probes: float = math.inf  # simulated records that the error variance was measured on

    @cached_property
    def shrinkage(self) -> Floats:
        """How much of each coefficient the data fix, from 0 to 1."""
        return self.prior.spectrum / (self.prior.spectrum + self.error_variance)

    @property
    def power(self) -> Floats:
        """|c[k]|^2 as measured without its own prior. Its expectation is spectrum + error."""
        return mean_square(self.coefficients) / self.shrinkage**2


class Uncertainty(Protocol):
    """The posterior variance of one channel, given the prior. Positions are in spans."""

    def variance(self, positions: Floats, derivative: int) -> Floats: ...

    def sum_variance(self, positions: Floats, weights: Floats) -> Floats:
        """Of the weighted sum over each row of equally spaced positions."""


class Solver(Protocol):
    """Solves (F* W F + noise^2 / S) c = F* W y."""

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        """`last` is an earlier posterior, perhaps of another level, to start from."""

    def finish(self, posterior: Posterior) -> tuple[Posterior, Uncertainty]:
        """The latest posterior at full precision, and its variance."""

    def smooth(self, prior: Prior, values: Floats) -> Complexes:
        """The posterior means for other rows of values, under the latest prior."""


def mean_square(rows: Complexes) -> Floats:
    """|c[k]|^2, averaged over the channels."""
    return np.asarray((rows.real**2 + rows.imag**2).mean(axis=0))


def inner(left: Complexes, right: Complexes) -> float:
    """The inner product of two real series: each frequency above zero counts twice."""
    return float(2 * np.vdot(left, right).real - np.vdot(left[..., 0], right[..., 0]).real)


def residuals(sampling: Sampling, coefficients: Complexes) -> Floats:
    """y - F c."""
    fitted = sampling.apply(coefficients)
    return np.subtract(sampling.values, fitted, out=fitted)


def misfit(sampling: Sampling, coefficients: Complexes, product: Complexes) -> float:
    """The weighted sum of squared residuals for one channel, given c and F* W F c."""
    right_side = sampling.right_side(coefficients.shape[1] - 1)
    squares = sampling.energy - inner(coefficients, 2 * right_side - product)
    if squares < _TRUSTED_MISFIT * sampling.energy:
        squares = float((residuals(sampling, coefficients) ** 2 @ sampling.weights).sum())
    return squares / len(coefficients)


def dof_of(spectrum: Floats, error_variance: Floats) -> float:
    """gamma, the sum of S / (S + v) over all coefficients: the effective number of parameters."""
    return float(multiplicity(len(spectrum) - 1) @ (spectrum / (spectrum + error_variance)))
