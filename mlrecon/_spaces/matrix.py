"""The spaces of a general moment problem (Section 4): level N spans the first N columns.

Their orthonormal bases keep the order of the generators, so that the levels stay nested.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr
from scipy.special import betainc

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import option
from mlrecon._spaces.moment_problem import MomentProblem
from mlrecon._spaces.protocol import Operator, Space, geometric_levels, norm

# A Gram matrix holds squares, so it fixes a generator to only half the digits.
GRAM_TOLERANCE = 1e-6


def _orthonormalise(generators: Array, tolerance: float) -> tuple[Array, Array]:
    """Orthonormal rows, and for each n how many of them span the first n columns.

    It is Gram-Schmidt. A QR routine would reorder the columns, or keep dependent ones.
    """
    vectors = np.zeros((min(generators.shape), len(generators)), generators.dtype)
    ranks = [0]
    for generator in generators.T:
        known, rest = vectors[: ranks[-1]], generator
        for _ in range(2):  # the second pass removes what rounding left
            rest = rest - (known @ rest.conj()).conj() @ known
        length = np.linalg.norm(rest)
        new = len(known) < len(vectors) and length > tolerance * np.linalg.norm(generator)
        if new:
            vectors[len(known)] = rest / length
        ranks.append(len(known) + int(new))
    return vectors[: ranks[-1]], np.array(ranks)


class Generators:
    """Generators with a Gram matrix, and the change to orthonormal coordinates.

    A singular Gram matrix makes them a frame: each level then has more generators than dimensions.
    """

    def __init__(self, gram: Array) -> None:
        root = _square_root(gram)
        vectors, self.ranks = _orthonormalise(root, GRAM_TOLERANCE)
        self.independent = np.flatnonzero(np.diff(self.ranks))  # of the earlier ones
        if not len(self.independent):
            raise InputError("the Gram matrix is zero. Leave it out for an orthonormal basis.")
        self.coordinates = vectors.conj() @ root  # of each generator, one a column
        self.inverse = np.linalg.inv(np.triu(self.coordinates[:, self.independent]))

    def coefficients(self, element: Array, count: int) -> Array:
        """The element on the first `count` generators; the shortest way, if there are several."""
        rank = len(element)
        if rank == count:
            return np.asarray(self.inverse[:rank, :rank] @ element)
        return np.asarray(np.linalg.lstsq(self.coordinates[:rank, :count], element)[0])


def _square_root(gram: Array) -> Array:
    """R with R* R = `gram`, and as many rows as its rank."""
    lengths = np.sqrt(np.abs(np.diagonal(gram)))
    lengths[lengths == 0] = lengths.max() or 1.0
    cosines = gram / lengths / lengths[:, None]
    if np.abs(cosines - cosines.conj().T).max() > GRAM_TOLERANCE:
        raise InputError(
            "the Gram matrix is not symmetric (Hermitian, if complex). "
            "Entry i, j must be the inner product of basis elements i and j."
        )
    values, vectors = np.linalg.eigh(cosines)
    if values[0] < -GRAM_TOLERANCE * abs(values[-1]):
        raise InputError(
            "the Gram matrix is not positive semi-definite: it has a negative eigenvalue. "
            "Entry i, j must be the inner product of basis elements i and j."
        )
    # A negative eigenvalue shows how large the rounding in the entries is.
    kept = values > max(len(values) * np.finfo(float).eps * values[-1], -10 * values[0])
    root = np.sqrt(values[kept])[:, None] * vectors[:, kept].conj().T * lengths
    return np.asarray(root * (np.diagonal(gram) != 0))


# Up to these, a matrix of any kind is held dense and factored, in about a second.
_DENSE_ENTRIES, _DENSE_WORK = 10**7, 10**9
_SINGLE_STEPS = 256  # up to here a level adds one column, and its singular values are cheap
_DEPENDENT = 1e-10  # the normal equation cannot see a column that adds less than this
_POWER_STEPS, _POWER_MARGIN = 50, 1.1  # the power method comes this close to the norm from below
_REDUNDANCY_MISMATCH = 1e-3  # far above what rounding in a Gram matrix explains


class MatrixSpace(Space):
    """The matrix in orthonormal coordinates, scaled to norm 1, with the moments in `unit`."""

    def __init__(self, problem: MomentProblem) -> None:
        self.measurements, self._columns = problem.matrix.shape
        self._levels, self.listed = problem.levels, problem.levels is not None
        self.top = problem.levels[-1] if problem.levels else self._columns
        self._generators = None if problem.gram is None else Generators(problem.gram)
        matrix = problem.matrix
        if self._generators:
            matrix = _in_coordinates(matrix, self._generators)
        self.small = _is_small(*matrix.shape)
        if self.small:
            matrix = _dense(matrix)
        self.gain = _norm_bound(matrix)
        if not 0 < self.gain < math.inf:
            raise InputError("the matrix is zero, or too large for a float. Rescale it.")
        self.matrix = matrix / self.gain
        self.unit = float(np.abs(problem.moments).max()) or 1.0
        self.dtype = np.result_type(self.matrix.dtype, problem.moments)
        self.data = (problem.moments / self.unit / math.sqrt(self.measurements)).astype(self.dtype)

    def rank(self, level: int) -> int:
        return int(self._generators.ranks[level]) if self._generators else level

    def levels(self, top: int) -> Iterator[int]:
        if self._levels is None:
            yield from range(1, min(top, _SINGLE_STEPS))
            yield from geometric_levels(min(top, _SINGLE_STEPS), top)
        elif top < self._levels[0]:
            raise OptionError(
                f"{option('max_level', top)} is below the first level, {self._levels[0]}."
            )
        else:
            yield from (level for level in self._levels if level <= top)

    def operator(self, level: int) -> "MatrixOperator":
        if level > self._columns:
            raise OptionError(
                f"{option('level', level)} exceeds the matrix's {self._columns} columns."
            )
        return MatrixOperator(self, self.rank(level))

    def embed(self, element: Array, level: int) -> Array:
        return np.pad(element, (0, self.rank(level) - len(element)))

    def bandwidth(self, level: int) -> None:
        return None

    def suffices(self, level: int, residual: float) -> bool:
        if not self.small:
            return level >= self.top  # Assumption 2.2
        ranks, residuals = self.least_squares
        return bool(residuals[ranks[self.rank(level)]] <= residual)

    @cached_property
    def least_squares(self) -> tuple[Array, Floats]:
        """For a `small` matrix: the rank of its first n columns, and each rank's least residual."""
        vectors, ranks = _orthonormalise(self.matrix, _DEPENDENT)
        parts = vectors.conj() @ self.data
        energies = np.r_[np.abs(parts) ** 2, norm(self.data - parts @ vectors) ** 2]
        return ranks, np.sqrt(np.cumsum(energies[::-1])[::-1])

    def coefficients(self, element: Array, level: int) -> Array:
        """One for each column of the user's matrix, in the user's units."""
        if self._generators:
            element = self._generators.coefficients(element, level)
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = element * math.sqrt(self.measurements) * (self.unit / self.gain)
        if not np.isfinite(scaled).all():
            raise InputError("the coefficients are too large for a float. Rescale the matrix.")
        return np.pad(scaled, (0, self._columns - level))


