"""What a reconstruction in a plane is asked for, and what it returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.chart import Chart
from mlrecon._core.companions import Gain
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Validation
from mlrecon._core.options import Options
from mlrecon._core.result import Outcome
from mlrecon._core.scales import BAND_WIDTH, TURNS, Scale
from mlrecon._core.survey import numbers

_FREQUENCIES = 100  # on each side of zero


@dataclass(frozen=True, kw_only=True)
class SurfaceOptions(Options):
    no_track_offsets: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain:
            raise OptionError(f"--method {self.method} joins rows in time. For a map, use auto.")
        if self.chosen_method == "auto" and (self.level or self.max_level):
            raise OptionError(
                f"--{'level' if self.level else 'max-level'} does not apply to --method auto in a "
                "plane, whose spectrum has no highest frequency. Add --method cgne or landweber."
            )
        if self.transform in TURNS:
            raise OptionError("a map takes no angles. Map their sine and their cosine.")
        if self.no_track_offsets:
            self.require_auto("--no-track-offsets")


class Field(Protocol):
    """A fitted function of position, in the scaled units of `Survey`."""

    @property
    def route(self) -> str: ...

    @property
    def has_band(self) -> bool: ...

    def __call__(self, positions: Floats) -> Floats:
        """At positions of shape (2, count): a row of values and, with a band, one of variances."""

    def spectrum(self, cycles: Floats) -> Floats:
        """The power density at frequencies of shape (2, count)."""

    def parts(self) -> dict[str, Array]:
        """What a file must hold of it, beside the kept samples' positions."""


@dataclass(frozen=True)
class Flat:
    """The field of values that are all equal."""

    has_band: bool
    route: ClassVar[str] = "exact"

    def __call__(self, positions: Floats) -> Floats:
        return np.zeros((1 + self.has_band, positions.shape[1]))

    def spectrum(self, cycles: Floats) -> Floats:
        return np.zeros(cycles.shape[1])

    def parts(self) -> dict[str, Array]:
        return {"flat": np.array(self.has_band)}


@dataclass(frozen=True, kw_only=True, eq=False)
class SurfaceFit:
    """What a method hands back, still in the scaled units and the order of `Survey`."""

    field: Field
    noise: float
    noise_estimated: bool
    level: int
    bandwidths: Floats
    stop_reason: str
    warnings: tuple[str, ...] = ()
    outliers: Array | None = None  # a mask of the samples that were set aside
    track_offset: float | None = None
    validation: Validation | None = None
    # Of the survey's columns: a row of gains, above R for which R'R is their covariance.
    gains: Floats | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the samples lie."""

    chart: Chart
    positions: Floats
    aside: Array  # a mask of the outliers among them

    @property
    def kept(self) -> Floats:
        return self.positions[:, ~self.aside] if self.aside.any() else self.positions


@dataclass(frozen=True, eq=False)
class Reading:
    """The way from a field to the values: g(offset + scale field + gains companions), clipped."""

    offset: float
    scale: float
    transform: Scale  # g
    limits: tuple[float, float]
    companions: Mapping[str, "Surface"]  # the map of each
    gains: Floats  # as in `SurfaceFit`, but for one of each companion's own unit


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(Outcome):
    """A reconstructed map. The public class of this name, in `_library`, describes it."""

    bandwidths: tuple[float, float]
    track_offset: float | None
    validation: Validation | None
    using: Mapping[str, Gain]
    notes: tuple[str, ...] = ()
    outliers: Array = field(repr=False)
    _censored: int = field(repr=False)
    _layout: Layout = field(repr=False)
    _field: Field = field(repr=False)
    _reading: Reading = field(repr=False)

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        return np.asarray(layers_of(self, x, y)[0])

    def spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Frequencies along x, those along y, and the power density, indexed [y, x]."""
        steps, unit = np.linspace(-1, 1, 2 * _FREQUENCIES + 1), self._layout.chart.unit
        axes = np.array(self.bandwidths)[:, None] * steps
        density = self._field.spectrum(np.array(np.meshgrid(*axes * unit)).reshape(2, -1))
        with np.errstate(over="ignore", invalid="ignore"):
            density = density * (self._reading.scale * unit).prod()
        return axes[0], axes[1], _finite(density.reshape(len(steps), -1))

    @property
    def log(self) -> dict[str, Any]:
        return super().log | {
            "notes": list(self.notes),
            "route": self._field.route,
            "bandwidths": list(self.bandwidths),
            "outliers": int(self.outliers.sum()),
            "censored": self._censored,
            "track_offset": self.track_offset,
            "validation": self.validation and asdict(self.validation),
            "using": {name: gain.entry for name, gain in self.using.items()},
        }


