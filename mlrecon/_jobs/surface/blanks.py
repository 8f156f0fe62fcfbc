"""What lies too far from the samples, or outside them, to be written."""

from collections.abc import Mapping

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.surface import Surface, field_of, layers_of, layout_of
from mlrecon._jobs.surface.grid import MapOptions

_ROUNDING = 1e-9  # a sample lies within its own hull


class Blanked:
    """A map's layers at any positions, with NaN where --max-distance or --hull says so."""

    def __init__(self, surface: Surface, grid: MapOptions) -> None:
        layout = layout_of(surface)
        self._surface, self._chart = surface, layout.chart
        self._tree, self._edges = None, np.empty((0, 3))
        if grid.max_distance is not None:
            from scipy.spatial import cKDTree

            self._stretch = self._chart.unit * [[self._chart.aspect], [1]] / grid.max_distance
            self._tree = cKDTree((layout.kept * self._stretch).T, balanced_tree=False)
        if grid.hull:
            from scipy.spatial import ConvexHull

            self._edges = ConvexHull(layout.positions.T).equations

    def __call__(self, x: Floats, y: Floats, using: Mapping[str, Floats] | None = None) -> Floats:
        if self._tree is None and not len(self._edges):
            return layers_of(self._surface, x, y, using)
        x, y = np.broadcast_arrays(x, y)
        near = self.near(x.ravel(), y.ravel()).reshape(x.shape)
        layers = np.full((1 + field_of(self._surface).has_band, *x.shape), np.nan)
        known = {name: column[near] for name, column in (using or {}).items()}
        layers[:, near] = layers_of(self._surface, x[near], y[near], known)
        return layers

    def near(self, x: Floats, y: Floats) -> Array:
        positions, near = self._chart.positions(x, y), np.ones(len(x), bool)
        for across, up, distance in self._edges:
            near &= across * positions[0] + up * positions[1] + distance <= _ROUNDING
        if self._tree is not None:
            places = (positions * self._stretch).T
            near &= np.isfinite(self._tree.query(places, distance_upper_bound=1 + _ROUNDING)[0])
        return near
