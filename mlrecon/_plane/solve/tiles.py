"""The posterior from overlapping exact solves, for any layout of samples.

The map is halved until a tile holds few points. Its window has all of those, and points from
outside that thin out with distance, as far as the survey reaches. The tiles' results are blended
by weights that fall smoothly to zero. Nothing iterates, so nothing can fail to converge, and only
the tiles that hold a requested position are solved.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.cells import cell_numbers
from mlrecon._core.threads import map_on_threads
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.process import Hypothesis
from mlrecon._plane.solve.window import Average

MOST_EXACT = 1500  # points that one window takes whole
_OVERLAP = 0.15  # of a tile's side, on each side
_WIDE_WINDOWS_UP_TO = 25_000  # points
_WIDE, _NARROW = (180, 220), (90, 90)  # points inside and outside a tile
_THINNING = 2 / 3  # at 1, every doubling of the distance would add as many points again
_SMALLEST = 1e-8
_POSITIONS_A_TASK = 8192


@dataclass(eq=False)
class _Tile:
    box: Floats  # (2, 2): the low and the high end of each axis
    crowded: bool
    content: "Array | list[_Tile]"  # the points of its window, until it is halved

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
            _NARROW if quick or len(points) > _WIDE_WINDOWS_UP_TO else _WIDE
        )
        self._whole = Average(hypotheses, points, shape) if len(points) <= MOST_EXACT else None
        self._standing = _spacings(self._shaped) ** (2 * _THINNING)
        self._root = _Tile(self._box, True, np.arange(len(points)))

    def __call__(self, positions: Floats) -> Floats:
        """Two rows: the mean and the variance."""
        count = positions.shape[1]
        if not count:
            return np.empty((2, 0))
        if self._whole is not None:
            parts = np.array_split(positions, count // _POSITIONS_A_TASK + 1, axis=1)
            return np.hstack(map_on_threads(self._whole, parts))
        nearest = (self._shape @ positions).clip(self._box[:, :1], self._box[:, 1:])

        def solve(leaf: tuple[_Tile, Array]) -> Floats:
            tile, asked = leaf
            window = Average(self._hypotheses, self._points[np.asarray(tile.content)], self._shape)
            weights = tile.weights(nearest[:, asked])
            return np.vstack([weights * window(positions[:, asked]), weights])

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
