"""The prior as a covariance in time."""

import math

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import derivative_factors, series_variance
from mlrecon._transforms.tabulated import Tabulated

# Covariances are known to about 1e-12 of the variance, and their inverse must be known too.
NUGGET = 1e-9
_TABLE_ERROR = 0.01  # of the least noise variance


class Kernel:
    """k(lag) = sum of S[j] cos(2 pi j lag) over all j, for lags in turns (Wiener and Khinchin).

    A sample is the signal's mean over the sampling's typical width. Covariances need be no more
    precise than a small share of `least_noise`, a variance. No lag is longer than `reach`.
    """

    def __init__(
        self, sampling: Sampling, spectrum: Floats, least_noise: float = 0, reach: float = 1
    ) -> None:
        self.level, self._spectrum, self._period = len(spectrum) - 1, spectrum, sampling.period
        self._gains, self._tolerance = sampling.gains(self.level), _TABLE_ERROR * least_noise
        self.sample_variance = series_variance(spectrum * self._gains**2, self._period, 0)
        self._reach = reach
        self._tables: dict[tuple[int, int], Tabulated] = {}

    def noises(self, variances: Floats) -> Floats:
        return np.maximum(variances, NUGGET * self.sample_variance)

    def variance(self, derivative: int) -> float:
        return series_variance(self._spectrum, self._period, derivative)

    def between_points(self, lags: Floats) -> Floats:
        return self._table(0, 0)(lags)

    def between_samples(self, lags: Floats) -> Floats:
        return self._table(2, 0)(lags)

    def with_samples(self, lags: Floats, derivative: int) -> Floats:
        """Between the signal's derivative and a sample taken `lags` earlier."""
        return self._table(1, derivative)(lags)

    def _table(self, samples: int, derivative: int) -> Tabulated:
        """The covariance between two points, of which so many are samples, with a width."""
        key = (samples if self._gains[-1] != 1 else 0, derivative)
        if key not in self._tables:
            factors = derivative_factors(self.level, self._period, derivative)
            growth = math.sqrt(self.variance(derivative) / self.variance(0))
            series = self._spectrum * self._gains**samples * factors
            self._tables[key] = Tabulated(
                series, self._tolerance * growth, 1 if derivative else self._reach
            )
        return self._tables[key]
