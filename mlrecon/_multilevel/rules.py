"""The stopping rules, as pure functions of a state."""

import math
from dataclasses import dataclass

from mlrecon._log import StopReason
from mlrecon._multilevel.iterations import State

MOST_STEPS = 1000
# A level has stagnated once |T* r| is below this share of |r|. A level that the user fixed has no
# successor to leave the rest to.
_STAGNATION, _FINAL_STAGNATION = 3e-3, 1e-7
# The tail is only estimated, and far too high on clean data. A step that still removes this share
# of the residual shows that the level has more to give. Once the residual is itself a small share
# of the data, little can go wrong in gaps, and a multiple of that share is asked instead.
_PRODUCTIVE_STEP, _CLEAN_DATA = 0.1, 3


@dataclass(frozen=True, kw_only=True)
class Rules:
    """`factor` is the paper's 2, and `noise` its delta."""

    stop: str
    factor: float
    eta: float
    tau: float
    noise: float
    data_norm: float
    final: bool = False

    @property
    def termination(self) -> float:
        """The residual that ends the whole climb: (3.8), or (2.7) for `squared`."""
        return self._residual_for(self.tau * self.noise)

    def threshold(self, tail: float) -> float:
        """What ends a level: the residual of (3.1) or (2.4), or the increment of (3.9)."""
        return (
            self.termination if self.stop == "increment" else self._residual_for(self.noise + tail)
        )

    def verdict(self, state: State, tail: float | None) -> StopReason | None:
        """Why the level ends at this state, or None if it goes on. The last level has no tail."""
        if state.residual <= self.termination:
            return StopReason.NOISE_REACHED
        if tail is not None and (reason := self._level_rule(state, tail)):
            return reason
        stagnation = _FINAL_STAGNATION if tail is None else _STAGNATION
        if state.gradient <= stagnation * state.residual or state.increment == 0:
            return StopReason.STAGNATED
        return StopReason.ITERATION_LIMIT if state.steps >= MOST_STEPS else None

    def _level_rule(self, state: State, tail: float) -> StopReason | None:
        if self.stop == "increment":
            return StopReason.SMALL_INCREMENT if state.increment <= self.threshold(tail) else None
        share = min(_PRODUCTIVE_STEP, _CLEAN_DATA * state.residual / self.data_norm)
        productive = state.residual < (1 - share) * state.previous_residual
        if state.residual <= self.threshold(tail) and not productive:
            return StopReason.TAIL_REACHED
        return None

    def _residual_for(self, error: float) -> float:
        bound = self.factor * (1 + self.eta) * error
        return math.sqrt(bound * self.data_norm) if self.stop == "squared" else bound
