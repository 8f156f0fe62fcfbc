"""The search for outliers and jumps in an excerpt of a record.

The most surprising ones are taken out, and the rest is scored again. Then each must stand out from
what is left, near it and in the whole record, since around a real peak or edge the neighbours are
surprising too.
"""

import bisect
from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.peaks import may_be_peaks, steep_ends
from mlrecon._auto.learn.scores import LONGEST_RUN, Excerpt
from mlrecon._auto.learn.suspects import outlier_limit
from mlrecon._auto.model.columns import Gap, passed
from mlrecon._auto.model.robust import (
    NORMAL_MEDIAN,
    running_maximum,
    running_median,
    sizes_of,
)
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Array, Floats

_RUN = 7.0  # in standard deviations
_NEIGHBOURS = 3  # to either side
_USUAL_NEIGHBOUR = 1.3  # the mean of the two largest of six normal scores
_BESIDE_A_JUMP = 1.8  # a jump must pass two such tests
_RARE, _RARE_SCORE = 0.99, 2.576
_LEAST_STRETCH = 3  # samples between jumps; fewer are outliers
_LEAST_STEPS = 4  # of coarsely rounded or counted values
_NEGLIGIBLE = 1e-3  # of the signal: the fit's own error on samples without noise
_MOST_JUMP_ENTRIES = 1 << 23


