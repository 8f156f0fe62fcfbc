"""The method `auto` on samples in a plane."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.plane.learn.climb import enriched, weighed
from mlrecon._auto.plane.learn.lines import faint_lines
from mlrecon._auto.plane.learn.screening import screened
from mlrecon._auto.plane.model.process import Hypothesis
from mlrecon._auto.plane.model.resolution import Resolution
from mlrecon._auto.plane.report.levels import learning_levels, level_of
from mlrecon._auto.plane.report.warnings import fit_warnings
from mlrecon._auto.plane.solve.routes import Mosaic, posterior
from mlrecon._core.arrays import Floats
from mlrecon._core.log import OnLevel, StopReason, in_user_units
from mlrecon._core.options import Options
from mlrecon._core.surface import SurfaceFit
from mlrecon._core.survey import Survey


def fit_plane(
    survey: Survey, options: Options, noise: float | None, on_level: OnLevel
) -> SurfaceFit:
    state = screened(survey, noise, keep_all=options.outliers == "keep")
    points, scale = state.points, state.scale

    fits = [state.fit, *enriched(state.fit, state.scales, len(points))]
    hypotheses = weighed(fits, len(points))
    model = hypotheses[0].model
    resolution = Resolution(model, survey.density)
    solved, route, levels = posterior(points, hypotheses, resolution)
    if isinstance(solved, Mosaic) and (
        lines := faint_lines(points, solved.residuals, 1 / model.noise_of(points))
    ):
        model = replace(model, laws=(*model.laws, *lines))
        resolution = Resolution(model, survey.density)
        solved, route, levels = posterior(points, [Hypothesis(model, 1)], resolution)
    for row in levels or learning_levels(state, fits, model):
        on_level(in_user_units(row, scale, 1))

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
        level=levels[-1].level if levels else level_of(resolution),
        bandwidths=resolution.bandwidth,
        stop_reason=StopReason.NO_SIGNAL_ABOVE,
        warnings=fit_warnings(survey, state, model, options),
        outliers=state.outliers,
        track_offset=scale * float(np.sqrt(model.track_variance)) if model.has_tracks else None,
    )
