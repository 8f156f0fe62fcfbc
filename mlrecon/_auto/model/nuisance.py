"""All that a record holds beside one stationary signal under even noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.model.regressors import Gap, Regressors
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Nuisance:
    """Outliers, the regressors with their sizes, and a factor on each sample's noise variance."""

    outliers: Array  # a mask
    fills: Array  # those among them that stand for no measurement at all
    # Two masks: of the samples on which the verdict is final, as outliers and as the end of a jump.
    settled: Array
    regressors: Regressors
    sizes: Floats  # (channels, regressors), in the unit of the samples
    noise_factors: Floats | None = None  # None where all are 1
    # Of censored samples: a mask of the `outliers` that only tell nothing, and the part of each
    # noise factor that is no noise.
    idle: Array | None = None
    vagueness: Floats | None = None
    site_depths: Floats | None = None  # how far each site lies beyond its limit
    level_variance: float = 0  # of the series' level, as far as censoring ties it to the noise

    @cached_property
    def kept(self) -> Array | slice:
        return np.flatnonzero(~self.outliers) if self.outliers.any() else slice(None)

    @property
    def rejected(self) -> Array:
        """A mask of the samples that were set aside for lying far off."""
        return self.outliers if self.idle is None else self.outliers & ~self.idle

    def remainder(self, samples: Samples) -> Floats:
        """The values without the regressors."""
        if not self.sizes.any():
            return samples.values
        total = self.regressors.total(self.sizes, samples.positions, labels=samples.labels)
        return samples.values - total

    @property
    def jumps(self) -> dict[Gap, Floats]:
        """Each jump's size."""
        return dict(
            zip(self.regressors.jumps, self.sizes[:, self.regressors.jump_rows].T, strict=True)
        )

    def with_jumps(self, jumps: dict[Gap, Floats]) -> "Nuisance":
        """The same, with these jumps and their sizes in place of its own."""
        gaps, rows = tuple(sorted(jumps)), self.regressors.jump_rows
        sizes = np.column_stack(
            [self.sizes[:, : rows.start], *map(jumps.__getitem__, gaps), self.sizes[:, rows.stop :]]
        )
        return replace(self, regressors=replace(self.regressors, jumps=gaps), sizes=sizes)
