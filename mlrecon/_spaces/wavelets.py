"""A multiresolution analysis on an interval (Section 4.1), in a basis or in a redundant frame."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpbtrf

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.limits import MAX_COEFFICIENTS, check_limit
from mlrecon._core.samples import Samples
from mlrecon._spaces.frame import most_unknowns, weighted_frame
from mlrecon._spaces.protocol import norm
from mlrecon._spaces.splines import (
    DEGREE,
    Basis,
    Sparse,
    SplineCurve,
    SplineSampling,
    multiply,
    refinement,
)

_MOST_LEVELS = MAX_COEFFICIENTS.bit_length() - 1
_BISECTIONS = 9  # of the exponent below: the squared bound is then at most 6% too high
_MOST_DOUBLINGS = 40  # one sample with all the weight gives about 16 times the number of pieces


class SplineSpace:
    """Level N holds the splines on 2^N equal pieces of the time that the samples touch."""

    def __init__(self, samples: Samples) -> None:
        self.frame = weighted_frame(samples)
        self.data, self.measurements = self.frame.data, samples.distinct
        reach = np.broadcast_to(0.0 if samples.width is None else samples.width / 2, len(samples))
        self.start = float((samples.positions - reach).min())
        self.length = float((samples.positions + reach).max()) - self.start
        self.sampling = SplineSampling(
            (samples.positions - self.start) / self.length,
            None if samples.width is None else reach / self.length,
            self.frame,
        )
        unknowns = most_unknowns(samples, self.frame, self.length)
        self.top = min(max(1, math.ceil(math.log2(unknowns))), _MOST_LEVELS)
        self._bases: dict[int, Basis] = {}
        self._refinements: dict[int, Sparse] = {}

    def levels(self, top: int) -> Iterator[int]:
        return iter(range(1, top + 1))

    def operator(self, level: int) -> "SplineOperator":
        count = math.ldexp(1, min(level, 1000))
        check_limit(count, MAX_COEFFICIENTS, "coefficients", "Level N has 2^N: choose a lower one.")
        return SplineOperator(self, level)

    def embed(self, element: Array, level: int) -> Array:
        own = _level_of(element)
        coefficients = self.basis(own).coefficients(element)
        for coarse in range(own, level):
            coefficients = multiply(self.refinement(coarse), coefficients)
        return self.basis(level).element(coefficients)

    def bandwidth(self, level: int) -> float:
        """The Nyquist frequency of the knots."""
        return math.ldexp(0.5 / self.length, level)

    def suffices(self, level: int, residual: float) -> bool:
        return False

    def level_for(self, bandwidth: float) -> int:
        pieces = min(max(2 * bandwidth * self.length, 2), 1e18)
        return math.ceil(math.log2(pieces) - 1e-9)

    def curve(self, element: Array) -> SplineCurve:
        coefficients = self.basis(_level_of(element)).coefficients(element)
        return SplineCurve(coefficients + self.frame.mean, self.start, self.length)

    def basis(self, level: int) -> Basis:
        """Orthonormal in the norm of the covered time."""
        if level not in self._bases:
            self._bases[level] = Basis(2**level, self.length / self.frame.covered)
        return self._bases[level]

    def refinement(self, level: int) -> Sparse:
        """From this level's coefficients to the next one's."""
        if level not in self._refinements:
            self._refinements[level] = refinement(2**level)
        return self._refinements[level]


class SplineOperator:
    """The weighted samples of one level."""

    frame_bounds = None

    def __init__(self, space: SplineSpace, level: int) -> None:
        self._basis, self.measures = space.basis(level), space.sampling.at(level)
        self.right_side = self._basis.from_moments(self.measures.right_side)
        self.dimension = math.ceil(2**level * space.frame.covered / space.length) + DEGREE
        self.norm_bound = math.sqrt(_largest_ratio(self.measures.majorant, self._basis.gram))
        self._least_gain = space.frame.least_gain(space.bandwidth(level))

    def apply(self, element: Array) -> Array:
        return self.measures.apply(self._basis.coefficients(element))

    def adjoint(self, data: Array) -> Array:
        return self._basis.from_moments(self.measures.adjoint(data))

    def normal(self, element: Array) -> Array:
        return self._basis.from_moments(self.measures.normal(self._basis.coefficients(element)))

    def size(self, element: Array) -> float:
        return norm(element)

    def slope(self, descent: Array) -> float:
        return norm(descent) / self.norm_bound / self._least_gain


def _level_of(element: Array) -> int:
    return int(element.shape[1] - DEGREE).bit_length() - 1


def _largest_ratio(sampled: Floats, gram: Floats) -> float:
    """A number r with `sampled` <= r `gram`. Cholesky's method succeeds exactly for those."""
    low, high = -_MOST_DOUBLINGS / 8, float(_MOST_DOUBLINGS)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        failed = dpbtrf(2**middle * gram - sampled, lower=True, overwrite_ab=True)[1]
        low, high = (middle, high) if failed else (low, middle)
    return float(2**high)


