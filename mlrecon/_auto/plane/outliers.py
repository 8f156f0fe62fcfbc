"""Samples, and whole stretches of a track, that their neighbours contradict."""

import numpy as np
from scipy.spatial import cKDTree

from mlrecon._auto.plane.model import Model
from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.resolution import Resolution
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.cells import cell_numbers

_NEIGHBOURS, _NEAREST = 20, 6
_THRESHOLD = 5  # robust standard deviations
_TWO_LARGEST = 1.3  # the mean of the two largest of six sizes of a standard normal
_ROUNDS = 8
_ALL_JUDGED_UP_TO, _MOST_SUSPECTS = 30_000, 100_000
_SAMPLES_FOR_SCALE, _LEAST_SCALE = 1500, 0.2
_SAMPLES_A_CELL = 12
_AT_ONCE = 128


def lone_outliers(points: Points, resolution: Resolution) -> Array:
    """A mask. The worst of each neighbourhood goes first, since it makes the others look bad."""
    out = np.zeros(len(points), bool)
    suspects = _suspects(points, resolution.density)
    if len(points) <= 2 * _NEAREST or not len(suspects):
        return out
    shaped = (resolution.shape @ points.positions).T
    tree = cKDTree(shaped, leafsize=32, balanced_tree=False, compact_nodes=False)

    def judge(rows: Array) -> tuple[Floats, Array]:
        near = tree.query(shaped[rows], min(_NEIGHBOURS + 1, len(points)))[1]
        ignored = out[near] | (near == rows[:, None])
        return np.abs(surprises(resolution.model, points, rows, near, ignored)), near

    some = np.arange(0, len(points), len(points) // _SAMPLES_FOR_SCALE + 1)
    scale = _tail_scale(judge(some)[0], growth=0)
    scores = np.zeros(len(points))
    for _ in range(_ROUNDS):
        scores[suspects], near = judge(suspects)
        loud = scores[suspects] > _THRESHOLD * scale
        worst = loud & (scores[suspects] >= scores[near].max(axis=1))
        out[suspects[worst]], scores[suspects[worst]] = True, 0
        suspects = suspects[~worst & (loud | out[near].any(axis=1))]
        if not (worst.any() and len(suspects)):
            break
    # Around a real peak the neighbours are surprising too.
    if len(rows := np.flatnonzero(out)):
        scale = _tail_scale(judge(some[~out[some]])[0], growth=3)
        own, near = judge(rows)
        kept_first = np.argsort(out[near], axis=1, kind="stable")[:, :_NEAREST]
        nearest = np.take_along_axis(near, kept_first, axis=1)
        around = np.sort(judge(nearest.ravel())[0].reshape(nearest.shape))[:, -2:].mean(axis=1)
        out[rows] = own > _THRESHOLD * np.maximum(around / _TWO_LARGEST, scale)
    return out


def surprises(model: Model, points: Points, rows: Array, near: Array, ignored: Array) -> Floats:
    """The error of predicting each of `rows` from its own row of `near`, in standard deviations."""
    scores = np.empty(len(rows))
    diagonal = np.arange(near.shape[1] + 1)
    for start in range(0, len(rows), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        groups = np.column_stack([near[part], rows[part]])
        members = points[groups.ravel()]
        positions = members.positions.reshape(2, *groups.shape).swapaxes(0, 1)
        grams = model.covariance(positions, positions)
        if model.has_tracks and members.tracks is not None:
            tracks = members.tracks.reshape(groups.shape)
            grams += model.track_variance * (tracks[:, :, None] == tracks[:, None])
        heard = ~np.pad(ignored[part], ((0, 0), (0, 1)))
        grams *= heard[:, :, None] & heard[:, None]
        grams[:, diagonal, diagonal] += model.noise_of(members).reshape(groups.shape)
        last = np.linalg.solve(grams, (diagonal == diagonal[-1]).astype(float))
        errors = (last * members.values.reshape(groups.shape)).sum(axis=1)
        scores[part] = errors / np.sqrt(np.abs(last[:, -1]))
    return scores


def _tail_scale(scores: Floats, growth: float) -> float:
    """The scores' robust standard deviation, and more where their tail is heavier than normal.

    On a map that is full of real peaks, one more peak is likelier than a blunder.
    """
    middle, tail = np.maximum(np.quantile(scores, [0.5, 0.95]) / [0.6745, 1.96], _LEAST_SCALE)
    return float(middle * max(tail / middle, 1) ** growth)


def _suspects(points: Points, density: float) -> Array:
    """Among many samples, only those far from the mean of their cell are worth a solve."""
    if len(points) <= _ALL_JUDGED_UP_TO:
        return np.arange(len(points))
    cells = cell_numbers(points.positions, np.sqrt(_SAMPLES_A_CELL / density))
    counts = np.bincount(cells)
    means = np.bincount(cells, points.values) / counts
    distances = np.abs(points.values - means[cells])
    distances *= np.sqrt(counts / np.maximum(counts - 1, 1))[cells]
    usual = 1.4826 * np.median(distances[:: len(points) // _ALL_JUDGED_UP_TO])
    distances[(counts == 1)[cells]] = 1.01 * _THRESHOLD * usual  # nothing vouches for these
    rows = np.flatnonzero(distances > _THRESHOLD * usual)
    return np.sort(rows[np.argsort(-distances[rows], kind="stable")[:_MOST_SUSPECTS]])
