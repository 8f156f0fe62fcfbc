"""The paper's adaptive weights in a plane: the area that lies nearest to each sample."""

import numpy as np
from scipy.spatial import Delaunay

from mlrecon._core.arrays import Floats
from mlrecon._core.cells import cell_numbers

_MOST_CELLS = 20_000  # closer samples share a cell, which no level that they support can tell
_SAME_PLACE = 1e-6
_LARGEST = 4  # times the area that a tenth of the cells exceed


def voronoi_areas(positions: Floats) -> Floats:
    """Within the bounding box. Samples at one place share its area.

    A sample beside an empty corner would outweigh all the others, so the areas are capped.
    """
    side = _SAME_PLACE if positions.shape[1] <= _MOST_CELLS else 0.5 / np.sqrt(_MOST_CELLS)
    cells = cell_numbers(positions, side)
    counts = np.bincount(cells)
    sites = np.array([np.bincount(cells, row) for row in positions]) / counts
    areas = cell_areas(sites, positions.min(axis=1) - side, positions.max(axis=1) + side)
    return np.asarray((np.minimum(areas, _LARGEST * np.quantile(areas, 0.9)) / counts)[cells])


def cell_areas(sites: Floats, low: Floats, high: Floats) -> Floats:
    """Mirror images make the box's edges into edges of cells.

    Each Delaunay triangle then gives each corner the kite between it, the midpoints of its two
    sides and the circumcentre. The kites' signed areas sum to the cell's.
    """
    images = [sites]
    for axis in range(2):
        for edge in (low[axis], high[axis]):
            images.append(sites.copy())
            images[-1][axis] = 2 * edge - sites[axis]
    points = np.hstack(images).T
    triangles = Delaunay(points).simplices
    triangles = triangles[triangles.min(axis=1) < sites.shape[1]]
    corners = (points @ [1, 1j])[triangles]
    onward = np.roll(corners, -1, axis=1) - corners
    turns = onward * -np.roll(onward, 1, axis=1).conj()
    cotangents = turns.real / np.maximum(np.abs(turns.imag), 1e-300)
    beside = np.abs(onward) ** 2 * np.roll(cotangents, -2, axis=1) / 8
    kites = beside + np.roll(beside, 1, axis=1)
    areas = np.bincount(triangles.ravel(), kites.ravel(), len(points))
    return np.maximum(areas[: sites.shape[1]], 0)