# A frame multiresolution analysis: the spline spaces, with redundant generators. Level N is
# generated by the orthonormal bases of the levels 1 to N together. They are a frame with the
# bounds 1 and N, and have twice as many members as the level has dimensions. An element lists
# their coefficients. A coarse shape has many generators and so costs little of the element's
# norm.


def _generators(level: int) -> int:
    return (2 << level) - 2 + DEGREE * level


class RedundantSplineSpace:
    def __init__(self, samples: Samples) -> None:
        self.splines = splines = SplineSpace(samples)
        self.frame, self.data = splines.frame, splines.data
        self.measurements, self.top = splines.measurements, splines.top

    def levels(self, top: int) -> Iterator[int]:
        return self.splines.levels(top)

    def operator(self, level: int) -> "RedundantOperator":
        return RedundantOperator(self, level)

    def embed(self, element: Array, level: int) -> Array:
        return np.pad(element, ((0, 0), (0, _generators(level) - element.shape[1])))

    def bandwidth(self, level: int) -> float:
        return self.splines.bandwidth(level)

    def suffices(self, level: int, residual: float) -> bool:
        return False

    def level_for(self, bandwidth: float) -> int:
        return self.splines.level_for(bandwidth)

    def curve(self, element: Array) -> SplineCurve:
        coefficients = self.synthesise(element) + self.frame.mean
        return SplineCurve(coefficients, self.splines.start, self.splines.length)

    def synthesise(self, element: Floats) -> Floats:
        """The sum of the generators, as coefficients of the finest B-splines."""
        level, total = 1, self.splines.basis(1).coefficients(element[:, : _generators(1)])
        while _generators(level) < element.shape[1]:
            own = element[:, _generators(level) : _generators(level + 1)]
            total = multiply(self.splines.refinement(level), total)
            level += 1
            total += self.splines.basis(level).coefficients(own)
        return total

    def analyse(self, moments: Floats, level: int) -> Floats:
        """The transpose of `synthesise`."""
        parts = [self.splines.basis(level).from_moments(moments)]
        for coarse in range(level - 1, 0, -1):
            moments = multiply(self.splines.refinement(coarse).T, moments)
            parts.append(self.splines.basis(coarse).from_moments(moments))
        return np.hstack(parts[::-1])


class RedundantOperator:
    """The weighted samples of one level's generators."""

    frame_bounds = None

    def __init__(self, space: RedundantSplineSpace, level: int) -> None:
        self._space, self._level, self._plain = space, level, space.splines.operator(level)
        self._measures = self._plain.measures
        self.right_side = space.analyse(self._measures.right_side, level)
        self.dimension = self._plain.dimension
        self.norm_bound = math.sqrt(level) * self._plain.norm_bound

    def apply(self, element: Array) -> Array:
        return self._measures.apply(self._space.synthesise(element))

    def adjoint(self, data: Array) -> Array:
        return self._space.analyse(self._measures.adjoint(data), self._level)

    def normal(self, element: Array) -> Array:
        moments = self._measures.normal(self._space.synthesise(element))
        return self._space.analyse(moments, self._level)

    def size(self, element: Array) -> float:
        return norm(self._space.splines.basis(self._level).element(self._space.synthesise(element)))

    def slope(self, descent: Array) -> float:
        return self._plain.slope(descent[:, _generators(self._level - 1) :])
