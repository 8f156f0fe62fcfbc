"""The stopping rules as they are printed, as pure functions of an iterate; and their safeguards."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from mlrecon._core.log import StopReason
from mlrecon._paper.iterations import Iterate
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

    def finish(self, states: Iterator[Iterate], tail: float) -> tuple[Iterate, StopReason]:
        """Take at least one step, and then more until a rule or the step limit ends the level."""
        state = next(states)
        while not (reason := self.verdict(state, tail)):
            state = next(states)
        return state, reason

    def verdict(self, state: Iterate, tail: float) -> StopReason | None:
        """Why the level ends at this state, or None if it goes on."""
        if state.residual <= self.termination or not self.data_norm:
            return StopReason.NOISE_REACHED
        return self._level_rule(state, tail) or self._step_limit(state)

    def _level_rule(self, state: Iterate, tail: float) -> StopReason | None:
        by_increment = self.stop == "increment"
        measure = state.increment if by_increment else state.residual
        if self.last or measure > self.threshold(tail):
            return None
        return StopReason.SMALL_INCREMENT if by_increment else StopReason.TAIL_REACHED

    def _step_limit(self, state: Iterate) -> StopReason | None:
        return StopReason.ITERATION_LIMIT if state.steps >= MOST_STEPS else None

    def _bound(self, error: float) -> float:
        return self.factor * (1 + self.eta) * error

    def _residual_for(self, error: float) -> float:
        bound = self._bound(error)
        return math.sqrt(bound * self.data_norm) if self.stop == "squared" else bound


# What mlrecon adds to the printed rules, and --literal leaves out. `benchmarks/safeguards.py`
# measures what each of them is worth.

# The tail is only estimated, and far too high on clean data. A step that still removes this share
# of the residual shows that the level has more to give. Once the residual is itself a small share
# of the data, little can go wrong in gaps, and a multiple of that share is asked instead.
_PRODUCTIVE_STEP, _CLEAN_DATA = 0.1, 3
_PRODUCTIVE_LEVEL = 1 / 3  # a level that removes this share has cut into a band of the signal
_BARELY_SEEN = 0.1  # a direction of which T keeps less than this lies mostly in gaps


@dataclass(frozen=True, kw_only=True)
class SafeguardedRules(Rules):
    may_overshoot: bool = False

    def on_level(self, space: Space, level: int) -> Self:
        suffices = space.suffices(level, self.termination)
        # In a moment problem, the directions that are barely seen are no gaps, and hold signal.
        moments = space.bandwidth(level) is None
        return replace(self, last=self.last or suffices, may_overshoot=suffices and moments)

    def finish(self, states: Iterator[Iterate], tail: float) -> tuple[Iterate, StopReason]:
        state = next(states)
        while not (reason := self.verdict(state, tail)):
            following = next(states)
            if not self.may_overshoot and self._overshoots(state, following):
                return state, StopReason.STAGNATED
            state = following
        return state, reason

    def verdict(self, state: Iterate, tail: float) -> StopReason | None:
        if not self.data_norm:  # only rounding is left to fit
            return StopReason.NOISE_REACHED
        if state.residual <= self.termination:
            return self._termination_rule(state)
        if (reason := self._level_rule(state, tail)) and not self._productive(state):
            return reason
        return StopReason.STAGNATED if state.increment == 0 else self._step_limit(state)

    def _overshoots(self, before: Iterate, after: Iterate) -> bool:
        """Whether a step moved the iterate by a larger share than it took off the residual.

        That is the corner of the L-curve. Beyond it, least squares explodes in the gaps.
        """
        removed = math.sqrt(max(before.residual**2 - after.residual**2, 0.0))
        least_gain = min(_BARELY_SEEN, before.residual / self.data_norm)
        exhausted = before.gradient < _BARELY_SEEN * before.residual
        above_noise = before.residual > self.termination
        return above_noise and exhausted and removed < least_gain * after.increment

    def _termination_rule(self, state: Iterate) -> StopReason | None:
        """(2.7) is met far above the noise, so there the climb finishes what it does well."""
        if state.residual > self._bound(self.tau * self.noise):
            if self._productive(state) and not self._step_limit(state):
                return None
            if state.residual < (1 - _PRODUCTIVE_LEVEL) * state.first_residual and not self.last:
                return StopReason.TAIL_REACHED
        return StopReason.NOISE_REACHED

    def _productive(self, state: Iterate) -> bool:
        """Whether the last step removed much of the residual, or the gradient shows more to go."""
        kept = 1 - min(_PRODUCTIVE_STEP, _CLEAN_DATA * state.residual / self.data_norm)
        return (
            state.residual < kept * state.previous_residual
            or state.gradient**2 > (1 - kept**2) * state.residual**2
        )
