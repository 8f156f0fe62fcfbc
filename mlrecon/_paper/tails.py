"""Estimates of the tail |x - P_N x|, the part of the solution above a level (Section 5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import linear_regression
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


def exponential(
    history: Sequence[Climbed], dimension: int, data_norm: float, noise: float
) -> float:
    """For coefficients that fall like exp(-a k), as those of potential fields do."""
    return _extrapolated(history, dimension, data_norm, noise, float)


def power(history: Sequence[Climbed], dimension: int, data_norm: float, noise: float) -> float:
    """For coefficients that fall like k^-a, as those of images and biomedical signals do."""
    return _extrapolated(history, dimension, data_norm, noise, math.log)


def _extrapolated(
    history: Sequence[Climbed],
    dimension: int,
    data_norm: float,
    noise: float,
    axis: Callable[[int], float],
) -> float:
    """Carry the last level's tail on to `dimension`, along a line through the logarithms so far.

    A tail follows the same kind of law as the coefficients. A finished level's tail is what its
    residual holds beyond the noise.
    """
    known = [level for level in history if level.dimension and level.residual > noise]
    places = [axis(level.dimension) for level in known]
    if len(set(places)) < 2:
        return recursive(history, dimension, data_norm, noise)
    logarithms = [math.log(level.residual**2 - noise**2) / 2 for level in known]
    slope = min(linear_regression(places, logarithms).slope, 0.0)
    return math.exp(logarithms[-1] + slope * (axis(dimension) - places[-1]))


TAIL_ESTIMATES: dict[str, TailEstimate] = {
    "recursive": recursive,
    "exponential": exponential,
    "power": power,
}
