"""Which other columns may tell of one, how far they lead it, and where they cannot be believed."""

from collections.abc import Sequence

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.readings import GappyColumn
from mlrecon._fill.rows import interpolated, runs_of, shifted

_SHORTLIST, _MOST = 14, 8
_READINGS_A_NEIGHBOUR = 8
_SPANS = (1, 8, 32)  # rows over which changes are compared
_MOST_ROWS, _AT_ONCE = 20_000, 256  # of the comparison of all columns; its columns at a time
_LONGEST_LEAD = 48  # rows
_LEAP, _LEAP_TO_ZERO = 6, 3  # times the 95th percentile of a column's steps
_HABIT = 5  # runs at its least or greatest value make that a state, such as night


def shortlists(columns: Sequence[GappyColumn], targets: Sequence[int]) -> list[list[int]]:
    """For each target, the other columns whose changes are most like its own."""
    others = [index for index, column in enumerate(columns) if len(np.unique(column.measured)) > 1]
    if len(others) <= _SHORTLIST + 1:
        return [[index for index in others if index != target] for target in targets]
    clocks = {id(column.times): column.times for column in columns}
    times = np.unique(np.concatenate(list(clocks.values())))
    times = times[:: len(times) // min(2 * max(map(len, clocks.values())), _MOST_ROWS) + 1]
    each = [at_times(column.times, column.levels[:, :1], times) for column in columns]
    changes = [_unit_changes(np.hstack(each), span).astype(np.float32) for span in _SPANS]
    found = []
    for first in range(0, len(targets), _AT_ONCE):
        some = list(targets[first : first + _AT_ONCE])
        likeness = np.sum([(part[:, some].T @ part) ** 2 for part in changes], axis=0)[:, others]
        for target, order in zip(some, np.argsort(-likeness, kind="stable"), strict=True):
            best = [others[index] for index in order[: _SHORTLIST + 1]]
            found.append([index for index in best if index != target][:_SHORTLIST])
    return found


def at_times(own: Floats, levels: Floats, times: Floats) -> Floats:
    """Levels on another clock: between two adjacent readings, and NaN elsewhere."""
    if np.array_equal(own, times):
        return levels
    after = np.minimum(np.searchsorted(own, times), len(own) - 1)
    before = np.where(own[after] == times, after, np.maximum(after - 1, 0))
    lengths = own[after] - own[before]
    shares = (times - own[before]) / np.where(lengths > 0, lengths, 1)
    found = levels[before] + np.clip(shares, 0, 1)[:, None] * (levels[after] - levels[before])
    longest = 2.5 * np.median(np.diff(own)) if len(own) > 1 else 0
    found[(times < own[0]) | (times > own[-1]) | (lengths > longest)] = np.nan
    return np.asarray(found)


def most_telling(own: Floats, others: Sequence[Floats], wanted: Array) -> list[tuple[int, Floats]]:
    """The indices of the best of `others`, and their levels, moved where they lead or lag.

    One counts by the correlation of its changes, and by the share of the holes that it covers.
    """
    ranked, changes = [], [_unit_changes(own, span) for span in _SPANS]
    for index, levels in enumerate(others):
        levels = shifted(levels, _lead(changes[0], _unit_changes(levels, 1)))
        shared = np.count_nonzero(np.isfinite(levels[:, 0] + own[:, 0]))
        likeness = sum(
            float(((part.T @ _unit_changes(levels, span)) ** 2).sum())
            for part, span in zip(changes, _SPANS, strict=True)
        )
        merit = likeness * np.isfinite(levels[wanted, 0]).mean()
        if merit > 0 and shared >= _READINGS_A_NEIGHBOUR:
            ranked.append((-merit, index, levels))
    most = min(_MOST, int(np.isfinite(own[:, 0]).sum()) // _READINGS_A_NEIGHBOUR)
    return [(index, levels) for _, index, levels in sorted(ranked, key=lambda row: row[:2])[:most]]


def _unit_changes(levels: Floats, span: int) -> Floats:
    """Changes over `span` rows, scaled so that their products sum to a correlation."""
    lines = interpolated(np.arange(len(levels)), levels)
    changes = (lines[span:] - lines[:-span]) * np.isfinite(levels[span:])
    if len(changes) < 4 * span:
        return 0 * changes
    changes = np.arcsinh(changes / (2 * np.abs(changes).mean(axis=0) + 1e-12))  # tames spikes
    return np.asarray(changes / (np.linalg.norm(changes, axis=0) + 1e-12))


def _lead(own: Floats, other: Floats) -> int:
    """The rows by which the other's changes come first, if that is far clearer than none."""
    most, size = min(_LONGEST_LEAD, len(own) // 10), 1 << (len(own) + _LONGEST_LEAD).bit_length()
    cross = np.fft.rfft(own[:, 0], size) * np.fft.rfft(other[:, 0], size).conj()
    lags = np.arange(-most, most + 1)
    sizes = np.abs(np.fft.irfft(cross, size)[lags])
    is_clear = sizes.max() > max(2 * sizes[most], 4 * np.median(sizes), 5 / np.sqrt(len(own)))
    return int(lags[sizes.argmax()]) if is_clear else 0


def unbelievable(readings: GappyColumn, own: Floats) -> Array:
    """Two masks: where a neighbour is stuck, and where it leaps to one value and back.

    A leap is believed if `own` was seen to leap with it whenever it took that value, as a flow
    does with its pump.
    """
    known = np.flatnonzero(np.isfinite(levels := readings.levels[:, 0]))
    values, marks = levels[known], np.zeros((2, len(levels)), bool)
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    if len(starts) < 2 * _HABIT:
        return marks
    lengths, held = np.diff(starts, append=len(values)), values[starts]
    longest, is_state = np.zeros(len(starts)), np.zeros(len(starts), bool)
    for extreme in (held.min(), held.max()):
        if np.count_nonzero(there := held == extreme) >= _HABIT:
            is_state |= there
            longest[there] = 2 * np.sort(lengths[there])[-3]
    if not is_state.all():
        longest[~is_state] = 3 * np.quantile(lengths[~is_state], 0.95)
    is_stuck = lengths > longest + 4
    steps = np.abs(np.diff(held))
    leaps = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf]) * np.sqrt(np.minimum(lengths, 4))
    is_zero = readings.values[known[starts]] == 0
    others = steps[~is_zero[1:] & ~is_zero[:-1]]
    steps = others if 2 * len(others) > len(steps) else steps
    usual = np.quantile(steps, 0.95 if len(steps) > 200 else 0.8)
    is_leap = leaps > np.where(is_zero, _LEAP_TO_ZERO, _LEAP) * usual
    own_steps = np.abs(own[known[starts[1:]]] - own[known[starts[1:] - 1]])
    if np.isfinite(own_steps).any():
        with_it = np.where(
            np.isnan(own_steps), 0, np.sign(own_steps - np.nanquantile(own_steps, 0.9))
        )
        votes = np.r_[0, with_it] + np.r_[with_it, 0]
        kinds = np.unique(held, return_inverse=True)[1]
        is_leap &= np.bincount(kinds, votes * is_leap)[kinds] <= 0
    marks[:, known] = np.repeat([is_stuck, is_leap], lengths, axis=1)
    return marks


def held_beside_holes(readings: GappyColumn, wanted: Array) -> float | None:
    """A value to which the column itself leaps next to a hole, as a failing sensor does."""
    starts, lengths = runs_of(unbelievable(readings, np.full(len(wanted), np.nan))[1])
    held, padded = readings.values[starts], np.pad(wanted, 1)
    is_beside = (padded[starts] | padded[starts + lengths + 1]) & (lengths > 2)
    rare = (own for own in held[is_beside] if len(runs_of(readings.measured == own)[0]) < _HABIT)
    return next(rare, None)
