"""Fills and spikes that show without a fit."""

import numpy as np

from mlrecon._auto.model.robust import running_median, sizes_of, some
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples

_SPIKE = 5  # times the steps around it
_LONGEST_SPIKE, _AROUND = 3, 5
_VOID, _TOWER = 10, 5  # times the range of the other values
_MOST_FILLS, _FEWEST_OTHERS = 4, 7  # different values
_LONG_RUN = 4  # a pump that is off reads exactly zero, but for longer than this
_SWARM_SHARE, _SWARM_HEIGHT, _SWARM_REACH, _SWARM_SAMPLES = 0.08, 8, 7, 2000


def fills_in(samples: Samples) -> Array:
    """A value that repeats exactly, far beyond all the others, stands for no measurement."""
    values, fills = samples.values[0], np.zeros(len(samples), bool)
    for _ in range(_MOST_FILLS):
        rest = values[~fills] if fills.any() else values
        extremes = [value for value in (rest.min(), rest.max()) if _is_fill(samples, rest, value)]
        if not extremes:
            break
        fills |= values == extremes[0]
    return fills


def _is_fill(samples: Samples, values: Floats, extreme: float) -> bool:
    few = some(values)
    few = np.unique(few[few != extreme])
    if len(few) < _FEWEST_OTHERS or np.abs(few - extreme).min() < _VOID * np.ptp(few):
        return False
    same = values == extreme
    void = np.abs(values[~same] - extreme).min() / np.ptp(values[~same])
    if same.sum() == 1 and (same[0] or same[-1]):  # a steep curve can start so
        return bool(void > _VOID**3)
    runs = np.count_nonzero(np.diff(same, prepend=False) & same)
    if same.sum() <= _LONG_RUN * runs:
        return bool(void > _VOID)
    size = abs(samples.offset[0, 0] + samples.scale * extreme)
    if size < 1e-9 * samples.scale:
        return False
    all_nines = size > 9 and 0.985 < size / 10 ** np.ceil(np.log10(size)) < 1 - 1e-9
    return bool(void > (_VOID if all_nines else _VOID**3))


def towers_in(values: Floats) -> Array:
    """A mask of the few that dwarf the whole range of the others, as no storm does."""
    highest = np.unique(values)[-_MOST_FILLS - 1 :]
    for place in np.flatnonzero(np.diff(highest) > _TOWER * (highest[:-1] - values.min())):
        towers = values > highest[place]
        are_lone = towers.sum() <= _MOST_FILLS and not (towers[1:] & towers[:-1]).any()
        if are_lone and len(np.unique(values[~towers])) > 2:
            return np.asarray(towers)
    return np.zeros(len(values), bool)


def swarm_in(values: Floats, least_step: float) -> Array:
    """Outliers that are too many to stand alone, all over the record. Real peaks come in runs."""

    def far_from_the_median(part: Floats) -> Array:
        misses = sizes_of(part - [running_median(row, _SWARM_REACH, stride=1) for row in part])
        usual = np.maximum(running_median(misses, 4 * _SWARM_REACH), np.median(misses))
        return np.asarray(misses > _SWARM_HEIGHT * np.maximum(usual, max(least_step, 1e-300)))

    far = far_from_the_median(values[:, :_SWARM_SAMPLES])
    share, pairs = far.mean(), np.mean(far[1:] & far[:-1])
    if share < _SWARM_SHARE or pairs > share * (share + 0.15):
        return np.zeros(0, int)
    return np.flatnonzero(far_from_the_median(values))


def spikes_in(samples: Samples, values: Floats, least_step: float) -> Array:
    """Short runs that leave their surroundings at once and return at once."""
    steps = sizes_of(np.diff(values, axis=1))
    usual = max(float(np.median(some(steps))), least_step)
    before = np.flatnonzero(steps[:-1] > (_SPIKE + 1) * usual)
    found, spacing = [before[:0]], max(float(np.mean(some(samples.gaps))), 1e-300)

    def near(rows: Array, shifts: Array, end: int) -> Array:
        return np.asarray(np.clip(rows[:, None] + shifts, 0, end - 1))

    for length in range(1, _LONGEST_SPIKE + 1):
        before = before[before + length < len(steps)]
        rows = before[steps[before + length] > (_SPIKE + 1) * usual]
        run, shifts = rows[:, None] + np.arange(1, length + 1), np.arange(3)
        sides = values[:, near(rows, np.r_[-shifts, length + 1 + shifts], len(steps) + 1)]
        sides = sides.reshape(len(values), -1, 2, 3)
        shoulders = sizes_of(sides[..., 0] - np.median(sides, axis=3)).max(axis=1)
        height = sizes_of(values[:, run, None] - sides[:, :, None, :, 0]).min(axis=(1, 2))
        around = near(rows, np.r_[-_AROUND:0, length + 1 : length + 1 + _AROUND], len(steps))
        rise = sizes_of(sides[:, :, 0, 0] - sides[:, :, 1, 0])
        others = np.sort(steps[around], axis=1)  # some of which may be other spikes
        level = np.max([np.minimum(others[:, -3], 4 * others[:, 4]), shoulders, rise / 2], axis=0)
        # Across long gaps the signal itself can go far.
        room = np.minimum(samples.gaps[rows], samples.gaps[rows + length]) / spacing
        found.append(run[height > _SPIKE * np.maximum(level, usual) * np.clip(room, 1, _VOID)])
    return np.concatenate([rows.ravel() for rows in found])
