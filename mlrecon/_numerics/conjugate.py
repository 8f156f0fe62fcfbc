"""Preconditioned conjugate gradients, for any positive definite product."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mlrecon._core.arrays import Array


@dataclass(frozen=True)
class Goal:
    """Stop when the last quarter of the steps has lowered x'Ax - 2 b'x by less than `tolerance`.

    For a posterior's precision A, that is the squared error in standard errors.
    """

    tolerance: float
    most_steps: int
    least_window: int = 1  # a shorter quarter is scaled up to this: slow modes gain little a step


@dataclass(frozen=True, eq=False)
class Solution:
    """The last iterate x for Ax = b."""

    vector: Array
    residual: Array  # b - Ax
    iterations: int
    last_gain: float  # as `Goal` measures it


def conjugate_gradients(
    product: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    inner: Callable[[Array, Array], float],
    right_side: Array,
    start: Array,
    goal: Goal,
) -> Solution:
    """The x with A x = b (Hestenes and Stiefel 1952), where `product` applies A."""
    solution = start.copy()
    residual = right_side - product(solution) if start.any() else right_side.copy()
    direction = precondition(residual).copy()
    size, last_gain = inner(residual, direction), math.inf
    gains: list[float] = []
    while last_gain >= goal.tolerance and len(gains) < goal.most_steps:
        image = product(direction)
        curvature = inner(direction, image)
        step = size / curvature if curvature > 0 else 0.0
        solution += step * direction
        residual -= step * image
        gains.append(step * size)
        recent = gains[len(gains) * 3 // 4 :] if step > 0 else [0.0]
        last_gain = sum(recent) * max(1, goal.least_window / len(recent))
        if last_gain >= goal.tolerance:
            pull = precondition(residual)
            size, last_size = inner(residual, pull), size
            direction *= size / last_size
            direction += pull
    return Solution(solution, residual, len(gains), last_gain)
