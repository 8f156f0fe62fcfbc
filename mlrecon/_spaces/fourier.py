"""Band-limited functions (Section 5) and trigonometric polynomials (Section 4.1, ii)."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples
from mlrecon._spaces.frame import most_unknowns, weighted_frame
from mlrecon._spaces.protocol import geometric_levels, norm
from mlrecon._spaces.sampling import Sampling, check_level
from mlrecon._spaces.series import FourierSeries, multiplicity
from mlrecon._spaces.support import Support

# In spans. The spare quarter lets the series return from the last value to the first.
SINC_PERIOD = 1.25
_GROWTH_WITH_WIDTHS = 1.2  # unequal widths cost two NUFFTs a step, so the levels must be few


def level_for(bandwidth: float, period: float) -> int:
    """The lowest level that reaches `bandwidth`, forgiving rounding in its last digits."""
    return max(1, math.ceil(min(bandwidth * period * (1 - 1e-9), 1e18)))


class FourierSpace:
    """Level N holds the frequencies k / period for k = -N..N.

    With a `period` these are the paper's trigonometric polynomials. Without one, the period is
    longer than the span: that is a quadrature of the sinc kernel, and the ends need not match.
    """

    def __init__(self, samples: Samples, period: float | None = None) -> None:
        self.support = None if period else Support.whole_span(SINC_PERIOD)
        self.period = period or SINC_PERIOD
        self.frame = weighted_frame(samples, period)
        self.sampling = Sampling(
            samples, self.period, self.frame.weights, samples.values - self.frame.mean
        )
        self.data = self.frame.data
        self.measurements = samples.distinct
        self.top = max(1, int(most_unknowns(samples, self.frame, self.period) / 2))

    def levels(self, top: int) -> Iterator[int]:
        if self.sampling.is_toeplitz:
            return geometric_levels(1, top)
        return geometric_levels(1, top, _GROWTH_WITH_WIDTHS)

    def operator(self, level: int) -> "FourierOperator":
        check_level(level)
        return FourierOperator(self, level)

    def embed(self, element: Array, level: int) -> Array:
        return np.hstack([element, np.zeros((len(element), level + 1 - element.shape[1]))])

    def bandwidth(self, level: int) -> float:
        return level / self.period

    def suffices(self, level: int, residual: float) -> bool:
        return False

    def level_for(self, bandwidth: float) -> int:
        return level_for(bandwidth, self.period)

    def damping(self, level: int) -> Floats:
        """The root mean square, over the covered time, of each frequency's unit element."""
        return np.ones(level + 1)

    def basis(self, level: int) -> Floats:
        """The Fourier coefficients of the orthonormal basis."""
        return self.damping(level) * np.sqrt(self.frame.covered / self.period / multiplicity(level))

    def curve(self, element: Array) -> FourierSeries:
        coefficients = element * self.basis(element.shape[1] - 1)
        power = (np.abs(coefficients) ** 2).sum(axis=0) * self.period / self.frame.covered
        return FourierSeries(coefficients, self.frame.mean, self.period, self.support, power)


class FourierOperator:
    """The weighted samples of one level (Section 5). `normal` is an FFT product."""

    def __init__(self, space: FourierSpace, level: int) -> None:
        self._sampling, self._roots, self._level = space.sampling, space.frame.root_weights, level
        self._basis, self._damping = space.basis(level), space.damping(level)
        self._dual = self._basis * multiplicity(level)
        self._product, bound = space.sampling.normal(level)
        self.right_side = self._dual * space.sampling.right_side(level)
        self.dimension = math.ceil((2 * level + 1) * space.frame.covered / space.period)
        self.frame_bounds = space.frame.bounds(space.bandwidth(level))
        self.norm_bound = math.sqrt(bound * (self._basis * self._dual).max())
        least_gain = space.frame.least_gain(space.bandwidth(level))
        self._undamping = 1 / (self.norm_bound * least_gain * self._damping)

    def apply(self, element: Array) -> Array:
        return self._roots * self._sampling.apply(self._basis * element)

    def adjoint(self, data: Array) -> Array:
        return self._dual * self._sampling.adjoint(self._roots * data, self._level)

    def normal(self, element: Array) -> Array:
        return self._dual * self._product(self._basis * element)

    def size(self, element: Array) -> float:
        return norm(self._damping * element)

    def slope(self, descent: Array) -> float:
        return norm(self._undamping * descent)
