"""Samples in a plane, checked and scaled: what `Samples` is to a signal in time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats, mask_of
from mlrecon._core.cells import covered_area
from mlrecon._core.chart import Chart
from mlrecon._core.errors import InputError
from mlrecon._core.limits import MAX_SAMPLES, check_limit
from mlrecon._core.samples import standardised

_FEWEST_PLACES = 5
_SLANT = 0.7548776662  # irrational, so that no two nodes of a lattice tie
_THINNEST = 2e-3  # across the samples, over along them; a line with rounded coordinates is thinner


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
    warnings: tuple[str, ...]
    sides: Array | None = None  # -1 or 1 where the true value lies below or above the given one
    columns: Floats | None = None  # (companions, count), each of mean 0 and variance 1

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
        """The values at which samples are censored below and above, or infinity."""
        sides = np.zeros(len(self)) if self.sides is None else self.sides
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
    if sigma is not None and (bad := columns["sigma"] <= 0).any():
        raise InputError(
            f"the sigma in row {bad.argmax() + 1} is impossible. Every sigma must be above zero."
        )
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
        warnings=chart.warnings(columns["x"]),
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
    array = array.astype(float, copy=False)
    return np.where(mask, np.nan, array) if (mask := mask_of(given)).any() else array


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
    bulk = (
        positions[:, (np.abs(positions) < 10).all(axis=0)] if np.ptp(positions) > 10 else positions
    )
    across, along = np.linalg.eigvalsh(np.cov(bulk))
    if across <= _THINNEST**2 * along:
        raise InputError(
            "the samples lie on one straight line, which tells nothing about the map beside it. "
            "Use `mlrecon reconstruct`, with the distance along the line as --time."
        )