class NamedMap(NamedTuple):
    surface: Surface
    names: tuple[str, str, str]  # of x, y and the values
    units: tuple[str | None, ...] = ()  # of x, y and each companion, where Python was given any


def layers_of(
    surface: Surface, x: ArrayLike, y: ArrayLike, using: Mapping[str, ArrayLike] | None = None
) -> Floats:
    """The values and, if there is a band, their standard errors: one solve gives both.

    A companion comes from its own map wherever `using` does not have it.
    """
    reading, given = surface._reading, {"x": x, "y": y}
    for name in using or ():
        if name not in reading.companions:
            raise OptionError(f"the map was not fitted with {name!r}. Leave it out of --using.")
    columns = [numbers(column, name) for name, column in (*given.items(), *(using or {}).items())]
    try:
        across, up, *others = np.broadcast_arrays(*columns)
    except ValueError:
        shapes = " and ".join(str(column.shape) for column in columns)
        raise InputError(f"the shapes {shapes} do not fit. For a grid, pass y[:, None].") from None
    layers = surface._field(surface._layout.chart.positions(across.ravel(), up.ravel()))
    layers[1:] = np.sqrt(layers[1:])
    with np.errstate(over="ignore", invalid="ignore"):
        layers *= reading.scale
        layers[0] += reading.offset
        if reading.gains.any():
            known = dict(zip(using or (), (column.ravel() for column in others), strict=True))
            _add_companions(layers, reading, across.ravel(), up.ravel(), known)
        if not reading.transform.linear:
            layers[1:] = reading.transform.spread(reading.transform.gain(layers[0]), layers[1:])
            layers[0] = reading.transform.restore(layers[0])
        if np.isfinite(reading.limits).any():
            _confine(layers, *reading.limits)
    return _finite(layers).reshape(len(layers), *across.shape)


def _add_companions(
    layers: Floats, reading: Reading, x: Floats, y: Floats, known: Mapping[str, Floats]
) -> None:
    """The band takes the error of a mapped companion, and that of the gain for a given one.

    A wrong gain matters only as far as the companion differs from its map, since the field has
    made up for the rest.
    """
    mapped, errors = np.stack([layers_of(own, x, y) for own in reading.companions.values()], 1)
    errors = np.hypot(errors, [[own.noise] for own in reading.companions.values()])  # rough ground
    columns = np.array([known.get(name, x * np.nan) for name in reading.companions])
    is_given = np.isfinite(columns)
    columns, gains, root = np.where(is_given, columns, mapped), reading.gains[0], reading.gains[1:]
    layers[0] += gains @ columns
    terms = np.vstack([layers[1], root @ (columns - mapped), gains[:, None] * errors * ~is_given])
    layers[1] = np.hypot.reduce(terms)


def _confine(layers: Floats, low: float, high: float) -> None:
    """The error is the longer arm of the clipped 95% band, so that the band covers as much."""
    below, values, above = (layers[0] + np.outer([-1, 0, 1], BAND_WIDTH * layers[1])).clip(
        low, high
    )
    layers[:] = values, np.maximum(values - below, above - values) / BAND_WIDTH


def layout_of(surface: Surface) -> Layout:
    return surface._layout


def field_of(surface: Surface) -> Field:
    return surface._field


def reading_of(surface: Surface) -> Reading:
    return surface._reading


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("the result is too large for a float. Rescale the coordinates or values.")
    return values
