"""The parts that companions and a period add to the curve, and to its band."""

from dataclasses import dataclass

import numpy as np

from mlrecon._auto.model.regressors import Harmonics, Regressors, Terms
from mlrecon._auto.solve.gram import BLOCK
from mlrecon._core.arrays import Floats
from mlrecon._spaces.series import FourierSeries


@dataclass(frozen=True, eq=False)
class Added:
    """Terms times their sizes, in the unit of the samples."""

    terms: Terms
    sizes: Floats  # (channels, terms)

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        blocks = np.array_split(positions, len(positions) * len(self.terms) // (8 * BLOCK) + 1)
        return np.hstack([self.sizes @ self.terms.at(block, derivative) for block in blocks])


@dataclass(frozen=True, kw_only=True, eq=False)
class AddedErrors:
    """What is unknown of such a part, independently of all else, over all channels."""

    part: Added
    root: Floats  # R'R is the covariance of the sizes
    # What the series and the regressors make up for of an error in each size.
    smoothed: FourierSeries
    regressors: Regressors
    regressor_sizes: Floats
    # Of companions: the variances of the value and of its slope at the nodes, from their holes.
    # Of a period: its relative standard error, and the position at which the phase is best known.
    doubts: Floats

    def variance(self, positions: Floats, derivative: int) -> Floats:
        blocks = np.array_split(positions, len(positions) * len(self.root) // (8 * BLOCK) + 1)
        return np.hstack([(self.parts(block, derivative) ** 2).sum(axis=0) for block in blocks])

    def sum_variance(self, nodes: Floats, weights: Floats) -> Floats:
        """Of the weighted sum over each row of nodes."""
        parts = self.parts(nodes.ravel(), 0).reshape(-1, *nodes.shape)
        return np.asarray((np.einsum("kiq,iq->ki", parts, weights) ** 2).sum(axis=0))

    def parts(self, positions: Floats, derivative: int) -> Floats:
        """Independent errors at the positions, one a row."""
        terms = self.part.terms
        left = terms.at(positions, derivative) - self.smoothed.evaluate(positions, derivative)
        left -= self.regressors.total(self.regressor_sizes, positions, derivative)
        if isinstance(terms, Harmonics):
            error, middle = self.doubts
            own = error * (positions - middle) * self.part.evaluate(positions, derivative + 1)
        else:
            of_value, of_slope = (np.interp(positions, terms.nodes, row) for row in self.doubts)
            # Each derivative is taken to raise the variance by the same factor.
            rate = np.minimum(of_slope / np.maximum(of_value, 1e-300), (7 * terms.bandwidth) ** 2)
            own = np.sqrt(of_value * rate**derivative)[None]
        return np.vstack([self.root @ left, own])
