"""Which of the samples that stand out may yet be signal. In doubt, they are kept."""

import numpy as np

from mlrecon._auto.learn.scores import Scores
from mlrecon._auto.model.robust import running_median, sizes_of
from mlrecon._core.arrays import Array, Floats

_SURPRISE = 4  # standard deviations
_HEIGHT = 2  # times the highest peak that is kept, whose top a median has cut off
_ROOM, _SHOULDER = 3.5, 0.12  # in usual spacings, and of the height
_MOST_LIVELINESS = 30
_FEWEST_IN_A_TRAIN = 8


def may_be_peaks(scores: Scores, positions: Floats, kept: Array, rows: Array) -> Array:
    """Which rows would be no surprise if the signal were as lively there as at its peaks.

    A peak also needs room between its neighbours, or a shoulder in one of them.
    """
    values, times = scores.remainder[:, kept], positions[kept]
    baseline = np.array([running_median(row) for row in values])
    heights = sizes_of([running_median(row, 1, stride=1) for row in values] - baseline)
    top, energy = int(heights.argmax()), max(float(np.mean(heights**2)), 1e-300)
    usual = 0.7 * np.log(len(kept))  # what the highest of as many Gaussian values would show
    liveliness = min(heights[top] ** 2 / energy / usual, _MOST_LIVELINESS)
    variances = (scores.noises + liveliness * scores.unknowns)[rows]
    low = np.flatnonzero(heights < heights[top] / 2)
    feet = low[low < top].max(initial=0), low[low > top].min(initial=len(times) - 1)
    width = float(times[feet[1]] - times[feet[0]])
    misses, after = scores.misses[rows], np.clip(np.searchsorted(kept, rows), 1, len(kept) - 1)
    spacings = np.diff(times)
    has_room = spacings[after - 1] > max(_ROOM * float(np.median(spacings)), width / 1.5)
    shoulders = sizes_of((values - baseline)[:, np.array([after - 1, after])]).max(axis=0)
    limit = np.minimum(_SURPRISE * np.sqrt(variances), _HEIGHT * heights[top])
    return np.asarray((misses < limit) & (has_room | (shoulders > _SHOULDER * misses)))


def is_a_train(positions: Floats, spikes: Array) -> bool:
    """Spikes that come as regularly as a clock are no accidents. `spikes` is a mask."""
    waits = np.diff(positions[spikes & ~np.r_[False, spikes[:-1]]])
    if len(waits) < _FEWEST_IN_A_TRAIN:
        return False
    beats = waits / max(float(np.quantile(waits, 0.25)), 1e-300)
    return bool(np.mean(np.abs(beats - np.maximum(np.rint(beats), 1)) < 0.1) > 0.85)
