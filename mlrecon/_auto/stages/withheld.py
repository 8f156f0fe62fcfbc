"""Which samples are withheld, and which part of a long record stands for the whole."""

import numpy as np

from mlrecon._auto.climb import SeriesFit
from mlrecon._auto.model.robust import sizes_of
from mlrecon._auto.stages.grid import Grid
from mlrecon._auto.stages.windows import CELLS_A_NODE
from mlrecon._core.arrays import Array, Floats

_SHARE, _MOST_WITHHELD = 1 / 6, 4000  # of the samples; that many give the error to 1%
_PLAIN_HOLES = (1, 1, 1, 3)  # samples, for a record that has no holes of its own
_FEWEST_HOLES, _LONGEST_HOLE = 8, 200  # no hole may take most of what is withheld
_STRETCHES = 16


def withheld(positions: Floats, rows: Array) -> Array:
    """A mask of holes like the record's own, spread evenly along it. Both ends stay.

    The mask is over these `rows`. The record's holes are what the curve will have to bridge, but
    those between the stretches of an excerpt are not the record's.
    """
    count, gaps = len(rows), np.diff(positions[rows])[np.diff(rows) == 1]
    wanted = min(int(_SHARE * count), _MOST_WITHHELD)
    own = np.rint(gaps / np.median(gaps[gaps > 0]) - 1.001)
    own = np.minimum(own[own > 0], min(max(wanted // _FEWEST_HOLES, 1), _LONGEST_HOLE))
    plain = np.resize(_PLAIN_HOLES, int(max(wanted - own.sum(), 0) / np.mean(_PLAIN_HOLES)))
    rng = np.random.default_rng(0)
    lengths = rng.permutation(np.r_[own, plain].astype(int))
    lengths = lengths[np.cumsum(lengths) <= wanted]
    # Each hole falls at random within its share of the other samples, and none touches the next.
    room = (count - lengths.sum() - 1) / len(lengths)
    before = room * np.arange(len(lengths)) + (room - 1) * rng.random(len(lengths))
    hidden = np.zeros(count, bool)
    hidden[np.repeat(before.astype(int) + 1, lengths) + np.arange(lengths.sum())] = True
    return hidden


def excerpt(fit: SeriesFit, grid: Grid, cells: int) -> Array:
    """The rows of about so many cells: stretches all along the record, and its largest residual."""
    total = len(fit.observations)
    count = int(cells * max(grid.density / grid.size / CELLS_A_NODE, 1))
    if total <= 1.5 * count:
        return np.arange(total)
    length = count // _STRETCHES
    oddest = int(sizes_of(fit.observations.standardised(fit.residuals)).argmax())
    firsts = np.r_[np.linspace(0, total - length, _STRETCHES - 1), oddest - length // 2]
    chosen = np.zeros(total, bool)
    for first in np.clip(firsts, 0, total - length).astype(int):
        chosen[first : first + length] = True
    return np.flatnonzero(chosen)
