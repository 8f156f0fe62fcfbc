"""Estimates of the tail |x - P_N x|, the part of the solution above a level (Section 5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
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


def choose_tail(name: str, *, literal: bool) -> TailEstimate:
    plain = recursive if literal else clamped
    if name == "recursive":
        return plain
    # Coefficients fall like exp(-a k) in potential fields, and like k^-a in images and biomedical
    # signals. The logarithm of the tail is then a line over the dimension, or over its logarithm.
    axes: dict[str, Callable[[int], float]] = {"exponential": float, "power": math.log}
    return partial(extrapolated, axes[name], plain)


def recursive(history: Sequence[Climbed], dimension: int, data_norm: float, noise: float) -> float:
    """The data's energy less that of the last level's iterate, and at least zero."""
    return math.sqrt(max(data_norm**2 - history[-1].energy, 0.0)) if history else data_norm


def clamped(history: Sequence[Climbed], dimension: int, data_norm: float, noise: float) -> float:
    """The same, but at least what the last residual holds beyond the noise, as on a tight frame.

    Off a tight frame the difference of energies can vanish. That would drive each level to its
    least-squares solution, which explodes in gaps.
    """
    beyond = math.sqrt(max(history[-1].residual ** 2 - noise**2, 0.0)) if history else 0.0
    return max(recursive(history, dimension, data_norm, noise), beyond)


def extrapolated(
    axis: Callable[[int], float],
    at_first: TailEstimate,
    history: Sequence[Climbed],
    dimension: int,
    data_norm: float,
    noise: float,
) -> float:
    """Carry the last level's tail on to `dimension`, along a line through the logarithms so far.

    A tail follows the same kind of law as the coefficients. A finished level's tail is what its
    residual holds beyond the noise.
    """
    known = [level for level in history if level.dimension and level.residual > noise]
    places = [axis(level.dimension) for level in known]
    if len(set(places)) < 2:
        return at_first(history, dimension, data_norm, noise)
    logarithms = [math.log(level.residual**2 - noise**2) / 2 for level in known]
    slope = min(linear_regression(places, logarithms).slope, 0.0)
    return math.exp(logarithms[-1] + slope * (axis(dimension) - places[-1]))
