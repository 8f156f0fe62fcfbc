"""A general moment problem, (1.1), checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from mlrecon._core.arrays import Array, mask_of
from mlrecon._core.errors import InputError
from mlrecon._core.limits import MAX_COEFFICIENTS, check_limit

_MAX_GRAM_COLUMNS = 4000  # it is factored as a dense matrix


@dataclass(frozen=True, eq=False)
class MomentProblem:
    matrix: Any  # an array, a sparse array or a LinearOperator
    moments: Array
    levels: tuple[int, ...] | None
    gram: Array | None


def prepare_moments(
    matrix: Any, moments: ArrayLike, levels: ArrayLike | None = None, gram: Any = None
) -> MomentProblem:
    matrix = _matrix(matrix)
    rows, columns = matrix.shape
    values = _numbers(moments, "moments")
    if values.shape != (rows,):
        raise InputError(
            f"the matrix has {rows} rows, but the moments have shape {values.shape}. "
            "Pass one moment for each row."
        )
    return MomentProblem(
        matrix=matrix,
        moments=values,
        levels=None if levels is None else _levels(levels, columns),
        gram=None if gram is None else _gram(gram, columns),
    )


def _matrix(given: Any) -> Any:
    explicit = not (sparse.issparse(given) or isinstance(given, LinearOperator))
    matrix: Any = _numbers(given, "matrix") if explicit else given
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        raise InputError(
            f"the matrix has shape {matrix.shape}. "
            "It needs one row for each moment and one column for each basis element."
        )
    check_limit(matrix.shape[1], MAX_COEFFICIENTS, "columns", "Leave out the finest ones.")
    if sparse.issparse(matrix):
        matrix = sparse.csc_array(matrix)
        return matrix.astype(_numbers(matrix.data, "matrix's stored entries").dtype)
    if not explicit:
        try:
            rows, columns = given.shape
            probes = matrix.matvec(np.ones(columns)), matrix.rmatvec(np.ones(rows))
        except NotImplementedError:
            raise InputError("the LinearOperator has no adjoint. Give it an rmatvec.") from None
        _numbers(np.concatenate(probes), "LinearOperator's products")
    return matrix


def _numbers(given: ArrayLike, name: str) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of the {name} differ in length. Fill them up.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"the type of the {name} is {array.dtype}. Pass numbers.")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if (bad := ~np.isfinite(array) | mask_of(given)).any():
        place = ", ".join(str(index + 1) for index in np.argwhere(np.atleast_1d(bad))[0])
        raise InputError(f"entry {place} of the {name} is missing or not finite. Mend or drop it.")
    return array


def _levels(given: ArrayLike, columns: int) -> tuple[int, ...]:
    counts = _numbers(given, "levels")
    if counts.ndim != 1 or not len(counts) or (counts != np.rint(counts.real)).any():
        raise InputError("the levels must be a list of whole column counts, such as 2, 4, 8.")
    counts = counts.real
    if (stalled := np.diff(counts) <= 0).any():
        before, after = counts[stalled.argmax() :][:2]
        raise InputError(f"the levels must increase, but {after:g} follows {before:g}.")
    if counts[0] < 1 or counts[-1] > columns:
        raise InputError(
            f"the levels run from {counts[0]:g} to {counts[-1]:g}. "
            f"They count columns, so they must lie between 1 and {columns}."
        )
    return tuple(int(count) for count in counts)


def _gram(given: Any, columns: int) -> Array:
    check_limit(
        columns, _MAX_GRAM_COLUMNS, "columns with a Gram matrix", "Use an orthonormal basis."
    )
    gram: Any = given if sparse.issparse(given) else _numbers(given, "Gram matrix")
    if gram.shape != (columns, columns):
        raise InputError(
            f"the matrix has {columns} columns, but the Gram matrix has shape {gram.shape}. "
            f"It must be {columns} by {columns}."
        )
    return _numbers(gram.toarray(), "Gram matrix") if sparse.issparse(gram) else np.asarray(gram)
