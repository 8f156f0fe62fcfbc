"""The nuisance that shows without a fit. Left in, it would spoil the first spectrum.

Each test compares values with other values, so none knows a unit. Spikes are only suspects here:
the stage `faults` puts back those that the spectrum explains.
"""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.model.regressors import Gap, Regressors
from mlrecon._auto.record import FEWEST_SAMPLES, Problem
from mlrecon._auto.stages.trend import with_trend
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples
from mlrecon._numerics.robust import running_maximum, sizes_of, some

_VOID = 10  # times the range of all other values: so far from them lies a fill
_MOST_FILLS, _FEWEST_OTHERS = 4, 7  # different values
_REACH = 3  # samples to either side of a running median, and so the longest spike
# Of each pass, since spikes hide each other. In a swarm of them, chance builds longer runs.
_REACHES = (_REACH, _REACH, 7, _REACH)
_SWARM, _SWARM_REACH = 12, 50  # spikes, within so many samples to either side
_SPIKE = 0.7  # usual steps beyond sqrt(2 ln n), which Gaussian noise reaches
_AROUND, _USUAL = 5, 12  # samples to either side: of a cliff; that say which steps are usual
_QUARTILE = 2.1  # the median of a Gaussian's size, over its lower quartile
_CLIFF, _MOST_CLIFFS = 12, 200  # times the usual step; more of them are the signal's nature
_RARE_CLIFF = 3  # times the step that one in a hundred passes


def screen(problem: Problem) -> Nuisance:
    """Fills, spikes, cliffs and a trend, with first sizes for the known jumps and the offsets."""
    samples, idle = problem.samples, _idle(problem)
    fills = np.zeros(len(samples), bool) if idle is None else idle.copy()
    if problem.options.outliers != "keep":
        fills = _with_fills(samples, fills, is_discrete=not problem.seeks_outliers)
    regressors = Regressors(
        jumps=_known_jumps(problem), instruments=_other_instruments(samples, fills)
    )
    sizes = _sizes(samples, regressors, fills)
    nuisance = Nuisance(
        outliers=fills,
        fills=fills,
        settled=np.zeros((2, len(samples)), bool),
        idle=idle,
        regressors=regressors,
        sizes=sizes,
    )
    if len(samples) - fills.sum() >= FEWEST_SAMPLES:
        for reach in _REACHES * problem.seeks_outliers:
            positions = samples.positions[nuisance.kept]
            values = nuisance.remainder(samples)[:, nuisance.kept]
            known = samples.positions[nuisance.outliers & ~fills]
            spikes = _spikes(positions, values, problem.step, known, reach)
            if not len(spikes) and not len(known):
                break
            outliers = nuisance.outliers.copy()
            outliers[np.flatnonzero(~outliers)[spikes]] = True
            nuisance = replace(nuisance, outliers=outliers)
        if problem.seeks_jumps:
            nuisance = _with_cliffs(samples, nuisance, problem.step)
    return with_trend(problem, nuisance)


def _idle(problem: Problem) -> Array | None:
    """A mask of the censored samples that wait for their stage.

    A run that the signal enters by a cliff counts as its limit from the start. Without it, the
    climb would see one level, and take the step for noise. So do all, if few others are left.
    """
    samples, measured = problem.samples, problem.measured
    if samples.sides is None or len(np.unique(some(measured.values[0]))) < _FEWEST_OTHERS:
        return None
    if measured.distinct < _FEWEST_OTHERS:
        return None
    is_censored, steps = samples.sides != 0, np.abs(np.diff(samples.values[0]))
    edges = np.flatnonzero(np.diff(is_censored))
    runs = np.cumsum(np.r_[0, np.diff(is_censored)])
    usual = max(float(np.median(np.abs(np.diff(measured.values[0])))), problem.step)
    is_abrupt = np.convolve(np.r_[0, steps[edges] > _CLIFF * usual], [1, 1])[1:] > 0
    return np.asarray(is_censored & ~(is_abrupt & (np.bincount(runs) > _REACH))[runs])


def _with_fills(samples: Samples, fills: Array, is_discrete: bool) -> Array:
    """The mask, with exact values far beyond all others, such as -999, however often they occur."""
    for values, offset in zip(samples.values, samples.offset[:, 0], strict=True):
        zero = -offset / samples.scale if samples.scale else 0
        for _ in range(_MOST_FILLS):
            rest = values[~fills] if fills.any() else values
            extremes = [
                each for each in (rest.min(), rest.max()) if _is_fill(rest, each, zero, is_discrete)
            ]
            if not extremes or (
                samples.sides is not None and samples.sides[values == extremes[0]].any()
            ):
                break
            fills |= values == extremes[0]
    return fills


