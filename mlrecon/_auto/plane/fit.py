"""The method `auto` on samples in a plane."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.plane.learn import enriched, weighed
from mlrecon._auto.plane.likelihood import Scored
from mlrecon._auto.plane.resolution import Resolution
from mlrecon._auto.plane.routes import posterior
from mlrecon._auto.plane.screening import screened
from mlrecon._auto.plane.series import PERIOD
from mlrecon._auto.plane.warnings import fit_warnings
from mlrecon._core.arrays import Floats
from mlrecon._core.log import Level, OnLevel, StopReason, in_user_units
from mlrecon._core.options import Options
from mlrecon._core.surface import SurfaceFit
from mlrecon._core.survey import Survey


def fit_plane(
    survey: Survey, options: Options, noise: float | None, on_level: OnLevel
) -> SurfaceFit:
    state = screened(survey, noise, keep_all=options.outliers == "keep")
    points, scale = state.points, state.scale

    def record(row: Level) -> None:
        on_level(in_user_units(row, scale, 1))

    fits = [state.fit]
    for richer in enriched(state.fit, state.scales, len(points)):
        record(_row(fits[-1], survey))
        fits.append(richer)
    record(replace(_row(fits[-1], survey), stop_reason=StopReason.NO_SIGNAL_ABOVE))
    hypotheses = weighed(fits, len(points))
    model = hypotheses[0].model
    resolution = Resolution(model, survey.density)
    solved, route = posterior(points, hypotheses, resolution, record)

    def field(positions: Floats) -> Floats:
        mean, variance = solved(positions)
        return np.array([state.offset + scale * mean, scale**2 * variance])

    return SurfaceFit(
        field=field,
        spectrum=lambda cycles: (2 * np.pi * scale) ** 2 * resolution.spectrum(2 * np.pi * cycles),
        has_band=True,
        route=route,
        noise=scale * np.sqrt(model.noise),
        noise_estimated=noise is None,
        level=_level(resolution),
        bandwidths=resolution.bandwidth,
        stop_reason=StopReason.NO_SIGNAL_ABOVE,
        warnings=fit_warnings(survey, state, model, options),
        outliers=state.outliers,
        track_offset=scale * float(np.sqrt(model.track_variance)) if model.has_tracks else None,
    )


def _level(resolution: Resolution) -> int:
    return int(np.ceil(PERIOD * resolution.bandwidth.max()))


def _row(fit: Scored, survey: Survey) -> Level:
    resolution, noise = Resolution(fit.model, survey.density), float(np.sqrt(fit.model.noise))
    return Level(
        level=_level(resolution),
        bandwidth=None,
        iterations=fit.solves,
        residual=fit.residual,
        tail_estimate=float(np.sqrt(resolution.power_beyond(resolution.bandwidth))),
        threshold=noise,
        stop_reason=StopReason.SIGNAL_ABOVE,
        noise=noise,
    )
