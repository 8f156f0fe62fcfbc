"""Cubic B-splines on halved knot spacings: their basis, their curve and their samples.

Level N cuts the interval into 2^N pieces. Its 2^N + 3 B-splines are shifts of one function, and
those at the ends reach past the interval. Coefficients lie along the last axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.messages import option
from mlrecon._core.samples import Samples, join_channels
from mlrecon._spaces.frame import Frame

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


def _gram_bands(piece_weights: Floats) -> Floats:
    """The B-splines' inner products under a weight for each piece, as LAPACK's lower bands."""
    bands = np.zeros((DEGREE + 1, len(piece_weights) + DEGREE))
    for offset, band in enumerate(bands):
        band[: len(band) - offset] = np.convolve(piece_weights, np.diagonal(_PIECE_GRAM, offset))
    return bands


def _bands_of(gram: Sparse) -> Floats:
    return np.array([np.pad(gram.diagonal(offset), (0, offset)) for offset in range(DEGREE + 1)])


class Basis:
    """The B-splines after Gram-Schmidt, on an interval of this length."""

    def __init__(self, pieces: int, length: float) -> None:
        self.gram = _gram_bands(np.full(pieces, length / pieces))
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


_SPECTRUM_POINTS = 4  # on each piece; a cubic spline has next to no power above their Nyquist rate


@dataclass(frozen=True, eq=False)
class SplineCurve:
    """A spline on the interval from `start`. Beyond the interval it holds its end values."""

    coefficients: Floats  # (channels, pieces + DEGREE)
    start: float
    length: float

    @property
    def pieces(self) -> int:
        return int(self.coefficients.shape[1]) - DEGREE

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        if derivative > DEGREE:
            raise OptionError(
                f"a wavelet space holds cubic splines, which have no derivative {derivative}. Use "
                f"{option('space', 'sinc')}."
            )
        shares = (positions - self.start) / self.length
        inside = np.clip(shares, 0, 1)
        scales = np.full(len(shares), (self.pieces / self.length) ** derivative)
        if derivative:
            scales[np.abs(shares - inside) > 1e-12] = 0  # rounding must not move an end outside
        matrix = design(inside * self.pieces, self.pieces, scales, derivative)
        return multiply(matrix, self.coefficients)

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        spacing = self.length / self.pieces * samples.clock.span
        basis = {
            "basis": "bspline",
            "degree": DEGREE,
            "first_knot": self.start * samples.clock.span - DEGREE * spacing,
            "knot_spacing": spacing,
        }
        return join_channels(self.coefficients * samples.scale + samples.offset), basis

    def spectrum(self) -> tuple[Floats, Floats]:
        """The periodogram of the curve on its interval."""
        count = _SPECTRUM_POINTS * self.pieces
        values = self.evaluate(self.start + self.length * (np.arange(count) + 0.5) / count, 0)
        power = (np.abs(np.fft.rfft(values, norm="forward")) ** 2).sum(axis=0)
        power[0] = 0
        power[1:-1] *= 2
        return np.arange(len(power)) / self.length, power * self.length


# How weighted samples measure the B-splines of a level: at points, or as means over intervals.

_SAMPLES_A_PIECE = 16  # with this many, the cost of a level's sums lies in the samples


class Measures(Protocol):
    """The map B from one level's coefficients to the weighted samples."""

    right_side: Floats  # B* y
    majorant: Floats  # the bands of a matrix that is at least B* B

    def apply(self, coefficients: Floats) -> Floats: ...

    def adjoint(self, data: Floats) -> Floats: ...

    def normal(self, coefficients: Floats) -> Floats: ...


class SplineSampling:
    """Samples centred at `centres` in [0, 1], which `reach` to either side unless it is None."""

    def __init__(self, centres: Floats, reach: Floats | None, frame: Frame) -> None:
        self._centres, self._reach, self._frame = centres, reach, frame
        self._sums: dict[int, tuple[Sparse, Floats]] = {}

    def at(self, level: int) -> Measures:
        pieces = 2**level
        points = self._centres * pieces
        if self._reach is not None:
            return _Means(points, self._reach * pieces, pieces, self._frame)
        return _Points(points, pieces, self._frame, *self._sums_at(level))

    def _sums_at(self, level: int) -> tuple[Sparse, Floats]:
        """B* B and B* y. They are formed once on a fine level, and coarsened from there."""
        if level not in self._sums:
            pieces = 2**level
            if pieces * _SAMPLES_A_PIECE < len(self._centres):
                (gram, data), matrix = self._sums_at(level + 1), refinement(pieces)
                gram = matrix.T @ (gram @ matrix)
            else:
                matrix = design(self._centres * pieces, pieces, self._frame.root_weights)
                gram, data = matrix.T @ matrix, self._frame.data
            self._sums[level] = gram, multiply(matrix.T, data)
        return self._sums[level]