def _is_fill(values: Floats, extreme: float, zero: float, is_discrete: bool) -> bool:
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
    is_zero = abs(extreme - zero) < 1e-9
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
        ends = rows[:, None] + [-_SWARM_REACH, _SWARM_REACH]
        crowd = np.diff(np.searchsorted(np.searchsorted(positions, known), ends))[:, 0]
        rows = rows[(crowd > _SWARM) & (count > 2 * reach)]
    near = np.clip(rows - reach, 0, count - 2 * reach - 1)[:, None] + np.arange(2 * reach + 1)
    around = values[:, near]
    misses = values[:, rows] - np.median(around, axis=2)
    rise = sizes_of(np.median(around[..., :reach], 2) - np.median(around[..., -reach:], 2))
    far = sizes_of(misses) > np.maximum(spike * _usual_steps(values, rows).clip(usual), rise * 0.7)
    # At an end the median lags behind a slope, so samples that keep their order are spared.
    moves = np.diff(values[:, np.clip(rows - 2, 0, count - 5)[:, None] + np.arange(5)])
    far &= ~(np.einsum("crk,cr->rk", moves, moves[..., 0]) > 0).all(axis=1)
    return np.asarray(rows[far])


def _usual_steps(values: Floats, rows: Array) -> Floats:
    """The usual difference of neighbours near each row, even where most are wild."""
    count = values.shape[1]
    width = min(2 * _USUAL, count - 1)
    near = np.clip(rows - _USUAL, 0, count - 1 - width)[:, None] + np.arange(width)
    steps = sizes_of(values[:, near + 1] - values[:, near])
    return np.asarray(_QUARTILE * np.partition(steps, width // 4, axis=1)[:, width // 4])


def _with_cliffs(samples: Samples, nuisance: Nuisance, least_step: float) -> Nuisance:
    """Add the jumps that dwarf every step near them, and nearly all steps elsewhere."""
    positions = samples.positions[nuisance.kept]
    values = nuisance.remainder(samples)[:, nuisance.kept]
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
        return nuisance
    gaps_ = zip(positions[rows].tolist(), positions[rows + 1].tolist(), strict=True)
    return nuisance.with_jumps(nuisance.jumps | dict(zip(gaps_, moves[:, rows].T, strict=True)))


def _known_jumps(problem: Problem) -> tuple[Gap, ...]:
    """Those of the user's jumps that have samples on both sides, at most one to a gap."""
    if not problem.options.jumps:
        return ()
    places = np.sort(problem.jump_positions)
    after = np.searchsorted(problem.samples.positions, places)
    usable = (after > 0) & (after < len(problem.samples)) & (np.diff(after, prepend=-1) > 0)
    return tuple((float(place), float(place)) for place in places[usable])


def _other_instruments(samples: Samples, fills: Array) -> tuple[int, ...]:
    """All labels but the commonest, which sets the level."""
    if samples.labels is None:
        return ()
    reference = int(np.bincount(samples.labels[~fills]).argmax())
    return tuple(label for label in range(len(samples.label_names)) if label != reference)


def _sizes(samples: Samples, regressors: Regressors, fills: Array) -> Floats:
    """Offsets and known jumps, from medians of the differences between neighbours."""
    sizes = np.zeros((len(samples.values), len(regressors)))
    if len(regressors) == 1:
        return sizes
    samples = samples.taken(np.flatnonzero(~fills))
    positions, labels, values = samples.positions, samples.labels, samples.values.copy()
    if labels is not None and (own := ~np.isin(labels, regressors.instruments)).any():
        near = running_maximum(own.astype(float), _AROUND) > 0
        for size, row in zip(sizes[:, regressors.offset_rows], values, strict=True):
            above = row - np.interp(positions, positions[own], row[own])
            for place, label in enumerate(regressors.instruments):
                # Far from the samples that set the level, the signal would pass for an offset.
                if (rows := (labels == label) & near).any():
                    size[place] = np.median(above[rows])
                    row[labels == label] -= size[place]
    for size, (_, end) in zip(sizes[:, regressors.jump_rows].T, regressors.jumps, strict=True):
        if 0 < (after := int(np.searchsorted(positions, end))) < len(positions):
            size[:] = values[:, after] - values[:, after - 1]
    return sizes
