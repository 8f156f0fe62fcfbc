"""Rows that a table holds twice, as when a file was joined to itself. They would hide the noise."""

import numpy as np

from mlrecon._auto.model.robust import some
from mlrecon._core.arrays import Array
from mlrecon._core.samples import Samples

_MANY = 0.02  # of the rows; fewer do no harm


def without_repeats(samples: Samples) -> tuple[Samples, Array | None]:
    """The different rows, and which of them each sample is; None where all are kept."""
    if len(samples) - samples.distinct <= _MANY * len(samples):
        return samples, None
    same = (samples.gaps == 0) & (np.diff(samples.values) == 0).all(axis=0)
    if samples.labels is not None:
        same &= np.diff(samples.labels) == 0
    rows = np.flatnonzero(np.r_[True, ~same])
    values = some(samples.values[0, rows])
    # Counts and coarse readings repeat by chance.
    if same.mean() <= _MANY or len(np.unique(values)) < len(values) / 2:
        return samples, None
    return samples.taken(rows), np.cumsum(np.r_[0, ~same])