class MatrixOperator(Operator):
    """The first `dimension` columns (Section 4)."""

    def __init__(self, space: MatrixSpace, dimension: int) -> None:
        self.dimension, self.norm_bound = dimension, 1.0
        implicit = isinstance(space.matrix, LinearOperator)
        self._matrix = space.matrix if implicit else space.matrix[:, :dimension]
        self._transpose = self._matrix.T
        self.right_side = self.adjoint(space.data)
        if space.small and 0 < dimension <= _SINGLE_STEPS:
            singular = np.linalg.svd(self._matrix, compute_uv=False)
            self.norm_bound = float(singular[0]) or 1.0
            least = float(singular[-1]) * space.gain if dimension <= space.measurements else 0.0
            most = float(singular[0]) * space.gain
            if math.isfinite(most * most):
                self.frame_bounds = least * least, most * most

    def apply(self, element: Array) -> Array:
        if missing := self._matrix.shape[1] - len(element):
            element = np.pad(element, (0, missing))
        return np.asarray(self._matrix @ element)

    def adjoint(self, data: Array) -> Array:
        return np.asarray(self._transpose @ data.conj())[: self.dimension].conj()


def _is_small(rows: int, columns: int) -> bool:
    entries = max(rows, columns) * columns  # a LinearOperator is applied to an identity matrix
    return entries <= _DENSE_ENTRIES and rows * columns * min(rows, columns) <= _DENSE_WORK


def _dense(matrix: Any) -> Array:
    if not isinstance(matrix, np.ndarray):
        matrix = np.asarray(matrix @ np.eye(matrix.shape[1]))
    return np.asarray(matrix, np.result_type(matrix, float), order="F")


def _in_coordinates(matrix: Any, generators: Generators) -> Any:
    """The moments of the orthonormal basis, from those of the independent generators."""
    change = np.zeros((matrix.shape[1], len(generators.independent)), generators.inverse.dtype)
    change[generators.independent] = generators.inverse
    changed = aslinearoperator(matrix) @ aslinearoperator(change)
    probe = np.random.default_rng(0).standard_normal(matrix.shape[1])
    direct = matrix @ probe
    mismatch = np.abs(direct - changed @ (generators.coordinates @ probe)).max()
    if mismatch > _REDUNDANCY_MISMATCH * np.abs(direct).max():
        raise InputError(
            "the Gram matrix is singular, but the matrix's columns are not dependent in the same "
            "way. Check that both describe the same basis."
        )
    return changed


def _norm_bound(matrix: Any) -> float:
    """By the power method, with every vector rescaled so that no square leaves the floats."""
    vector, transpose = np.random.default_rng(0).standard_normal(matrix.shape[1]), matrix.T
    with np.errstate(all="ignore"):
        for _ in range(_POWER_STEPS):
            image = matrix @ (vector / norm(vector))
            largest = float(np.abs(image).max())
            vector = (transpose @ (image / largest).conj()).conj() / largest
        return _POWER_MARGIN * largest * norm(image / largest)


# The noise in a set of moments, estimated from what the columns cannot explain.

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
