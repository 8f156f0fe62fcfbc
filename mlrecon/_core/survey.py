"""Samples in a plane, checked and scaled, and the chart between their coordinates and positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats, unmasked
from mlrecon._core.errors import InputError
from mlrecon._core.limits import MAX_SAMPLES, check_limit
from mlrecon._core.messages import Message, either, option
from mlrecon._core.samples import check_sigmas, standardised

# Samples often lie on a lattice. Rounding must not decide which cell holds them.
_OFF_LATTICE = 0.381966
_MOST_CELLS_ACROSS = 2**30
_SAMPLES_FOR_AREA, _SAMPLES_A_CELL = 20_000, 12
_BULK = (0.01, 0.99)  # a stray position must not set the unit
_FAR, _FARTHEST = 10, 1e5  # units from the centre; beyond the second, a covariance loses its digits
_WIDEST_REGION, _HIGHEST_LATITUDE = 180, 85  # degrees
_NEAR_SEAM = 10  # degrees
_FEWEST_PLACES = 5
_SLANT = 0.7548776662  # irrational, so that no two nodes of a lattice tie
_THINNEST = 2e-3  # across the samples, over along them; a line with rounded coordinates is thinner


def cell_numbers(positions: Floats, side: float) -> Array:
    """For positions of shape (2, count), each one's cell. The occupied cells count from zero."""
    low = positions.min(axis=1)
    side = max(side, float((positions.max(axis=1) - low).max()) / _MOST_CELLS_ACROSS)
    across, up = (
        (row * (1 / side) + (_OFF_LATTICE - least / side)).astype(np.int64)
        for row, least in zip(positions, low, strict=True)
    )
    across *= up.max() + 1
    across += up
    return renumbered(across)


def renumbered(keys: Array) -> Array:
    """Each key's rank among the different ones."""
    if keys.max() > 16 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    used = np.zeros(keys.max() + 1, bool)
    used[keys] = True
    return np.asarray((np.cumsum(used) - 1)[keys])


