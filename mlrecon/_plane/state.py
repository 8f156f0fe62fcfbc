"""What the stages hand on: the kept samples, their patches, and the one-component model of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import Survey
from mlrecon._numerics.dense import inverse_factor
from mlrecon._numerics.gains import Sums, fit_gains
from mlrecon._plane.climb import Scales, coarse_levels, refined, with_elongation_prior
from mlrecon._plane.kriging import uncensored
from mlrecon._plane.likelihood import Scored, patches_by_scale
from mlrecon._plane.model import PlaneModel, Points
from mlrecon._plane.resolution import Resolution, harmless_side, pooled

_SAME_SCALE = 0.7  # where the kept values' spread falls below this share, learning starts afresh
_LIMIT_ROUNDS = 8
_WORTH_POOLING = 16  # samples a cell
_MOST_POOLINGS = 6


@dataclass(frozen=True, eq=False)
class SurveyTask:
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
            own.positions, own.values, np.array(parts), self.tracks, None, own.sides, own.regressors
        )
        return points if self.gains is None else points.less(self.gains[0])


@dataclass(frozen=True, eq=False)
class PlaneState:
    """The fit so far, which each stage revises."""

    task: SurveyTask
    outliers: Array
    points: Points  # the others, less `offset` and over `scale`
    offset: float
    scale: float
    patches: Scales
    scales: Scales  # the same, with site means for censored samples
    fit: Scored
    coarse: list[tuple[Scored, Scales]]  # the levels on the way to it

    @property
    def noise(self) -> float:
        return self.scale * float(np.sqrt(self.fit.model.noise))

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.fit.model, self.task.survey.density)


def climbed(task: SurveyTask, outliers: Array, last: PlaneState | None = None) -> PlaneState:
    """One component and the noise, learned without these outliers; from the `last`, if near."""
    kept = task.points[~outliers] if outliers.any() else task.points
    offset, scale = float(kept.values.mean()), float(task.survey.values[~outliers].std())
    if kept.sides is not None:  # about the spread that the limits hide
        scale /= max(float(np.mean(kept.sides == 0)), 1e-3) ** 0.7
    if last is not None and scale > _SAME_SCALE * last.scale:
        offset, scale, model, coarse = last.offset, last.scale, last.fit.model, last.coarse
    else:
        given = (own and own / scale for own in (task.noise, task.survey.typical_sigma))
        model, coarse = PlaneModel.first(*given), []
        model = model if task.tracks is None else model.with_tracks()
    points = replace(kept, values=(kept.values - offset) / scale)
    patches = patches_by_scale(points, len(points))
    model = with_elongation_prior(model, patches)
    if not coarse:
        coarse = coarse_levels(model, _measured(model, patches))
        model = coarse[-1][0].model
    return PlaneState(task, outliers, points, offset, scale, *_learned(model, patches), coarse)


def _relearned(state: PlaneState, patches: Scales) -> PlaneState:
    """The state with its model learned anew on these patches."""
    patches, scales, fit = _learned(state.fit.model, patches)
    return replace(state, patches=patches, scales=scales, fit=fit)


def _learned(model: PlaneModel, patches: Scales) -> tuple[Scales, Scales, Scored]:
    """In turn: the censored samples' site means under the model, and the model under them."""
    for _ in range(1 if patches[0][0].sides is None else _LIMIT_ROUNDS):
        fit = refined(model, scales := _measured(model, patches))
        model = fit.model
        if fit.solves == 1:
            break
    return patches, scales, fit


def _measured(model: PlaneModel, patches: Scales) -> Scales:
    return [[uncensored(model, patch) for patch in each] for each in patches]


def on_means(state: PlaneState) -> PlaneState:
    """The model, learned on means over cells too, where the noise hides the signal from a patch."""
    points, scales, density = state.points, state.patches, state.task.survey.density
    if len(scales[0]) < 4 or density * harmless_side(state.resolution) ** 2 < _WORTH_POOLING:
        return state
    # The first model may have missed the signal, so the cells start small and grow fourfold.
    side = np.sqrt(_WORTH_POOLING / density) / 2
    for _ in range(_MOST_POOLINGS):
        means = replace(pooled(points, state.resolution, side, len(points)), blur=None)
        state = _relearned(state, [scales[0], *patches_by_scale(means, len(points))])
        side *= 4
        if side > harmless_side(state.resolution) / 2:
            break
    return state


# The gains of the companions of --using.

_ROUNDS = 3
_COST = 1.5  # the log odds against each companion, beside the logarithm of their number


def with_companions(state: PlaneState) -> PlaneState:
    """In turn: the gains under the model, and the model for what they leave."""
    for _ in range(0 if state.points.regressors is None else _ROUNDS):
        state = _with_gains(state)
    return state


def _with_gains(state: PlaneState) -> PlaneState:
    """By generalised least squares on the finest patches, which share no sample."""
    old, rows = state.task.gains, []
    for patch in state.scales[0]:
        assert patch.regressors is not None
        values = patch.values + (0 if old is None else old[0] / state.scale @ patch.regressors)
        rows.append(
            np.vstack([patch.regressors, values]) @ inverse_factor(state.fit.model.gram(patch)).T
        )
    *regressors, values = white = np.hstack(rows)
    products, count = white @ white.T, len(regressors)
    sums = Sums(
        gram=products[:-1, :-1], pulls=products[-1:, :-1], energy=values @ values, count=len(values)
    )
    found = fit_gains(sums, np.eye(count), _COST + np.log(count))
    gains = state.scale * np.vstack([found.sizes, found.root])
    change = (gains[0] - (0 if old is None else old[0])) / state.scale
    patches = [[patch.less(change) for patch in each] for each in state.patches]
    task = replace(state.task, gains=gains)
    return _relearned(replace(state, task=task, points=state.points.less(change)), patches)
