"""What a method hands back, still in the scaled units of `Samples`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import Message
from mlrecon._core.samples import Samples


class Curve(Protocol):
    """A fitted function of position, in the scaled units of `Samples`."""

    def evaluate(self, positions: Floats, derivative: int) -> Floats:
        """Values or a derivative, of shape (channels, positions)."""

    def expansion(self, samples: Samples) -> tuple[Array, dict[str, Any]]:
        """The coefficients in the user's units, and the facts that define their basis."""

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies from zero up, and the one-sided power density."""


@runtime_checkable
class Piecewise(Protocol):
    """A curve that is smooth only between its corners."""

    @property
    def corners(self) -> Floats: ...


@runtime_checkable
class Accumulated(Protocol):
    """A curve that is the running total of the samples, as under --sum."""

    def gathered(self, starts: Floats, ends: Floats) -> Floats:
        """Its rise over each interval, of shape (channels, intervals)."""


@runtime_checkable
class Periodic(Protocol):
    """A curve of which a part repeats, if `Fit.period` is set."""

    def wave(self, positions: Floats) -> Floats:
        """That part, of shape (channels, positions)."""


class Band(Protocol):
    """The uncertainty of a curve, in the same units."""

    def variance(self, positions: Floats, derivative: int) -> Floats: ...

    def mean_variance(
        self, starts: Floats, ends: Floats, weight: Callable[[Floats, Array], Floats] | None = None
    ) -> Floats:
        """Of the mean over each interval of the curve, times `weight(positions, intervals)`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedJump:
    position: float
    gap: tuple[float, float]  # the curve rises across it; both ends are equal for a known jump
    size: Floats  # one for each channel
    std: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedOffset:
    """An instrument's level above the curve, and the noise of one of its samples."""

    value: Floats  # one for each channel
    std: float
    noise: float


@dataclass(frozen=True, kw_only=True)
class Gain:
    """How far the signal rises for each unit of a companion, and the standard error of that.

    Where the response is bent or depends on the pace, it is the mean slope. A companion that is
    left out has the gain 0, and one that could not be tried has no `std`.
    """

    gain: float | complex
    std: float | None

    def scaled(self, unit: float) -> "Gain":
        return Gain(gain=self.gain * unit, std=self.std and self.std * unit)

    @property
    def entry(self) -> dict[str, Any]:
        """For the log, where a complex number is a pair."""
        gain = self.gain
        return {
            "gain": [gain.real, gain.imag] if isinstance(gain, complex) else gain,
            "std": self.std,
        }

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "Gain":
        gain = entry["gain"]
        return cls(gain=complex(*gain) if isinstance(gain, list) else gain, std=entry["std"])


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How well the method predicted samples that were withheld from it.

    `error` is the root mean square of its misses, and `error_of_lines` that of straight lines
    between the other samples. `coverage` is the share that lay within the 95% band with the noise.
    `gap` is the usual time between the samples to either side of a withheld one.
    """

    error: float
    error_of_lines: float
    coverage: float
    gap: float | None = None

    def scaled(self, unit: float, span: float | None = None) -> "Validation":
        gap = self.gap * span if self.gap and span else None
        return Validation(
            error=unit * self.error,
            error_of_lines=unit * self.error_of_lines,
            coverage=self.coverage,
            gap=gap,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """Arrays with one entry a sample are in the order of `Samples`."""

    curve: Curve
    band: Band | None
    noise: float
    noise_estimated: bool
    level: int
    bandwidth: float
    stop_reason: str
    warnings: tuple[Message, ...]
    outliers: Array | None = None  # a mask of the samples that were set aside
    jumps: tuple[FittedJump, ...] = ()
    offsets: tuple[FittedOffset, ...] = ()  # one for each of `Samples.label_names`
    sample_noise: Callable[[], Floats] | None = None  # each sample's standard deviation
    validation: Validation | None = None
    notes: tuple[Message, ...] = ()
    using: Mapping[str, Gain] = field(default_factory=dict)  # for one of each companion's own unit
    period: float | None = None  # one that was found, in spans
