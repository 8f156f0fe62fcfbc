"""The prior as a covariance in time."""

import math

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import derivative_factors, series_variance
from mlrecon._transforms.nufft import synthesise

# Covariances are known to about 1e-12 of the variance, and their inverse must be known too.
NUGGET = 1e-9
_TABLE_ERROR = 0.01  # of the least noise variance
_LONGEST_TABLE, _MOST_NODES = 1 << 22, 256  # in all, and for each term
_SHORT_PERIOD, _SHORTEST = 64, 2048  # in reaches, and in terms
_PIECE = 1 << 15  # lags at a time, which stay in the cache


class Tabulated:
    """A Fourier series at very many points: cubics between regular nodes, where those will do."""

    def __init__(self, series: Array, tolerance: float, reach: float = 1) -> None:
        """A real series may be used within `reach` turns of zero alone. It is then shortened."""
        self._speed = max(min(int(1 / (_SHORT_PERIOD * reach)), len(series) // _SHORTEST), 1)
        if self._speed > 1:
            series = _coarser(series.real, self._speed)
        self._series, self._cubics = series, np.empty((4, 0))
        rates = 2 * np.pi * np.arange(len(series))
        error = 2 * float(np.abs(series) @ rates**4) / 384  # of Hermite's cubic, for one node
        size = max((error / tolerance) ** 0.25 if tolerance else math.inf, 3 * len(series))
        if size <= min(_LONGEST_TABLE, _MOST_NODES * len(series)):
            size = 1 << math.ceil(math.log2(size))
            values = np.fft.irfft(series, size, norm="forward")
            slopes = np.fft.irfft(series * (1j / size * rates), size, norm="forward")
            rise = np.roll(values, -1) - values
            bend = slopes + np.roll(slopes, -1) - 2 * rise
            self._cubics = np.array([bend, rise - slopes - bend, slopes, values])

    def __call__(self, turns: Floats) -> Floats:
        flat = turns.ravel()
        if not self._cubics.size:
            return synthesise(flat * self._speed, self._series[None]).reshape(turns.shape)
        values, size = np.empty(len(flat)), self._cubics.shape[1]
        for start in range(0, len(flat), _PIECE):
            within = flat[start : start + _PIECE] * (size * self._speed)
            below = np.floor(within)
            within -= below
            nodes = below.astype(np.intp) & (size - 1)
            value = self._cubics[0].take(nodes, out=values[start : start + _PIECE], mode="clip")
            for factors in self._cubics[1:]:
                value *= within
                value += factors.take(nodes, mode="clip")
        return values.reshape(turns.shape)


def _coarser(series: Floats, factor: int) -> Floats:
    """Share each term between the two nearest multiples of `factor`."""
    below, above = np.divmod(np.arange(len(series)), factor)
    parts = series * above / factor
    shared = np.bincount(below, series - parts, below[-1] + 2) + np.bincount(below + 1, parts)
    shared[0] = 2 * shared[0] - series[0]  # the negative frequencies' shares
    return np.asarray(shared)


class Kernel:
    """Lags are in turns. A sample is the signal's mean over the sampling's typical width.

    Covariances need be no more precise than a small share of `least_noise`, a variance. No lag is
    longer than `reach`.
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
        key = (samples if self._gains[-1] != 1 else 0, derivative)
        if key not in self._tables:
            factors = derivative_factors(self.level, self._period, derivative)
            growth = math.sqrt(self.variance(derivative) / self.variance(0))
            series = self._spectrum * self._gains**samples * factors
            self._tables[key] = Tabulated(
                series, self._tolerance * growth, 1 if derivative else self._reach
            )
        return self._tables[key]
