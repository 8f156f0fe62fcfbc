"""The exact posterior of a set of points, and a blend of those for any layout of samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import cell_numbers
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.censoring import sites_of
from mlrecon._numerics.dense import inverse_factor
from mlrecon._plane.likelihood import precision
from mlrecon._plane.model import Hypothesis, PlaneModel, Points, squared_distances

_SWEEPS, _DAMPING = 8, 0.6  # all site means move at once, and would overshoot
_FIRST_SITE_VARIANCE = 0.1  # of the signal's variance


def uncensored(model: PlaneModel, points: Points) -> Points:
    """Each gets a value and a further variance that move its prediction as its side would."""
    if points.sides is None or not len(rows := np.flatnonzero(points.sides)):
        return points
    gram, values, added = model.gram(points), points.values.copy(), np.zeros(len(points))
    added[rows] = _FIRST_SITE_VARIANCE * model.variance
    for sweep in range(_SWEEPS):
        inverse = precision(inverse_factor(gram + np.diag(added)))[rows]
        spreads = 1 / inverse[np.arange(len(rows)), rows]
        means = values[rows] - spreads * (inverse @ values)
        variances = np.maximum(spreads - added[rows], 1e-9 * spreads)
        new, site_variances = sites_of(means, variances, points.values[rows], points.sides[rows])
        step = _DAMPING if sweep else 1
        weights = np.array([(1 - step) / added[rows], step / site_variances])
        added[rows] = 1 / weights.sum(axis=0)
        values[rows] = added[rows] * (weights * [values[rows], new]).sum(axis=0)
    return replace(points, values=values, blur=added + (0 if points.blur is None else points.blur))


_ENTRIES_AT_ONCE = 40_000  # these stay in the processor's cache
_NEIGHBOURS = 10  # whose errors show the local variance around a point
_PRIOR_NEIGHBOURS = 2  # as many again vouch for the survey's average


class Kriging:
    """The Cholesky factor of some points' covariance, and the predictions from it."""

    def __init__(self, model: PlaneModel, points: Points) -> None:
        points = uncensored(model, points)
        self._model, self._positions, self._tracks = model, points.positions, points.tracks
        self._whitener = inverse_factor(model.gram(points))
        self._weights = self._whitener.T @ (self._whitener @ points.values)
        precisions = (self._whitener**2).sum(axis=0)
        self._chi_squares = self._weights**2 / precisions
        if points.blur is not None:  # which is only a bound, so such errors say little
            shares = (4 * points.blur * precisions).clip(max=1)
            self._chi_squares += (1 - self._chi_squares) * shares

    def posterior(self, positions: Floats, tracks: Array | None = None) -> tuple[Floats, Floats]:
        """The mean and the variance of the signal, with the offsets of any `tracks`."""
        cross = self._model.covariance(positions, self._positions)
        prior = self._model.prior_variance(positions)
        if tracks is not None:
            cross += self._model.track_variance * (tracks[:, None] == self._tracks)
            prior += self._model.track_variance
        whitened = cross @ self._whitener.T
        variance = prior - np.einsum("ij,ij->i", whitened, whitened)
        return cross @ self._weights, np.maximum(variance, 1e-12 * prior)

    def local_variance(self, positions: Floats, shape: Floats) -> Floats:
        """The squared leave-one-out errors around each position, over what the model expects.

        One spectrum serves the whole map, but mountains are harder to predict than plains.
        """
        squares = squared_distances(shape @ positions, shape @ self._positions).astype(np.float32)
        nearest = min(_NEIGHBOURS, squares.shape[1] - 1)
        squares /= np.partition(squares, nearest)[:, nearest : nearest + 1] + np.float32(1e-30)
        weights = np.exp(-np.minimum(squares, 30))
        total = weights @ self._chi_squares.astype(np.float32) + _PRIOR_NEIGHBOURS
        return np.asarray(total / (weights.sum(axis=1) + _PRIOR_NEIGHBOURS), float)


