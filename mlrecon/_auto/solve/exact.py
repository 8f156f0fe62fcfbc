"""Exact posteriors by a Cholesky factor: of the coefficients' system, or of the samples'."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.dense import inverse_factor, squared_norms
from mlrecon._auto.solve.gram import BLOCK, basis, full_gram
from mlrecon._auto.solve.posterior import Posterior, freedom_of, misfit
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Band
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import derivative_factors, multiplicity
from mlrecon._transforms.nufft import analyse, synthesise
from mlrecon._transforms.toeplitz import smooth_length


class CoefficientSolver:
    """Few coefficients, and any number of samples."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling, self._gram = sampling, np.empty(0)

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        level, spectrum = prior.level, prior.spectrum
        if len(self._gram) != 2 * level + 2:
            self._gram = full_gram(self._sampling, level)
        scales = np.repeat(np.sqrt(spectrum / prior.noise_variance), 2)
        system = self._gram * scales
        system *= scales[:, None]
        system.flat[:: len(system) + 1] += 1
        self._whitener = inverse_factor(system.T)
        unknown = np.einsum("ij,ij->j", self._whitener, self._whitener)
        unknown[1] = unknown[0]  # the constant term has no imaginary part
        unknown = (unknown[0::2] + unknown[1::2]) / 2
        error_variance = spectrum * unknown / np.maximum(1 - unknown, 1e-14)
        self._whitener *= scales
        roots = np.sqrt(multiplicity(level))
        right_side = (roots * self._sampling.right_side(level)).view(float)
        parts = (right_side @ self._whitener.T) @ self._whitener
        coefficients = parts.view(complex) / roots
        return Posterior(
            prior=prior,
            coefficients=coefficients,
            error_variance=error_variance,
            misfit=misfit(self._sampling, coefficients, (parts @ self._gram).view(complex) / roots),
            freedom=freedom_of(spectrum, error_variance),
        )

    def finish(self, posterior: Posterior) -> tuple[Posterior, Band]:
        whitener, prior, period = self._whitener, posterior.prior, self._sampling.period

        def variance(turns: Floats, derivative: int) -> Floats:
            rows = basis(turns, prior.level, derivative_factors(prior.level, period, derivative))
            return prior.noise_variance * squared_norms(whitener, rows)

        return replace(posterior, iterations=0), _ExactBand(
            variance, prior.level, period, len(whitener)
        )


class SampleSolver:
    """Few samples. The covariance at all their lags is one transform, whatever the level."""

    def __init__(self, sampling: Sampling) -> None:
        self._sampling = sampling
        self._above = ~np.tri(len(sampling.turns), dtype=bool)
        self._lags = np.subtract.outer(sampling.turns, sampling.turns)[self._above]

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        sampling, spectrum = self._sampling, prior.spectrum
        kernel = Kernel(sampling, spectrum)
        noises = kernel.noises(prior.noise_variance / sampling.weights)
        covariance = np.diag(kernel.sample_variance + noises)
        covariance[self._above] = kernel.between_samples(self._lags)
        self._whitener = inverse_factor(covariance.T)
        pulls = (sampling.values @ self._whitener.T) @ self._whitener
        inverse = lapack.dlauum(self._whitener, lower=1)[0].T
        sums = analyse(self._lags, [inverse[self._above]], prior.level)[0].real
        precision = sampling.gains(prior.level) ** 2 * (np.trace(inverse) + 2 * sums)
        least = prior.noise_variance / len(noises)
        return Posterior(
            prior=prior,
            coefficients=spectrum * sampling.adjoint(pulls, prior.level),
            error_variance=np.maximum(1 / np.maximum(precision, 1e-30) - spectrum, least),
            misfit=float(((noises * pulls) ** 2 @ sampling.weights).mean()),
            freedom=len(noises) - float(noises @ inverse.diagonal()),
        )

    def finish(self, posterior: Posterior) -> tuple[Posterior, Band]:
        whitener, sampling = self._whitener, self._sampling
        kernel = Kernel(sampling, posterior.prior.spectrum)

        def variance(turns: Floats, derivative: int) -> Floats:
            cross = kernel.with_samples(np.subtract.outer(turns, sampling.turns), derivative)
            return kernel.variance(derivative) - squared_norms(whitener, cross)

        band = _ExactBand(variance, kernel.level, sampling.period, len(whitener))
        return replace(posterior, iterations=0), band


@dataclass(frozen=True)
class _ExactBand:
    at_turns: Callable[[Floats, int], Floats]
    level: int
    period: float
    size: int

    def variance(self, positions: Floats, derivative: int) -> Floats:
        """The variance is a polynomial of twice the level, so a regular grid of it holds it all."""
        turns, nodes = positions / self.period, smooth_length(4 * self.level + 2)
        if len(turns) <= nodes:
            return np.maximum(self._in_blocks(turns, derivative), 0)
        regular = self._in_blocks(np.arange(nodes) / nodes, derivative)
        series = np.fft.rfft(regular, norm="forward")[None, : 2 * self.level + 1]
        return np.asarray(np.maximum(synthesise(turns, series)[0], max(regular.min() / 2, 0)))

    def _in_blocks(self, turns: Floats, derivative: int) -> Floats:
        variance, step = np.empty(len(turns)), BLOCK // self.size + 1
        for start in range(0, len(turns), step):
            variance[start : start + step] = self.at_turns(turns[start : start + step], derivative)
        return variance
