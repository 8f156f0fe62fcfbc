"""Whether the samples can tell the tracks' offsets from the field.

The likelihood alone cannot. A contour, or a line along a ridge, is a level that hardly changes
along its track, and so is an offset.
"""

from dataclasses import replace

import numpy as np

from mlrecon._auto.solve.dense import inverse_factor
from mlrecon._core.cells import cell_numbers
from mlrecon._plane.learn.climb import doubt_of, refined
from mlrecon._plane.learn.likelihood import precision
from mlrecon._plane.model.points import Points
from mlrecon._plane.state import State

_PRICE = 6  # what offsets must add to the log likelihood of a Gaussian field
_CELL = 2  # steps along a track. Two tracks that share such a cell cross there.
_LEAST_SHOWN = 0.25  # of the offsets' variance
_TRACKS_A_PATCH = 6  # with fewer, a withheld track mostly lies beyond the others


def needless(state: State) -> State | None:
    """The state without offsets, if that is about as likely."""
    as_good = state.fit.cost + _PRICE * doubt_of(state.fit)
    fit = refined(state.fit.model.without_tracks(), state.scales, as_good)
    return replace(state, fit=fit) if fit.cost < as_good else None


def show_at_crossings(state: State) -> bool:
    """Whether half the tracks cross another, and differ there as much as the offsets would."""
    survey, points = state.task.survey, state.points
    assert points.tracks is not None
    in_turn = np.argsort(survey.order[~state.outliers])
    steps = np.hypot(*np.diff(points.positions[:, in_turn]))
    cells = cell_numbers(points.positions, _CELL * float(np.median(steps[steps > 0])))
    rows = np.argsort(cells * (points.tracks.max() + 1) + points.tracks, kind="stable")
    at = np.flatnonzero((np.diff(cells[rows]) == 0) & (np.diff(points.tracks[rows]) != 0))
    pairs = np.array([rows[at], rows[at + 1]])
    if len(np.unique(points.tracks[pairs])) <= points.tracks.max() / 2:
        return False
    shown = np.mean(np.diff(points.values[pairs], axis=0) ** 2) / 2
    return bool(shown > _LEAST_SHOWN * state.fit.model.track_variance)


def predict_better(levelled: State, plain: State) -> bool:
    """Whether each track is nearer to what the others predict with offsets than without."""
    patches = next(
        (
            patches
            for patches in levelled.scales
            if np.median([len(_tracks_of(patch)) for patch in patches]) >= _TRACKS_A_PATCH
        ),
        levelled.scales[-1],
    )

    def error(state: State) -> float:
        """The errors of a withheld block B are (P_BB)^-1 (P y)_B, for the precision P."""
        total = 0.0
        for patch in patches:
            inverse = precision(inverse_factor(state.fit.model.gram(patch)))
            pulls = inverse @ (levelled.scale * patch.values + levelled.offset - state.offset)
            for own in _tracks_of(patch):
                total += np.abs(np.linalg.solve(inverse[np.ix_(own, own)], pulls[own])).sum()
        return total

    return error(levelled) < error(plain)


def _tracks_of(patch: Points) -> list[np.ndarray]:
    assert patch.tracks is not None
    return [patch.tracks == track for track in np.unique(patch.tracks)]
