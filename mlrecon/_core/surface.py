"""What a method in a plane hands back."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Validation
from mlrecon._core.messages import Message


class MapField(Protocol):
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

    field: MapField
    noise: float
    noise_estimated: bool
    level: int
    bandwidths: Floats
    stop_reason: str
    warnings: tuple[Message, ...] = ()
    outliers: Array | None = None  # a mask of the samples that were set aside
    track_offset: float | None = None
    validation: Validation | None = None
    # Of the survey's regressors: a row of gains, above R for which R'R is their covariance.
    gains: Floats | None = None
