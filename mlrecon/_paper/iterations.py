"""CGNE and the Landweber iteration on one level. Each yields its state after every step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from mlrecon._core.arrays import Array
from mlrecon._spaces.protocol import Operator, inner, norm

# The normal equation gives the residual as a difference of large terms. Below this share of the
# data's norm, too few digits are left, and it is measured on the data instead.
_TRUSTED_RESIDUAL = 1e-4


@dataclass(frozen=True, eq=False)
class Iterate:
    """An iterate x_k, scaled as if the operator had norm at most 1."""

    element: Array
    steps: int
    residual: float  # |T x_k - y|
    previous_residual: float
    first_residual: float  # at the start of the level
    gradient: float  # |T* (T x_k - y)|
    increment: float  # |x_k - x_(k-1)|


@dataclass(frozen=True, eq=False)
class LevelProblem:
    """T_N x = y on one level."""

    operator: Operator
    data: Array
    data_norm: float

    def residual(self, element: Array, descent: Array) -> float:
        """|T x - y|, given the direction of descent T* (y - T x)."""
        squared = self.data_norm**2 - inner(element, self.operator.right_side + descent)
        if squared > (_TRUSTED_RESIDUAL * self.data_norm) ** 2:
            return math.sqrt(squared)
        return norm(self.data - self.operator.apply(element))

    def descent(self, element: Array) -> Array:
        return self.operator.right_side - self.operator.normal(element)

    def state(self, element: Array, descent: Array, last: Iterate | None) -> Iterate:
        residual, operator = self.residual(element, descent), self.operator
        return Iterate(
            element=element,
            steps=last.steps + 1 if last else 0,
            residual=residual,
            previous_residual=last.residual if last else residual,
            first_residual=last.first_residual if last else residual,
            gradient=operator.slope(descent),
            increment=operator.size(element - last.element) * operator.norm_bound if last else 0.0,
        )


Iteration: TypeAlias = Callable[[LevelProblem, Array], Iterator[Iterate]]


def cgne(problem: LevelProblem, element: Array) -> Iterator[Iterate]:
    """Conjugate gradients on the normal equation (Section 2), with one product a step."""
    direction = descent = problem.descent(element)
    state = problem.state(element, descent, None)
    while True:
        image, energy = problem.operator.normal(direction), inner(descent, descent)
        if (curvature := inner(direction, image)) > 0 and energy > 0:
            alpha = energy / curvature
            element = element + alpha * direction
            descent = descent - alpha * image
            direction = descent + inner(descent, descent) / energy * direction
        yield (state := problem.state(element, descent, state))


def landweber(problem: LevelProblem, element: Array) -> Iterator[Iterate]:
    """x <- x + T* (y - T x) (Section 3), for the operator scaled to norm at most 1."""
    descent = problem.descent(element)
    state = problem.state(element, descent, None)
    while True:
        element = element + descent / problem.operator.norm_bound**2
        descent = problem.descent(element)
        yield (state := problem.state(element, descent, state))


ITERATIONS: dict[str, Iteration] = {"cgne": cgne, "landweber": landweber}
