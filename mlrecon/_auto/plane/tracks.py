"""Flight lines and ship tracks: rows that follow each other closely on the map."""

import numpy as np
from scipy.spatial import cKDTree

from mlrecon._auto.plane.outliers import surprises
from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.resolution import Resolution
from mlrecon._core.arrays import Array, Floats

_BREAK = 8  # times the usual step
_SHARP = 0.3  # the cosine of a turn
_FEWEST_TRACKS, _SHORTEST_MEAN = 3, 10
_STEPS_FOR_MEDIAN = 10_000
_LEAP = 12  # root mean square steps in value
_JUDGED, _WITNESSES, _NEIGHBOURS = 24, 20_000, 12
_MOST_STRETCHES = 2000
_THRESHOLD = 5


def find_tracks(positions: Floats, density: float) -> Array | None:
    """Each sample's track, if samples lie much closer along the rows' order than across it."""
    stride = positions.shape[1] // _STEPS_FOR_MEDIAN + 1
    some = np.hypot(*(positions[:, 1::stride] - positions[:, :-1:stride]))
    if not some.any() or (usual := np.median(some[some > 0])) > 0.7 / np.sqrt(density):
        return None
    gaps = (np.diff(positions) ** 2).sum(axis=0) > (_BREAK * usual) ** 2
    for breaks in (gaps | _turns(positions, gaps), gaps):  # a wandering path turns too often
        if _FEWEST_TRACKS <= breaks.sum() + 1 <= len(breaks) / _SHORTEST_MEAN:
            return np.concatenate([[0], np.cumsum(breaks)])
    return None


def _turns(positions: Floats, gaps: Array) -> Array:
    """One step of each sharp turn. An aircraft's offset changes with its heading."""
    reach = int(np.clip(len(gaps) // 4000, 3, 200))
    moves = positions[:, reach:] - positions[:, :-reach]
    before, after = moves[:, : -reach - 1], moves[:, reach + 1 :]
    lengths = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    sharp = (before * after).sum(axis=0) < _SHARP * lengths
    starts, ends = np.flatnonzero(np.diff(sharp, prepend=False, append=False)).reshape(-1, 2).T
    passed, turns = np.r_[0, np.cumsum(gaps)], np.zeros(len(gaps), bool)
    turns[((starts + ends - 1) // 2 + reach)[passed[starts] == passed[ends + 2 * reach]]] = True
    return turns


def bad_stretches(points: Points, resolution: Resolution) -> Array:
    """A mask of the stretches that lie far to one side of what the other tracks measured.

    A sample of such a stretch agrees with its nearest neighbours, which are as wrong.
    """
    assert points.tracks is not None
    steps, same = np.abs(np.diff(points.values)), np.diff(points.tracks) == 0
    leaps = steps > _LEAP * np.sqrt(np.mean(steps[same] ** 2))
    ends = np.r_[0, np.flatnonzero(leaps | ~same) + 1, len(points)]
    longest = np.argsort(-np.diff(ends), kind="stable")[:_MOST_STRETCHES]
    stretches = [(ends[at], ends[at + 1]) for at in longest if ends[at + 1] - ends[at] > 2]
    out = np.zeros(len(points), bool)
    if not stretches:
        return out
    shaped = (resolution.shape @ points.positions).T
    witnesses = np.arange(0, len(points), len(points) // _WITNESSES + 1)
    tree = cKDTree(shaped[witnesses])

    def disagreement(start: int, end: int) -> float:
        rows = np.unique(np.linspace(start, end - 1, _JUDGED).astype(int))
        near = witnesses[tree.query(shaped[rows], min(8 * _NEIGHBOURS, len(witnesses)))[1]]
        ignored = out[near] | ((start <= near) & (near < end))
        others = np.argsort(ignored, axis=1, kind="stable")[:, :_NEIGHBOURS]
        near, ignored = (np.take_along_axis(own, others, axis=1) for own in (near, ignored))
        return abs(float(np.median(surprises(resolution.model, points, rows, near, ignored))))

    scores = np.array([disagreement(*stretch) for stretch in stretches])
    limit = _THRESHOLD * max(1, 1.4826 * float(np.median(scores)))
    for index in np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > limit)]:
        start, end = stretches[index]
        out[start:end] = disagreement(start, end) > limit  # again, without the worse ones
    return out
