"""Which rows of a long record are worth scoring for outliers and jumps."""

import math

import numpy as np

from mlrecon._auto.model.robust import NORMAL_MEDIAN, sizes_of, some
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Array, Floats

_ALL_ROWS = 20_000
_LEAST_LIMIT, _FALSE_ALARM = 5.0, 0.02
_SUSPECT = 0.85  # of the limit, since residuals are rough scores
_SUSPECT_STEP = 5.5  # robust standard deviations
_REACH, _STEP_REACH = 8, 64  # rows to either side
_STRETCHES, _STRETCH = 32, 64  # that show what is usual
_MOST_STEPS = 400


def outlier_limit(count: int) -> float:
    """In standard deviations. Gaussian noise passes it in a few records of a thousand."""
    return max(_LEAST_LIMIT, math.sqrt(2 * math.log(count / _FALSE_ALARM)))


def suspect_rows(record: Record) -> tuple[Array, Array]:
    """The rows, and a mask of those among them that were taken regardless."""
    count, dirt, fit = len(record.samples), record.dirt, record.fit
    if count <= _ALL_ROWS:
        return np.arange(count), np.ones(count, bool)
    kept, weights = np.arange(count)[dirt.kept], fit.observations.sampling.weights
    sizes = sizes_of(fit.observations.standardised(fit.residuals))
    limit = _SUSPECT * outlier_limit(count)
    lone = np.r_[kept[sizes > limit * _deviation(sizes)], np.flatnonzero(dirt.outliers)]
    # The sum of the weighted residuals after a gap is the slope of the likelihood for a step there.
    pulls = fit.residuals * weights
    sums = sizes_of(np.cumsum(pulls - pulls.mean(axis=1, keepdims=True), axis=1))
    loud = np.flatnonzero(sums > _SUSPECT_STEP * _deviation(sums))
    loud = loud[np.argsort(-sums[loud], kind="stable")]
    loud = loud[np.sort(np.unique(loud // _STEP_REACH, return_index=True)[1])[:_MOST_STEPS]]
    known = np.searchsorted(record.samples.positions, [end for _, end in dirt.columns.jumps])
    steps = np.r_[kept[loud], known].astype(int)
    if not len(lone) and not len(steps):
        return lone, lone
    typical = _around(np.linspace(0, count - 1, _STRETCHES).astype(int), _STRETCH // 2, count)
    wanted = typical | _around(lone, _REACH, count) | _around(steps, _STEP_REACH, count)
    return np.flatnonzero(wanted), typical[wanted]


def _deviation(sizes: Floats) -> float:
    return float(np.median(some(sizes))) / NORMAL_MEDIAN


def _around(rows: Array, reach: int, count: int) -> Array:
    mask = np.zeros(count, bool)
    for shift in range(-reach, reach + 1):
        mask[np.clip(rows + shift, 0, count - 1)] = True
    return mask
