"""Algorithms 2.3 and 3.1: one loop over the levels, for either iteration and any space."""

from collections.abc import Iterable, Iterator

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.log import Level, StopReason
from mlrecon._paper.iterations import Iteration, Problem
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
    element = None
    for level in levels:
        operator = space.operator(level)
        own = rules.on_level(space, level)
        tail = 0.0
        if not own.last:
            tail = estimate_tail(history, operator.dimension, rules.data_norm, rules.noise)

        # The paper goes on from the last iterate but one. With an estimated tail a level often
        # ends after one step, and that start would never move.
        start = (
            np.zeros_like(operator.right_side) if element is None else space.embed(element, level)
        )
        states = iteration(Problem(operator, space.data, rules.data_norm), start)
        state, reason = own.finish(states, tail)

        element, residual = state.element, state.residual
        history.append(Climbed(operator.dimension, operator.size(element) ** 2, residual))
        terminated = reason is StopReason.NOISE_REACHED
        row = Level(
            level=level,
            bandwidth=space.bandwidth(level),
            iterations=state.steps,
            residual=residual,
            tail_estimate=tail,
            threshold=rules.termination if terminated else rules.threshold(tail),
            stop_reason=reason,
            noise=rules.noise,
            frame_bounds=operator.frame_bounds,
        )
        yield row, element, operator.dimension
        if terminated:
            return
