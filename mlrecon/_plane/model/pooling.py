"""Means over cells, in place of samples that lie closer than the signal varies."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.censoring import stand_ins
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.cells import cell_numbers, renumbered
from mlrecon._plane.model.points import Points
from mlrecon._plane.model.resolution import Resolution

_SIDES = 2.0 ** np.arange(-24, -3.9, 0.125)
_NEWTON_STEPS = 4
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
    points, sides = _settled(points, model.noise_of(points), cells)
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
        sides=sides,
        columns=None if points.columns is None else means(points.columns),
    )


def _settled(points: Points, noises: Floats, cells: Array) -> tuple[Points, Array | None]:
    """Each cell's side, if all its samples have one. Other censored ones get stand-ins.

    Those make the cell's mean the likeliest level of its samples, by Newton's method.
    """
    if points.sides is None:
        return points, None
    sides = np.trunc(np.bincount(cells, points.sides) / np.bincount(cells))
    rows = np.flatnonzero(points.sides * (sides[cells] == 0))
    values, variances = points.values.copy(), noises.copy()
    for _ in range(_NEWTON_STEPS):
        means = np.bincount(cells, values / variances) / np.bincount(cells, 1 / variances)
        own = means[cells[rows]], noises[rows], points.values[rows], points.sides[rows]
        values[rows], doubts = stand_ins(*own)
        variances[rows] = noises[rows] + doubts
    return replace(
        points, values=values, noise_parts=points.noise_parts * variances / noises
    ), sides
