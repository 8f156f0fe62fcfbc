"""Algorithms 2.3 and 3.1: one loop over the levels, for either iteration and any space."""

from collections.abc import Iterable, Iterator

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.log import Level, StopReason
from mlrecon._paper.iterations import Iteration, Problem, State
from mlrecon._paper.rules import Rules
from mlrecon._paper.tails import Climbed, TailEstimate
from mlrecon._spaces.protocol import Space


def climb(
    space: Space,
    levels: Iterable[int],
    iteration: Iteration,
    rules: Rules,
    estimate_tail: TailEstimate,
) -> Iterator[tuple[Level, Array, int]]:
    """Yield each level's log row, last iterate and dimension, until the noise is reached."""
    history: list[Climbed] = []
    element, residual = None, rules.data_norm
    for level in levels:
        operator = space.operator(level)
        suffices = space.suffices(level, rules.termination)
        last = rules.fixed or suffices or (level == space.top and rules.within_reach(residual))
        tail = None
        if not last:
            tail = estimate_tail(history, operator.dimension, rules.data_norm, rules.noise)

        # The paper goes on from the last iterate but one. With an estimated tail a level often
        # ends after one step, and that start would never move.
        start = (
            np.zeros_like(operator.right_side) if element is None else space.embed(element, level)
        )
        states = iteration(Problem(operator, space.data, rules.data_norm), start)
        state, reason = _finish_level(states, rules, tail, guarded=not suffices)

        element, residual = state.element, state.residual
        history.append(Climbed(operator.dimension, operator.size(element) ** 2, residual))
        terminated = reason is StopReason.NOISE_REACHED
        row = Level(
            level=level,
            bandwidth=space.bandwidth(level),
            iterations=state.steps,
            residual=residual,
            tail_estimate=tail or 0.0,
            threshold=rules.termination if terminated else rules.threshold(tail or 0.0),
            stop_reason=reason,
            noise=rules.noise,
            frame_bounds=operator.frame_bounds,
        )
        yield row, element, operator.dimension
        if terminated:
            return


def _finish_level(
    states: Iterator[State], rules: Rules, tail: float | None, *, guarded: bool
) -> tuple[State, StopReason]:
    """Take at least one step, and then more until a rule or the iteration limit ends the level."""
    state = next(states)
    while not (reason := rules.verdict(state, tail)):
        following = next(states)
        if guarded and rules.overshoots(state, following):
            return state, StopReason.STAGNATED
        state = following
    return state, reason
