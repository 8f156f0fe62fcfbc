"""Flight lines and ship tracks: rows that follow each other closely on the map."""

import numpy as np
from scipy.spatial import cKDTree

from mlrecon._auto.model.robust import NORMAL_MEDIAN
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import Survey, in_turn
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.resolution import Resolution
from mlrecon._plane.stages.outliers import misses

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
