"""The per-level log that every method writes."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, TypeAlias

FORMAT_VERSION = 1


class StopReason(StrEnum):
    """Why a level, or the whole climb, ended. The values are part of the stored format."""

    NOISE_REACHED = "noise_reached"  # (2.7) or (3.8): the residual is down to the noise
    TAIL_REACHED = "tail_reached"  # (2.4) or (3.1): the rest belongs to higher levels
    SMALL_INCREMENT = "small_increment"  # (3.9)
    STAGNATED = "stagnated"  # the level's least-squares solution is reached
    ITERATION_LIMIT = "iteration_limit"
    TOP_LEVEL = "top_level"  # the levels ran out first
    FIXED_LEVEL = "fixed_level"  # the user chose the level
    SIGNAL_ABOVE = "signal_above"  # auto: higher levels would raise the likelihood
    NO_SIGNAL_ABOVE = "no_signal_above"  # auto: they would not
    JOINED = "joined"  # a plain method has no levels
    CONSTANT = "constant"  # all values are equal


@dataclass(frozen=True, kw_only=True)
class Level:
    """One step of the climb from coarse to fine: a row of the log, as in a result's `levels`.

    Attributes
    ----------
    level : int
        The number of frequencies, basis functions or columns.
    bandwidth : float or None
        In cycles per unit of time. None for a moment problem.
    iterations : int
        How many the level took.
    residual, tail_estimate, threshold, noise : float
        In the values' unit: the misfit, the estimated signal above the level, the misfit that ends
        the level, and one sample's standard deviation.
    stop_reason : str
        Why the level ended.
    frame_bounds : (float, float) or None
        The bounds that guarantee a stable reconstruction, where the space has them.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> mlrecon.solve_moments(np.eye(4), [2, 1, 0, 0], noise=0.01).levels[-1].level
    2
    """

    level: int
    bandwidth: float | None
    iterations: int
    residual: float
    tail_estimate: float
    threshold: float
    stop_reason: str
    noise: float
    frame_bounds: tuple[float, float] | None = None


OnLevel: TypeAlias = Callable[[Level], None]
Progress: TypeAlias = Callable[[str], object]  # hears of each stage, in words


def recorder(levels: list[Level], value_scale: float, span: float, tell: Progress) -> OnLevel:
    """Adds each row to `levels` in the user's units, and tells of it at once."""

    def record(row: Level) -> None:
        levels.append(row := in_user_units(row, value_scale, span))
        tell(f"level {row.level}, residual {row.residual:.3g}")

    return record


def in_user_units(row: Level, value_scale: float, span: float) -> Level:
    return replace(
        row,
        bandwidth=None if row.bandwidth is None else row.bandwidth / span,
        residual=row.residual * value_scale,
        tail_estimate=row.tail_estimate * value_scale,
        threshold=row.threshold * value_scale,
        noise=row.noise * value_scale,
    )


def as_json(row: Level) -> dict[str, Any]:
    bounds = None if row.frame_bounds is None else list(row.frame_bounds)
    return asdict(row) | {"stop_reason": str(row.stop_reason), "frame_bounds": bounds}
