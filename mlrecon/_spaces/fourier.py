"""Band-limited functions (Section 5), trigonometric polynomials and Sobolev norms (4.1)."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._spaces.frame import most_unknowns, weighted_frame
from mlrecon._spaces.protocol import Operator, SampleSpace, geometric_levels, norm
from mlrecon._spaces.sampling import Sampling, check_level
from mlrecon._spaces.series import FourierSeries, Support, multiplicity

# In spans. The spare quarter lets the series return from the last value to the first.
SINC_PERIOD = 1.25
_GROWTH_WITH_WIDTHS = 1.2  # unequal widths cost two NUFFTs a step, so the levels must be few


def level_for(bandwidth: float, period: float) -> int:
    """The lowest level that reaches `bandwidth`, forgiving rounding in its last digits."""
    return max(1, math.ceil(min(bandwidth * period * (1 - 1e-9), 1e18)))


def trig_period(samples: Samples, options: Options) -> float | None:
    """The period of `--space trig` in spans. By default, one mean gap closes the circle."""
    if options.space != "trig":
        return None
    if options.period is None:
        return samples.distinct / (samples.distinct - 1)
    return options.period / samples.clock.span


class FourierSpace(SampleSpace):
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


class FourierOperator(Operator):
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


# Band-limited functions with the inner product of the Sobolev space H^r (Section 4.1, iii).

# The norm needs a length scale, and the user's unit of time must not set it. It is chosen so that
# the top level's frequency is damped by this factor. Landweber's iteration needs about its square
# in steps there, which has to stay within the iteration limit.
_TOP_DAMPING = 30
# Longer strides than in `sinc`: the norm holds back what a level has too much, and each new level
# restarts CGNE.
_SOBOLEV_GROWTH = 1.2


class SobolevSpace(FourierSpace):
    """The `sinc` levels, with |x|^2 the sum of (1 + (k / corner)^2)^order |c_k|^2."""

    def __init__(self, samples: Samples, order: float) -> None:
        super().__init__(samples)
        self._order = order
        self._stretch = math.expm1(2 * math.log(_TOP_DAMPING) / order)  # (top / corner)^2

    def levels(self, top: int) -> Iterator[int]:
        return geometric_levels(1, top, _SOBOLEV_GROWTH)

    def suffices(self, level: int, residual: float) -> bool:
        """The top level has no tail: what the norm has held back needs many steps there."""
        return level >= self.top

    def damping(self, level: int) -> Floats:
        growth = np.log1p(self._stretch * (np.arange(level + 1) / self.top) ** 2)
        return np.exp(-np.minimum(self._order * growth / 2, 300))  # never zero: it is divided by
