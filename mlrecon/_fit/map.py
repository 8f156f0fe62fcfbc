"""A fitted map in the user's units: the one result for a map."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import option
from mlrecon._core.scales import BAND_WIDTH, Scale
from mlrecon._core.surface import MapField
from mlrecon._core.survey import Chart, numbers
from mlrecon._fit.summary import Summary
from mlrecon._fit.values import finite

_BLOCK = 1 << 20  # points
_FREQUENCIES = 100  # on each side of zero


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the samples lie."""

    chart: Chart
    positions: Floats
    aside: Array  # a mask of the outliers among them

    @property
    def kept(self) -> Floats:
        return self.positions[:, ~self.aside] if self.aside.any() else self.positions


@dataclass(frozen=True, kw_only=True, eq=False)
class Map:
    """Its values are transform(offset + scale field + gains companions), within the limits."""

    layout: Layout
    field: MapField
    offset: float
    scale: float
    transform: Scale
    limits: tuple[float, float]
    companions: Mapping[str, "Map"]  # the map of each
    gains: Floats  # as in `SurfaceFit`, but for one of each companion's own unit
    summary: Summary
    bandwidths: tuple[float, float]
    track_offset: float | None
    censored: int
    names: tuple[str, str, str] = ("x", "y", "value")
    units: tuple[str | None, ...] = ()  # of x, y and each companion, where Python was given any
    group: tuple[tuple[str, str], ...] = ()  # its label in each column of --by

    def spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Frequencies along x, those along y, and the power density, indexed [y, x]."""
        steps, unit = np.linspace(-1, 1, 2 * _FREQUENCIES + 1), self.layout.chart.unit
        axes = np.array(self.bandwidths)[:, None] * steps
        density = self.field.spectrum(np.array(np.meshgrid(*axes * unit)).reshape(2, -1))
        with np.errstate(over="ignore", invalid="ignore"):
            density = density * (self.scale * unit).prod()
        return axes[0], axes[1], finite(density.reshape(len(steps), -1), "coordinates")

    @property
    def log(self) -> dict[str, Any]:
        return self.summary.log | {
            "route": self.field.route,
            "bandwidths": list(self.bandwidths),
            "censored": self.censored,
            "track_offset": self.track_offset,
        }


@dataclass(frozen=True, eq=False)
class GriddedMap:
    """A map, and the positions at which it is written."""

    surface: Map
    x: Floats
    y: Floats
    regular: bool  # x and y are a grid's axes, and no list of positions
    using: Mapping[str, Floats]  # the companions at listed positions
    is_shown: Callable[[Floats, Floats], Array] | None  # where some positions are left empty
    whole: Floats | None = None  # the layers of a regular grid, if they are known

    def layers(self, x: Floats, y: Floats, using: Mapping[str, Floats] | None = None) -> Floats:
        """As `layers_of`, with NaN where the map is not shown."""
        if self.is_shown is None:
            return layers_of(self.surface, x, y, using)
        x, y = np.broadcast_arrays(x, y)
        shown = self.is_shown(x.ravel(), y.ravel()).reshape(x.shape)
        layers = np.full((1 + self.surface.field.has_band, *x.shape), np.nan)
        known = {name: column[shown] for name, column in (using or {}).items()}
        layers[:, shown] = layers_of(self.surface, x[shown], y[shown], known)
        return layers

    def blocks(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """x, y and the layers. A regular grid comes in whole rows, with x running fastest."""
        size = max(_BLOCK // len(self.x), 1) if self.regular else _BLOCK
        for first in range(0, len(self.y), size):
            rows = slice(first, first + size)
            x, y = (self.x, self.y[rows, None]) if self.regular else (self.x[rows], self.y[rows])
            using = {name: column[rows] for name, column in self.using.items()}
            yield x, y, self.layers(x, y, using) if self.whole is None else self.whole[:, rows]

    def drawable(self) -> "GriddedMap":
        """A grid of moderate size is computed once, for the picture and the file."""
        if not self.regular or len(self.x) * len(self.y) > _BLOCK:
            return self
        return replace(self, whole=self.layers(self.x, self.y[:, None]))


def layers_of(
    surface: Map, x: ArrayLike, y: ArrayLike, using: Mapping[str, ArrayLike] | None = None
) -> Floats:
    """The values and, if there is a band, their standard errors: one solve gives both.

    A companion comes from its own map wherever `using` does not have it.
    """
    for name in using or ():
        if name not in surface.companions:
            raise OptionError(
                f"the map was not fitted with {name!r}. Leave it out of {option('using')}."
            )
    columns = [numbers(own, name) for name, own in (("x", x), ("y", y), *(using or {}).items())]
    try:
        across, up, *others = np.broadcast_arrays(*columns)
    except ValueError:
        shapes = " and ".join(str(column.shape) for column in columns)
        raise InputError(f"the shapes {shapes} do not fit. For a grid, pass y[:, None].") from None
    layers = surface.field(surface.layout.chart.positions(across.ravel(), up.ravel()))
    layers[1:] = np.sqrt(layers[1:])
    with np.errstate(over="ignore", invalid="ignore"):
        layers *= surface.scale
        layers[0] += surface.offset
        if surface.gains.any():
            known = dict(zip(using or (), (column.ravel() for column in others), strict=True))
            _add_companions(layers, surface, across.ravel(), up.ravel(), known)
        if not surface.transform.linear:
            layers[1:] = surface.transform.spread(surface.transform.gain(layers[0]), layers[1:])
            layers[0] = surface.transform.restore(layers[0])
        if np.isfinite(surface.limits).any():
            _confine(layers, *surface.limits)
    return finite(layers, "coordinates").reshape(len(layers), *across.shape)


def _add_companions(
    layers: Floats, surface: Map, x: Floats, y: Floats, known: Mapping[str, Floats]
) -> None:
    """The band takes the error of a mapped companion, and that of the gain for a given one.

    A wrong gain matters only as far as the companion differs from its map, since the field has
    made up for the rest.
    """
    mapped, errors = np.stack([layers_of(own, x, y) for own in surface.companions.values()], 1)
    roughness = [[own.summary.noise] for own in surface.companions.values()]
    errors = np.hypot(errors, roughness)
    columns = np.array([known.get(name, x * np.nan) for name in surface.companions])
    is_given = np.isfinite(columns)
    columns, gains, root = np.where(is_given, columns, mapped), surface.gains[0], surface.gains[1:]
    layers[0] += gains @ columns
    terms = np.vstack([layers[1], root @ (columns - mapped), gains[:, None] * errors * ~is_given])
    layers[1] = np.hypot.reduce(terms)


def _confine(layers: Floats, low: float, high: float) -> None:
    """The error is the longer arm of the clipped 95% band, so that the band covers as much."""
    band = layers[0] + np.outer([-1, 0, 1], BAND_WIDTH * layers[1])
    below, values, above = band.clip(low, high)
    layers[:] = values, np.maximum(values - below, above - values) / BAND_WIDTH
