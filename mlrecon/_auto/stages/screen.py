"""Stage 1: the dirt that shows without a fit. Left in, it would spoil the first spectrum.

Each test compares values with other values, so none knows a unit. Spikes are only suspects here:
the stage `faults` puts back those that the spectrum explains.
"""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.columns import Columns, Gap
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.robust import running_maximum, sizes_of, some
from mlrecon._auto.record import Task
from mlrecon._auto.stages.peaks import Peaks, count_near, usual_steps
from mlrecon._auto.stages.trend import with_trend
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples

FEWEST_SAMPLES = 16  # in fewer, nothing is usual enough to tell a fault from
_VOID = 10  # times the range of all other values: so far from them lies a fill
_MOST_FILLS, _FEWEST_OTHERS = 4, 7  # different values
_REACH = 3  # samples to either side of a running median, and so the longest spike
# Of each pass, since spikes hide each other. In a swarm of them, chance builds longer runs.
_REACHES = (_REACH, _REACH, 7, _REACH)
_SWARM, _SWARM_REACH = 12, 50  # spikes, within so many samples to either side
_SPIKE = 0.7  # usual steps beyond sqrt(2 ln n), which Gaussian noise reaches
_AROUND = 5  # samples
_CLIFF, _MOST_CLIFFS = 12, 200  # times the usual step; more of them are the signal's nature
_RARE_CLIFF = 3  # times the step that one in a hundred passes


def screen(task: Task) -> Dirt:
    """Fills, spikes, cliffs and a trend, with first sizes for the known jumps and the offsets."""
    samples, idle = task.samples, _idle(task)
    fills = np.zeros(len(samples), bool) if idle is None else idle.copy()
    if task.options.outliers != "keep":
        fills = _with_fills(samples, fills, is_discrete=not task.seeks_outliers)
    columns = Columns(jumps=_known_jumps(task), instruments=_other_instruments(samples, fills))
    sizes = _sizes(samples, columns, fills)
    dirt = Dirt(outliers=fills, fills=fills, idle=idle, columns=columns, sizes=sizes)
    if len(samples) - fills.sum() >= FEWEST_SAMPLES:
        for reach in _REACHES * task.seeks_outliers:
            positions, values = samples.positions[dirt.kept], dirt.remainder(samples)[:, dirt.kept]
            known = samples.positions[dirt.outliers & ~fills]
            spikes = _spikes(positions, values, task.step, known, reach)
            if not len(spikes) and not len(known):
                break
            outliers = dirt.outliers.copy()
            outliers[np.flatnonzero(~outliers)[spikes]] = True
            dirt = replace(dirt, outliers=outliers)
        if task.seeks_jumps:
            dirt = _with_cliffs(samples, dirt, task.step)
    return with_trend(task, dirt)


def _idle(task: Task) -> Array | None:
    """A mask of the censored samples, which wait for their stage unless too few others are left."""
    sides, measured = task.samples.sides, task.measured
    if sides is None or len(np.unique(some(measured.values[0]))) < _FEWEST_OTHERS:
        return None
    return np.asarray(sides != 0) if measured.distinct >= _FEWEST_OTHERS else None


def _with_fills(samples: Samples, fills: Array, is_discrete: bool) -> Array:
    """The mask, with exact values far beyond all others, such as -999, however often they occur."""
    values = samples.values[0]
    for _ in range(_MOST_FILLS):
        rest = values[~fills] if fills.any() else values
        extremes = [
            value
            for value in (rest.min(), rest.max())
            if _is_fill(samples, rest, value, is_discrete)
        ]
        if not extremes:
            break
        fills |= values == extremes[0]
    return fills


def _is_fill(samples: Samples, values: Floats, extreme: float, is_discrete: bool) -> bool:
    """Whether the extreme value lies ten ranges of all other values away from them.

    A run of zeros is no fill, since a pump that is off reads so. Counts and rain get no other test
    for outliers, so among them a lone value need not be as far.
    """
    few = some(values)
    few = few[few != extreme]
    if not len(few) or np.abs(few - extreme).min() < _VOID / 2 * np.ptp(few):
        return False
    same = values == extreme
    others = np.unique(values[~same])
    void = np.abs(others - extreme).min() / max(np.ptp(others), 1e-300)
    if is_discrete and same.sum() == 1 and len(others) > 2:
        return bool(void > _VOID / 2)
    if len(others) < _FEWEST_OTHERS:
        return False
    is_zero = abs(samples.offset[0, 0] + samples.scale * extreme) < 1e-9 * samples.scale
    if is_zero and same.sum() > _REACH * np.count_nonzero(np.diff(same, prepend=False) & same):
        return False
    is_an_end = same.sum() == 1 and (same[0] or same[-1])  # a steep curve can start so
    return bool(void > _VOID ** (3 if is_an_end else 1))


