"""Run the climb as the options say, and choose the iterate to return."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mlrecon._core.arrays import Array
from mlrecon._core.errors import OptionError
from mlrecon._core.log import Level, OnLevel, StopReason
from mlrecon._core.options import Options
from mlrecon._paper.climb import climb
from mlrecon._paper.iterations import ITERATIONS
from mlrecon._paper.rules import Rules
from mlrecon._paper.safeguards import SafeguardedRules
from mlrecon._paper.tails import choose_tail
from mlrecon._spaces.protocol import Space, norm

_LEAST_NOISE = 1e-9  # of the data's norm: the fast sums hold no more digits than this
_MOST_EXHAUSTED_LEVELS = 20  # after so many iteration limits, more levels only cost time
_UNEVEN_WEIGHTS = 1.5  # under adaptive weights, random samples are overfitted this much faster


@dataclass(frozen=True, eq=False)
class Solution:
    element: Array
    row: Level
    stop_reason: StopReason
    warnings: tuple[str, ...]


def solve(
    space: Space, options: Options, noise: float, on_level: OnLevel, *, listed: bool = False
) -> Solution:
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
        raise OptionError("the threshold is too large for a float. Lower --noise or --tau.")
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
            return Solution(element, row, StopReason.NOISE_REACHED, ())
        if options.literal:
            continue
        score = _prediction_score(row.residual, dimension, space.measurements)
        if best is None or score < best[0]:
            best = score, row, element
        exhausted += row.stop_reason is StopReason.ITERATION_LIMIT
        if exhausted == _MOST_EXHAUSTED_LEVELS:
            break
    if row.residual <= rules.termination:  # the levels ran out while they were still productive
        return Solution(element, row, StopReason.NOISE_REACHED, ())
    chosen, element = (row, element) if best is None else best[1:]
    reason = StopReason.TOP_LEVEL if row.level == top else StopReason.ITERATION_LIMIT
    reason = StopReason.FIXED_LEVEL if options.level else reason
    return Solution(element, chosen, reason, (_never_reached(options, chosen, row, noise),))


def _prediction_score(residual: float, dimension: int, measurements: int) -> float:
    """The top level would only fit the noise. With the exponent 1, this would rank as GCV does."""
    spare = 1 - dimension / measurements
    return residual / math.pow(spare, _UNEVEN_WEIGHTS) if spare > 0 else math.inf


def _never_reached(options: Options, chosen: Level, last: Level, noise: float) -> str:
    excess = "above zero"
    if noise >= chosen.noise:
        excess = f"{chosen.residual / noise:.3g} times the noise"
    if options.method == "landweber" and last.stop_reason is StopReason.ITERATION_LIMIT:
        advice = "The Landweber iteration is too slow here. Try --method cgne."
    elif last.stop_reason is StopReason.SMALL_INCREMENT and last.level != options.max_level:
        advice = "Try --stop residual or a higher --noise."
    elif options.level:
        advice = "Try a higher --level or --noise."
    else:
        advice = f"Try a higher {'--max-level or ' * (last.level == options.max_level)}--noise."
    if options.level:
        return (
            f"the noise level was not reached at level {chosen.level}: the residual is {excess}. "
            + advice
        )
    kept = "predicts best and was kept"
    if options.literal:
        kept, advice = "was kept as the last, and may fit the noise", f"{advice} Or omit --literal."
    return (
        f"the noise level was never reached, up to level {last.level}. Level {chosen.level} "
        f"{kept}; its residual is {excess}. {advice}"
    )
