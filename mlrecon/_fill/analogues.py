"""A hole from the stretches of its own column whose surroundings look most like its own."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.rows import runs_of

# Holes are rounded up to these lengths, so that many share one search.
_LENGTHS = np.array([1, 2, 4, 8, 12, 16, 24, 32, 48, 72, 100, 150, 200, 300])
_NARROWEST, _WIDEST = 4, 24  # rows on either side that are compared
_COUNT, _RIDGE, _LEVEL_WEIGHT = 30, 0.5, 0.15
_PIECE = 4000  # rows. A hole's analogues lie within about as many, which keeps the cost linear.
_AT_ONCE = 256  # holes


def by_analogues(guess: Floats, known: Array, wanted: Array) -> Floats:
    """`guess`, which is complete, with each hole that has a wanted row filled anew."""
    found, (starts, lengths) = guess.copy(), runs_of(~known)
    is_wanted = np.add.reduceat(wanted & ~known, starts) > 0
    kinds = np.searchsorted(_LENGTHS, lengths)
    for kind, piece in np.unique(np.c_[kinds, starts // _PIECE][is_wanted], axis=0):
        if kind == len(_LENGTHS):
            continue
        length = int(_LENGTHS[kind])
        side = int(np.clip(length, _NARROWEST, _WIDEST))
        inside = (starts >= side) & (starts + length + side <= len(guess))
        firsts = starts[is_wanted & inside & (kinds == kind) & (starts // _PIECE == piece)]
        if not len(firsts):
            continue
        near = slice(max(int((piece - 0.5) * _PIECE), 0), int((piece + 1.5) * _PIECE))
        windows = sliding_window_view(guess, length + 2 * side)
        seen = sliding_window_view(known, length + 2 * side)[near]
        is_whole = (seen[:, side:-side].mean(axis=1) >= 0.75) & (seen.mean(axis=1) > 0.7)
        library = windows[near][is_whole & seen[:, side - 1] & seen[:, -side]]
        if len(library) < 2 * _COUNT:
            continue
        for some in np.array_split(firsts, len(firsts) // _AT_ONCE + 1):
            rows = some[:, None] + np.arange(length)
            its_own = np.arange(length) < lengths[np.searchsorted(starts, some), None]
            found[rows[its_own]] = _middles(windows[some - side], library, side)[its_own]
    return found


def _middles(windows: Floats, library: Floats, side: int) -> Floats:
    """Each window's middle, by a ridge regression on its sides among its nearest analogues."""
    (asked, level), (offered, levels) = _sides(windows, side), _sides(library, side)
    distances = (offered**2).sum(axis=1) - 2 * asked @ offered.T + (asked**2).sum(axis=1)[:, None]
    # Ties, as among rounded values, go to the earliest and not to rounding errors.
    distances = np.maximum(distances, 0) + 1e-9 * (1 + np.arange(len(library)) / len(library))
    nearest = np.argpartition(distances, _COUNT, axis=1)[:, :_COUNT]
    distances = np.take_along_axis(distances, nearest, axis=1)
    weights = 1 / (distances + 0.3 * np.median(distances, axis=1, keepdims=True))
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    sides, middles = offered[nearest], library[nearest, side:-side] - levels[nearest]
    centre = (weights * sides).sum(axis=1, keepdims=True)
    weighted = (weights * (sides - centre)).transpose(0, 2, 1)
    gram = weighted @ (sides - centre)
    ridge = _RIDGE * np.trace(gram, axis1=1, axis2=2) / gram.shape[1] + 1e-9
    gram += ridge[:, None, None] * np.eye(gram.shape[1])
    pulls = np.linalg.solve(gram, asked[..., None] - centre.transpose(0, 2, 1))
    return np.asarray(
        level + ((weights + weighted.transpose(0, 2, 1) @ pulls) * middles).sum(axis=1)
    )


def _sides(windows: Floats, side: int) -> tuple[Floats, Floats]:
    """What is compared, with more weight near the hole; and the level at the hole's edges."""
    level = (windows[:, side - 1, None] + windows[:, -side, None]) / 2
    fading = 1 / np.sqrt(np.arange(1, side + 1))
    before, after = windows[:, :side] - level, windows[:, -side:] - level
    return np.c_[before * fading[::-1], after * fading, _LEVEL_WEIGHT * level], level
