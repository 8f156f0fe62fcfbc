"""The one answer to "is this a peak?", for samples that stand far from their neighbours."""

from functools import cached_property

import numpy as np

from mlrecon._auto.model.robust import running_maximum, running_median, sizes_of, some
from mlrecon._core.arrays import Array, Floats

_FLANK = 4  # steps that are looked at to either side of the top
_LEAST_STEPS = 4  # down both flanks together. A spike takes two, and a pair of spikes three.
_SHARE, _CLEAR = 1 / 16, 4  # a step counts above this share of the height, and so many usual steps
_AROUND = 12  # steps to either side, that say what is usual
_ALL_THE_WAY = 0.9  # of the drop on the shallower side
_QUARTILE = 2.1  # the median of a Gaussian's size, over its lower quartile
_FEW, _NEAR = 3, 128  # among more outliers within so many samples, flanks are mostly chance
_PEAK, _ALIKE = 4, 2 / 3  # usual distances from a running median; a share of a suspect's miss
LONGEST_RUN = 3  # of outliers
_FEWEST_IN_A_TRAIN, _ON_TIME = 5, 0.05  # spikes; how far their intervals differ, as a share


def usual_steps(values: Floats, rows: Array) -> Floats:
    """The usual difference of neighbours near each row, even where most are wild."""
    count = values.shape[1]
    width = min(2 * _AROUND, count - 1)
    near = np.clip(rows - _AROUND, 0, count - 1 - width)[:, None] + np.arange(width)
    steps = sizes_of(values[:, near + 1] - values[:, near])
    return np.asarray(_QUARTILE * np.partition(steps, width // 4, axis=1)[:, width // 4])


def count_near(rows: Array, others: Array, reach: int) -> Array:
    """For each row, how many of the `others`, in rising order, lie within `reach` of it."""
    return np.asarray(np.diff(np.searchsorted(others, rows[:, None] + [-reach, reach]))[:, 0])


class Peaks:
    """Tells a record's peaks from its outliers.

    An outlier leaves the curve in one step and returns in one, and a peak takes more. That tells
    them apart where outliers are rare. But a sample or two may be all that was seen of a peak. So
    a suspect is also signal if the record has more peaks of its height than it has outliers, or if
    the suspects recur at a steady pace.
    """

    def __init__(self, positions: Floats, values: Floats) -> None:
        self._positions, self._values = positions, values

    def among(self, suspects: Array, misses: Floats, known: Floats | None = None) -> Array:
        """A mask of the `suspects`, in rising order, that are signal.

        `misses` are their distances from what their neighbours predict. `known` are the positions
        of the outliers that are not among them.
        """
        if not len(suspects):
            return np.zeros(0, bool)
        run = np.cumsum(np.diff(suspects, prepend=-2) > 1) - 1
        order = np.lexsort([-sizes_of(misses), run])
        tops = order[np.diff(run[order], prepend=-1) > 0]
        rows, misses = suspects[tops], misses[:, tops]
        if _is_a_train(self._positions[rows]):
            return np.ones(len(suspects), bool)
        others = rows[:0] if known is None else np.searchsorted(self._positions, known)
        spared = self._have_flanks(rows, misses)
        spared &= count_near(rows, np.sort(np.r_[rows[~spared], others]), _NEAR) <= _FEW
        if not spared.all():
            spared |= self._as_high(rows, misses) >= len(others) + np.count_nonzero(~spared)
        return np.asarray(spared[run])

    def are_edges(self, rows: Array, sizes: Floats) -> Array:
        """A mask of the jumps, just before these rows, that are the steepest step of a flank."""
        heights = sizes_of(sizes)
        moves = self._values[:, rows[:, None] + [-1, 1]] - self._values[:, rows[:, None] + [-2, 0]]
        beside = np.einsum("ct,ctk->tk", sizes, moves).max(axis=1) / heights / len(sizes)
        return np.asarray(
            beside > np.maximum(heights / 3, _CLEAR * usual_steps(self._values, rows))
        )

    def _have_flanks(self, tops: Array, misses: Floats) -> Array:
        """Whether enough clear steps lead down from each top without a break. Two may share it."""
        values, heights, count = self._values, sizes_of(misses), self._values.shape[1]
        upwards = misses / np.maximum(heights, 1e-300) / len(values)
        rows = tops[:, None, None] + np.outer([-1, 1], np.arange(_FLANK + 1))
        flanks = np.einsum("ct,ctsk->tsk", upwards, values[:, np.clip(rows, 0, count - 1)])
        least = np.maximum(_SHARE * heights, _CLEAR * usual_steps(values, tops))
        down = -np.diff(flanks) > least[:, None, None]
        steps = down[..., 0] + np.logical_and.accumulate(down[..., 1:], axis=2).sum(axis=2)
        is_cut = (rows[..., 1] < 0) | (rows[..., 1] >= count)
        steps[is_cut] = _LEAST_STEPS // 2
        # A spike at the foot of a slope has steps too, but falls all the way in its first ones.
        drops = np.where(is_cut[..., None], np.inf, flanks[..., :1] - flanks[..., 1:])
        has_a_shoulder = drops[..., 0].min(axis=1) < _ALL_THE_WAY * drops.max(axis=2).min(axis=1)
        return np.asarray((steps.sum(axis=1) >= _LEAST_STEPS) & has_a_shoulder)

    def _as_high(self, rows: Array, misses: Floats) -> Array:
        """For each row, how many wide peaks elsewhere go about as far as it misses, that way."""
        tops, rises = self._wide_peaks
        counts = np.zeros(len(rows), int)
        for part in np.array_split(np.arange(len(rows)), len(rows) * len(tops) // 1_000_000 + 1):
            own = misses[:, part]
            alike = own.T @ rises > _ALIKE * (own**2).sum(axis=0)[:, None]
            counts[part] = (alike & (np.abs(rows[part, None] - tops) > LONGEST_RUN)).sum(axis=1)
        return counts

    @cached_property
    def _wide_peaks(self) -> tuple[Array, Floats]:
        """Their rows, and how far their second highest samples lie from a running median."""
        before, own, after = self._values[:, :-2], self._values[:, 1:-1], self._values[:, 2:]
        rises = np.clip(own, np.minimum(before, after), np.maximum(before, after))
        levels = rises
        rises = levels - np.array([running_median(row, stride=_AROUND // 2) for row in levels])
        heights = sizes_of(rises) * (1 + 1e-6 * np.linspace(0, 1, rises.shape[1]))  # no ties
        usual = np.median(sizes_of(some(rises)) + sizes_of(some(after) - some(own)))
        tops = np.flatnonzero(heights > _PEAK * usual)
        tops = tops[heights[tops] == running_maximum(heights, _FLANK)[tops]]
        near = np.clip(tops[:, None] + np.arange(-_AROUND, _AROUND + 1), 0, len(heights) - 1)
        return tops + 1, levels[:, tops] - np.median(
            levels[:, near], axis=2
        )  # exact, at a jump too


def _is_a_train(times: Floats) -> bool:
    """Whether these times recur at a steady pace, as a clock's spikes do."""
    intervals = np.diff(times)
    if len(times) < _FEWEST_IN_A_TRAIN:
        return False
    return bool(np.quantile(np.abs(intervals / np.median(intervals) - 1), 0.8) < _ON_TIME)
