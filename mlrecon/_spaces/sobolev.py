"""Band-limited functions with the inner product of the Sobolev space H^r (Section 4.1, iii)."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.samples import Samples
from mlrecon._spaces.fourier import FourierSpace
from mlrecon._spaces.protocol import geometric_levels

# The norm needs a length scale, and the user's unit of time must not set it. It is chosen so that
# the top level's frequency is damped by this factor. Landweber's iteration needs about its square
# in steps there, which has to stay within the iteration limit.
_TOP_DAMPING = 30
# Longer strides than in `sinc`: the norm holds back what a level has too much, and each new level
# restarts CGNE.
_GROWTH = 1.2


class SobolevSpace(FourierSpace):
    """The `sinc` levels, with |x|^2 the sum of (1 + (k / corner)^2)^order |c_k|^2."""

    def __init__(self, samples: Samples, order: float) -> None:
        super().__init__(samples)
        self._order = order
        self._stretch = math.expm1(2 * math.log(_TOP_DAMPING) / order)  # (top / corner)^2

    def levels(self, top: int) -> Iterator[int]:
        return geometric_levels(1, top, _GROWTH)

    def suffices(self, level: int, residual: float) -> bool:
        """The top level has no tail: what the norm has held back needs many steps there."""
        return level >= self.top

    def damping(self, level: int) -> Floats:
        growth = np.log1p(self._stretch * (np.arange(level + 1) / self.top) ** 2)
        return np.exp(-np.minimum(self._order * growth / 2, 300))  # never zero: it is divided by
