"""F* W F as a dense real matrix.

It acts on the real and imaginary parts of the coefficients, interleaved, each scaled by the root
of its multiplicity. The imaginary part of the constant term has an empty row.
"""

import numpy as np

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._spaces.series import multiplicity

BLOCK = 1 << 20  # matrix entries held at a time, where a matrix is formed in pieces


def basis(turns: Floats, level: int, factors: Floats | Complexes) -> Floats:
    """One row a point: what each part adds to the value there, if c[k] is scaled by `factors`."""
    waves = np.exp(2j * np.pi * np.outer(turns, np.arange(level + 1)))
    return np.asarray((waves * factors * np.sqrt(multiplicity(level))).conj().view(float))


def toeplitz_gram(sampling: Sampling, level: int, bins: Array) -> Floats:
    """The part of the matrix for some frequencies: a Toeplitz plus a Hankel matrix."""
    column, lags = sampling.column(level), np.subtract.outer(bins, bins)
    hankel, toeplitz = column[np.add.outer(bins, bins)], column[np.abs(lags)]
    even, odd = toeplitz.real, toeplitz.imag * np.sign(lags)
    gram = np.empty((2 * len(bins), 2 * len(bins)))
    gram[0::2, 0::2], gram[1::2, 1::2] = even + hankel.real, even - hankel.real
    gram[0::2, 1::2], gram[1::2, 0::2] = hankel.imag - odd, hankel.imag + odd
    scales = np.repeat((sampling.gains(level) * np.sqrt(multiplicity(level) / 2))[bins], 2)
    return np.asarray(gram * scales * scales[:, None])


def full_gram(sampling: Sampling, level: int) -> Floats:
    """The matrix for all frequencies. Samples of different widths are summed up in pieces."""
    bins = np.arange(level + 1)
    if not isinstance(sampling.width, np.ndarray):
        return toeplitz_gram(sampling, level, bins)
    gram, step = np.zeros((2 * level + 2, 2 * level + 2)), BLOCK // level + 1
    for start in range(0, len(sampling.turns), step):
        rows = slice(start, start + step)
        gains = np.sinc(np.outer(sampling.width[rows], bins))
        block = basis(sampling.turns[rows], level, gains * np.sqrt(sampling.weights[rows, None]))
        gram += block.T @ block
    return gram
