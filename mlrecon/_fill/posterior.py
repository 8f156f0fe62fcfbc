"""The Gaussian posterior of a table's holes under a vector autoregression.

Only the holes are unknown. Two of them interact only if an equation holds both, so their precision
is banded, and time and memory grow in proportion to the rows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.lapack import lapack

_AT_ONCE = 1 << 13  # holes
_JITTER = 1e-12  # of the diagonal; a column that copies another would leave it singular
_SMALLEST_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Equations:
    """sum_l taps[l] @ x[t - l] - inputs[t] is white noise of the variances 1 / weights[t].

    There is one equation for each column and row. The first `order` rows have none, and weight 0.
    """

    taps: Floats  # (order + 1, equations, columns)
    inputs: Floats  # (rows, equations)
    weights: Floats  # (rows, equations)

    @property
    def order(self) -> int:
        return len(self.taps) - 1

    def innovations(self, table: Floats) -> Floats:
        found = -self.inputs
        for lag, tap in enumerate(self.taps):
            found[lag:] += table[: len(table) - lag] @ tap.T
        return found


class HolePosterior:
    """Each hole also has the prior N(`guess`, 1 / `firmness`), which may be very weak."""

    def __init__(self, equations: Equations, guess: Floats, holes: Array, firmness: Floats) -> None:
        self._holes = holes
        bands, gradient = _normal_equations(equations, guess, *np.nonzero(holes))
        bands[0] += firmness[holes] + _JITTER * bands[0]
        self._factor, failed = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the holes' precision is not positive definite")
        self.mean: Floats = guess.copy()
        self.mean[holes] -= lapack.dpbtrs(self._factor, gradient, lower=1)[0]

    def draw(self, rng: np.random.Generator) -> Floats:
        white, drawn = rng.standard_normal((self._factor.shape[1], 1)), self.mean.copy()
        drawn[self._holes] += lapack.dtbtrs(self._factor, white, uplo="L", trans="T")[0][:, 0]
        return drawn

    def variance(self) -> Floats:
        """Of each cell; 0 where it is known."""
        variance = np.zeros(self._holes.shape)
        variance[self._holes] = _diagonal_of_inverse(self._factor)
        return variance


def _normal_equations(
    equations: Equations, guess: Floats, rows: Array, columns: Array
) -> tuple[Floats, Floats]:
    """The precision's lower bands as LAPACK holds them, and the misfit's gradient at the guess."""
    taps, order, width = equations.taps, equations.order, guess.shape[1]
    # reach[d, j]: the taps on column j, d rows after a cell, in the equations that hold that cell
    reach = np.zeros((order + 1, width, width, order + 1))
    for distance in range(order + 1):
        reach[distance, :, :, distance:] = taps[: order + 1 - distance].transpose(2, 1, 0)
    later = reach.reshape((order + 1) * width, -1)
    weights, innovations = (
        sliding_window_view(np.r_[part, np.zeros((order, width))], order + 1, axis=0)
        for part in (equations.weights, equations.innovations(guess))
    )
    ends = np.searchsorted(rows, rows + order, "right")
    offsets = np.arange((ends - np.arange(len(rows))).max())
    bands, gradient = np.zeros((len(rows), len(offsets))), np.empty(len(rows))
    for first in range(0, len(rows), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        weighted = weights[rows[some]] * reach[0, columns[some]]
        gradient[some] = np.einsum("hel,hel->h", weighted, innovations[rows[some]])
        entries = weighted.reshape(len(weighted), -1) @ later.T
        hole, offset = np.nonzero(offsets < (ends[some] - first - np.arange(len(entries)))[:, None])
        other = first + hole + offset
        place = (rows[other] - rows[first + hole]) * width + columns[other]
        bands[first + hole, offset] = entries[hole, place]
    return bands.T, gradient


def _diagonal_of_inverse(factor: Floats) -> Floats:
    """Of (L L')^-1, for a banded L that is cut into diagonal blocks D and the blocks B below them.

    S_k = D_k^-T (I + B_k' S_{k+1} B_k) D_k^-1 is Takahashi's recurrence for the diagonal blocks.
    """
    bands, count = factor.shape
    size = max(bands, _SMALLEST_BLOCK)
    offsets, columns = np.indices((bands, size))
    diagonal, block, panel = np.empty(count), np.zeros((0, 0)), np.zeros((2 * size, size))
    for first in reversed(range(0, count, size)):
        own = min(size, count - first)
        panel[(offsets + columns)[:, :own], columns[:, :own]] = factor[:, first : first + own]
        inverse = lapack.dtrtri(panel[:own, :own], lower=1)[0]
        below = panel[own : own + len(block), :own] @ inverse
        block = inverse.T @ inverse + below.T @ block @ below
        diagonal[first : first + own] = block.diagonal()
    return diagonal
