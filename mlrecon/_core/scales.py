"""The way back from the scale that was fitted, as `--transform` chose it, to the values' own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Floats

BAND_WIDTH = 1.96  # standard errors either side, for 95%
TURNS = {"degrees": 360.0, "radians": 2 * math.pi}


class Scale:
    """Values as they are. A subclass is a rising function g of the fitted level."""

    linear = True

    def restore(self, level: Floats, order: int = 0) -> Floats:
        """g, or its derivative of this order."""
        return level if order == 0 else np.full(level.shape, float(order == 1))

    def level_of(self, limit: float) -> float:
        """The level at which the value reaches a limit, or minus infinity if it never does."""
        return limit

    def gain(self, level: Floats, order: int = 1) -> Floats:
        """A derivative of g, as it carries an error of the level to the value."""
        return self.restore(level, order)

    def spread(self, gain: Floats | float, deviation: Floats) -> Floats:
        """The standard error of g where it has this gain, from that of the level."""
        return deviation

    def wrap(self, values: Floats) -> Floats:
        return values

    def measured(self, levels: Floats) -> Floats:
        """The samples that have these levels."""
        return self.wrap(self.restore(levels))

    @property
    def facts(self) -> dict[str, Any]:
        """What a file holds of it."""
        return {"kind": next(name for name in _KINDS if type(self) is _KINDS[name]), **vars(self)}


class LogScale(Scale):
    linear = False

    def restore(self, level: Floats, order: int = 0) -> Floats:
        return np.exp(level)

    def level_of(self, limit: float) -> float:
        return math.log(limit) if limit > 0 else -math.inf

    def spread(self, gain: Floats | float, deviation: Floats) -> Floats:
        """As wide as the lopsided 95% interval. The slope alone would cover too little in gaps."""
        return np.asarray(gain * np.sinh(BAND_WIDTH * deviation) / BAND_WIDTH)


@dataclass(frozen=True)
class RootScale(Scale):
    """g(m) = m^2 + v(m), where v is the variance of a value's root whose mean is m.

    The square alone is too low by v: by more than half at a count of 0.6. v is smooth, is
    `variances[k]` near m = k `step`, and stays at the last of them.
    """

    step: float = 1.0
    variances: tuple[float, ...] = (0.0, 0.0)

    linear = False

    def restore(self, level: Floats, order: int = 0) -> Floats:
        return np.where(level > 0, self.gain(level, order), 0.0)

    def level_of(self, limit: float) -> float:
        return math.sqrt(limit) if limit > 0 else -math.inf

    def measured(self, levels: Floats) -> Floats:
        return levels**2

    def gain(self, level: Floats, order: int = 1) -> Floats:
        """Below zero the value is held at zero, but is no more certain for that."""
        level = np.maximum(level, 0)
        square = math.perm(2, order) * level ** max(2 - order, 0)
        padded = np.r_[self.variances, [self.variances[-1]] * order]
        weights = blend(level / self.step, len(self.variances))
        return np.asarray(square + weights @ np.diff(padded, order) / self.step**order)

    def spread(self, gain: Floats | float, deviation: Floats) -> Floats:
        return np.hypot(gain * deviation, math.sqrt(2) * deviation**2)


def blend(places: Floats, count: int) -> Floats:
    """Smooth weights of `count` knots at 0, 1, 2, ...: Poisson's, with the tail on the last.

    The derivative of such a blend is the same blend of the knots' differences.
    """
    weights = np.empty((*places.shape, count))
    weights[..., 0] = np.exp(-places)
    for knot in range(1, count - 1):
        weights[..., knot] = weights[..., knot - 1] * places / knot
    weights[..., -1] = np.maximum(1 - weights[..., :-1].sum(axis=-1), 0)
    return weights


@dataclass(frozen=True)
class AngleScale(Scale):
    """The level is the angle without its wraps. The values lie from `low` up to a `turn` more."""

    turn: float
    low: float

    def spread(self, gain: Floats | float, deviation: Floats) -> Floats:
        """At most that of a direction of which nothing is known."""
        return np.minimum(deviation, self.turn / math.sqrt(12))

    def wrap(self, values: Floats) -> Floats:
        wrapped = self.low + (values - self.low) % self.turn
        return np.where(wrapped >= self.low + self.turn, self.low, wrapped)  # -1e-20 % 360 is 360

    def nearest(self, differences: Floats) -> Floats:
        """The shorter way round."""
        return np.asarray(differences - self.turn * np.rint(differences / self.turn))


_KINDS: dict[str, type[Scale]] = {
    "none": Scale,
    "log": LogScale,
    "sqrt": RootScale,
    "angle": AngleScale,
}


def scale_from(facts: dict[str, Any]) -> Scale:
    """The inverse of `Scale.facts`."""
    return _KINDS[facts["kind"]](**{key: own for key, own in facts.items() if key != "kind"})
