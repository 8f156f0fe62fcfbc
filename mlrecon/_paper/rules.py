"""The stopping rules as they are printed, as pure functions of a state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from mlrecon._core.log import StopReason
from mlrecon._paper.iterations import State
from mlrecon._spaces.protocol import Space

MOST_STEPS = 1000


@dataclass(frozen=True, kw_only=True)
class Rules:
    """`factor` is the paper's 2, and `noise` its delta."""

    stop: str
    factor: float
    eta: float
    tau: float
    noise: float
    data_norm: float
    last: bool = False  # no higher level follows, so this one has no tail

    @property
    def termination(self) -> float:
        """The residual that ends the whole climb: (3.8), or (2.7) for `squared`."""
        return self._residual_for(self.tau * self.noise)

    def threshold(self, tail: float) -> float:
        """What ends a level: the residual of (3.1) or (2.4), or the increment of (3.9)."""
        if self.stop == "increment":
            return self.termination
        return self._residual_for(self.noise + tail)

    def on_level(self, space: Space, level: int) -> Self:
        """The printed rules are the same on every level."""
        return self

    def finish(self, states: Iterator[State], tail: float) -> tuple[State, StopReason]:
        """Take at least one step, and then more until a rule or the step limit ends the level."""
        state = next(states)
        while not (reason := self.verdict(state, tail)):
            state = next(states)
        return state, reason

    def verdict(self, state: State, tail: float) -> StopReason | None:
        """Why the level ends at this state, or None if it goes on."""
        if state.residual <= self.termination or not self.data_norm:
            return StopReason.NOISE_REACHED
        return self._level_rule(state, tail) or self._step_limit(state)

    def _level_rule(self, state: State, tail: float) -> StopReason | None:
        by_increment = self.stop == "increment"
        measure = state.increment if by_increment else state.residual
        if self.last or measure > self.threshold(tail):
            return None
        return StopReason.SMALL_INCREMENT if by_increment else StopReason.TAIL_REACHED

    def _step_limit(self, state: State) -> StopReason | None:
        return StopReason.ITERATION_LIMIT if state.steps >= MOST_STEPS else None

    def _bound(self, error: float) -> float:
        return self.factor * (1 + self.eta) * error

    def _residual_for(self, error: float) -> float:
        bound = self._bound(error)
        return math.sqrt(bound * self.data_norm) if self.stop == "squared" else bound
