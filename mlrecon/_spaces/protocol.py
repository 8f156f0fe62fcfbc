"""What the multi-level loop needs of a family of nested spaces (Assumption 2.1).

An element is an array of coordinates, and its inner product is always `inner`. A space with another
inner product changes coordinates on its own side.
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.fit import Curve
from mlrecon._spaces.frame import Frame

_GROWTH = 1.03  # below 67 this is one level at a time, as in the paper
# From here on the levels take most of the time, and a tenth too high adds only 5% to the noise.
_COSTLY_LEVEL, _COSTLY_GROWTH = 1000, 1.1


def inner(left: Array, right: Array) -> float:
    return float(np.vdot(left, right).real)


def norm(vector: Array) -> float:
    return math.sqrt(inner(vector, vector))


def geometric_levels(first: int, top: int, growth: float = _GROWTH) -> Iterator[int]:
    """Single steps throughout would cost the square of the final level."""
    level = first
    while level < top:
        yield level
        stride = growth if level < _COSTLY_LEVEL else max(growth, _COSTLY_GROWTH)
        level = max(level + 1, int(level * stride))
    yield top


class Operator(Protocol):
    """T_N, the measurements of the elements of one level."""

    dimension: int  # the number of unknowns, counted like `Space.measurements`
    norm_bound: float  # it always holds: T_N / norm_bound has norm at most 1
    right_side: Array  # T_N* y
    frame_bounds: tuple[float, float] | None = None  # A and B of Definition 4.1, where known

    def apply(self, element: Array) -> Array: ...

    def adjoint(self, data: Array) -> Array: ...

    def normal(self, element: Array) -> Array:
        """T_N* T_N x. The iterations call only this, so it is the one to make fast."""
        return self.adjoint(self.apply(element))

    def size(self, element: Array) -> float:
        """|x| in the norm that the data measure, which may be weaker than the space's own."""
        return norm(element)

    def slope(self, descent: Array) -> float:
        """|T_N* r| for T_N scaled to norm 1, with any known damping by the space undone.

        It tells how much of the residual r the level could still remove.
        """
        return norm(descent) / self.norm_bound


class Space(Protocol):
    """Nested spaces, with the data measured on them."""

    data: Array  # y, scaled so that the noise has the norm of one measurement's standard deviation
    measurements: int  # the independent ones
    top: int  # the highest level that they can support

    def levels(self, top: int) -> Iterator[int]:
        """The levels to climb, ending with `top`."""
        return geometric_levels(1, top)

    def operator(self, level: int) -> Operator: ...

    def embed(self, element: Array, level: int) -> Array:
        """The same element in the coordinates of a level that is no lower."""

    def bandwidth(self, level: int) -> float | None:
        """In cycles per span of the samples, where the space has a notion of frequency."""

    def suffices(self, level: int, residual: float) -> bool:
        """Whether the level holds an element with so small a residual, and should be run to it."""
        return False


class SampleSpace(Space, Protocol):
    """A space of functions of time, measured by samples."""

    frame: Frame

    def bandwidth(self, level: int) -> float: ...

    def level_for(self, bandwidth: float) -> int:
        """The lowest level with at least this bandwidth."""

    def curve(self, element: Array) -> Curve: ...