class Search:
    def __init__(self, record: Record, rows: Array, typical: Array, least_jump: float) -> None:
        """`typical` masks the rows that were not picked for being suspect."""
        self._excerpt, self._typical = Excerpt(record, rows), typical
        self._least_jump, self._rare = least_jump, 0.0
        self._outlier = outlier_limit(len(record.samples))
        self._positions = self._excerpt.samples.positions
        self._adjacent = np.diff(rows, prepend=-2) == 1
        self._least_size = max(_LEAST_STEPS * record.task.step / record.scale, _NEGLIGIBLE)
        self._is_fill, self._is_strict = record.dirt.fills[rows], record.dirt.is_strict
        self.aside, self.columns = record.dirt.outliers[rows], record.dirt.columns
        self._score()

    def take_out(self, outliers: bool, jumps: bool) -> bool:
        """Take out each fault that is the most surprising in its surroundings."""
        scores, kept = self.scores, np.flatnonzero(~self.aside)
        limits = np.array([self._outlier, *[_RUN] * (LONGEST_RUN - 1), self._least_jump])[:, None]
        table = np.vstack([scores.runs * outliers, scores.steps * (jumps and self._free_gaps())])
        table[:-1] *= scores.misses > self._least_size
        table[-1, kept[1:]] *= sizes_of(np.diff(scores.remainder[:, kept])) > self._least_size
        table, level = table[:, kept], self._local_level(scores.samples, kept)
        usual = np.array([level] * LONGEST_RUN + [self._step_level(kept, level)])
        table *= table > limits * usual
        table = np.maximum(table**2 - (limits * usual) ** 2, 0)
        best = table.max(axis=0)
        picked = (best > 1e-3 * best.max()) & (best == running_maximum(best, 2 * LONGEST_RUN))
        places, kinds = np.flatnonzero(picked), table.argmax(axis=0)[picked]
        aside = self.aside.copy()
        for length in range(LONGEST_RUN):
            aside[kept[places[(kinds >= length) & (kinds < LONGEST_RUN)]] + length] = True
        if not len(places) or aside.mean() > 0.5:
            return False
        after = places[kinds == LONGEST_RUN]
        room = max(_MOST_JUMP_ENTRIES // len(aside) - len(self.columns), 0)
        after = after[np.argsort(-best[after], kind="stable")[:room]]
        gaps = zip(self._positions[kept[after - 1]], self._positions[kept[after]], strict=True)
        self._update(aside, (*self.columns.jumps, *gaps))
        return True

    def has_a_step_above(self, limit: float) -> bool:
        kept = np.flatnonzero(~self.aside)
        level = self._step_level(kept, self._local_level(self.scores.samples, kept))
        rises = np.r_[0, sizes_of(np.diff(self.scores.remainder[:, kept]))] > self._least_size
        return bool((rises * (self.scores.steps * self._free_gaps())[kept] > limit * level).any())

    def put_back(self) -> bool:
        """Put back each fault that does not stand out from the samples that are kept."""
        if self._narrow_gaps():
            return True
        scores, kept = self.scores, np.flatnonzero(~self.aside)
        level, rows = self._local_level(scores.samples, kept), np.flatnonzero(self.aside)
        # Once only: each outlier that is put back in error would vouch for the others.
        self._rare = self._rare or self._rare_level(scores.samples, kept)
        level, misses = np.maximum(level, self._rare), scores.misses[rows]
        usual = _usual(scores.samples, kept, level, np.searchsorted(kept, rows), _USUAL_NEIGHBOUR)
        stands = (scores.samples[rows] > self._outlier * usual) & (misses > self._least_size)
        aside = self._is_fill | self._within_gaps()
        if not self._is_strict:
            stands &= ~may_be_peaks(scores, self._positions, kept, rows)
        aside[rows] |= stands
        aside &= self._is_fill | ~steep_ends(
            scores, self.aside & ~self._is_fill, float(level.min())
        )
        jumps = tuple(self._between_kept(self._standing_jumps(kept, level), aside))
        if (aside == self.aside).all() and jumps == self.columns.jumps:
            return False
        self._update(aside, jumps)
        return True

    def _narrow_gaps(self) -> bool:
        """Put back the samples within a jump's gap that fit one of its sides."""
        scores, aside, jumps = self.scores, self.aside.copy(), []
        limits = self._outlier * np.sqrt(scores.noises + scores.unknowns)
        sizes = scores.sizes[:, self.columns.jump_rows].T[..., None]
        for (start, end), size in zip(self.columns.jumps, sizes, strict=True):
            first, last = np.searchsorted(self._positions, [np.nextafter(start, 2), end])
            rows, places = np.arange(first, last), self._positions[first:last]
            above = scores.errors[:, rows] + size * passed((start, end), places)
            early, late = sizes_of(above), sizes_of(above - size)
            fits = (np.minimum(early, late) < limits[rows]) & ~self._is_fill[rows]
            end = places[fits & (late < early)].min(initial=end)
            start = places[fits & (early < late) & (places < end)].max(initial=start)
            aside[rows] &= ~(fits & np.where(late < early, places >= end, places <= start))
            jumps.append((start, end))
        if (aside == self.aside).all():
            return False
        self._update(aside, tuple(jumps))
        return True

    def _within_gaps(self) -> Array:
        starts, ends = np.reshape([*self.columns.jumps, (np.inf, np.inf)], (-1, 2)).T
        next_ = np.searchsorted(ends, self._positions, "right")
        return np.asarray(self.aside & (starts[next_] < self._positions))

    def _standing_jumps(self, kept: Array, level: Floats) -> list[Gap]:
        scores, own, jumps = self.scores, self.columns.jump_rows, self.columns.jumps
        sizes = sizes_of(scores.sizes[:, own])
        places = np.searchsorted(self._positions[kept], [end for _, end in jumps])
        of_steps = np.maximum(self._step_level(kept, level), self._rare_level(scores.steps, kept))
        usual = np.maximum(
            _usual(scores.samples, kept, level, places, _BESIDE_A_JUMP),
            _usual(scores.steps, kept, of_steps, places, _BESIDE_A_JUMP),
        )
        limits = self._least_jump * usual * np.sqrt(scores.covariance.diagonal()[own])
        stands = sizes > np.maximum(limits, self._least_size)
        return [gap for gap, good in zip(jumps, stands, strict=True) if good or gap[0] == gap[1]]

    def _between_kept(self, jumps: list[Gap], aside: Array) -> list[Gap]:
        """A jump that was found reaches from one kept sample to the next."""
        times, gaps = self._positions[~aside].tolist(), set()
        for start, end in jumps:
            if start == end:
                gaps.add((start, end))
            elif 0 < (place := bisect.bisect_left(times, end)) < len(times):
                gaps.add((times[place - 1], times[place]))
        return sorted(gaps)

    def _rare_level(self, scores: Floats, kept: Array) -> float:
        """The standard deviation that the highest scores of the whole record suggest."""
        return float(np.quantile(scores[kept[self._typical[kept]]], _RARE)) / _RARE_SCORE

    def _local_level(self, scores: Floats, kept: Array) -> Floats:
        """A robust standard deviation at each kept sample. Dirt has inflated the model's own."""
        overall = max(float(np.median(scores[kept])), 1e-6)
        return np.maximum(running_median(scores[kept]) / 1.3, overall) / NORMAL_MEDIAN

    def _step_level(self, kept: Array, level: Floats) -> Floats:
        """Not a running median of the steps' own scores, which are all high near a jump."""
        typical = self.scores.steps[kept[self._typical[kept]]]
        return np.maximum(float(np.median(typical)) / NORMAL_MEDIAN, level * 0.8)

    def _free_gaps(self) -> Array:
        """Before which samples a jump may lie."""
        kept = np.flatnonzero(~self.aside)
        ends = np.searchsorted(self._positions[kept], [end for _, end in self.columns.jumps])
        free = np.diff(self._positions[kept], prepend=np.inf) > 0
        for shift in range(1 - _LEAST_STRETCH, _LEAST_STRETCH):
            free[np.clip(np.r_[0, ends, len(kept)].astype(int) + shift, 0, len(kept) - 1)] = False
        allowed = np.zeros(len(self.aside), bool)
        allowed[kept] = free
        return np.asarray(allowed & self._adjacent)

    def _update(self, aside: Array, jumps: tuple[Gap, ...]) -> None:
        gaps = tuple(sorted({(float(start), float(end)) for start, end in jumps}))
        self.aside = aside
        self.columns = replace(self.columns, jumps=gaps)
        self._score()

    def _score(self) -> None:
        self.scores = self._excerpt.scores(self.aside, self.columns)


def _usual(scores: Floats, kept: Array, level: Floats, places: Array, allowance: float) -> Floats:
    """The standard deviation that a score just before each of these kept samples is held to."""
    firsts = np.clip(places - _NEIGHBOURS, 0, len(kept) - 2 * _NEIGHBOURS)
    near = np.sort(scores[kept[firsts[:, None] + np.arange(2 * _NEIGHBOURS)]], axis=1)
    local = level[np.minimum(places, len(kept) - 1)]
    return np.asarray(np.maximum(near[:, -2:].mean(axis=1) / allowance, local))
