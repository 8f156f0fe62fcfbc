"""The method `auto` in a plane, as a fixed list of stages.

    values = a tilted plane + a Gaussian process with up to five spectral components
             + a gain times each companion + an offset for each track + noise

    spectrum    the climb: one component and the noise, by the marginal likelihood of patches
    companions  their gains, by generalised least squares under that model
    faults      outliers and bad stretches by one score; then the climb again, from where it stood
    tracks      their offsets, where the samples can tell them from the field
    components  further ones, while each earns its parameters; then the solve
    validation  how well withheld samples are predicted

A sample at a limit has a site mean throughout. docs/surface.md has each stage's rule.
"""

from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.log import OnLevel, StopReason, in_user_units
from mlrecon._core.options import SurfaceOptions
from mlrecon._core.surface import SurfaceFit
from mlrecon._core.survey import Survey
from mlrecon._plane.climb import enriched, faint_lines, weighed
from mlrecon._plane.model import Hypothesis
from mlrecon._plane.outliers import lone_outliers
from mlrecon._plane.posterior import Mosaic, Process
from mlrecon._plane.report import fit_warnings, learning_levels, level_of, validation_of
from mlrecon._plane.state import PlaneState, SurveyTask, climbed, on_means, with_companions
from mlrecon._plane.tracks import (
    bad_stretches,
    find_tracks,
    needless,
    predict_better,
    show_at_crossings,
)

_FAULT_ROUNDS = 6
_MOST_OUTLIERS = 0.2  # of the samples; more are a feature of the data
_SETTLED = 0.1  # of the outliers may change without another round
_QUIETER = 0.95  # a round that lowers the noise by less will show no further outliers
_SWAMPED = 0.3  # so large a share of noise may be outliers that hide each other


def fit_plane(
    survey: Survey, options: SurfaceOptions, noise: float | None, on_level: OnLevel
) -> SurfaceFit:
    """The map after all stages. `noise` is a given one, in the survey's unit."""
    tracks = None if options.no_track_offsets else find_tracks(survey)
    task = SurveyTask(survey, noise, options.outliers != "keep", tracks)
    state = climbed(task, np.zeros(len(survey), bool))
    state = with_companions(state)
    state = _faults(state)
    state = _tracks(state)
    state = with_companions(on_means(state))  # again, without the outliers
    fits = [state.fit, *enriched(state.fit, state.scales, len(state.points))]
    field = _solved(state, weighed(fits, len(state.points)))
    resolution, model, scale = field.resolution, field.resolution.model, state.scale
    validation = validation_of(state, resolution)
    for row in field.levels or learning_levels(state, fits, model):
        on_level(in_user_units(row, scale, 1))
    return SurfaceFit(
        field=field,
        noise=scale * np.sqrt(model.noise),
        noise_estimated=noise is None,
        level=field.levels[-1].level if field.levels else level_of(resolution),
        bandwidths=resolution.bandwidth,
        stop_reason=StopReason.NO_SIGNAL_ABOVE,
        warnings=fit_warnings(state, model, validation, options),
        outliers=state.outliers,
        track_offset=scale * float(np.sqrt(model.track_variance)) if model.has_tracks else None,
        validation=validation,
        gains=state.task.gains,
    )


def _faults(state: PlaneState) -> PlaneState:
    """Revise the outliers under the model, and the model without the outliers."""
    task = state.task
    for index in range(_FAULT_ROUNDS if task.seeks_outliers else 0):
        bold = index == 0 and state.fit.model.noise > _SWAMPED
        every = replace(task.points, values=(task.points.values - state.offset) / state.scale)
        found = bad_stretches(every, task.survey.order, state.resolution)
        rest: Array | slice = ~found if found.any() else slice(None)
        found[rest] = lone_outliers(every[rest], state.resolution, state.outliers[rest], bold)
        changed = np.count_nonzero(found != state.outliers)
        if not changed or found.mean() > _MOST_OUTLIERS or not np.ptp(every.values[~found]):
            break
        last, state = state, climbed(task, found, state)
        quieter = state.noise < _QUIETER * last.noise
        if not (bold or (quieter and changed > _SETTLED * found.sum())):
            break
    return state


def _tracks(state: PlaneState) -> PlaneState:
    """Keep the offsets if crossings show them, or if withheld tracks are predicted better.

    Learning starts with offsets, or the spectrum would take them for ridges along the tracks. But
    they can also stand in for the field, so the model without them is learned afresh.
    """
    if state.task.tracks is None:
        return state
    if plain := needless(state):
        return plain
    if show_at_crossings(state):
        return state
    # If a track's level is the field's, then no stretch is bad for its level either.
    plain = _faults(climbed(replace(state.task, tracks=None), np.zeros_like(state.outliers)))
    return state if predict_better(state, plain) else plain


def _solved(state: PlaneState, hypotheses: list[Hypothesis]) -> Process:
    """Once more, if the residuals of a series show lines that are too faint for a patch."""
    points, model = state.points, hypotheses[0].model
    scaling = state.task.survey.density, state.offset, state.scale
    field = Process(points, hypotheses, *scaling)
    if isinstance(field.solved, Mosaic) and (
        lines := faint_lines(points, field.solved.residuals, 1 / model.noise_of(points))
    ):
        richer = replace(model, components=(*model.components, *lines))
        return Process(points, [Hypothesis(richer, 1)], *scaling)
    return field
