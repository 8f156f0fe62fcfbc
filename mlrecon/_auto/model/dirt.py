"""All that a record holds beside one stationary signal under even noise."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from mlrecon._auto.model.columns import Columns
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Dirt:
    """Noise factors multiply each sample's variance, and are None where they are all 1."""

    outliers: Array  # a mask
    fills: Array  # those among them that stand for no measurement at all
    columns: Columns
    sizes: Floats  # (channels, columns), in the unit of the samples
    doubts: Array | int = 0  # how often each sample has been set aside or put back
    is_strict: bool = False  # a lone sample is not spared for resembling a peak
    stretch_noise: Floats | None = None
    instrument_noise: Floats | None = None
    tail_noise: Floats | None = None

    @cached_property
    def kept(self) -> Array | slice:
        return np.flatnonzero(~self.outliers) if self.outliers.any() else slice(None)

    @cached_property
    def noise_factors(self) -> Floats | None:
        parts = (self.stretch_noise, self.instrument_noise, self.tail_noise)
        given = [part for part in parts if part is not None]
        if not given:
            return None
        factors: Floats = reduce(np.multiply, given)
        return np.asarray(factors / np.median(factors[self.kept]))

    def remainder(self, samples: Samples) -> Floats:
        """The values without the columns."""
        if not self.sizes.any():
            return samples.values
        total = self.columns.total(self.sizes, samples.positions, labels=samples.labels)
        return samples.values - total


@dataclass(frozen=True, eq=False)
class Change:
    """What a step of learning proposes."""

    dirt: Dirt
    surprise: float  # about the chi-square by which the last fit was misled