def _spikes(
    positions: Floats, values: Floats, least_step: float, known: Floats, reach: int
) -> Array:
    """The rows that miss a running median by far (Hampel's filter), and are no peak."""
    steps, count = sizes_of(np.diff(values, axis=1)), values.shape[1]
    usual = max(float(np.median(some(steps))), least_step)
    spike = (math.sqrt(2 * math.log(count)) + _SPIKE) * reach / _REACH  # a wide median lags more
    beside = np.zeros(count + reach, bool)
    beside[np.flatnonzero(steps > (spike - 1) * usual)[:, None] + np.arange(reach)] = True
    # Far from all neighbours, a sample may read anything.
    gaps = np.r_[np.inf, np.diff(positions), np.inf]
    rows = np.flatnonzero(beside[:count])
    rows = rows[np.minimum(gaps[rows], gaps[rows + 1]) < _VOID**2 * np.median(some(gaps))]
    if reach > _REACH:
        crowd = count_near(rows, np.searchsorted(positions, known), _SWARM_REACH)
        rows = rows[(crowd > _SWARM) & (count > 2 * reach)]
    near = np.clip(rows - reach, 0, count - 2 * reach - 1)[:, None] + np.arange(2 * reach + 1)
    around = values[:, near]
    misses = values[:, rows] - np.median(around, axis=2)
    rise = sizes_of(np.median(around[..., :reach], 2) - np.median(around[..., -reach:], 2))
    far = sizes_of(misses) > np.maximum(spike * usual_steps(values, rows).clip(usual), rise * 0.7)
    # At an end the median lags behind a slope, so samples that keep their order are spared.
    moves = np.diff(values[:, np.clip(rows - 2, 0, count - 5)[:, None] + np.arange(5)])
    far &= ~(np.einsum("crk,cr->rk", moves, moves[..., 0]) > 0).all(axis=1)
    rows, misses = rows[far], misses[:, far]
    return np.asarray(rows[~Peaks(positions, values).among(rows, misses, known)])


def _with_cliffs(samples: Samples, dirt: Dirt, least_step: float) -> Dirt:
    """Add the jumps that dwarf every step near them, and nearly all steps elsewhere."""
    positions, values = samples.positions[dirt.kept], dirt.remainder(samples)[:, dirt.kept]
    moves = np.diff(values, axis=1)
    steps = sizes_of(moves)
    usual, rare = np.quantile(some(steps), [0.5, 1 - max(0.01, 4 / len(steps))])
    least = max(_CLIFF * max(usual, least_step), _RARE_CLIFF * rare)
    rows = np.flatnonzero(steps[_AROUND:-_AROUND] > least) + _AROUND
    near = rows[:, None] + np.r_[-_AROUND:0, 1 : _AROUND + 1]
    gaps = positions[rows + 1] - positions[rows]
    around = positions[rows + _AROUND] - positions[rows - _AROUND] - gaps
    room = np.maximum(gaps / np.maximum(around, 1e-300) * _AROUND, 1)  # a long gap allows more
    rows = rows[(steps[rows] > _CLIFF / 2 * steps[near].max(axis=1) * room) & (gaps > 0)]
    if len(rows) > _MOST_CLIFFS:
        return dirt
    gaps_ = zip(positions[rows].tolist(), positions[rows + 1].tolist(), strict=True)
    return dirt.with_jumps(dirt.jumps | dict(zip(gaps_, moves[:, rows].T, strict=True)))


def _known_jumps(task: Task) -> tuple[Gap, ...]:
    """Those of the user's jumps that have samples on both sides, at most one to a gap."""
    if not task.options.jumps:
        return ()
    places = np.sort(task.jump_positions)
    after = np.searchsorted(task.samples.positions, places)
    usable = (after > 0) & (after < len(task.samples)) & (np.diff(after, prepend=-1) > 0)
    return tuple((float(place), float(place)) for place in places[usable])


def _other_instruments(samples: Samples, fills: Array) -> tuple[int, ...]:
    """All labels but the commonest, which sets the level."""
    if samples.labels is None:
        return ()
    reference = int(np.bincount(samples.labels[~fills]).argmax())
    return tuple(label for label in range(len(samples.label_names)) if label != reference)


def _sizes(samples: Samples, columns: Columns, fills: Array) -> Floats:
    """Offsets and known jumps, from medians of the differences between neighbours."""
    sizes = np.zeros((len(samples.values), len(columns)))
    if len(columns) == 1:
        return sizes
    samples = samples.taken(np.flatnonzero(~fills))
    positions, labels, values = samples.positions, samples.labels, samples.values.copy()
    if labels is not None and (own := ~np.isin(labels, columns.instruments)).any():
        near = running_maximum(own.astype(float), _AROUND) > 0
        for size, row in zip(sizes[:, columns.offset_rows], values, strict=True):
            above = row - np.interp(positions, positions[own], row[own])
            for place, label in enumerate(columns.instruments):
                # Far from the samples that set the level, the signal would pass for an offset.
                if (rows := (labels == label) & near).any():
                    size[place] = np.median(above[rows])
                    row[labels == label] -= size[place]
    for size, (_, end) in zip(sizes[:, columns.jump_rows].T, columns.jumps, strict=True):
        if 0 < (after := int(np.searchsorted(positions, end))) < len(positions):
            size[:] = values[:, after] - values[:, after - 1]
    return sizes
