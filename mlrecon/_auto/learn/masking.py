"""Outliers that hide each other. Between few samples a cycle they pass for a rough signal."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._auto.learn.faults import FEWEST_SAMPLES
from mlrecon._auto.learn.scatter import has_peaks
from mlrecon._auto.learn.scores import LONGEST_RUN
from mlrecon._auto.learn.screen import first_dirt
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.robust import running_median, sizes_of, some
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Array, Floats

_REACH, _GLANCE = 3, 20_000  # samples: to either side, and that tell of a long record
_FAR = 3  # times the step, and the distance from the running median, that one in five passes
_LEAST_SHARE = 0.25  # of all squared distances; a clean signal's crests reach 0.2
_LONE = 3  # times its neighbours' distance


def without_lone_samples(record: Record) -> Dirt | None:
    """A start for another fit, with every doubtful sample set aside, if those weigh enough.

    A record with real peaks gets none, since the top of the highest would go too.
    """
    dirt = record.dirt
    if not record.task.seeks_outliers or len(record.samples) < 2 * FEWEST_SAMPLES:
        return None
    values = dirt.remainder(record.samples)[:, dirt.kept]
    lone = _lone_samples(values[:, :_GLANCE], record.task.step)
    if not lone.any() or has_peaks(record):
        return None
    if values.shape[1] > _GLANCE:
        lone = _lone_samples(values, record.task.step)
    outliers = dirt.outliers.copy()
    outliers[np.flatnonzero(~outliers)[lone]] = True
    return replace(first_dirt(record.task), outliers=outliers, is_strict=True)


def has_a_long_run(mask: Array) -> bool:
    """So many in a row are more likely an event of the signal."""
    return bool(sliding_window_view(mask, LONGEST_RUN).all(axis=1).any())


def _lone_samples(values: Floats, least_step: float) -> Array:
    """A mask, which is empty where they weigh too little."""
    misses = sizes_of(values - [running_median(row, _REACH, stride=1) for row in values])
    misses[:_REACH] = misses[-_REACH:] = 0  # there the median lags behind a slope
    steps = some(sizes_of(np.diff(values, axis=1)))  # along a slope, the median misses nothing
    far = misses > _FAR * max(np.quantile(some(misses), 0.8), np.quantile(steps, 0.8), least_step)
    # A real peak has flanks, and a lively stretch has many such samples.
    far &= misses > _LONE * np.minimum(np.roll(misses, 1), np.roll(misses, -1))
    far &= misses > _LONE * running_median(misses, 2 * _REACH, stride=1)
    return np.asarray(far & (misses[far] @ misses[far] > _LEAST_SHARE * (misses @ misses)))