class ModelAverage:
    """Kriging under several hypotheses on the same points, weighted by their probabilities."""

    def __init__(self, hypotheses: Sequence[Hypothesis], points: Points, shape: Floats) -> None:
        self._krigings = [Kriging(hypothesis.model, points) for hypothesis in hypotheses]
        self._probabilities = np.array([hypothesis.probability for hypothesis in hypotheses])
        self._shape = shape
        self._at_once = max(_ENTRIES_AT_ONCE // len(points), 128)

    def __call__(self, positions: Floats) -> Floats:
        """Two rows: the mean and the variance."""
        starts = range(0, positions.shape[1], self._at_once)
        return np.hstack([self._part(positions[:, at : at + self._at_once]) for at in starts])

    def _part(self, positions: Floats) -> Floats:
        means, variances = np.stack([kriging.posterior(positions) for kriging in self._krigings], 1)
        likeliest = self._krigings[self._probabilities.argmax()]
        variances *= likeliest.local_variance(positions, self._shape)
        mean = self._probabilities @ means
        return np.array([mean, self._probabilities @ (variances + (means - mean) ** 2)])


# The posterior from overlapping exact solves, for any layout of samples. The map is halved until
# a tile holds few points. Its solve has all of those, and points from outside that thin out with
# distance, as far as the survey reaches. The tiles' results are blended by weights that fall
# smoothly to zero. Nothing iterates, so nothing can fail to converge, and only the tiles that
# hold a requested position are solved.

MOST_EXACT = 1500  # points that one solve takes whole
_OVERLAP = 0.15  # of a tile's side, on each side
_WIDE_SOLVES_UP_TO = 25_000  # points
_WIDE, _NARROW = (180, 220), (90, 90)  # points inside and outside a tile
_THINNING = 2 / 3  # at 1, every doubling of the distance would add as many points again
_SMALLEST = 1e-8
_POSITIONS_A_TASK = 8192


@dataclass(eq=False)
class _Tile:
    box: Floats  # (2, 2): the low and the high end of each axis
    crowded: bool
    content: "Array | list[_Tile]"  # the points of its solve, until it is halved

    def weights(self, positions: Floats) -> Floats:
        low, high = _reach(self.box).T[..., None]
        depth = np.minimum(positions - low, high - positions) / (2 * _OVERLAP * np.diff(self.box))
        ramps = depth.clip(1e-6, 1)
        return np.asarray((ramps**2 * (3 - 2 * ramps)).prod(axis=0))


def _reach(box: Floats) -> Floats:
    return np.asarray(box + _OVERLAP * (box - box[:, ::-1]))


class Tiles:
    """The blend of exact posteriors on overlapping parts of the map."""

    def __init__(
        self, hypotheses: Sequence[Hypothesis], points: Points, shape: Floats, quick: bool = False
    ) -> None:
        self._hypotheses, self._points, self._shape = hypotheses, points, shape
        self._shaped = shape @ points.positions
        self._box = np.array([self._shaped.min(axis=1), self._shaped.max(axis=1) + 1e-9]).T
        self._inside, self._outside = (
            _NARROW if quick or len(points) > _WIDE_SOLVES_UP_TO else _WIDE
        )
        self._standing = _spacings(self._shaped) ** (2 * _THINNING)
        self._root = _Tile(self._box, True, np.arange(len(points)))

    def __call__(self, positions: Floats) -> Floats:
        """Two rows: the mean and the variance."""
        count = positions.shape[1]
        if not count:
            return np.empty((2, 0))
        if len(self._points) <= MOST_EXACT:
            parts = np.array_split(positions, count // _POSITIONS_A_TASK + 1, axis=1)
            return np.hstack(map_on_threads(_solved_whole(self), parts))
        nearest = (self._shape @ positions).clip(self._box[:, :1], self._box[:, 1:])

        def solve(leaf: tuple[_Tile, Array]) -> Floats:
            tile, asked = leaf
            kriging = ModelAverage(
                self._hypotheses, self._points[np.asarray(tile.content)], self._shape
            )
            weights = tile.weights(nearest[:, asked])
            return np.vstack([weights * kriging(positions[:, asked]), weights])

        leaves = list(self._leaves(self._root, nearest, np.arange(count)))
        sums = np.zeros((3, count))
        for (_, asked), part in zip(leaves, map_on_threads(solve, leaves), strict=True):
            sums[:, asked] += part
        return np.asarray(sums[:2] / sums[2])

    def _leaves(
        self, tile: _Tile, positions: Floats, asked: Array
    ) -> Iterator[tuple[_Tile, Array]]:
        """Each tile that reaches any of the positions `asked`, with those."""
        if not tile.crowded:
            yield tile, asked
            return
        width, height = tile.box[:, 1] - tile.box[:, 0]
        axis = int(height > 1.01 * width)
        if not isinstance(halves := tile.content, list):
            tile.content = halves = [self._half(tile.box, halves, axis, end) for end in range(2)]
        along = positions[axis].take(asked)
        for half in halves:
            low, high = _reach(half.box)[axis]
            if len(reached := asked[(low < along) & (along < high)]):
                yield from self._leaves(half, positions, reached)

    def _half(self, whole: Floats, members: Array, axis: int, end: int) -> _Tile:
        box = whole.copy()
        box[axis, end] = whole[axis].sum() / 2
        reach, places = _reach(box), self._shaped.take(members, axis=1)
        places -= np.minimum(np.maximum(places, reach[:, :1]), reach[:, 1:])
        remoteness = np.einsum("ij,ij->j", places, places) / self._standing.take(members)
        inside = len(members) - np.count_nonzero(remoteness)
        crowded = bool(inside > self._inside and box[axis, 1] - box[axis, 0] > _SMALLEST)
        # A crowded tile also keeps what the tiles along its edge will want.
        spare = self._outside * (2 + np.sqrt(inside / self._inside))
        wanted = int(inside + spare) if crowded else self._inside + self._outside
        if wanted < len(members):
            members = members[np.sort(np.argpartition(remoteness, wanted)[:wanted])]
        return _Tile(box, crowded, members)


@lru_cache(maxsize=4)
def _solved_whole(tiles: Tiles) -> ModelAverage:
    """Only the latest few are kept, since a year of daily maps would hold gigabytes of factors."""
    return ModelAverage(tiles._hypotheses, tiles._points, tiles._shape)


def _spacings(positions: Floats) -> Floats:
    """For each point, the side of the widest cell that it stands for as the points thin out."""
    count = positions.shape[1]
    rows, side = np.random.default_rng(0).permutation(count), 0.25 / np.sqrt(count)
    spacings = np.full(count, side / 2)
    for _ in range(80):
        cells = cell_numbers(positions.take(rows, axis=1), side)
        chosen = np.zeros(cells.max() + 1, int)
        np.maximum.at(chosen, cells, np.arange(len(rows)))
        rows = rows[np.sort(chosen)]
        spacings[rows] = side
        if len(rows) == 1:
            break
        side *= 2
    return spacings
