"""Which of the samples that stand out may yet be signal. In doubt, they are kept."""

import numpy as np

from mlrecon._auto.learn.scores import LONGEST_RUN, Scores
from mlrecon._auto.model.robust import running_median, sizes_of
from mlrecon._core.arrays import Array, Floats

_SURPRISE = 4  # standard deviations
_HEIGHT = 2  # times the highest peak that is kept, whose top a median has cut off
_ROOM, _SHOULDER = 3.5, 0.12  # in usual spacings, and of the height
_LEANING = 3  # standard deviations
_FLANK = 5  # times the usual distance from the running median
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
    like_others = (misses < limit) & (has_room | (shoulders > _SHOULDER * misses))
    everywhere = [np.interp(np.arange(len(positions)), kept, row) for row in baseline]
    least = _FLANK * float(np.median(sizes_of(values - baseline)))
    return np.asarray(like_others | _have_flanks(scores.remainder - everywhere, rows, least))


def _have_flanks(heights: Floats, rows: Array, least: float) -> Array:
    """Whether each row belongs to three or more that fall away from a top, as a line or a flare."""
    windows = np.pad(heights, ((0, 0), (4, 4)))[:, rows[:, None] + np.arange(9)]
    own = windows[..., 4:5] / np.maximum(sizes_of(windows[..., 4:5]), 1e-300)
    along = (windows * own).mean(axis=0)
    top = 2 + along[:, 2:7].argmax(axis=1)
    shape = np.take_along_axis(along, top[:, None] + np.arange(-2, 3), axis=1)
    left, right = shape[:, 1::-1], shape[:, 3:]
    left[:, 1], right[:, 1] = left.min(axis=1), right.min(axis=1)
    third, second = np.sort(np.c_[left, right], axis=1)[:, -2:].T
    falls = np.minimum(left[:, 1], right[:, 1]) < third / 2
    tapers = (third > np.maximum(least, 0.05 * shape[:, 2])) & (third < 0.7 * shape[:, 2])
    is_member = along[:, 4] <= np.take_along_axis(shape, 6 - top[:, None], axis=1)[:, 0]
    is_member &= (rows > 1) & (rows < heights.shape[1] - 2)  # at the ends the baseline is a guess
    return np.asarray(falls & tapers & (second > 0.35 * shape[:, 2]) & is_member)


def steep_ends(scores: Scores, aside: Array, level: float) -> Array:
    """A mask of the runs at the ends that lead away step by step, or are too long for outliers."""
    steep = np.zeros(len(aside), bool)
    for order in (slice(None), slice(None, None, -1)):
        count = int(aside[order].argmin())  # the first sample that is kept
        errors = scores.errors[:, order][:, : count + 1]
        shares = errors[:, 0] @ errors / max(float(errors[:, 0] @ errors[:, 0]), 1e-300)
        between = (shares > 0.03) & (shares < 0.8)
        is_real = scores.samples[order][: count + 1] > _LEANING * level
        falls = (np.diff(shares[:-1]) < 0.1).all() and (between & is_real).any()
        steep[order][:count] |= falls or count > LONGEST_RUN
    return steep


def is_a_train(positions: Floats, spikes: Array) -> bool:
    """Spikes that come as regularly as a clock are no accidents. `spikes` is a mask."""
    waits = np.diff(positions[spikes & ~np.r_[False, spikes[:-1]]])
    if len(waits) < _FEWEST_IN_A_TRAIN:
        return False
    beats = waits / max(float(np.quantile(waits, 0.25)), 1e-300)
    return bool(np.mean(np.abs(beats - np.maximum(np.rint(beats), 1)) < 0.1) > 0.85)
