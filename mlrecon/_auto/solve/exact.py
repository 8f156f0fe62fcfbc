"""Exact posteriors by a Cholesky factor: of the coefficients' system, or of the samples'."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.gram import BLOCK, basis, full_gram
from mlrecon._auto.solve.posterior import Posterior, Uncertainty, dof_of, misfit
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._numerics.dense import inverse_factor, squared_norms
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import derivative_factors, multiplicity
from mlrecon._transforms.lapack import lapack
from mlrecon._transforms.nufft import analyse, synthesise
from mlrecon._transforms.toeplitz import smooth_length


class CoefficientSolver:
    """Factors the coefficients' system. It suits a low level, and any number of samples."""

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
            dof=dof_of(spectrum, error_variance),
        )

    def finish(self, posterior: Posterior) -> tuple[Posterior, Uncertainty]:
        whitener = self._whitener * np.sqrt(posterior.prior.noise_variance)
        band = _CoefficientBand(whitener, posterior.prior.level, self._sampling.period)
        return replace(posterior, iterations=0), band

    def smooth(self, prior: Prior, values: Floats) -> Complexes:
        sampling, roots = self._sampling, np.sqrt(multiplicity(prior.level))
        sums = (roots * sampling.adjoint(sampling.weights * values, prior.level)).view(float)
        return np.asarray(((sums @ self._whitener.T) @ self._whitener).view(complex) / roots)


class SampleSolver:
    """Factors the samples' covariance K + noise, which is one transform whatever the level."""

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
            dof=len(noises) - float(noises @ inverse.diagonal()),
        )

    def finish(self, posterior: Posterior) -> tuple[Posterior, Uncertainty]:
        sampling, prior = self._sampling, posterior.prior
        kernel = Kernel(sampling, prior.spectrum)
        band = _SampleBand(self._whitener, prior.level, sampling.period, kernel, sampling.turns)
        return replace(posterior, iterations=0), band

    def smooth(self, prior: Prior, values: Floats) -> Complexes:
        pulls = (values @ self._whitener.T) @ self._whitener
        return np.asarray(prior.spectrum * self._sampling.adjoint(pulls, prior.level))


@dataclass(frozen=True, eq=False)
class _ExactBand(ABC):
    """A posterior variance from an inverse Cholesky factor."""

    whitener: Floats
    level: int
    period: float

    def variance(self, positions: Floats, derivative: int) -> Floats:
        """The variance, from a regular grid if that is less work: it is a series of level 2N."""
        turns, nodes = positions / self.period, smooth_length(4 * self.level + 2)
        if len(turns) <= nodes:
            return np.maximum(self._in_blocks(turns, derivative), 0)
        regular = self._in_blocks(np.arange(nodes) / nodes, derivative)
        series = np.fft.rfft(regular, norm="forward")[None, : 2 * self.level + 1]
        return np.asarray(np.maximum(synthesise(turns, series)[0], max(regular.min() / 2, 0)))

    def sum_variance(self, positions: Floats, weights: Floats) -> Floats:
        step = BLOCK // (len(self.whitener) * positions.shape[1]) + 1
        pieces = [slice(start, start + step) for start in range(0, len(positions), step)]
        sums = [self._of_sums(positions[rows] / self.period, weights[rows]) for rows in pieces]
        return np.maximum(np.concatenate(sums), 0)

    def _in_blocks(self, turns: Floats, derivative: int) -> Floats:
        variance, step = np.empty(len(turns)), BLOCK // len(self.whitener) + 1
        for start in range(0, len(turns), step):
            variance[start : start + step] = self._at(turns[start : start + step], derivative)
        return variance

    @abstractmethod
    def _at(self, turns: Floats, derivative: int) -> Floats: ...

    @abstractmethod
    def _of_sums(self, turns: Floats, weights: Floats) -> Floats: ...


class _CoefficientBand(_ExactBand):
    """f' A^-1 f, for the basis f at a point and the coefficients' precision A."""

    def _at(self, turns: Floats, derivative: int) -> Floats:
        factors = derivative_factors(self.level, self.period, derivative)
        return squared_norms(self.whitener, basis(turns, self.level, factors))

    def _of_sums(self, turns: Floats, weights: Floats) -> Floats:
        rows = basis(turns.ravel(), self.level, np.ones(1)).reshape(*turns.shape, -1)
        return squared_norms(self.whitener, np.einsum("iq,iqk->ik", weights, rows))


@dataclass(frozen=True, eq=False)
class _SampleBand(_ExactBand):
    """k(0) - k' (K + noise)^-1 k, for the covariances k of a point with the samples."""

    kernel: Kernel
    turns: Floats

    def _at(self, turns: Floats, derivative: int) -> Floats:
        cross = self.kernel.with_samples(np.subtract.outer(turns, self.turns), derivative)
        return self.kernel.variance(derivative) - squared_norms(self.whitener, cross)

    def _of_sums(self, turns: Floats, weights: Floats) -> Floats:
        count = turns.shape[1]
        pairs = np.fft.irfft(np.abs(np.fft.rfft(weights, 2 * count)) ** 2)[:, :count]
        pairs[:, 1:] *= 2
        prior = (pairs * self.kernel.between_points(turns - turns[:, :1])).sum(axis=1)
        cross = self.kernel.with_samples(turns[..., None] - self.turns, 0)
        explained = squared_norms(self.whitener, np.einsum("iq,iqk->ik", weights, cross))
        return np.asarray(prior - explained)
