"""The dirt that shows without a fit. Left in, it would spoil the first spectrum."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.faults import FEWEST_SAMPLES
from mlrecon._auto.learn.glitches import fills_in, spikes_in, swarm_in, towers_in
from mlrecon._auto.learn.trend import with_trend
from mlrecon._auto.model.columns import Columns, Gap
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.robust import running_maximum, sizes_of, some
from mlrecon._auto.record import Task
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples

_PASSES = 3  # a spike hides those beside it
_AROUND = 5  # samples
_CLIFF, _MOST_CLIFFS = 12, 200  # times the usual step
_HARMLESS = 0.003  # of all squared steps
_LONG, _RARE_CLIFF = 20_000, 3  # samples, and times the step that one in a hundred passes


def first_dirt(task: Task) -> Dirt:
    samples = task.samples
    fills = np.zeros(len(samples), bool)
    seeks = task.options.outliers != "keep" and len(samples) >= FEWEST_SAMPLES // 2
    if seeks:
        fills = fills_in(samples)
        if not task.seeks_outliers:
            fills[~fills] = towers_in(samples.values[0, ~fills])
    columns = Columns(jumps=_known_jumps(task), instruments=_other_instruments(samples, fills))
    dirt = Dirt(outliers=fills, fills=fills, columns=columns, sizes=_sizes(samples, columns, fills))
    for remaining in range(
        _PASSES * (task.seeks_outliers and len(samples) >= FEWEST_SAMPLES), 0, -1
    ):
        kept = samples.taken(dirt.kept) if dirt.outliers.any() else samples
        values, least_step = dirt.remainder(samples)[:, dirt.kept], task.step
        spikes = spikes_in(kept, values, least_step)
        if remaining == _PASSES:
            spikes = np.r_[spikes, swarm_in(values, least_step)]
        if not len(spikes) or (remaining == _PASSES and _are_harmless(values, spikes)):
            break
        outliers = dirt.outliers.copy()
        outliers[np.flatnonzero(~outliers)[spikes]] = True
        dirt = replace(dirt, outliers=outliers)
    if len(samples) >= FEWEST_SAMPLES and not task.options.no_jumps and task.period is None:
        dirt = _with_cliffs(samples, dirt, task.step)
    return with_trend(task, dirt)


def _are_harmless(values: Floats, spikes: Array) -> bool:
    """Then they can wait for the fit, which tells them better from swings of the signal."""
    if values.shape[1] <= _LONG:
        return False
    energies = sizes_of(np.diff(values, axis=1)) ** 2
    return bool(energies[np.maximum(spikes - 1, 0)].sum() < _HARMLESS * energies.sum())


def _known_jumps(task: Task) -> tuple[Gap, ...]:
    """Those of the user's jumps that have samples on both sides, and one to a gap."""
    if not task.options.jumps:
        return ()
    places = np.sort(task.jump_positions)
    after = np.searchsorted(task.samples.positions, places)
    usable = (after > 0) & (after < len(task.samples)) & (np.diff(after, prepend=-1) > 0)
    return tuple((float(place), float(place)) for place in places[usable])


def _other_instruments(samples: Samples, fills: Array) -> tuple[int, ...]:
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


def _with_cliffs(samples: Samples, dirt: Dirt, least_step: float) -> Dirt:
    """Add the jumps that dwarf every step near them."""
    positions, values = samples.positions[dirt.kept], dirt.remainder(samples)[:, dirt.kept]
    moves, columns = np.diff(values, axis=1), dirt.columns
    steps = sizes_of(moves)
    usual = max(float(np.median(some(steps))), least_step)
    least = _CLIFF * usual
    if len(steps) > _LONG:  # among so many, some swing of the signal looks like a cliff
        least = max(least, _RARE_CLIFF * float(np.quantile(some(steps), 0.99)))
    rows = np.flatnonzero(steps[_AROUND:-_AROUND] > least) + _AROUND
    near = rows[:, None] + np.r_[-_AROUND:0, 1 : _AROUND + 1]
    gaps, spans = (
        positions[rows + 1] - positions[rows],
        positions[rows + _AROUND] - positions[rows - _AROUND],
    )
    room = np.maximum(gaps / np.maximum(spans - gaps, 1e-300) * _AROUND, 1)
    rows = rows[(steps[rows] > _CLIFF / 2 * steps[near].max(axis=1) * room) & (gaps > 0)]
    if columns.jumps or not 0 < len(rows) <= _MOST_CLIFFS:
        return dirt
    jumps = tuple(zip(positions[rows].tolist(), positions[rows + 1].tolist(), strict=True))
    sizes = np.c_[dirt.sizes[:, :1], moves[:, rows], dirt.sizes[:, columns.offset_rows]]
    return replace(dirt, columns=replace(columns, jumps=jumps), sizes=sizes)