def covered_area(positions: Floats) -> float:
    """The area within a few spacings of the samples, whose bulk spans about one unit."""
    some = positions[:, :: positions.shape[1] // _SAMPLES_FOR_AREA + 1]
    side = np.sqrt(_SAMPLES_A_CELL / some.shape[1])
    box = np.ptp(some, axis=1).prod()
    return float(min((cell_numbers(some, side).max() + 1) * side**2, max(box, side**2)))


@dataclass(frozen=True, eq=False)
class Chart:
    """Each axis has its own unit, so no result can depend on the user's."""

    centre: Floats  # (2, 1)
    unit: Floats  # (2, 1): the bulk of the samples spans one
    bounds: Floats  # (2, 2): each axis's least and greatest coordinate
    geographic: bool

    @classmethod
    def around(cls, coordinates: Floats, geographic: bool) -> "Chart":
        if geographic:
            coordinates = np.array([_continuous(*coordinates), coordinates[1]])
        bounds = np.array([coordinates.min(axis=1), coordinates.max(axis=1)]).T
        with np.errstate(over="ignore", invalid="ignore"):
            spans = np.diff(bounds)
        if not np.isfinite(spans).all():
            raise InputError("the coordinates span more than a float can hold. Rescale them.")
        low, high = np.quantile(coordinates, _BULK, axis=1, keepdims=True)
        unit = np.where(high > low, high - low, np.where(spans > 0, spans, 1))
        chart = cls(low / 2 + high / 2, unit, bounds, geographic)
        if stray := chart._stray(_FARTHEST):
            raise InputError(
                f"{stray}. Leave it out, with {option('missing')} or {option('where')}."
            )
        return chart

    @staticmethod
    def covering(charts: "Sequence[Chart]") -> "Chart":
        """The first one, with the bounds of all."""
        every = np.array([chart.bounds for chart in charts])
        middles = every[:, 0].mean(axis=1, keepdims=True)
        every[:, 0] += charts[0].unwrapped(middles) - middles
        return replace(charts[0], bounds=np.array([every.min((0, 2)), every.max((0, 2))]).T)

    def _stray(self, units: float) -> str | None:
        distances = np.abs(self.bounds - self.centre) / units
        if (distances <= self.unit).all():
            return None
        axis, end = np.argwhere(distances > self.unit)[0]
        return f"a sample at {'xy'[axis]} = {self.bounds[axis, end]:g} lies far from the others"

    def unwrapped(self, x: Floats) -> Floats:
        """Longitudes, moved by whole turns to the samples' side of the globe."""
        return x - 360 * np.rint((x - self.bounds[0].mean()) / 360) if self.geographic else x

    def positions(self, x: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            positions = np.array([self.unwrapped(x), y], float)
            positions -= self.centre
            positions /= self.unit
        if not (np.abs(positions) <= 2 * _FARTHEST).all():
            raise InputError(
                "a requested position is missing, or very far from the samples. Leave it out."
            )
        return positions

    def coordinates(self, positions: Floats) -> Floats:
        return positions * self.unit + self.centre

    @property
    def aspect(self) -> float:
        """The length of a unit of x, in units of y."""
        return float(np.cos(np.radians(self.bounds[1].mean()))) if self.geographic else 1.0

    def doubt(self, x: Floats) -> str | None:
        """Why these positions may not suit a plane."""
        if stray := self._stray(_FAR):
            return (
                f"{stray}, and the map between them is a guess. Leave it out with "
                f"{option('missing')} or {option('where')}, or give a {option('region')}."
            )
        (west, east), polemost = self.bounds[0], np.abs(self.bounds[1]).max()
        if self.geographic and (east - west > _WIDEST_REGION or polemost > _HIGHEST_LATITUDE):
            return (
                "longitude and latitude are treated as a plane, which suits a region but not a "
                "pole or the globe. Project the positions first."
            )
        at_seam = any(0 <= west - seam <= east - seam <= 360 for seam in (-180, 0))
        split = not self.geographic and at_seam and polemost <= 90
        if split and east - west > 360 - 2 * _NEAR_SEAM and _widest_gap(x)[1] > _WIDEST_REGION:
            return (
                f"x lies near {west:g} and near {east:g} with nothing between, like longitudes on "
                "both sides of a meridian, but is taken as a plain number. Add "
                f"{option('geographic')} if these are longitudes."
            )
        return None


def _continuous(longitudes: Floats, latitudes: Floats) -> Floats:
    """The longitudes without a jump of 360 inside the survey: 179, -179 becomes 179, 181."""
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 720:
        raise InputError(
            "the coordinates are named as longitude and latitude, but are no degrees: they reach "
            f"{np.abs(longitudes).max():g} and {np.abs(latitudes).max():g}. Check their order, or "
            f"add {option('no_geographic')}."
        )
    if np.ptp(longitudes) <= _WIDEST_REGION:
        return longitudes
    west, gap = _widest_gap(longitudes % 360)
    if 360 - gap >= np.ptp(longitudes) - 1e-9:
        return longitudes
    cut = west - gap / 2 - 360 * (west > 180)
    return np.asarray(longitudes - 360 * np.floor((longitudes - cut) / 360))


def _widest_gap(longitudes: Floats) -> tuple[float, float]:
    """Where the widest empty arc ends, and its length."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[gaps.argmax()]), float(gaps.max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """The usable samples, sorted by position, so that the rows' order cannot change a map."""

    chart: Chart
    positions: Floats  # (2, count)
    values: Floats  # of mean 0 and variance 1, or all zero
    offset: float
    scale: float
    sigma: Floats | None
    usable: Array  # a mask over the input
    order: Array  # each sample's place among the usable rows, which tells the tracks
    warnings: tuple[Message, ...]
    sides: Array | None = None  # -1 or 1 where the true value lies below or above the given one
    is_clipped: bool = False  # the map is held within the limits at which samples are censored
    regressors: Floats | None = None  # (companions, count), each of mean 0 and variance 1

    def __len__(self) -> int:
        return len(self.values)

    def revalued(self, levels: Floats, errors: Floats | None, sides: Array | None) -> "Survey":
        """The same samples in the same order, with other values and sigmas."""
        values, offset, scale = standardised(levels)
        sigma, mean = None if errors is None else errors / (scale or 1.0), float(offset[0, 0])
        return replace(self, values=values[0], offset=mean, scale=scale, sigma=sigma, sides=sides)

    @cached_property
    def rows(self) -> Array:
        """Each sample's row of the input."""
        return np.asarray(np.flatnonzero(self.usable)[self.order])

    @cached_property
    def limits(self) -> Floats:
        """The values at which the map is clipped below and above, or infinity."""
        sides = self.sides if self.is_clipped and self.sides is not None else np.zeros(len(self))
        low, high = self.values[sides < 0], self.values[sides > 0]
        return np.array([low.max(initial=-np.inf), high.min(initial=np.inf)])

    @cached_property
    def density(self) -> float:
        """Samples per unit of the area that they cover."""
        return len(self) / covered_area(self.positions)

    @cached_property
    def typical_sigma(self) -> float | None:
        return None if self.sigma is None else float(np.median(self.sigma))

    @cached_property
    def relative_variances(self) -> Floats:
        """Of each sample's noise, over that of the sample with the median sigma."""
        if self.sigma is None or self.typical_sigma is None:
            return np.ones(len(self))
        return np.asarray((self.sigma / self.typical_sigma).clip(1e-6, 1e12) ** 2)


def prepare_survey(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    sigma: ArrayLike | None = None,
    geographic: bool = False,
) -> Survey:
    """Check, drop the rows that are not finite, and scale."""
    columns = {"x": numbers(x, "x"), "y": numbers(y, "y"), "values": numbers(values, "values")}
    shape = columns["x"].shape
    if sigma is not None:
        given = numbers(sigma, "sigma")
        columns["sigma"] = np.broadcast_to(given, shape) if given.ndim == 0 else given
    for name, column in columns.items():
        if column.ndim != 1 or column.shape != shape:
            raise InputError(
                f"{name} has shape {column.shape}. Pass x, y and the values as one-dimensional "
                "arrays of one length."
            )
    check_limit(shape[0], MAX_SAMPLES, "samples", "Split the survey.")
    if sigma is not None:
        check_sigmas(columns["sigma"])
    usable = np.logical_and.reduce([np.isfinite(column) for column in columns.values()])
    if not usable.all():
        columns = {name: column[usable] for name, column in columns.items()}
    _check_count(columns["x"], columns["y"], len(usable))
    chart = Chart.around(np.array([columns["x"], columns["y"]]), geographic)
    positions = chart.positions(columns["x"], columns["y"])
    _check_spread(positions)
    scaled, offset, scale = standardised(columns["values"])
    order = np.argsort(positions[0] + _SLANT * positions[1] + 1e-9 * scaled[0])
    return Survey(
        chart=chart,
        positions=positions.take(order, axis=1),
        values=scaled[0].take(order),
        offset=float(offset[0, 0]),
        scale=scale,
        sigma=None if sigma is None else columns["sigma"][order] / (scale or 1.0),
        usable=usable,
        order=order,
        warnings=(Message("positions", doubt),) if (doubt := chart.doubt(columns["x"])) else (),
    )


def in_turn(columns: Array, order: Array) -> Array:
    """What a survey of this `order` holds along the last axis, as the input had it."""
    turned = np.empty_like(columns)
    turned[..., order] = columns
    return turned


def numbers(given: ArrayLike, name: str) -> Floats:
    """As floats, with NaN where an entry is masked."""
    array = np.asarray(given)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} has type {array.dtype}. Pass real numbers.")
    return unmasked(array.astype(float, copy=False), given)


def _check_count(x: Floats, y: Floats, rows: int) -> None:
    def places(count: int) -> int:
        return len(np.unique(x[:count] + 1j * y[:count]))

    if places(1000) < _FEWEST_PLACES and (found := places(len(x))) < _FEWEST_PLACES:
        dropped = f" ({rows - len(x)} rows are missing or not finite)" * (rows > len(x))
        raise InputError(
            f"found samples at only {found} different position{'s' * (found != 1)}{dropped}. "
            f"A map needs at least {_FEWEST_PLACES}."
        )


def _check_spread(positions: Floats) -> None:
    """The bulk decides, since a stray sample is on one line with any small cluster."""
    is_near = (np.abs(positions) < 10).all(axis=0) if np.ptp(positions) > 10 else slice(None)
    across, along = np.linalg.eigvalsh(np.cov(positions[:, is_near]))
    if across <= _THINNEST**2 * along:
        raise InputError(
            "the samples lie on one straight line, which tells nothing about the map beside it. "
            f"Use {either('`mlrecon reconstruct`', '`reconstruct`')}, with the distance along the "
            f"line as {either('--time', '`t`')}."
        )
