"""Runs, running means and straight lines along the rows of a table."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.lapack import lapack


def runs_of(mask: Array) -> tuple[Array, Array]:
    """The first row of each run of True, and its length."""
    starts, ends = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    return starts, ends - starts


def run_lengths(mask: Array) -> Array:
    """For each row, the length of the run of True that it lies in; 0 outside."""
    lengths, spread = runs_of(mask)[1], np.zeros(len(mask), int)
    spread[mask] = np.repeat(lengths, lengths)
    return spread


def depths(known: Array) -> Array:
    """How many rows each lies from the nearest one that is known."""
    rows = np.arange(len(known))
    before = np.maximum.accumulate(np.where(known, rows, -len(known)))
    after = np.minimum.accumulate(np.where(known, rows, 2 * len(known))[::-1])[::-1]
    return np.asarray(np.minimum(rows - before, after - rows))


def interpolated(times: Array, table: Floats) -> Floats:
    """The table with straight lines across each column's NaN, and level past its ends."""
    completed = np.zeros(table.shape)
    for index, column in enumerate(table.T):
        if (known := np.isfinite(column)).any():
            completed[:, index] = np.interp(times, times[known], column[known])
    return completed


def running_mean(table: Floats, reach: float) -> Floats:
    """Each column's mean under the weights exp(-|distance| / reach), by one tridiagonal solve."""
    diagonal = np.full(len(table), 1 + 2.0 * reach**2)
    diagonal[[0, -1]] -= reach**2
    return np.asarray(lapack.dptsv(diagonal, np.full(len(table) - 1, -(reach**2)), table)[2])


def shifted(table: Floats, by: int) -> Floats:
    """The table `by` rows later, with NaN where it has no row."""
    moved, kept = np.full(table.shape, np.nan), max(len(table) - abs(by), 0)
    if by >= 0:
        moved[len(table) - kept :] = table[:kept]
    else:
        moved[:kept] = table[len(table) - kept :]
    return moved
