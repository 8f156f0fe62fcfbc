"""The stopping rules, as pure functions of a state."""

import math
from dataclasses import dataclass

from mlrecon._core.log import StopReason
from mlrecon._paper.iterations import State

MOST_STEPS = 1000
# A level has stagnated once |T* r| is below this share of |r|. The last level has no successor to
# leave the rest to.
_STAGNATION, _FINAL_STAGNATION = 3e-3, 1e-7
# The tail is only estimated, and far too high on clean data. A step that still removes this share
# of the residual shows that the level has more to give. Once the residual is itself a small share
# of the data, little can go wrong in gaps, and a multiple of that share is asked instead.
_PRODUCTIVE_STEP, _CLEAN_DATA = 0.1, 3
_PRODUCTIVE_LEVEL = 1 / 3  # a level that removes this share has cut into a band of the signal
_BARELY_SEEN = 0.1  # a direction of which T keeps less than this lies mostly in gaps
_NEAR_MISS = 1.5  # times the noise; from farther off, the top level could only interpolate


@dataclass(frozen=True, kw_only=True)
class Rules:
    """`factor` is the paper's 2, and `noise` its delta. `fixed` says that there is one level."""

    stop: str
    factor: float
    eta: float
    tau: float
    noise: float
    data_norm: float
    fixed: bool = False

    @property
    def termination(self) -> float:
        """The residual that ends the whole climb: (3.8), or (2.7) for `squared`."""
        return self._residual_for(self.tau * self.noise)

    def threshold(self, tail: float) -> float:
        """What ends a level: the residual of (3.1) or (2.4), or the increment of (3.9)."""
        if self.stop == "increment":
            return self.termination
        return self._residual_for(self.noise + tail)

    def within_reach(self, residual: float) -> bool:
        """Whether the top level should press on from here to the noise (Assumption 2.2)."""
        return residual <= _NEAR_MISS * self.termination

    def verdict(self, state: State, tail: float | None) -> StopReason | None:
        """Why the level ends at this state, or None if it goes on. The last level has no tail."""
        if not self.data_norm:  # only rounding is left to fit
            return StopReason.NOISE_REACHED
        if state.residual <= self.termination:
            return self._termination_rule(state, last=tail is None)
        if tail is not None and (reason := self._level_rule(state, tail)):
            return reason
        stagnation = _FINAL_STAGNATION if tail is None else _STAGNATION
        if state.gradient <= stagnation * state.residual or state.increment == 0:
            return StopReason.STAGNATED
        return StopReason.ITERATION_LIMIT if state.steps >= MOST_STEPS else None

    def overshoots(self, before: State, after: State) -> bool:
        """Whether a step moved the iterate by a larger share than it took off the residual.

        That is the corner of the L-curve. Beyond it, least squares explodes in the gaps.
        """
        removed = math.sqrt(max(before.residual**2 - after.residual**2, 0.0))
        least_gain = min(_BARELY_SEEN, before.residual / self.data_norm)
        exhausted = before.gradient < _BARELY_SEEN * before.residual
        above_noise = before.residual > self.termination
        return above_noise and exhausted and removed < least_gain * after.increment

    def _termination_rule(self, state: State, *, last: bool) -> StopReason | None:
        """(2.7) is met far above the noise, so there the climb finishes what it does well."""
        if state.residual > self._bound(self.tau * self.noise):
            if self._productive(state) and state.steps < MOST_STEPS:
                return None
            if state.residual < (1 - _PRODUCTIVE_LEVEL) * state.first_residual and not last:
                return StopReason.TAIL_REACHED
        return StopReason.NOISE_REACHED

    def _level_rule(self, state: State, tail: float) -> StopReason | None:
        by_increment = self.stop == "increment"
        measure = state.increment if by_increment else state.residual
        if measure > self.threshold(tail) or self._productive(state):
            return None
        return StopReason.SMALL_INCREMENT if by_increment else StopReason.TAIL_REACHED

    def _productive(self, state: State) -> bool:
        """Whether the last step removed much of the residual, or the gradient shows more to go."""
        kept = 1 - min(_PRODUCTIVE_STEP, _CLEAN_DATA * state.residual / self.data_norm)
        return (
            state.residual < kept * state.previous_residual
            or state.gradient**2 > (1 - kept**2) * state.residual**2
        )

    def _bound(self, error: float) -> float:
        return self.factor * (1 + self.eta) * error

    def _residual_for(self, error: float) -> float:
        bound = self._bound(error)
        return math.sqrt(bound * self.data_norm) if self.stop == "squared" else bound
