"""From prepared scattered samples to a map."""

import numpy as np

from mlrecon._core.log import Level, OnLevel, StopReason, in_user_units
from mlrecon._core.surface import Surface, SurfaceFit, SurfaceOptions
from mlrecon._core.survey import Survey


def reconstruct_survey(
    survey: Survey, options: SurfaceOptions, on_level: OnLevel | None = None
) -> Surface:
    """Fit a prepared survey. `on_level` sees each row of the log as soon as it is known."""
    options, scale = options.resolved(), survey.scale
    rows: list[Level] = []

    def record(row: Level) -> None:
        rows.append(in_user_units(row, scale, 1))
        if on_level:
            on_level(rows[-1])

    given = options.noise_in(scale)
    fit = _fitted(survey, options, None if given is None else given / (scale or 1.0), record)
    outliers = np.zeros(len(survey.usable), bool)
    if fit.outliers is not None:
        outliers[survey.rows] = fit.outliers
    across, up = fit.bandwidths / survey.chart.unit[:, 0]
    return Surface(
        method=options.chosen_method,
        noise=float(fit.noise * scale) if given is None else given,
        noise_estimated=fit.noise_estimated,
        level=fit.level,
        bandwidth=None,
        bandwidths=(float(across), float(up)),
        stop_reason=fit.stop_reason,
        warnings=survey.warnings + fit.warnings,
        levels=tuple(rows),
        outliers=outliers,
        track_offset=fit.track_offset and fit.track_offset * scale,
        validation=fit.validation and fit.validation.scaled(scale),
        _survey=survey,
        _fit=fit,
    )


def _fitted(
    survey: Survey, options: SurfaceOptions, noise: float | None, record: OnLevel
) -> SurfaceFit:
    auto = options.method == "auto"
    if not survey.scale:
        return SurfaceFit(
            field=lambda positions: np.zeros((1 + auto, positions.shape[1])),
            spectrum=lambda cycles: np.zeros(cycles.shape[1]),
            has_band=auto,
            route="exact",
            noise=0.0,
            noise_estimated=noise is None,
            level=1,
            bandwidths=np.ones(2),
            stop_reason=StopReason.CONSTANT,
        )
    if auto:
        from mlrecon._auto.plane.fit import fit_plane

        return fit_plane(survey, options, noise, record)
    from mlrecon._paper.plane import fit_multilevel_plane

    return fit_multilevel_plane(survey, options, noise, record)
