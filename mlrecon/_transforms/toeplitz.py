"""Products with a Hermitian Toeplitz or block Toeplitz matrix, by real FFTs."""

import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats


def smooth_length(least: int) -> int:
    """The first even length from `least` up with no prime factor above 5.

    `scipy.fft.next_fast_len` does this too, but importing it takes as long as a large solve.
    """
    odd_parts: list[int] = [3**threes * 5**fives for threes in range(6) for fives in range(4)]
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in odd_parts)


class Toeplitz:
    """The matrix T[k, l] = column[k - l] for k, l = -N..N, given its column for lags 0..2N."""

    def __init__(self, column: Complexes) -> None:
        self._length = smooth_length(2 * len(column) - 1)
        self._symbol = np.fft.irfft(column, self._length, norm="forward")

    @property
    def norm_bound(self) -> float:
        """T is a corner of the circulant matrix whose eigenvalues are the symbol."""
        return float(np.abs(self._symbol).max())

    def __call__(self, coefficients: Complexes) -> Complexes:
        signal = np.fft.irfft(coefficients, self._length)
        signal *= self._symbol
        return np.fft.rfft(signal)[..., : coefficients.shape[-1]]


class BlockToeplitz:
    """The same in a plane, for degrees (M, N), given the lags up to (2M, 2N)."""

    def __init__(self, lags: Complexes) -> None:
        self._lengths = smooth_length(len(lags)), smooth_length(2 * lags.shape[1] - 1)
        self._symbol = self._signal(lags) * (self._lengths[0] * self._lengths[1])

    @property
    def norm_bound(self) -> float:
        return float(np.abs(self._symbol).max())

    def __call__(self, coefficients: Complexes) -> Complexes:
        signal = self._signal(coefficients)
        signal *= self._symbol
        spectrum = np.fft.fft(np.fft.rfft(signal)[:, : coefficients.shape[1]], axis=0)
        return spectrum[_frequencies(coefficients)]

    def _signal(self, coefficients: Complexes) -> Floats:
        """One axis at a time, which spares the columns that hold only zeros."""
        padded = np.zeros((self._lengths[0], coefficients.shape[1]), complex)
        padded[_frequencies(coefficients)] = coefficients
        return np.fft.irfft(np.fft.ifft(padded, axis=0), self._lengths[1])


def _frequencies(coefficients: Complexes) -> Array:
    return np.arange(len(coefficients)) - len(coefficients) // 2


def resized(coefficients: Complexes, degrees: tuple[int, int]) -> Complexes:
    """A plane's coefficients, cut or padded to other degrees."""
    held = len(coefficients) // 2
    across, up = min(held, degrees[0]), min(coefficients.shape[1] - 1, degrees[1])
    result = np.zeros((2 * degrees[0] + 1, degrees[1] + 1), coefficients.dtype)
    result[degrees[0] - across : degrees[0] + across + 1, : up + 1] = coefficients[
        held - across : held + across + 1, : up + 1
    ]
    return result
