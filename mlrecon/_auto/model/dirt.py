"""All that a record holds beside one stationary signal under even noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.model.columns import Columns, Gap
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Dirt:
    """Outliers, the columns with their sizes, and a factor on each sample's noise variance."""

    outliers: Array  # a mask
    fills: Array  # those among them that stand for no measurement at all
    columns: Columns
    sizes: Floats  # (channels, columns), in the unit of the samples
    noise_factors: Floats | None = None  # None where all are 1
    # Of censored samples: a mask of the `outliers` that only tell nothing, and the part of each
    # noise factor that is no noise.
    idle: Array | None = None
    vagueness: Floats | None = None
    level_variance: float = 0  # of the series' level, as far as censoring ties it to the noise
    muted: float = 0  # the share of the samples that hardly count, for lying so far out in a tail

    @cached_property
    def kept(self) -> Array | slice:
        return np.flatnonzero(~self.outliers) if self.outliers.any() else slice(None)

    @property
    def rejected(self) -> Array:
        """A mask of the samples that were set aside for lying far off."""
        return self.outliers if self.idle is None else self.outliers & ~self.idle

    def remainder(self, samples: Samples) -> Floats:
        """The values without the columns."""
        if not self.sizes.any():
            return samples.values
        total = self.columns.total(self.sizes, samples.positions, labels=samples.labels)
        return samples.values - total

    @property
    def jumps(self) -> dict[Gap, Floats]:
        """Each jump's size."""
        return dict(zip(self.columns.jumps, self.sizes[:, self.columns.jump_rows].T, strict=True))

    def with_jumps(self, jumps: dict[Gap, Floats]) -> "Dirt":
        """The same dirt, with these jumps and their sizes in place of its own."""
        gaps, rows = tuple(sorted(jumps)), self.columns.jump_rows
        sizes = np.column_stack(
            [self.sizes[:, : rows.start], *map(jumps.__getitem__, gaps), self.sizes[:, rows.stop :]]
        )
        return replace(self, columns=replace(self.columns, jumps=gaps), sizes=sizes)
