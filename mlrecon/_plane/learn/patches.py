"""Small sets of samples that stand for all of them while the model is learned.

Neighbouring samples show the top of the spectrum and the noise. Ever thinner random selections,
over ever wider regions, show the rest. So the cost of learning does not grow with the survey.
"""

from collections.abc import Sequence

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._plane.model.points import Points, squared_distances

_THINNING = 5  # from one scale to the next
# Up to so many samples: a patch's size, and the most patches on the finest scale. Among very many
# samples it is their noise, and not the model, that sets the map's error.
_PLANS = ((2000, 320, 7), (99_999, 250, 14), (np.inf, 170, 5))
_FEWEST_PATCHES = 3
_NEIGHBOURS = 4


def patches_by_scale(points: Points, samples: int) -> list[list[Points]]:
    """From the finest scale to one patch that spans the survey of so many `samples`."""
    size, most = next(plan[1:] for plan in _PLANS if samples <= plan[0])
    random = np.random.default_rng(0)
    rows, scales = np.arange(len(points)), []
    while True:
        blocks = _blocks(points.positions, rows, size, most, random)
        scales.append([_without_copies(points[block]) for block in blocks])
        if len(blocks) == 1:
            return scales
        kept = max(len(rows) // _THINNING, size // 2)
        rows = rows[np.sort(random.choice(len(rows), kept, replace=False))]
        most = max(most // 2, _FEWEST_PATCHES)


def beside_neighbours(patches: Sequence[Points]) -> Floats:
    """Two rows: each value, and the mean of the nearest ones at other positions."""

    def means(patch: Points) -> Floats:
        squares = squared_distances(patch.positions, patch.positions)
        count = min(_NEIGHBOURS, len(patch) - 1)
        nearest = np.argpartition(np.where(squares > 0, squares, np.inf), count)[:, :count]
        return np.asarray(patch.values[nearest].sum(axis=1) / max(count, 1))

    return np.hstack([[patch.values, means(patch)] for patch in patches])


def _blocks(
    positions: Floats, rows: Array, size: int, most: int, random: np.random.Generator
) -> list[Array]:
    """Up to `most` leaves of a k-d tree, spread evenly over it."""
    leaves = -(-len(rows) // size)
    if leaves == 1:
        return [rows]
    across, up = positions[0].take(rows), positions[1].take(rows)
    # The slant breaks the ties of a lattice, which rounding would otherwise decide.
    wide = np.ptp(across) > 1.01 * np.ptp(up)
    keys = across + 1e-4 * up if wide else up + 1e-4 * across
    middle = len(rows) * (leaves // 2) // leaves
    lower = np.zeros(len(rows), bool)
    lower[np.argpartition(keys, middle)[:middle]] = True
    first = leaves // 2 if most >= leaves else int(most * (leaves // 2) / leaves + random.random())
    return [
        block
        for half, count in ((lower, first), (~lower, most - first))
        if count
        for block in _blocks(positions, rows[half], size, count, random)
    ]


def _without_copies(patch: Points) -> Points:
    """A row that was entered twice would pass for proof that there is no noise."""
    rows = np.unique(np.vstack([patch.positions, patch.values]), axis=1, return_index=True)[1]
    return patch[rows]
