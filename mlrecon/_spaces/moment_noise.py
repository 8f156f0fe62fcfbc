"""The noise in a set of moments, estimated from what the columns cannot explain."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr
from scipy.special import betainc

from mlrecon._core.arrays import Floats
from mlrecon._spaces.matrix import MatrixSpace

_FALSE_ALARM = 1e-3  # how often pure noise may pass for a significant fall of the residual
_MOST_STEPS = 1000


def estimate_moment_noise(space: MatrixSpace) -> float | None:
    """One moment's standard deviation in `space.unit`, or None if there are no spare moments."""
    count, top = space.measurements, space.rank(space.top)
    if not space.small:
        if count <= top:
            return None
        rank, residual = top, _least_residual(space)
    elif count < 2:
        return None
    else:
        ranks, residuals = space.least_squares
        parts = 2 if space.dtype.kind == "c" else 1
        rank = _plateau(residuals[: min(ranks[top] + 1, count)] ** 2, count, parts)
        residual = float(residuals[rank])
    return residual * math.sqrt(count / (count - rank))


def _least_residual(space: MatrixSpace) -> float:
    operator = space.operator(space.top)
    shape = space.measurements, operator.dimension
    matrix = LinearOperator(shape, operator.apply, operator.adjoint, dtype=space.dtype)
    return float(lsqr(matrix, space.data, atol=1e-9, btol=1e-9, iter_lim=_MOST_STEPS)[3])


def _plateau(energies: Floats, count: int, parts: int) -> int:
    """The lowest rank from which no further columns lower the residual significantly (F-tests)."""
    last = len(energies) - 1
    for rank in range(last):
        if energies[rank] == 0:
            return rank
        later = np.arange(rank + 1, last + 1)
        shares = np.minimum(energies[later] / energies[rank], 1)
        chances = betainc(parts * (count - later) / 2, parts * (later - rank) / 2, shares)
        if chances.min() > _FALSE_ALARM:
            return rank
    return last
