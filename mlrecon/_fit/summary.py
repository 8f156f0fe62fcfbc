"""What a reconstruction returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Gain, Validation
from mlrecon._core.log import Level, as_json
from mlrecon._core.options import PLAIN_DEGREES
from mlrecon._core.samples import Samples, join_channels
from mlrecon._fit.findings import Jump, Offset, dirt_entry
from mlrecon._fit.means import mean_stds, means
from mlrecon._fit.signal import Signal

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
    """A reconstructed signal, at times that are numbers or `numpy.datetime64`.

    The public class of this name, in `_library`, describes the attributes.
    """

    bandwidth: float
    space: str
    notes: tuple[str, ...]
    outliers: Array = field(repr=False)
    jumps: tuple[Jump, ...]
    offsets: Mapping[str, Offset]
    validation: Validation | None
    using: Mapping[str, Gain]
    period: float | None
    _signal: Signal = field(repr=False)

    def __call__(self, t: ArrayLike, *, derivative: int = 0) -> Array:
        """The signal, or a derivative of it, at the times `t`."""
        positions = self._positions(t, derivative)
        with _quietly():
            channels = self._signal.values(positions.ravel(), derivative)
        return join_channels(_finite(channels)).reshape(positions.shape)

    def std(self, t: ArrayLike, *, derivative: int = 0) -> Floats:
        """The standard error of `self(t)`. Only the method `auto` has one."""
        require_band(self)
        positions = self._positions(t, derivative)
        with _quietly():
            return _finite(self._signal.std(positions.ravel(), derivative)).reshape(positions.shape)

    def mean(self, start: ArrayLike, end: ArrayLike, *, derivative: int = 0) -> Array:
        """The signal's mean from each `start` to its `end`. Of angles, the mean direction."""
        from mlrecon._fit.means import mean_rates

        starts, ends = self._intervals(start, end, derivative)
        with _quietly():
            channels = (mean_rates if derivative else means)(
                self._signal, starts.ravel(), ends.ravel()
            )
        return join_channels(_finite(channels)).reshape(starts.shape)

    def mean_std(self, start: ArrayLike, end: ArrayLike, *, derivative: int = 0) -> Floats:
        """The standard error of `self.mean(start, end)`. Only the method `auto` has one."""
        from mlrecon._fit.means import mean_rate_stds

        require_band(self)
        starts, ends = self._intervals(start, end, derivative)
        errors = mean_rate_stds if derivative else mean_stds
        with _quietly():
            deviations = errors(self._signal, starts.ravel(), ends.ravel())
        return _finite(deviations).reshape(starts.shape)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the one-sided power density whose integral is the signal's variance."""
        check_spectrum(self._signal.transformed)
        if self.method in PLAIN_DEGREES:
            raise OptionError(f"the method {self.method} estimates no spectrum. Use auto.")
        if not self._signal.has_samples:
            raise OptionError("a result of mlrecon 1.0.0 holds no spectrum. Fit the samples again.")
        return fitted_spectrum(self._signal)

    @property
    def log(self) -> dict[str, Any]:
        dirt = dirt_entry(self.outliers, self.jumps, self.offsets)
        validation, sides = self.validation and asdict(self.validation), self._signal.samples.sides
        return {
            "space": self.space,
            **super().log,
            "notes": list(self.notes),
            **dirt,
            "censored": 0 if sides is None else int(np.count_nonzero(sides)),
            "validation": validation,
            "period": self.period,
            "using": {name: gain.entry for name, gain in self.using.items()},
        }

    def _positions(self, t: ArrayLike, derivative: int = 0) -> Floats:
        check_derivative(derivative, self.method)
        positions = self._signal.samples.clock.positions(t)
        if not np.isfinite(positions).all():
            raise InputError("a requested time is missing or not finite. Leave it out.")
        return positions

    def _intervals(
        self, start: ArrayLike, end: ArrayLike, derivative: int
    ) -> tuple[Floats, Floats]:
        check_mean_derivative(derivative)
        starts, ends = self._positions(start), self._positions(end)
        try:
            starts, ends = np.broadcast_arrays(starts, ends)
        except ValueError:
            raise InputError(
                f"the starts have shape {starts.shape}, but the ends {ends.shape}. "
                "Pass one end for each start."
            ) from None
        if (ends < starts).any():
            raise InputError("an interval ends before it starts. Pass the earlier time first.")
        return starts, ends


def require_band(result: Reconstruction) -> None:
    if result._signal.fit.band is not None:
        return
    if result.method != "auto":
        raise OptionError(f"the method {result.method} gives no error band. Use auto.")
    raise OptionError("a result of mlrecon 1.0.0 holds no error band. Fit the samples again.")


def check_derivative(derivative: int, method: str = "auto") -> None:
    if not (isinstance(derivative, Integral) and 0 <= derivative <= MAX_DERIVATIVE):
        raise OptionError(
            f"--derivative must be a whole number from 0 to {MAX_DERIVATIVE}, not {derivative}."
        )
    if derivative > PLAIN_DEGREES.get(method, MAX_DERIVATIVE):
        raise OptionError(
            f"--derivative {derivative} is zero between the rows under --method {method}. "
            "Use --method auto, or take the mean rate with --average --derivative 1."
        )


def check_mean_derivative(derivative: int) -> None:
    check_derivative(derivative)
    if derivative > 1:
        raise OptionError(
            f"a mean takes only --derivative 1, the mean rate, and not {derivative}. "
            "For higher derivatives, ask for points."
        )


def check_spectrum(transformed: bool) -> None:
    if transformed:
        raise OptionError(
            "--spectrum does not apply with --transform or --time-transform: the fit's spectrum "
            "is not that of the values in their own units. Leave out one of them."
        )


def fitted_spectrum(signal: Signal) -> tuple[Floats, Floats]:
    """Of the level, over the axis that was fitted."""
    frequencies, density = signal.fit.curve.spectrum()
    span, scale = signal.samples.clock.span, signal.samples.scale
    with _quietly():
        return _finite(frequencies / span), _finite(density * scale * span * scale)


def _quietly() -> np.errstate:
    """`_finite` reports what overflows."""
    return np.errstate(over="ignore", divide="ignore", invalid="ignore")


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("the result is too large for a float. Rescale the times or values.")
    return values


def signal_of(result: Reconstruction) -> Signal:
    return result._signal


def samples_of(result: Reconstruction) -> Samples:
    return result._signal.samples
