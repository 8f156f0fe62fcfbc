"""What a reconstruction returns."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Band, Curve
from mlrecon._core.log import Level, as_json
from mlrecon._core.samples import Samples, join_channels

MAX_DERIVATIVE = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How a method ended, and its log."""

    method: str
    noise: float
    noise_estimated: bool
    level: int
    bandwidth: float | None
    stop_reason: str
    warnings: tuple[str, ...]
    levels: tuple[Level, ...] = field(repr=False)

    @property
    def log(self) -> dict[str, Any]:
        """This result's entry in the JSON log."""
        return {
            "method": self.method,
            "noise": self.noise,
            "noise_estimated": self.noise_estimated,
            "level": self.level,
            "bandwidth": self.bandwidth,
            "stop_reason": str(self.stop_reason),
            "warnings": list(self.warnings),
            "levels": [as_json(row) for row in self.levels],
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Outcome):
    """A reconstructed signal. Call it with times to get its values.

    `noise` is one sample's standard deviation in the values' unit. `bandwidth` is in cycles per
    unit of time, which for dates is the second. `levels` holds one `Level` for each level tried.
    """

    bandwidth: float
    space: str
    _samples: Samples = field(repr=False)
    _curve: Curve = field(repr=False)
    _band: Band | None = field(repr=False)

    def __call__(self, t: ArrayLike, *, derivative: int = 0) -> Array:
        """The signal, or a derivative of it, at the times `t`."""
        positions = self._positions(t, derivative)
        channels = self._in_units(self._curve.evaluate(positions.ravel(), derivative), derivative)
        if derivative == 0:
            channels += self._samples.offset
        return join_channels(channels).reshape(positions.shape)

    def std(self, t: ArrayLike, *, derivative: int = 0) -> Floats:
        """The standard error of `self(t)`. Only the method `auto` has one."""
        if self._band is None:
            raise OptionError(f"the method {self.method} gives no error band. Use auto.")
        positions = self._positions(t, derivative)
        deviation = np.sqrt(self._band.variance(positions.ravel(), derivative))
        return self._in_units(deviation, derivative).reshape(positions.shape)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the one-sided power density whose integral is the signal's variance."""
        frequencies, density = self._curve.spectrum()
        span, scale = self._samples.clock.span, self._samples.scale
        with np.errstate(over="ignore"):
            return _finite(frequencies / span), _finite(density * scale * span * scale)

    @property
    def log(self) -> dict[str, Any]:
        return {"space": self.space, **super().log}

    def _positions(self, t: ArrayLike, derivative: int) -> Floats:
        if not (isinstance(derivative, Integral) and 0 <= derivative <= MAX_DERIVATIVE):
            raise OptionError(
                f"--derivative must be a whole number from 0 to {MAX_DERIVATIVE}, not {derivative}."
            )
        positions = self._samples.clock.positions(t)
        if not np.isfinite(positions).all():
            raise InputError("a requested time is missing or not finite. Leave it out.")
        return positions

    def _in_units(self, scaled: Floats, derivative: int) -> Floats:
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            unit = self._samples.scale / np.float64(self._samples.clock.span) ** derivative
            return _finite(scaled * unit)


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("the result is too large for a float. Rescale the times or values.")
    return values


def expansion_of(result: Reconstruction) -> tuple[Array, dict[str, Any]]:
    """The coefficients and the description of their basis, as HDF5 output stores them."""
    return result._curve.expansion(result._samples)


def samples_of(result: Reconstruction) -> Samples:
    return result._samples
