"""Whether a record has a trend: a slope or a bend that dwarfs its other slow features."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.dirt import Change, Dirt
from mlrecon._auto.record import Record, Task
from mlrecon._core.arrays import Floats

_DEGREES = 24
_WHITE = 2  # the most that the low degrees hold, over the high ones
# A random walk's coefficients fall as 1 / degree, so it seldom passes for a trend.
_STANDS_OUT = 5
_FEWEST_SAMPLES = 30
_WIDEST_GAP = 1 / 3  # of the span; two clusters always lie on a line
_CELLS = 1024


def learn_trend(record: Record) -> Change | None:
    """Outliers and jumps that the fit has found may have hidden a trend, or feigned one."""
    dirt = record.dirt
    if not (dirt.outliers.any() or dirt.columns.jumps or dirt.columns.instruments):
        return None
    new = with_trend(record.task, dirt)
    return None if new is dirt else Change(new, np.inf)


def with_trend(task: Task, dirt: Dirt) -> Dirt:
    samples, columns = task.samples, dirt.columns
    if len(samples) < _FEWEST_SAMPLES or task.period or samples.largest_gap > _WIDEST_GAP:
        return dirt
    others = dirt.sizes[:, columns.degree + 1 :]
    level = replace(
        dirt, columns=replace(columns, degree=0), sizes=np.c_[dirt.sizes[:, :1], others]
    )
    trend = _trend(samples.positions[dirt.kept], level.remainder(samples)[:, dirt.kept])
    if trend.shape[1] - 1 == columns.degree:
        return dirt
    trend[:, 0] += dirt.sizes[:, 0]
    columns = replace(columns, degree=trend.shape[1] - 1)
    return replace(dirt, columns=columns, sizes=np.c_[trend, others])


def _trend(positions: Floats, values: Floats) -> Floats:
    """Legendre coefficients up to the highest degree that stands out."""
    firsts = np.unique(np.searchsorted(positions, np.arange(_CELLS) / _CELLS))
    firsts = firsts[firsts < len(positions)]
    degrees = min(_DEGREES, len(firsts) // 2)
    if degrees < _DEGREES // 2:
        return np.zeros((len(values), 1))
    counts = np.diff(firsts, append=len(positions))
    centres = np.add.reduceat(positions, firsts) / counts
    means = np.add.reduceat(values, firsts, axis=1) / counts
    basis, mixing = np.linalg.qr(np.polynomial.legendre.legvander(2 * centres - 1, degrees))
    parts = means @ basis
    powers = (parts**2).mean(axis=0)
    higher = np.arange(3, degrees + 1)
    low, high = powers[3:7].mean(), powers[7:].mean()
    # What the slope and the bend would hold by chance, in a random walk or in white noise.
    chance = np.mean(powers[higher[:10]] * higher[:10] ** 2) / np.array([1, 4])
    if low < _WHITE * high:
        chance = np.minimum(chance, 2 * max(low, high))
    slope, bend = powers[1:3] > _STANDS_OUT**2 * chance
    # Once the slope stands out, a bend needs less evidence.
    count = 3 if bend or (slope and powers[2] > 9 * min(chance[1] / 2, low)) else 1 + int(slope)
    if count == 1:
        return np.zeros((len(values), 1))
    return np.asarray(np.linalg.solve(mixing[:count, :count], parts[:, :count].T).T)
