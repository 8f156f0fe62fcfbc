"""Means over cells, in place of samples that lie closer than the signal varies."""

import numpy as np

from mlrecon._auto.plane.model.points import Points
from mlrecon._auto.plane.model.resolution import Resolution
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.cells import cell_numbers, renumbered

_SIDES = 2.0 ** np.arange(-24, -3.9, 0.125)
_MOST_BLUR = 0.15  # of the variance of a mean's noise, and twice that of the map's error


def harmless_side(resolution: Resolution) -> float:
    """The widest cell whose mean is as good as its samples."""
    counts = np.maximum(resolution.density * _SIDES**2, 2)
    error = resolution.error_variance(np.array([resolution.density]))
    harmless = resolution.blur(_SIDES) <= _MOST_BLUR * np.minimum(
        resolution.model.noise / counts, 2 * error
    )
    return float(_SIDES[harmless].max(initial=_SIDES[0]))


def pooled(points: Points, resolution: Resolution, side: float, most: int) -> Points:
    """Cells of this side, or as much wider as leaves at most `most` means."""
    model, shaped = resolution.model, resolution.shape @ points.positions
    cells = cell_numbers(shaped, side)
    for _ in range(60):
        if cells.max() < most:
            break
        side = max(side * max(1.1, np.sqrt(cells.max() / most)), 0.5 / np.sqrt(len(points)))
        cells = cell_numbers(shaped, side)
    tracks = None
    if model.has_tracks and points.tracks is not None:  # each keeps its own offset
        cells = renumbered(cells * (points.tracks.max() + 1) + points.tracks)
        tracks = np.empty(cells.max() + 1, points.tracks.dtype)
        tracks[cells] = points.tracks
    shares = 1 / model.noise_of(points)
    shares /= np.bincount(cells, shares)[cells]

    def means(rows: Floats, weights: Array = shares) -> Floats:
        return np.array([np.bincount(cells, weights * row) for row in rows])

    centroids = means(shaped)
    offsets = shaped - centroids.take(cells, axis=1)
    spreads = means(np.einsum("ij,ij->j", offsets, offsets)[None])[0]
    return Points(
        positions=np.linalg.inv(resolution.shape) @ centroids,
        values=means(points.values[None])[0],
        noise_parts=means(points.noise_parts, shares**2),
        tracks=tracks,
        blur=np.interp(np.sqrt(6 * spreads), _SIDES, resolution.blur(_SIDES)),
    )
