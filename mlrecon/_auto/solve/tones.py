"""The band of a long record whose signal lies in a few tones or narrow peaks.

These reach across the whole record, so no window of samples tells their error. But they are few
enough for an exact solve. The faint rest is left to `LocalBand`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.dense import inverse_factor, squared_norms
from mlrecon._auto.solve.gram import BLOCK, toeplitz_gram
from mlrecon._auto.solve.local import LocalBand
from mlrecon._auto.solve.posterior import Posterior, Uncertainty, freedom_of
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._spaces.series import derivative_factors, multiplicity
from mlrecon._transforms.nufft import synthesise

_MOST_TONES = 256  # frequencies
_FAINT, _STRONGEST = 0.3, 1e10  # ratios of signal to noise; beyond, the Toeplitz sums lack digits


def long_band(observations: Observations, posterior: Posterior) -> Uncertainty:
    """The posterior variance where no factor of the whole system is at hand."""
    ratios = posterior.prior.spectrum * len(observations) / posterior.prior.noise_variance
    bins = np.flatnonzero(ratios > _FAINT)
    if 0 < len(bins) <= _MOST_TONES and ratios.max() < _STRONGEST:
        return TonalBand(observations, posterior, bins)
    return LocalBand(observations, posterior)


class TonalBand:
    """f' A^-1 f for the frequencies `bins` and their precision A, plus the variance of the rest."""

    def __init__(self, observations: Observations, posterior: Posterior, bins: Array) -> None:
        self._sampling, self._prior, self._bins = observations.sampling, posterior.prior, bins
        self._series: dict[int, Complexes] = {}  # for each derivative
        faint = self._prior.spectrum.copy()
        faint[bins] = 1e-6 * self._prior.noise_variance / len(observations)
        prior = replace(
            self._prior, spectrum=faint, background=np.minimum(self._prior.background, faint)
        )
        freedom = freedom_of(faint, posterior.error_variance)
        self._rest = LocalBand(observations, replace(posterior, prior=prior, freedom=freedom))

    def variance(self, positions: Floats, derivative: int) -> Floats:
        if derivative not in self._series:
            self._series[derivative] = self._variance_series(derivative)
        series, period = self._series[derivative], self._sampling.period
        own = np.maximum(synthesise(positions / period, series[None])[0], 0)
        return np.asarray(own + self._rest.variance(positions, derivative))

    def sum_variance(self, positions: Floats, weights: Floats) -> Floats:
        variance, bins = self._rest.sum_variance(positions, weights), self._bins
        step = BLOCK // (len(bins) * positions.shape[1]) + 1
        for start in range(0, len(positions), step):
            rows = slice(start, start + step)
            waves = np.exp(-2j * np.pi / self._sampling.period * positions[rows, :, None] * bins)
            sums = np.einsum("iq,iqk->ik", weights[rows], waves) * self._roots[bins]
            variance[rows] += squared_norms(self._whitener, np.ascontiguousarray(sums).view(float))
        return variance

    def _variance_series(self, derivative: int) -> Complexes:
        """The tones' part is a series in the differences and the sums of their frequencies."""
        level, period, bins = self._prior.level, self._sampling.period, self._bins
        factors = (derivative_factors(level, period, derivative) * self._roots)[bins]
        errors = np.ascontiguousarray(self._whitener).view(complex) * factors
        lags, series = np.subtract.outer(bins, bins), np.zeros(2 * bins[-1] + 1, complex)
        np.add.at(series, np.add.outer(bins, bins), errors.T @ errors / 4)
        series[0] *= 2
        np.add.at(series, lags[lags >= 0], (errors.T @ errors.conj())[lags >= 0] / 2)
        return series

    @cached_property
    def _roots(self) -> Floats:
        return np.asarray(np.sqrt(multiplicity(self._prior.level)))

    @cached_property
    def _whitener(self) -> Floats:
        """W with W'W = A^-1, on the real and imaginary parts as in `toeplitz_gram`."""
        prior = self._prior
        precision = toeplitz_gram(self._sampling, prior.level, self._bins) / prior.noise_variance
        return inverse_factor(precision + np.diag(np.repeat(1 / prior.spectrum[self._bins], 2)))
