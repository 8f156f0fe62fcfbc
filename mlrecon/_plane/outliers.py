"""Samples that their neighbours contradict."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import bdtrc

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import cell_numbers
from mlrecon._plane.model import PlaneModel, Points
from mlrecon._plane.resolution import Resolution

_NEIGHBOURS, _NEAREST = 20, 6
_HEAVY_TAIL = 1.5
_THRESHOLD, _BOLD_THRESHOLD = 5, 3  # robust standard deviations
_TWO_LARGEST = 1.3  # the mean of the two largest of six sizes of a standard normal
_LEAST_APART = 0.2  # from every neighbour, as a share of the mean difference from them
_FLANKS = (0.02, 0.8)  # shares of a peak's height
_ROUNDS = 8
_ALL_JUDGED_UP_TO, _MOST_SUSPECTS = 30_000, 100_000
_SAMPLES_FOR_SCALE, _LEAST_SCALE = 1500, 0.2
_SAMPLES_A_CELL = 12
_AT_ONCE = 128


class _Judge:
    """Scores samples against their nearest neighbours, leaving out those marked in `out`."""

    def __init__(self, points: Points, resolution: Resolution) -> None:
        self.points, self._model = points, resolution.model
        self._shaped = (resolution.shape @ points.positions).T
        self._tree = cKDTree(self._shaped, leafsize=32, balanced_tree=False, compact_nodes=False)
        self.out = np.zeros(len(points), bool)
        self._centre = 0.0  # many outliers on one side push all the other scores to the other
        self._some = np.arange(0, len(points), len(points) // _SAMPLES_FOR_SCALE + 1)

    def __call__(self, rows: Array) -> tuple[Floats, Array]:
        """The scores, and each row's neighbours from the nearest on."""
        near = self._tree.query(self._shaped[rows], min(_NEIGHBOURS + 1, len(self.points)))[1]
        others = np.argsort(near == rows[:, None], axis=1, kind="stable")[:, :-1]
        near = np.take_along_axis(near, others, axis=1)
        errors, deviations = misses(self._model, self.points, rows, near, self.out[near])
        return errors / deviations - self._centre, near

    def calibrate(self) -> tuple[float, float]:
        """The kept samples' robust standard deviation, and their tail over a normal one."""
        rows = self._some[~self.out[self._some]]
        scores, near = self(rows)
        # A plateau, such as the zeros where no rain fell, says nothing about the ground beside it.
        varied = (self.points.values[near[:, :_NEAREST]] != self.points.values[rows, None]).any(1)
        scores = scores[varied] if varied.sum() >= _NEIGHBOURS else scores
        self._centre += (shift := float(np.median(scores)))
        sizes = np.quantile(np.abs(scores - shift), [0.5, 0.95]) / [0.6745, 1.96]
        middle, tail = np.maximum(sizes, _LEAST_SCALE if self.points.sides is None else 1)
        return float(middle), max(float(tail / middle), 1)


def lone_outliers(points: Points, resolution: Resolution, known: Array, bold: bool) -> Array:
    """A mask. The worst of each neighbourhood goes first, since it makes the others look bad.

    The `known` ones of the last search are judged again. A `bold` search takes a heavy tail for a
    crowd of outliers, and only serves to learn a cleaner model for the next.
    """
    suspects = _suspects(points, resolution.density)
    if len(points) <= 2 * _NEAREST or not (len(suspects) or known.any()):
        return np.zeros(len(points), bool)
    judge, sizes = _Judge(points, resolution), np.zeros(len(points))
    judge.out[:], suspects = known, suspects[~known[suspects]]
    scale, tail = judge.calibrate()
    bold = bold and tail > _HEAVY_TAIL
    limit = (_BOLD_THRESHOLD if bold else _THRESHOLD) * scale
    for _ in range(_ROUNDS):
        scores, near = judge(suspects)
        sizes[suspects] = np.abs(scores)
        loud = sizes[suspects] > limit
        worst = loud & (sizes[suspects] >= sizes[near].max(axis=1))
        judge.out[suspects[worst]], sizes[suspects[worst]] = True, 0
        suspects = suspects[~worst & (loud | judge.out[near].any(axis=1))]
        if not (worst.any() and len(suspects)):
            break
    if not bold and len(rows := np.flatnonzero(judge.out)):
        judge.out[rows] = _blunders(judge, rows)
    return judge.out


def _blunders(judge: _Judge, rows: Array) -> Array:
    """Which of the suspect `rows` are not rough ground, the edge of a cliff or a real peak."""
    scale, tail = judge.calibrate()
    own, near = judge(rows)
    nearest = near[:, :_NEAREST]
    kept_first = np.argsort(judge.out[near], axis=1, kind="stable")[:, :_NEAREST]
    kept = np.take_along_axis(near, kept_first, axis=1)
    asked, places = np.unique([nearest, kept], return_inverse=True)
    around, around_kept = judge(asked)[0][places.reshape(2, *nearest.shape)]

    # On a map that is full of real peaks, one more is likelier than a blunder.
    roughness = np.sort(np.abs(around_kept))[:, -2:].mean(axis=1) / _TWO_LARGEST
    loud = np.abs(own) > _THRESHOLD * np.maximum(roughness, scale * tail**3)

    rises = np.sign(own)[:, None] * (judge.points.values[rows, None] - judge.points.values[kept])
    apart = rises.min(axis=1) > _LEAST_APART * np.abs(rises).mean(axis=1)

    # A peak has flanks: lesser scores on its own side, more of them than chance would put there.
    shares = around / np.where(own, own, np.inf)[:, None]
    lesser = (_FLANKS[0] < shares) & (shares < _FLANKS[1])
    flanks = (lesser & (np.abs(around) > (_THRESHOLD - 1) * scale)).sum(axis=1)
    chances = bdtrc(flanks - 1, _NEAREST, len(rows) / len(judge.points))
    peak = np.zeros(len(judge.points), bool)
    peak[rows] = (flanks >= 2) & (chances * len(rows) < 1)
    for _ in range(2):
        peak[rows] |= (peak[nearest] & (shares > 0)).any(axis=1)
    return np.asarray(loud & apart & ~peak[rows])


def misses(model: PlaneModel, points: Points, rows: Array, near: Array, ignored: Array) -> Floats:
    """The error of predicting each of `rows` from its own row of `near`, and its deviation."""
    found = np.empty((2, len(rows)))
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
        found[:, part] = errors / np.abs(last[:, -1]), np.abs(last[:, -1]) ** -0.5
    return found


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
