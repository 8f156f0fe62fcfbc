"""The posterior from overlapping exact solves, for any layout of samples.

The map is halved until a tile holds few points. Its window has all of those, and points from
outside that thin out with distance, as far as the survey reaches. The tiles' results are blended
by weights that fall smoothly to zero. Nothing iterates, so nothing can fail to converge, and only
the tiles that hold a requested position are solved.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.window import Average, Hypothesis
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.cells import cell_numbers
from mlrecon._core.threads import map_on_threads

MOST_EXACT = 1500  # points that one window takes whole
_OVERLAP = 0.15  # of a tile's side, on each side
_WIDE_WINDOWS_UP_TO = 25_000  # points
_WIDE, _NARROW = (180, 220), (90, 90)  # points inside and outside a tile
_THINNING = 2 / 3  # at 1, every doubling of the distance would add as many points again
_DEEPEST = 80
_POSITIONS_A_TASK = 8192


@dataclass(frozen=True, eq=False)
class _Tile:
    box: Floats  # (2, 2): the low and the high end of each axis
    members: Array  # of the points
    asked: Array  # of the positions

    @property
    def reach(self) -> Floats:
        return np.asarray(self.box + _OVERLAP * np.diff(self.box) * [-1, 1])

    def weights(self, positions: Floats) -> Floats:
        low, high = self.reach.T[..., None]
        depth = np.minimum(positions - low, high - positions) / (2 * _OVERLAP * np.diff(self.box))
        ramps = depth.clip(1e-6, 1)
        return np.asarray((ramps**2 * (3 - 2 * ramps)).prod(axis=0))


class Tiles:
    def __init__(self, hypotheses: Sequence[Hypothesis], points: Points, shape: Floats) -> None:
        self._hypotheses, self._points, self._shape = hypotheses, points, shape
        self._shaped = shape @ points.positions
        self._box = np.array([self._shaped.min(axis=1), self._shaped.max(axis=1) + 1e-9]).T
        self._inside, self._outside = _WIDE if len(points) <= _WIDE_WINDOWS_UP_TO else _NARROW
        self._whole = Average(hypotheses, points, shape) if len(points) <= MOST_EXACT else None
        self._standing = _spacings(self._shaped) ** (2 * _THINNING)

    def __call__(self, positions: Floats) -> Floats:
        """Two rows: the mean and the variance."""
        count = positions.shape[1]
        if not count:
            return np.empty((2, 0))
        if self._whole is not None:
            parts = np.array_split(positions, count // _POSITIONS_A_TASK + 1, axis=1)
            return np.hstack(map_on_threads(self._whole, parts))
        nearest = (self._shape @ positions).clip(self._box[:, :1], self._box[:, 1:])

        def solve(tile: _Tile) -> Floats:
            window = Average(self._hypotheses, self._points[tile.members], self._shape)
            weights = tile.weights(nearest[:, tile.asked])
            return np.vstack([weights * window(positions[:, tile.asked]), weights])

        root = _Tile(self._box, np.arange(len(self._points)), np.arange(count))
        tiles, sums = list(self._leaves(root, nearest, 0)), np.zeros((3, count))
        for tile, part in zip(tiles, map_on_threads(solve, tiles), strict=True):
            sums[:, tile.asked] += part
        return np.asarray(sums[:2] / sums[2])

    def _leaves(self, tile: _Tile, positions: Floats, depth: int) -> Iterator[_Tile]:
        members, reach = tile.members, tile.reach
        places = self._shaped.take(members, axis=1)
        places -= places.clip(reach[:, :1], reach[:, 1:])
        remoteness = np.einsum("ij,ij->j", places, places) / self._standing.take(members)
        inside = len(members) - np.count_nonzero(remoteness)
        last = inside <= self._inside or depth == _DEEPEST
        wanted = self._outside + (self._inside if last else inside + self._outside)
        if wanted < len(members):
            members = members[np.sort(np.argpartition(remoteness, wanted)[:wanted])]
        if last:
            yield _Tile(tile.box, members, tile.asked)
            return
        width, height = np.diff(tile.box)[:, 0]
        axis = int(height > 1.01 * width)
        along = positions[axis].take(tile.asked)
        for end in range(2):
            box = tile.box.copy()
            box[axis, end] = box[axis].mean()
            low, high = _Tile(box, members, tile.asked).reach[axis]
            if len(asked := tile.asked[(low < along) & (along < high)]):
                yield from self._leaves(_Tile(box, members, asked), positions, depth + 1)


def _spacings(positions: Floats) -> Floats:
    """For each point, the side of the widest cell that it stands for when the points are thinned."""
    count = positions.shape[1]
    rows, side = np.random.default_rng(0).permutation(count), 0.25 / np.sqrt(count)
    spacings = np.full(count, side / 2)
    for _ in range(_DEEPEST):
        cells = cell_numbers(positions.take(rows, axis=1), side)
        chosen = np.zeros(cells.max() + 1, int)
        np.maximum.at(chosen, cells, np.arange(len(rows)))
        rows = rows[np.sort(chosen)]
        spacings[rows] = side
        if len(rows) == 1:
            break
        side *= 2
    return spacings
