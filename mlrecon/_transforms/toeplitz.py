"""Products with a Hermitian Toeplitz matrix, by real FFTs."""

import numpy as np

from mlrecon._core.arrays import Complexes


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
