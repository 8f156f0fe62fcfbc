"""How weighted samples measure the B-splines of a level: at points, or as means over intervals."""

from functools import cached_property
from typing import Protocol

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._spaces.frame import Frame
from mlrecon._spaces.wavelet.basis import (
    DEGREE,
    PIECE_INTEGRALS,
    Sparse,
    bands_of,
    design,
    gram_bands,
    multiply,
    refinement,
)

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
        self.right_side, self.majorant = right_side, bands_of(gram)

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
        self.majorant = bands_of(at_nodes.T @ at_nodes) + gram_bands(covered)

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
