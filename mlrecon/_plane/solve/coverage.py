"""Where the samples cover the map evenly, and how densely."""

import numpy as np

from mlrecon._core.arrays import Floats

_SAMPLES_A_CELL = 12  # one such cell in 160,000 is empty by chance
_FEWEST_CELLS, _MOST_CELLS = 24, 2000  # along an axis
_SPARSEST = 0.1  # of the typical density


class Coverage:
    """Cells as small as the finest resolved detail. An even one has samples on all sides."""

    def __init__(self, positions: Floats, weights: Floats, bandwidth: Floats) -> None:
        self.low = positions.min(axis=1, keepdims=True)
        self.span = positions.max(axis=1, keepdims=True) - self.low
        wanted = 2 * bandwidth * self.span[:, 0]
        wanted *= min(1, np.sqrt(len(weights) / _SAMPLES_A_CELL / wanted.prod()))
        self._cells = wanted.clip(_FEWEST_CELLS, _MOST_CELLS).astype(int)[:, None]
        densities = self._sums(positions, weights) * (self._cells / self.span).prod()
        self.typical_density = float(np.median(densities[densities > 0]))
        around = _neighbourhoods(densities)
        self.densities = (around.mean(axis=(2, 3)) + densities) / 2
        self._even = (around.min(axis=(2, 3)) > 0) & (
            self.densities > _SPARSEST * self.typical_density
        )
        self.even_share = float(self._even.sum() / np.count_nonzero(densities))

    def liveliness(self, positions: Floats, squares: Floats) -> Floats:
        """The mean of the samples' `squares` around each cell. They should average 1."""
        sums, counts = (
            _neighbourhoods(self._sums(positions, own)).sum(axis=(2, 3)) for own in (squares, None)
        )
        return np.asarray((sums + _SAMPLES_A_CELL) / (counts + _SAMPLES_A_CELL))

    def _sums(self, positions: Floats, weights: Floats | None) -> Floats:
        across, up = ((positions - self.low) * (self._cells * (1 - 1e-9) / self.span)).astype(int)
        sums = np.bincount(across * self._cells[1] + up, weights, self._cells.prod())
        return np.asarray(sums, float).reshape(self._cells[:, 0])

    def evenness(self, positions: Floats) -> Floats:
        """One among even cells, falling to zero at the centres of the others."""
        return self.interpolate(self._even.astype(float), positions)

    def even_places(self, count: int) -> Floats:
        cells, random = np.argwhere(self._even), np.random.default_rng(0)
        chosen = cells[random.integers(len(cells), size=count)].T + random.random((2, count))
        return np.asarray(self.low + chosen * self.span / self._cells)

    def interpolate(self, table: Floats, positions: Floats) -> Floats:
        """Bilinear, between the cells' centres."""
        places = ((positions - self.low) * (self._cells / self.span) - 0.5).clip(0, self._cells - 1)
        first = np.minimum(places.astype(int), self._cells - 2)
        (row, column), (across, up) = first, places - first
        left, right = (
            table[at, column] + up * (table[at, column + 1] - table[at, column])
            for at in (row, row + 1)
        )
        return np.asarray(left + across * (right - left))


def _neighbourhoods(table: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(np.pad(table, 1), (3, 3))
