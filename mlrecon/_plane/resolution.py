"""What evenly scattered samples would resolve of a model's spectrum."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.survey import cell_numbers, renumbered
from mlrecon._numerics.censoring import sites_of
from mlrecon._plane.model import LOG_RADII, PlaneModel, Points

_DIRECTIONS = 16
_LEAST_GAIN = 0.05  # of a wave that counts as resolved
_MOST_ELONGATION = 4


@dataclass(frozen=True, eq=False)
class Resolution:
    """A model under samples of this density: its bandwidth, and the shape of its features."""

    model: PlaneModel
    density: float  # typical samples per unit of area

    def spectrum(self, waves: Floats) -> Floats:
        return np.asarray(sum(component.density(waves) for component in self.model.components))

    def error_variance(self, densities: Floats) -> Floats:
        """Wiener's. What the samples do not resolve acts on them as further noise."""
        _, powers, spectrum = self._quadrature
        error = np.zeros(len(densities))
        for _ in range(12):
            sharpness = (2 * np.pi) ** 2 * densities / (self.model.noise + error)
            error = (1 / (1 + np.outer(sharpness, spectrum))) @ powers
        return error

    @cached_property
    def bandwidth(self) -> Floats:
        """The highest resolved frequency along each axis, in cycles per unit."""
        resolved = np.abs(self._quadrature[0][:, self._gains > _LEAST_GAIN])
        return np.asarray(resolved.max(axis=1, initial=2 * np.pi) / (2 * np.pi))

    @cached_property
    def shape(self) -> Floats:
        """A map of determinant 1, after which the resolved detail is about round."""
        waves, powers, spectrum = self._quadrature
        modes = powers * self._gains**2 / (spectrum + 1e-300)
        sizes, axes = np.linalg.eigh((waves * modes) @ waves.T + 1e-30 * np.eye(2))
        elongation = np.sqrt(sizes[1] / max(sizes[0], sizes[1] / _MOST_ELONGATION**2))
        return np.asarray((axes * elongation ** np.array([-0.5, 0.5])) @ axes.T)

    def blur(self, sides: Floats) -> Floats:
        """The variance of a mean over a square, after `shape`, about the value at its centre."""
        waves, powers, _ = self._quadrature
        squares = (np.linalg.solve(self.shape, waves) ** 2).sum(axis=0)
        return np.asarray(np.expm1(-np.outer(sides**2 / 24, squares)) ** 2 @ powers)

    def power_beyond(self, bandwidth: Floats) -> float:
        waves, powers, _ = self._quadrature
        return float(powers[(np.abs(waves) > 2 * np.pi * bandwidth[:, None]).any(axis=0)].sum())

    @cached_property
    def _gains(self) -> Floats:
        error = self.error_variance(np.array([self.density]))[0]
        ratios = (2 * np.pi) ** 2 * self._quadrature[2] * self.density / (self.model.noise + error)
        return np.asarray(ratios / (1 + ratios))

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Wave vectors on each component's rings, the variance of each, and the spectrum."""
        angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        rings = np.exp(LOG_RADII)[:, None] * np.array([np.cos(angles), np.sin(angles)])[:, None]
        components = self.model.components
        rings = rings.reshape(2, -1)
        waves = np.hstack([each.centres[:1].T + each.metric @ rings for each in components])
        powers = np.concatenate([each.ring_powers[0].repeat(_DIRECTIONS) for each in components])
        return waves, powers / _DIRECTIONS, self.spectrum(waves)


# Means over cells, in place of samples that lie closer than the signal varies.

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
        regressors=None if points.regressors is None else means(points.regressors),
    )


def _settled(points: Points, noises: Floats, cells: Array) -> tuple[Points, Array | None]:
    """Each cell's side, if all its samples have one. Other censored ones get site means.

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
        values[rows], site_variances = sites_of(*own)
        variances[rows] = noises[rows] + site_variances
    parts = points.noise_parts * variances / noises
    return replace(points, values=values, noise_parts=parts), sides
