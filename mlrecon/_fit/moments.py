"""From a prepared moment problem to its coefficients."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import OptionError
from mlrecon._core.log import Level, Progress, StopReason, recorder
from mlrecon._core.messages import Message, option
from mlrecon._core.options import PLAIN_DEGREES, Options
from mlrecon._fit.summary import Outcome
from mlrecon._paper.climb import solve
from mlrecon._spaces.matrix import MatrixSpace, estimate_moment_noise
from mlrecon._spaces.moment_problem import MomentProblem
from mlrecon._spaces.protocol import norm

# The paper's delta bounds the noise's norm, (2.3). One below the actual norm makes an
# ill-conditioned problem explode, so it lies this many standard deviations above the expected one.
_NOISE_MARGIN = 3
_FEW_SPARE = 4  # an estimate from fewer spare moments is hardly one
_CLEARLY_ABOVE = 2  # an estimate within this factor does not contradict the given noise
# Fine columns that change the solution by this share are no longer a correction to the coarse ones.
_LARGE_CHANGE = 0.3
_AMPLIFIED = 30  # times the share of the moments that caused the change


@dataclass(frozen=True, kw_only=True, eq=False)
class MomentSolution(Outcome):
    """The solution of a moment problem, from `solve_moments`.

    Attributes
    ----------
    coefficients : ndarray
        One for each column; zero above `level`.
    level : int
        How many columns were used.
    noise : float
        One moment's standard deviation.
    method, noise_estimated, stop_reason, warnings, levels, log
        As in a `Reconstruction`. `bandwidth` is None.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> mlrecon.solve_moments(np.eye(4), [2, 1, 0, 0], noise=0.01).level
    2
    """

    coefficients: Array = field(repr=False)


def solve_moment_problem(
    problem: MomentProblem, options: Options, on_progress: Progress = str
) -> MomentSolution:
    """With the given noise; or with an estimate, where none is given or that is never reached."""
    options = replace(options, method=paper_method(options.method)).resolved()
    space = MatrixSpace(problem)
    given = options.noise_in(float(np.std(problem.moments / space.unit)) * space.unit)
    if given is None:
        noise, doubts = _estimated_noise(space)
        return _amended(_climb(space, options, noise, on_progress), doubts)
    solution = _climb(space, options, given, on_progress)
    if solution.stop_reason == StopReason.NOISE_REACHED:
        return replace(solution, warnings=_amplified_noise(space, options, solution))
    if solution.stop_reason != StopReason.TOP_LEVEL or options.max_level or options.literal:
        return solution
    # No level was solved to the end, and an ill-conditioned problem needs just that.
    noise = (estimate_moment_noise(space) or 0.0) * space.unit
    if noise > _CLEARLY_ABOVE * given:
        retried = _climb(space, options, noise, on_progress)
        warning = Message(
            "noise",
            f"the noise level {given:.3g} was never reached, so the estimate {noise:.3g} was "
            f"used. Try a higher {option('noise')}, or more columns.",
        )
        if retried.stop_reason == StopReason.NOISE_REACHED:
            return _amended(retried, (warning,))
    return solution


def _climb(
    space: MatrixSpace, options: Options, noise: float, on_progress: Progress = str
) -> MomentSolution:
    rows: list[Level] = []
    record = recorder(rows, space.unit, 1.0, on_progress)
    margin = math.sqrt(1 + _NOISE_MARGIN * math.sqrt(2 / space.measurements))
    solution = solve(space, options, margin * noise / space.unit, record, listed=space.listed)
    coefficients = space.coefficients(solution.element, solution.row.level)
    coefficients.flags.writeable = False
    return MomentSolution(
        method=options.chosen_method,
        noise=noise,
        noise_estimated=False,
        level=solution.row.level,
        bandwidth=None,
        stop_reason=solution.stop_reason,
        warnings=solution.warnings,
        levels=tuple(rows),
        coefficients=coefficients,
    )


def _amplified_noise(
    space: MatrixSpace, options: Options, solution: MomentSolution
) -> tuple[Message, ...]:
    """With no moments to spare, any noise level is reached, so reaching it proves nothing.

    The given noise may still be right, so the solution stands.
    """
    if options.level or space.measurements - space.rank(solution.level) >= _FEW_SPARE:
        return ()
    share = (estimate_moment_noise(space) or 0.0) if space.small else 0.0
    if (noise := share * space.unit) <= _CLEARLY_ABOVE * solution.noise:
        return ()
    coarse = _climb(space, options, noise)
    unit = float(np.abs(solution.coefficients).max()) or 1.0
    change = norm((solution.coefficients - coarse.coefficients) / unit)
    least = max(_LARGE_CHANGE, _AMPLIFIED * share / norm(space.data))
    if change <= least * norm(coarse.coefficients / unit) or not coarse.coefficients.any():
        return ()
    text = (
        f"the columns above level {coarse.level} change the solution greatly to fit only "
        f"{noise:.3g} in the moments, and too few moments are left to tell that from noise. "
        f"Unless you are sure of {option('noise')}, try {noise:.3g}."
    )
    return (Message("noise", text),)


def _amended(solution: MomentSolution, doubts: tuple[Message, ...]) -> MomentSolution:
    """The solution as one that rests on an estimate of the noise."""
    return replace(solution, noise_estimated=True, warnings=doubts + solution.warnings)


def paper_method(method: str | None) -> str:
    if method == "auto" or method in tuple(PLAIN_DEGREES):
        raise OptionError(
            f"{option('method', method)} does not solve moment problems. Use cgne or landweber."
        )
    return method or "cgne"


def _estimated_noise(space: MatrixSpace) -> tuple[float, tuple[Message, ...]]:
    if (estimate := estimate_moment_noise(space)) is None:
        raise OptionError(
            "the noise cannot be estimated, since the columns can fit any moments. Give "
            f"{option('noise')}."
        )
    noise = estimate * space.unit
    if space.measurements - space.rank(space.top) >= _FEW_SPARE:
        return noise, ()
    text = (
        "with so few moments for the columns, the noise estimate holds only if the last "
        f"columns carry no signal. Give {option('noise')} if you know it."
    )
    return noise, (Message("few-samples", text),)
