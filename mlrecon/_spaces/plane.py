"""Band-limited functions in a plane, measured by weighted samples."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.limits import MAX_COEFFICIENTS, check_limit
from mlrecon._core.survey import Survey, cell_numbers
from mlrecon._spaces.fourier import SINC_PERIOD
from mlrecon._spaces.protocol import Operator, Space
from mlrecon._spaces.series import multiplicity
from mlrecon._transforms.nufft import analyse_plane, synthesise_plane
from mlrecon._transforms.toeplitz import BlockToeplitz, resized

_MOST_UNKNOWNS_A_SAMPLE = 10  # one far sample can stretch the box without end


class PlaneSpace(Space):
    """Level N holds the frequencies (j, k) / period for j, k = -N..N."""

    def __init__(self, survey: Survey) -> None:
        self._low = survey.positions.min(axis=1, keepdims=True)
        self.periods = SINC_PERIOD * np.ptp(survey.positions, axis=1, keepdims=True)
        self.turns = (survey.positions - self._low) / self.periods
        areas = voronoi_areas(survey.positions)
        self.covered = float(areas.sum() / self.periods.prod())  # the share of one period
        self.weights = areas / survey.relative_variances
        self.weights /= self.weights.sum()
        self.mean = float(self.weights @ survey.values)
        self.roots = np.sqrt(self.weights)
        self.data = self.roots * (survey.values - self.mean)
        self.measurements = len(np.unique(survey.positions[0] + 1j * survey.positions[1]))
        unknowns = self.measurements * min(1 / self.covered, _MOST_UNKNOWNS_A_SAMPLE)
        self.top = max(1, int((math.sqrt(min(unknowns, MAX_COEFFICIENTS / 4)) - 1) / 2))
        self._sums = np.zeros((2, 1, 1), complex)

    def operator(self, level: int) -> "PlaneOperator":
        count = min(2 * level + 1, 1e100) ** 2
        check_limit(count, MAX_COEFFICIENTS // 4, "coefficients", "Choose a lower level.")
        if 2 * level >= self._sums.shape[2]:
            degree = max(3 * level, 128)
            strengths = [self.weights, self.roots * self.data]
            self._sums = analyse_plane(self.turns, strengths, (degree, degree), digits=12)
        lags, sums = self._sums
        return PlaneOperator(self, resized(lags, (2 * level,) * 2), resized(sums, (level,) * 2))

    def embed(self, element: Array, level: int) -> Array:
        return resized(element, (level, level))

    def bandwidth(self, level: int) -> None:
        """Each axis has its own."""

    def basis(self, level: int) -> Floats:
        """The Fourier coefficients of the orthonormal basis."""
        return np.sqrt(self.covered / multiplicity(level))

    def series(self, element: Array) -> "PlaneSeries":
        coefficients = element * self.basis(element.shape[1] - 1)
        return PlaneSeries(coefficients, self._low, self.periods, np.r_[self.mean, self.covered])


@dataclass(frozen=True, eq=False)
class PlaneSeries:
    """An element of the space, as a `MapField`."""

    coefficients: Complexes
    low: Floats
    periods: Floats
    figures: Floats  # the mean, and the share of a period that the samples cover
    route: ClassVar[str] = "series"
    has_band: ClassVar[bool] = False

    def __call__(self, positions: Floats) -> Floats:
        """Past the spare part of the period the series would repeat, so it fades to the mean."""
        turns = (positions - self.low) / self.periods
        margin = (1 - 1 / SINC_PERIOD) / 2
        beyond = (np.maximum(-turns, turns - 1 / SINC_PERIOD) / margin).clip(0, 1)
        fading = (np.cos(np.pi / 2 * beyond) ** 2).prod(axis=0)
        return np.array([self.figures[0] + fading * synthesise_plane(turns, self.coefficients)])

    def spectrum(self, cycles: Floats) -> Floats:
        level = self.coefficients.shape[1] - 1
        across, up = np.rint(np.where(cycles[1] < 0, -cycles, cycles) * self.periods).astype(int)
        own = self.coefficients[(across + level).clip(0, 2 * level), up.clip(0, level)]
        return np.asarray(np.abs(own) ** 2 * self.periods.prod() / self.figures[1])

    def parts(self) -> dict[str, Array]:
        return dict(vars(self))


class PlaneOperator(Operator):
    """The weighted samples of one level. `normal` is a block Toeplitz product."""

    def __init__(self, space: PlaneSpace, lags: Complexes, sums: Complexes) -> None:
        self._space, self._level = space, sums.shape[1] - 1
        self._toeplitz, self._basis = BlockToeplitz(lags), space.basis(self._level)
        self._dual = self._basis * multiplicity(self._level)
        self.right_side = self._dual * sums
        self.dimension = math.ceil((2 * self._level + 1) ** 2 * space.covered)
        self.norm_bound = math.sqrt(self._toeplitz.norm_bound * space.covered)

    def apply(self, element: Array) -> Array:
        return self._space.roots * synthesise_plane(self._space.turns, self._basis * element)

    def adjoint(self, data: Array) -> Array:
        strengths, degrees = [self._space.roots * data], (self._level, self._level)
        return np.asarray(self._dual * analyse_plane(self._space.turns, strengths, degrees)[0])

    def normal(self, element: Array) -> Array:
        return self._dual * self._toeplitz(self._basis * element)


# The paper's adaptive weights in a plane: the area that lies nearest to each sample.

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


# The noise in samples in a plane, estimated without a fit.

_DEGREES = (0, 1, 2, 3, 4)
_MOST_WINDOWS = 4000


def estimate_plane_noise(survey: Survey) -> float:
    """As on a line: differences of neighbours that cancel polynomials, and the least of them."""
    points = survey.positions.T
    tree, centres = cKDTree(points), points[:: len(points) // _MOST_WINDOWS + 1]
    estimates = []
    for degree in _DEGREES:
        powers = np.array([(j, k) for j in range(degree + 1) for k in range(degree + 1 - j)])
        if 3 * len(powers) > len(points):
            break
        near = tree.query(centres, len(powers) + 1)[1]
        offsets = points[near] - centres[:, None]
        offsets /= np.maximum(np.abs(offsets).max(axis=(1, 2), keepdims=True), 1e-300)
        monomials = (offsets[:, :, None] ** powers).prod(axis=3)
        weights = np.linalg.qr(monomials, mode="complete")[0][..., -1]
        estimates.append(np.sqrt(np.mean((weights * survey.values[near]).sum(axis=1) ** 2)))
    return float(min(estimates))
