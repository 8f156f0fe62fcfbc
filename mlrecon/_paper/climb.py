"""Algorithms 2.3 and 3.1: one loop over the levels, for either iteration and any space."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import linear_regression
from typing import TypeAlias

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import OptionError
from mlrecon._core.log import Level, OnLevel, StopReason
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._paper.iterations import ITERATIONS, Iteration, LevelProblem
from mlrecon._paper.rules import Rules, SafeguardedRules
from mlrecon._spaces.protocol import Space, norm

# Estimates of the tail |x - P_N x|, the part of the solution above a level (Section 5).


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

    A tail follows the same kind of decay as the coefficients. A finished level's tail is what its
    residual holds beyond the noise.
    """
    known = [level for level in history if level.dimension and level.residual > noise]
    places = [axis(level.dimension) for level in known]
    if len(set(places)) < 2:
        return at_first(history, dimension, data_norm, noise)
    logarithms = [math.log(level.residual**2 - noise**2) / 2 for level in known]
    slope = min(linear_regression(places, logarithms).slope, 0.0)
    return math.exp(logarithms[-1] + slope * (axis(dimension) - places[-1]))


# The loop, and the choice of the iterate to return.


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
        states = iteration(LevelProblem(operator, space.data, rules.data_norm), start)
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


_LEAST_NOISE = 1e-9  # of the data's norm: the fast sums hold no more digits than this
_MOST_EXHAUSTED_LEVELS = 20  # after so many iteration limits, more levels only cost time
_UNEVEN_WEIGHTS = 1.5  # under adaptive weights, random samples are overfitted this much faster


@dataclass(frozen=True, eq=False)
class ChosenIterate:
    element: Array
    row: Level
    stop_reason: StopReason
    warnings: tuple[Message, ...]


def solve(
    space: Space, options: Options, noise: float, on_level: OnLevel, *, listed: bool = False
) -> ChosenIterate:
    """`options` are resolved, with any bandwidth turned into a level.

    `listed` says that the user chose the space's levels, so that there are none between them.
    """
    assert options.stop and options.factor and options.eta and options.tau and options.tail
    data_norm = norm(space.data)
    rules = (Rules if options.literal else SafeguardedRules)(
        stop=options.stop,
        factor=options.factor,
        eta=options.eta,
        tau=options.tau,
        noise=max(noise, _LEAST_NOISE * data_norm),
        data_norm=data_norm,
        last=options.level is not None,
    )
    if not math.isfinite(rules.threshold(data_norm) + rules.termination):
        raise OptionError(
            f"the threshold is too large for a float. Lower {option('noise')} or {option('tau')}."
        )
    top = int(min(options.max_level or space.top, space.top))
    levels: Iterable[int] = space.levels(top)
    if options.level:
        levels = [int(options.level)]
    elif options.literal and not listed:
        levels = range(1, top + 1)
    iteration = ITERATIONS[options.chosen_method]
    tail = choose_tail(options.tail, literal=options.literal)
    best: tuple[float, Level, Array] | None = None
    exhausted = 0
    for row, element, dimension in climb(space, levels, iteration, rules, tail):
        on_level(row)
        if row.stop_reason is StopReason.NOISE_REACHED:
            return ChosenIterate(element, row, StopReason.NOISE_REACHED, ())
        if options.literal:
            continue
        score = _prediction_score(row.residual, dimension, space.measurements)
        if best is None or score < best[0]:
            best = score, row, element
        exhausted += row.stop_reason is StopReason.ITERATION_LIMIT
        if exhausted == _MOST_EXHAUSTED_LEVELS:
            break
    if row.residual <= rules.termination:  # the levels ran out while they were still productive
        return ChosenIterate(element, row, StopReason.NOISE_REACHED, ())
    chosen, element = (row, element) if best is None else best[1:]
    reason = StopReason.TOP_LEVEL if row.level == top else StopReason.ITERATION_LIMIT
    reason = StopReason.FIXED_LEVEL if options.level else reason
    return ChosenIterate(element, chosen, reason, (_never_reached(options, chosen, row, noise),))


def _prediction_score(residual: float, dimension: int, measurements: int) -> float:
    """The top level would only fit the noise. With the exponent 1, this would rank as GCV does."""
    spare = 1 - dimension / measurements
    return residual / math.pow(spare, _UNEVEN_WEIGHTS) if spare > 0 else math.inf


def _never_reached(options: Options, chosen: Level, last: Level, noise: float) -> Message:
    excess = "above zero"
    if noise >= chosen.noise:
        excess = f"{chosen.residual / noise:.3g} times the noise"
    if options.method == "landweber" and last.stop_reason is StopReason.ITERATION_LIMIT:
        advice = f"The Landweber iteration is too slow here. Try {option('method', 'cgne')}."
    elif last.stop_reason is StopReason.SMALL_INCREMENT and last.level != options.max_level:
        advice = f"Try {option('stop', 'residual')} or a higher {option('noise')}."
    elif options.level:
        advice = f"Try a higher {option('level')} or {option('noise')}."
    elif last.level == options.max_level:
        advice = f"Try a higher {option('max_level')} or {option('noise')}."
    else:
        advice = f"Try a higher {option('noise')}."
    if options.level:
        return Message(
            "unresolved",
            f"the noise level was not reached at level {chosen.level}: the residual is {excess}. "
            + advice,
        )
    kept = "predicts best and was kept"
    if options.literal:
        kept = "was kept as the last, and may fit the noise"
        advice += f" Or omit {option('literal')}."
    return Message(
        "unresolved",
        f"the noise level was never reached, up to level {last.level}. Level {chosen.level} "
        f"{kept}; its residual is {excess}. {advice}",
    )