class _Points:
    """`normal` is a banded product, whose cost does not depend on the number of samples."""

    def __init__(
        self, points: Floats, pieces: int, frame: Frame, gram: Sparse, right_side: Floats
    ) -> None:
        self._points, self._pieces, self._frame, self._gram = points, pieces, frame, gram
        self.right_side, self.majorant = right_side, _bands_of(gram)

    @cached_property
    def _matrix(self) -> Sparse:
        return design(self._points, self._pieces, self._frame.root_weights)

    def apply(self, coefficients: Floats) -> Floats:
        return multiply(self._matrix, coefficients)

    def adjoint(self, data: Floats) -> Floats:
        return multiply(self._matrix.T, data)

    def normal(self, coefficients: Floats) -> Floats:
        return multiply(self._gram, coefficients)


class _Means:
    """An interval is a part of a piece, some whole pieces, and a part of another.

    The two-point Gauss rule is exact on the parts, however short they are. The whole pieces come
    from a running sum, so a wide interval costs no more than a narrow one.
    """

    def __init__(self, centres: Floats, reach: Floats, pieces: int, frame: Frame) -> None:
        start, end = np.clip(centres - reach, 0, pieces), np.clip(centres + reach, 0, pieces)
        first_knot = np.minimum(np.ceil(start), end)
        last_knot = np.maximum(np.floor(end), first_knot)
        self._pieces, self._roots = pieces, frame.root_weights
        self._first, self._last = first_knot.astype(int), last_knot.astype(int)
        widths = end - start
        self._whole_share = (self._last > self._first) / np.maximum(widths, 1)

        lengths = np.stack([first_knot - start, end - last_knot], axis=1).repeat(2, axis=1)
        lefts = np.stack([start, last_knot], axis=1).repeat(2, axis=1)
        nodes = lefts + lengths * (0.5 + np.array([-1, 1, -1, 1]) / np.sqrt(12))
        lengths[widths == 0], widths[widths == 0] = 0.5, 1
        shares = lengths / widths[:, None] / 2
        at_nodes = design(nodes.ravel(), pieces, np.sqrt(shares * frame.weights[:, None]).ravel())
        self._at_nodes, self._node_roots = at_nodes, np.sqrt(shares)

        self.right_side = self.adjoint(frame.data)
        # By Jensen's inequality, the square of a mean is at most the mean of the squares.
        covered = self._spread(frame.weights * self._whole_share)
        self.majorant = _bands_of(at_nodes.T @ at_nodes) + _gram_bands(covered)

    def apply(self, coefficients: Floats) -> Floats:
        at_nodes = multiply(self._at_nodes, coefficients).reshape(len(coefficients), -1, 4)
        running = np.zeros((len(coefficients), self._pieces + 1))
        for channel, sums in zip(coefficients, running, strict=True):
            np.cumsum(np.correlate(channel, PIECE_INTEGRALS), out=sums[1:])
        whole = (running[:, self._last] - running[:, self._first]) * self._whole_share
        return np.asarray(np.einsum("csn,sn->cs", at_nodes, self._node_roots) + self._roots * whole)

    def adjoint(self, data: Floats) -> Floats:
        at_nodes = (data[:, :, None] * self._node_roots).reshape(len(data), -1)
        whole = np.zeros((len(data), self._pieces + DEGREE))
        for channel, sums in zip(data * self._roots * self._whole_share, whole, strict=True):
            sums[:] = np.convolve(self._spread(channel), PIECE_INTEGRALS)
        return multiply(self._at_nodes.T, at_nodes) + whole

    def normal(self, coefficients: Floats) -> Floats:
        return self.adjoint(self.apply(coefficients))

    def _spread(self, amounts: Floats) -> Floats:
        """For each piece, the sum of the amounts of the intervals that hold all of it."""
        opened = np.bincount(self._first, amounts, self._pieces + 1)
        closed = np.bincount(self._last, amounts, self._pieces + 1)
        return np.asarray(np.cumsum(opened - closed)[:-1], float)
