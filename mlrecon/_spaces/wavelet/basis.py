"""The B-splines of one level: their values, their refinement and an orthonormal basis."""

from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from mlrecon._core.arrays import Floats

Sparse: TypeAlias = Any

DEGREE = 3
# The four B-splines on one piece, one a column, in rising powers. SciPy's BSpline walks along the
# knots from point to point, which is quadratic for points that are not sorted.
_PIECE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_TWO_SCALE = np.array([1, 4, 6, 4, 1]) / 8  # a B-spline as a sum of those of half the spacing
_NODES, _NODE_WEIGHTS = legendre.leggauss(DEGREE + 1)
_AT_NODES = polynomial.polyval((_NODES + 1) / 2, _PIECE)
_PIECE_GRAM = _AT_NODES * _NODE_WEIGHTS / 2 @ _AT_NODES.T
PIECE_INTEGRALS = _AT_NODES @ _NODE_WEIGHTS / 2


def multiply(matrix: Sparse, channels: Floats) -> Floats:
    return np.asarray(matrix @ channels.T).T


def design(points: Floats, pieces: int, scales: Floats | float = 1, derivative: int = 0) -> Sparse:
    """The B-splines at points from 0 to `pieces`, one row a point, times that point's scale."""
    cells = np.clip(points.astype(np.int32), 0, pieces - 1)
    values = polynomial.polyval(points - cells, polynomial.polyder(_PIECE, derivative)) * scales
    columns = cells[:, None] + np.arange(DEGREE + 1, dtype=np.int32)
    entries = values.T.ravel(), columns.ravel(), np.arange(0, columns.size + 1, DEGREE + 1)
    return sparse.csr_array(entries, shape=(len(points), pieces + DEGREE))


def refinement(pieces: int) -> Sparse:
    """From the coefficients on `pieces` pieces to those of the same spline on twice as many."""
    count, taps = pieces + DEGREE, len(_TWO_SCALE)
    rows = 2 * np.arange(count)[:, None] + np.arange(taps)
    entries = np.tile(_TWO_SCALE, count), rows.ravel(), np.arange(0, rows.size + 1, taps)
    return sparse.csc_array(entries).tocsr()[DEGREE:-DEGREE]


def gram_bands(piece_weights: Floats) -> Floats:
    """The B-splines' inner products under a weight for each piece, as LAPACK's lower bands."""
    bands = np.zeros((DEGREE + 1, len(piece_weights) + DEGREE))
    for offset, band in enumerate(bands):
        band[: len(band) - offset] = np.convolve(piece_weights, np.diagonal(_PIECE_GRAM, offset))
    return bands


def bands_of(gram: Sparse) -> Floats:
    return np.array([np.pad(gram.diagonal(offset), (0, offset)) for offset in range(DEGREE + 1)])


class Basis:
    """The B-splines after Gram-Schmidt, on an interval of this length."""

    def __init__(self, pieces: int, length: float) -> None:
        self.gram = gram_bands(np.full(pieces, length / pieces))
        self._factor = cholesky_banded(self.gram, lower=True, check_finite=False)

    def coefficients(self, element: Floats) -> Floats:
        """From orthonormal coordinates to the B-splines' coefficients."""
        return np.asarray(dtbtrs(self._factor, element.T, uplo="L", trans="T")[0]).T

    def element(self, coefficients: Floats) -> Floats:
        """The inverse of `coefficients`."""
        element = self._factor[0] * coefficients
        for offset in range(1, DEGREE + 1):
            element[:, :-offset] += self._factor[offset, :-offset] * coefficients[:, offset:]
        return np.asarray(element)

    def from_moments(self, moments: Floats) -> Floats:
        """The element with these inner products with the B-splines: `coefficients` transposed."""
        return np.asarray(dtbtrs(self._factor, moments.T, uplo="L")[0]).T
