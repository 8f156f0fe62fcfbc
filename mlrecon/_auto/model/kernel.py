"""The prior as a covariance in time."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import derivative_factors, series_variance
from mlrecon._transforms.nufft import synthesise

# Covariances are known to about 1e-12 of the variance, and their inverse must be known too.
NUGGET = 1e-9


class Kernel:
    """Lags are in turns. A sample is the signal's mean over the sampling's typical width."""

    def __init__(self, sampling: Sampling, spectrum: Floats) -> None:
        self.level, self._spectrum, self._period = len(spectrum) - 1, spectrum, sampling.period
        self._gains = sampling.gains(self.level)
        self.sample_variance = series_variance(spectrum * self._gains**2, self._period, 0)

    def noises(self, variances: Floats) -> Floats:
        return np.maximum(variances, NUGGET * self.sample_variance)

    def variance(self, derivative: int) -> float:
        return series_variance(self._spectrum, self._period, derivative)

    def between_samples(self, lags: Floats) -> Floats:
        return _at(lags, self._spectrum * self._gains**2)

    def with_samples(self, lags: Floats, derivative: int) -> Floats:
        """Between the signal's derivative and a sample taken `lags` earlier."""
        factors = derivative_factors(self.level, self._period, derivative)
        return _at(lags, self._spectrum * self._gains * factors)


def _at(lags: Floats, series: Array) -> Floats:
    return synthesise(lags.ravel(), series[None]).reshape(lags.shape)
