"""What a reconstruction in a plane returns."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Validation
from mlrecon._core.options import Options
from mlrecon._core.result import Outcome
from mlrecon._core.survey import Survey, numbers

# From positions of shape (2, count) to a row of values and, if there is a band, one of variances.
Field: TypeAlias = Callable[[Floats], Floats]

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
        if self.no_track_offsets:
            self.require_auto("--no-track-offsets")


@dataclass(frozen=True, kw_only=True, eq=False)
class SurfaceFit:
    """What a method hands back, still in the scaled units of `Survey`."""

    field: Field
    spectrum: Callable[[Floats], Floats]  # the power density at frequencies of shape (2, count)
    has_band: bool
    route: str
    noise: float
    noise_estimated: bool
    level: int
    bandwidths: Floats
    stop_reason: str
    warnings: tuple[str, ...] = ()
    outliers: Array | None = None  # a mask of the samples that were set aside
    track_offset: float | None = None
    validation: Validation | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface(Outcome):
    """A reconstructed map. The public class of this name, in `_library`, describes it."""

    bandwidths: tuple[float, float]
    track_offset: float | None
    validation: Validation | None
    outliers: Array = field(repr=False)
    _survey: Survey = field(repr=False)
    _fit: SurfaceFit = field(repr=False)

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        return np.asarray(layers_of(self, x, y)[0])

    def std(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The standard error of `self(x, y)`. Only the method `auto` has one."""
        if not self._fit.has_band:
            raise OptionError(f"the method {self.method} gives no error band. Use auto.")
        return np.asarray(layers_of(self, x, y)[1])

    def spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Frequencies along x, those along y, and the power density, indexed [y, x]."""
        steps = np.linspace(-1, 1, 2 * _FREQUENCIES + 1)
        axes, unit = self._fit.bandwidths[:, None] * steps, self._survey.chart.unit
        density = self._fit.spectrum(np.array(np.meshgrid(*axes)).reshape(2, -1))
        with np.errstate(over="ignore", invalid="ignore"):
            density = density * (self._survey.scale * unit).prod()
        across, up = axes / unit
        return across, up, _finite(density.reshape(len(steps), -1))

    @property
    def log(self) -> dict[str, Any]:
        return super().log | {
            "route": self._fit.route,
            "bandwidths": list(self.bandwidths),
            "outliers": int(self.outliers.sum()),
            "track_offset": self.track_offset,
            "validation": self.validation and asdict(self.validation),
        }


def layers_of(surface: Surface, x: ArrayLike, y: ArrayLike) -> Floats:
    """The values and, if there is a band, their standard errors: one solve gives both."""
    survey, across, up = surface._survey, numbers(x, "x"), numbers(y, "y")
    try:
        across, up = np.broadcast_arrays(across, up)
    except ValueError:
        raise InputError(
            f"x has shape {across.shape} and y has {up.shape}. For a grid, pass y[:, None]."
        ) from None
    layers = surface._fit.field(survey.chart.positions(across.ravel(), up.ravel()))
    layers[1:] = np.sqrt(layers[1:])
    with np.errstate(over="ignore"):
        layers *= survey.scale
        layers[0] += survey.offset
    return _finite(layers).reshape(len(layers), *across.shape)


def survey_of(surface: Surface) -> Survey:
    return surface._survey


def has_band(surface: Surface) -> bool:
    return surface._fit.has_band


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("the result is too large for a float. Rescale the coordinates or values.")
    return values
