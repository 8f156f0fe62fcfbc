"""The plain law, learned again and again until the set of outliers stands still."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.plane.learn.climb import Scales, coarse_levels, refined, without_needless_tracks
from mlrecon._auto.plane.learn.likelihood import Scored
from mlrecon._auto.plane.learn.outliers import lone_outliers
from mlrecon._auto.plane.learn.patches import patches_by_scale
from mlrecon._auto.plane.learn.tracks import bad_stretches, find_tracks
from mlrecon._auto.plane.model.points import Points
from mlrecon._auto.plane.model.pooling import harmless_side, pooled
from mlrecon._auto.plane.model.process import Model
from mlrecon._auto.plane.model.resolution import Resolution
from mlrecon._core.arrays import Array
from mlrecon._core.survey import Survey

_ROUNDS = 6
_MOST_OUTLIERS = 0.2  # of the samples; more are a feature of the data
_SAME_SCALE = 0.7  # where the kept values' spread falls below this share, learning starts afresh
_SETTLED = 0.1  # of the outliers may change without another round
_QUIETER = 0.95  # a round that lowers the noise by less will show no further outliers
_SWAMPED = 0.3  # so large a share of noise may be outliers that hide each other
_WORTH_POOLING = 16  # samples a cell


@dataclass(frozen=True, eq=False)
class Screened:
    """The kept samples, scaled once more to mean 0 and variance 1, and the plain law for them."""

    points: Points
    offset: float
    scale: float
    outliers: Array
    scales: Scales
    fit: Scored
    density: float
    coarse: list[tuple[Scored, Scales]]  # the levels on the way to it

    @property
    def noise(self) -> float:
        return self.scale * float(np.sqrt(self.fit.model.noise))

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.fit.model, self.density)


def screened(survey: Survey, noise: float | None, keep_all: bool) -> Screened:
    parts = [survey.relative_variances]
    if survey.sigma is not None and noise is None:
        parts.append(np.ones(len(survey)))
    tracks = find_tracks(survey.positions, survey.density)
    every = Points(survey.positions, survey.values, np.array(parts), tracks)
    state = _learned(survey, every, np.zeros(len(every), bool), noise, None)
    for index in range(0 if keep_all else _ROUNDS):
        bold = index == 0 and state.fit.model.noise > _SWAMPED
        scaled = replace(every, values=(every.values - state.offset) / state.scale)
        found = _outliers(scaled, state, bold)
        changed = np.count_nonzero(found != state.outliers)
        if not changed or found.mean() > _MOST_OUTLIERS or not np.ptp(every.values[~found]):
            break
        last, state = state, _learned(survey, every, found, noise, state)
        quieter = state.noise < _QUIETER * last.noise
        if not (bold or (quieter and changed > _SETTLED * found.sum())):
            break
    if tracks is not None:
        state = replace(state, fit=without_needless_tracks(state.fit, state.scales))
    return _on_means(state)


def _outliers(points: Points, state: Screened, bold: bool) -> Array:
    resolution = state.resolution
    if points.tracks is None or not (found := bad_stretches(points, resolution)).any():
        return lone_outliers(points, resolution, state.outliers, bold)
    found[~found] = lone_outliers(points[~found], resolution, state.outliers[~found], bold)
    return found


def _learned(
    survey: Survey, every: Points, outliers: Array, noise: float | None, last: Screened | None
) -> Screened:
    kept = every[~outliers] if outliers.any() else every
    offset, scale = float(kept.values.mean()), float(kept.values.std())
    if last is not None and scale > _SAME_SCALE * last.scale:
        offset, scale, model, coarse = last.offset, last.scale, last.fit.model, last.coarse
    else:
        given = (None if own is None else own / scale for own in (noise, survey.typical_sigma))
        model, coarse = Model.first(*given), []
        model = model if every.tracks is None else model.with_tracks()
    points = replace(kept, values=(kept.values - offset) / scale)
    scales = patches_by_scale(points, len(points))
    if not coarse:
        coarse = coarse_levels(model, scales)
        model = coarse[-1][0].model
    fit = refined(model, scales)
    return Screened(points, offset, scale, outliers, scales, fit, survey.density, coarse)


def _on_means(state: Screened) -> Screened:
    """Where the noise hides the signal from every patch, means over cells still show it."""
    points, scales = state.points, state.scales
    side = harmless_side(state.resolution)
    if len(scales[0]) < 4 or state.density * side**2 < _WORTH_POOLING:
        return state
    # The first law may have missed the signal, so the cells start small and grow fourfold.
    trial = np.sqrt(_WORTH_POOLING / state.density) / 2
    for _ in range(_ROUNDS):
        means = replace(pooled(points, state.resolution, trial, len(points)), blur=None)
        finer = [scales[0], *patches_by_scale(means, len(points))]
        state = replace(state, scales=finer, fit=refined(state.fit.model, finer))
        trial *= 4
        if trial > harmless_side(state.resolution) / 2:
            break
    return state
