"""Cholesky factors of dense covariances and precisions, in any dimension."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._transforms.lapack import blas, lapack

_JITTERS = tuple(10.0**power for power in range(-14, 1))


def inverse_factor(matrix: Floats) -> Floats:
    """The inverse of the lower Cholesky factor. Reads the lower triangle alone."""
    for jitter in _JITTERS:
        factor, failed = lapack.dpotrf(matrix, lower=1)
        if not failed:
            break
        matrix.flat[:: len(matrix) + 1] *= 1 + jitter  # rounding has made it indefinite
    return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])


def squared_norms(whitener: Floats, rows: Floats) -> Floats:
    """|whitener @ row|^2 for each row, where `whitener` is an `inverse_factor`."""
    return np.asarray((blas.dtrmm(1, whitener, rows.T, lower=1) ** 2).sum(axis=0))


def inverse_factors(matrices: Floats) -> Floats:
    """The `inverse_factor` of each of a stack of small matrices."""
    try:
        factors = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.array([inverse_factor(matrix) for matrix in matrices])
    for factor in factors:  # in place; the transpose is in LAPACK's order
        lapack.dtrtri(factor.T, lower=0, overwrite_c=1)
    return np.asarray(factors)
