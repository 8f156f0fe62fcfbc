"""What lies too far from the samples to be written."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.surface import Surface, has_band, layers_of, survey_of


class Blanked:
    """A map's layers at any positions, with NaN farther than `max_distance` from every sample."""

    def __init__(self, surface: Surface, max_distance: float | None) -> None:
        self._surface, self._chart = surface, survey_of(surface).chart
        self._tree = None
        if max_distance is not None:
            from scipy.spatial import cKDTree

            survey = survey_of(surface)
            self._stretch = self._chart.unit * [[self._chart.aspect], [1]] / max_distance
            kept = survey.positions[:, ~surface.outliers[survey.rows]]
            self._tree = cKDTree((kept * self._stretch).T, balanced_tree=False)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        if self._tree is None:
            return layers_of(self._surface, x, y)
        x, y = np.broadcast_arrays(x, y)
        near = self.near(x.ravel(), y.ravel()).reshape(x.shape)
        layers = np.full((1 + has_band(self._surface), *x.shape), np.nan)
        layers[:, near] = layers_of(self._surface, x[near], y[near])
        return layers

    def near(self, x: Floats, y: Floats) -> Array:
        if self._tree is None:
            return np.ones(len(x), bool)
        places = (self._chart.positions(x, y) * self._stretch).T
        return np.asarray(np.isfinite(self._tree.query(places, distance_upper_bound=1 + 1e-9)[0]))
