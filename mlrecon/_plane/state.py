"""What the stages hand on: the kept samples, their patches, and the plain law for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import Survey
from mlrecon._plane.learn.climb import Scales, coarse_levels, refined, with_elongation_prior
from mlrecon._plane.learn.likelihood import Scored
from mlrecon._plane.learn.patches import patches_by_scale
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.pooling import harmless_side, pooled
from mlrecon._plane.model.process import Model
from mlrecon._plane.model.resolution import Resolution
from mlrecon._plane.solve.censored import uncensored

_SAME_SCALE = 0.7  # where the kept values' spread falls below this share, learning starts afresh
_LIMIT_ROUNDS = 8
_WORTH_POOLING = 16  # samples a cell
_MOST_POOLINGS = 6


@dataclass(frozen=True, eq=False)
class Task:
    """The survey, and what the options allow the stages to do with it."""

    survey: Survey
    noise: float | None  # as it was given
    seeks_outliers: bool
    tracks: Array | None = None  # each sample's
    gains: Floats | None = None  # as in `SurfaceFit`

    @cached_property
    def points(self) -> Points:
        """All samples, less what the companions explain."""
        own, parts = self.survey, [self.survey.relative_variances]
        if own.sigma is not None and self.noise is None:
            parts.append(np.ones(len(own)))
        points = Points(
            own.positions, own.values, np.array(parts), self.tracks, None, own.sides, own.columns
        )
        return points if self.gains is None else points.less(self.gains[0])


@dataclass(frozen=True, eq=False)
class State:
    """The fit so far, which each stage revises."""

    task: Task
    outliers: Array
    points: Points  # the others, less `offset` and over `scale`
    offset: float
    scale: float
    patches: Scales
    scales: Scales  # the same, with stand-ins for censored samples
    fit: Scored
    coarse: list[tuple[Scored, Scales]]  # the levels on the way to it

    @property
    def noise(self) -> float:
        return self.scale * float(np.sqrt(self.fit.model.noise))

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.fit.model, self.task.survey.density)


def climbed(task: Task, outliers: Array, last: State | None = None) -> State:
    """One law and the noise, learned without these outliers; from the `last`, if that is near."""
    kept = task.points[~outliers] if outliers.any() else task.points
    offset, scale = float(kept.values.mean()), float(task.survey.values[~outliers].std())
    if kept.sides is not None:  # about the spread that the limits hide
        scale /= max(float(np.mean(kept.sides == 0)), 1e-3) ** 0.7
    if last is not None and scale > _SAME_SCALE * last.scale:
        offset, scale, model, coarse = last.offset, last.scale, last.fit.model, last.coarse
    else:
        given = (own and own / scale for own in (task.noise, task.survey.typical_sigma))
        model, coarse = Model.first(*given), []
        model = model if task.tracks is None else model.with_tracks()
    points = replace(kept, values=(kept.values - offset) / scale)
    patches = patches_by_scale(points, len(points))
    model = with_elongation_prior(model, patches)
    if not coarse:
        coarse = coarse_levels(model, _measured(model, patches))
        model = coarse[-1][0].model
    return State(task, outliers, points, offset, scale, *_learned(model, patches), coarse)


def relearned(state: State, patches: Scales) -> State:
    """The state with its law learned anew on these patches."""
    patches, scales, fit = _learned(state.fit.model, patches)
    return replace(state, patches=patches, scales=scales, fit=fit)


def _learned(model: Model, patches: Scales) -> tuple[Scales, Scales, Scored]:
    """In turn: the censored samples' stand-ins under the law, and the law under them."""
    for _ in range(1 if patches[0][0].sides is None else _LIMIT_ROUNDS):
        fit = refined(model, scales := _measured(model, patches))
        model = fit.model
        if fit.solves == 1:
            break
    return patches, scales, fit


def _measured(model: Model, patches: Scales) -> Scales:
    return [[uncensored(model, patch) for patch in each] for each in patches]


def on_means(state: State) -> State:
    """The law, learned on means over cells too, where the noise hides the signal from a patch."""
    points, scales, density = state.points, state.patches, state.task.survey.density
    if len(scales[0]) < 4 or density * harmless_side(state.resolution) ** 2 < _WORTH_POOLING:
        return state
    # The first law may have missed the signal, so the cells start small and grow fourfold.
    side = np.sqrt(_WORTH_POOLING / density) / 2
    for _ in range(_MOST_POOLINGS):
        means = replace(pooled(points, state.resolution, side, len(points)), blur=None)
        state = relearned(state, [scales[0], *patches_by_scale(means, len(points))])
        side *= 4
        if side > harmless_side(state.resolution) / 2:
            break
    return state
