"""Estimates of the tail |x - P_N x|, the part of the solution above a level (Section 5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Climbed:
    """What a finished level tells about the solution."""

    dimension: int
    energy: float  # |x_N|^2
    residual: float


# Takes the levels so far, the coming level's dimension, the data's norm and the noise.
TailEstimate: TypeAlias = Callable[[Sequence[Climbed], int, float, float], float]


def recursive(history: Sequence[Climbed], dimension: int, data_norm: float, noise: float) -> float:
    """The data's energy less that of the last level's iterate.

    Off a tight frame the difference can turn negative. A tail of zero would drive each level to its
    least-squares solution, which explodes in gaps. So the estimate is clamped at what the last
    residual holds beyond the noise, which is what a tight frame would give.
    """
    if not history:
        return data_norm
    last = history[-1]
    return math.sqrt(max(data_norm**2 - last.energy, last.residual**2 - noise**2, 0.0))


TAIL_ESTIMATES: dict[str, TailEstimate] = {"recursive": recursive}
