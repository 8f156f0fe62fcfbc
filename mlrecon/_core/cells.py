"""Square cells over positions in a plane."""

import numpy as np

from mlrecon._core.arrays import Array, Floats

# Samples often lie on a lattice. Rounding must not decide which cell holds them.
_OFF_LATTICE = 0.381966
_MOST_CELLS_ACROSS = 2**30
_SAMPLES_FOR_AREA, _SAMPLES_A_CELL = 20_000, 12


def cell_numbers(positions: Floats, side: float) -> Array:
    """For positions of shape (2, count), each one's cell. The occupied cells count from zero."""
    low = positions.min(axis=1)
    side = max(side, float((positions.max(axis=1) - low).max()) / _MOST_CELLS_ACROSS)
    across, up = (
        (row * (1 / side) + (_OFF_LATTICE - least / side)).astype(np.int64)
        for row, least in zip(positions, low, strict=True)
    )
    across *= up.max() + 1
    across += up
    return renumbered(across)


def renumbered(keys: Array) -> Array:
    """Each key's rank among the different ones."""
    if keys.max() > 16 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    used = np.zeros(keys.max() + 1, bool)
    used[keys] = True
    return np.asarray((np.cumsum(used) - 1)[keys])


def covered_area(positions: Floats) -> float:
    """The area within a few spacings of the samples, whose bulk spans about one unit."""
    some = positions[:, :: positions.shape[1] // _SAMPLES_FOR_AREA + 1]
    side = np.sqrt(_SAMPLES_A_CELL / some.shape[1])
    box = np.ptp(some, axis=1).prod()
    return float(min((cell_numbers(some, side).max() + 1) * side**2, max(box, side**2)))
