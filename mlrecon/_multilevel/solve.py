"""Run the climb as the options say, and choose the iterate to return."""

import math
from dataclasses import dataclass

from mlrecon._arrays import Array
from mlrecon._log import Level, OnLevel, StopReason
from mlrecon._multilevel.climb import climb
from mlrecon._multilevel.iterations import ITERATIONS
from mlrecon._multilevel.rules import Rules
from mlrecon._multilevel.tails import TAIL_ESTIMATES
from mlrecon._options import Options
from mlrecon._spaces.protocol import Space, norm

_LEAST_NOISE = 1e-9  # of the data's norm: the fast sums hold no more digits than this


@dataclass(frozen=True, eq=False)
class Solution:
    element: Array
    row: Level
    stop_reason: StopReason
    warnings: tuple[str, ...]


def solve(space: Space, options: Options, noise: float, on_level: OnLevel) -> Solution:
    """`options` are resolved, with any bandwidth turned into a level."""
    assert options.stop and options.factor and options.eta and options.tau and options.tail
    data_norm = norm(space.data)
    rules = Rules(
        stop=options.stop,
        factor=options.factor,
        eta=options.eta,
        tau=options.tau,
        noise=max(noise, _LEAST_NOISE * data_norm),
        data_norm=data_norm,
        final=options.level is not None,
    )
    top = min(options.max_level or space.top, space.top)
    levels = [options.level] if options.level else space.levels(top)
    iteration, tail = ITERATIONS[options.chosen_method], TAIL_ESTIMATES[options.tail]
    best: tuple[float, Level, Array] | None = None
    for row, element, dimension in climb(space, levels, iteration, rules, tail):
        on_level(row)
        if row.stop_reason is StopReason.NOISE_REACHED:
            return Solution(element, row, StopReason.NOISE_REACHED, ())
        score = _cross_validation(row.residual, dimension, space.measurements)
        if best is None or score < best[0]:
            best = score, row, element
    assert best is not None
    _, chosen, element = best
    reason = StopReason.FIXED_LEVEL if options.level else StopReason.TOP_LEVEL
    return Solution(element, chosen, reason, (_never_reached(options, chosen, row, rules),))


def _cross_validation(residual: float, dimension: int, measurements: int) -> float:
    """The generalised cross-validation score: the top level would only fit the noise."""
    return residual / (1 - dimension / measurements) if dimension < measurements else math.inf


def _never_reached(options: Options, chosen: Level, last: Level, rules: Rules) -> str:
    excess = f"{chosen.residual / rules.noise:.3g} times the noise" if rules.noise else "above zero"
    if options.level:
        return (
            f"the noise level was not reached at level {chosen.level}: the residual is {excess}. "
            "Try a higher --level or --noise."
        )
    advice = "--max-level or --noise" if last.level == options.max_level else "--noise"
    return (
        f"the noise level was never reached, up to the top level {last.level}. Level "
        f"{chosen.level} predicts best and was kept; its residual is {excess}. "
        f"Try a higher {advice}."
    )
