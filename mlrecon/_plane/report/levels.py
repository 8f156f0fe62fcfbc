"""The climb of the learning, as rows of the log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlrecon._core.log import Level, StopReason
from mlrecon._plane.learn.climb import Scales, prediction_error
from mlrecon._plane.learn.likelihood import Scored
from mlrecon._plane.model.process import Model
from mlrecon._plane.model.resolution import Resolution
from mlrecon._plane.solve.series import PERIOD
from mlrecon._plane.state import State


def level_of(resolution: Resolution) -> int:
    """That of the Fourier series which would hold the resolved frequencies."""
    return int(np.ceil(PERIOD * resolution.bandwidth.max()))


def learning_levels(state: State, fits: Sequence[Scored], chosen: Model) -> list[Level]:
    """The thinned samples, then all of them, and then each further law up to the chosen one."""
    rows = [
        _row(fit, scales, density)
        for fit, scales in state.coarse
        if (density := _density(scales)) < state.task.survey.density / 2
    ]
    full = [_row(fit, state.scales, state.task.survey.density) for fit in fits[: len(chosen.laws)]]
    rows = [row for row in rows if row.level < full[0].level] + full
    return [*rows[:-1], replace(rows[-1], stop_reason=StopReason.NO_SIGNAL_ABOVE)]


def _density(scales: Scales) -> float:
    patch = scales[0][0]
    return len(patch) / max(float(np.ptp(patch.positions, axis=1).prod()), 1e-300)


def _row(fit: Scored, scales: Scales, density: float) -> Level:
    resolution, noise = Resolution(fit.model, density), float(np.sqrt(fit.model.noise))
    return Level(
        level=level_of(resolution),
        bandwidth=None,
        iterations=fit.solves,
        residual=prediction_error(fit, scales),
        tail_estimate=float(np.sqrt(resolution.power_beyond(resolution.bandwidth))),
        threshold=noise,
        stop_reason=StopReason.SIGNAL_ABOVE,
        noise=noise,
    )
