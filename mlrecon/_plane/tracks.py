"""Flight lines and ship tracks: rows that follow each other closely on the map."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import Survey, cell_numbers, in_turn
from mlrecon._numerics.dense import inverse_factor
from mlrecon._numerics.robust import NORMAL_MEDIAN
from mlrecon._plane.climb import overdispersion_of, refined
from mlrecon._plane.likelihood import precision
from mlrecon._plane.model import Points
from mlrecon._plane.outliers import misses
from mlrecon._plane.resolution import Resolution
from mlrecon._plane.state import PlaneState

_LONGEST_STEP = 0.7  # of the samples' mean spacing
_BREAK = 8  # times the usual step
_STRAIGHT, _SHARP = 0.95, 0.3  # cosines of a turn
_FEWEST_TRACKS, _SHORTEST_MEAN = 3, 10
_STEPS_FOR_MEDIAN = 10_000
_LEAP = 12  # root mean square steps in value
_JUDGED, _WITNESSES, _NEIGHBOURS = 24, 20_000, 12
_MOST_STRETCHES = 2000
_THRESHOLD = 5


def find_tracks(survey: Survey) -> Array | None:
    """Each sample's track, if samples lie much closer along the rows' order than across it."""
    positions = in_turn(survey.positions, survey.order)
    stride = positions.shape[1] // _STEPS_FOR_MEDIAN + 1
    some = np.hypot(*(positions[:, 1::stride] - positions[:, :-1:stride]))
    if len(some) < _FEWEST_TRACKS * _SHORTEST_MEAN or not some.any():
        return None
    if (usual := np.median(some[some > 0])) > _LONGEST_STEP / np.sqrt(survey.density):
        return None
    reach = int(np.clip(positions.shape[1] // 4000, 3, 200))  # steps that set a heading
    moves = np.diff(positions[:, ::reach])
    if np.mean(_cosines(moves[:, :-1], moves[:, 1:]) > _STRAIGHT) < 0.5:
        return None  # a walk from station to station
    gaps = (np.diff(positions) ** 2).sum(axis=0) > (_BREAK * usual) ** 2
    for breaks in (gaps | _turns(positions, gaps, reach), gaps):  # a wandering path turns too often
        if _FEWEST_TRACKS <= breaks.sum() + 1 <= len(breaks) / _SHORTEST_MEAN:
            return np.concatenate([[0], np.cumsum(breaks)])[survey.order]
    return None


def _turns(positions: Floats, gaps: Array, reach: int) -> Array:
    """One step of each sharp turn. An aircraft's offset changes with its heading."""
    moves = positions[:, reach:] - positions[:, :-reach]
    sharp = _cosines(moves[:, : -reach - 1], moves[:, reach + 1 :]) < _SHARP
    starts, ends = np.flatnonzero(np.diff(sharp, prepend=False, append=False)).reshape(-1, 2).T
    passed, turns = np.r_[0, np.cumsum(gaps)], np.zeros(len(gaps), bool)
    turns[((starts + ends - 1) // 2 + reach)[passed[starts] == passed[ends + 2 * reach]]] = True
    return turns


def _cosines(before: Floats, after: Floats) -> Floats:
    lengths = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return np.asarray((before * after).sum(axis=0) / (lengths + 1e-300))


def bad_stretches(points: Points, order: Array, resolution: Resolution) -> Array:
    """A mask of the stretches that lie far to one side of what the other tracks measured.

    A sample of such a stretch agrees with its nearest neighbours, which are as wrong.
    """
    out = np.zeros(len(points), bool)
    if points.tracks is None:
        return out
    points = points[in_turn(np.arange(len(points)), order)]
    assert points.tracks is not None
    steps, same = np.abs(np.diff(points.values)), np.diff(points.tracks) == 0
    leaps = steps > _LEAP * np.sqrt(np.mean(steps[same] ** 2))
    ends = np.r_[0, np.flatnonzero(leaps | ~same) + 1, len(points)]
    longest = np.argsort(-np.diff(ends), kind="stable")[:_MOST_STRETCHES]
    stretches = [(ends[at], ends[at + 1]) for at in longest if ends[at + 1] - ends[at] > 2]
    if not stretches:
        return out
    shaped = (resolution.shape @ points.positions).T
    witnesses = np.arange(0, len(points), len(points) // _WITNESSES + 1)
    tree = cKDTree(shaped[witnesses])
    model = resolution.model.without_tracks()  # a bad stretch has inflated the offsets' variance
    # A cruise that was entered twice must not vouch for itself.
    fingerprints = points.values + [np.e, np.pi] @ points.positions

    def disagreement(start: int, end: int) -> tuple[float, float, float]:
        """From the nearest witnesses, as a score and as an offset; and plainly from all around."""
        rows = np.unique(np.linspace(start, end - 1, _JUDGED).astype(int))
        near = witnesses[tree.query(shaped[rows], min(12 * _NEIGHBOURS, len(witnesses)))[1]]
        ignored = out[near] | np.isin(fingerprints[near], fingerprints[start:end])
        oddness = abs(np.median(points.values[rows]) - np.median(points.values[near]))
        others = np.argsort(ignored, axis=1, kind="stable")[:, :_NEIGHBOURS]
        near, ignored = (np.take_along_axis(own, others, axis=1) for own in (near, ignored))
        errors, deviations = misses(model, points, rows, near, ignored)
        offset = np.average(errors, weights=deviations**-4)  # a crossing decides, if there is one
        return abs(np.median(errors / deviations)), abs(offset), oddness

    found = np.array([disagreement(*stretch) for stretch in stretches])
    limits = _THRESHOLD * np.maximum([1, 0], np.median(found[:, :2], axis=0) / NORMAL_MEDIAN)
    # Two stretches accuse each other. The odder goes first, and then the other is heard again.
    accused = np.flatnonzero((found[:, :2] > limits).all(axis=1))
    for start, end in (stretches[at] for at in accused[np.argsort(-found[accused, 2])]):
        out[start:end] = (disagreement(start, end)[:2] > limits).all()
    return out[order]


# Whether the samples can tell the tracks' offsets from the field. The likelihood alone cannot. A
# contour, or a line along a ridge, is a level that hardly changes along its track, and so is an
# offset.

_PRICE = 6  # what offsets must add to the log likelihood of a Gaussian field
_CELL = 2  # steps along a track. Two tracks that share such a cell cross there.
_LEAST_SHOWN = 0.25  # of the offsets' variance
_TRACKS_A_PATCH = 6  # with fewer, a withheld track mostly lies beyond the others


def needless(state: PlaneState) -> PlaneState | None:
    """The state without offsets, if that is about as likely."""
    as_good = state.fit.cost + _PRICE * overdispersion_of(state.fit)
    fit = refined(state.fit.model.without_tracks(), state.scales, as_good)
    return replace(state, fit=fit) if fit.cost < as_good else None


def show_at_crossings(state: PlaneState) -> bool:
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


def predict_better(levelled: PlaneState, plain: PlaneState) -> bool:
    """Whether each track is nearer to what the others predict with offsets than without."""
    rich = (
        patches
        for patches in levelled.scales
        if np.median([len(_tracks_of(patch)) for patch in patches]) >= _TRACKS_A_PATCH
    )
    patches = next(rich, levelled.scales[-1])

    def error(state: PlaneState) -> float:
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
