"""Orthonormal bases that keep the order of their generators, so that the levels stay nested."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError

# A Gram matrix holds squares, so it fixes a generator to only half the digits.
GRAM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class NestedBasis:
    """The first `ranks[n]` of the orthonormal `vectors` span the first n generators."""

    vectors: Array  # one a row
    ranks: Array

    @property
    def independent(self) -> Array:
        """The generators that are no combination of earlier ones."""
        return np.flatnonzero(np.diff(self.ranks))


def orthonormalise(generators: Array, tolerance: float) -> NestedBasis:
    """Gram-Schmidt on the columns. A QR routine would reorder them, or keep dependent ones."""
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
    return NestedBasis(vectors[: ranks[-1]], np.array(ranks))


class Generators:
    """Generators with a Gram matrix, and the change to orthonormal coordinates.

    A singular Gram matrix makes them a frame: each level then has more generators than dimensions.
    """

    def __init__(self, gram: Array) -> None:
        root = _square_root(gram)
        basis = orthonormalise(root, GRAM_TOLERANCE)
        self.ranks, self.independent = basis.ranks, basis.independent
        if not len(self.independent):
            raise InputError("the Gram matrix is zero. Leave it out for an orthonormal basis.")
        self.coordinates = basis.vectors.conj() @ root  # of each generator, one a column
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
