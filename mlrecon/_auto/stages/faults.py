"""Stage 3: outliers and jumps, by one score test under the learned spectrum."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.columns import Gap
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.robust import NORMAL_MEDIAN, running_maximum, running_median, sizes_of
from mlrecon._auto.record import GREAT, Record
from mlrecon._auto.stages.peaks import LONGEST_RUN, Peaks
from mlrecon._auto.stages.scores import BLOCK, Scores
from mlrecon._core.arrays import Array, Floats

_PASSES = 6
_MOST_BLOCKS = 96  # of each kind that `_blocks_to_score` picks
_APART = 6  # samples. Nearer faults raise each other's scores, so a pass takes only the highest.
_MARGIN = 1.2  # standard deviations above sqrt(2 ln n), which Gaussian scores reach by chance
_TAIL, _FALSE_ALARMS = 0.1, 0.02  # the share of the scores that is the tail; faults a record
_LEFT = 3  # a jump's score must be this many times any that it leaves beside it
_RUN_COST = 4  # in chi-square, for each further sample of a run


def log_likelihood(record: Record, outliers: Array) -> float:
    """The samples' log likelihood without these, each given those before it (Vecchia 1988)."""
    rows = np.flatnonzero(~outliers)
    count = -(-len(rows) // BLOCK)
    blocks, scores = (
        np.arange(0, count, count // (4 * _MOST_BLOCKS) + 1),
        Scores(record, record.dirt, rows),
    )
    scores.update(blocks, outliers[rows])
    scored = np.count_nonzero(np.isin(np.arange(len(rows)) // BLOCK, blocks)) * len(scores.values)
    return float(scores.log_densities.sum()) - scored * math.log(record.scale)


def find_faults(record: Record, dirt: Dirt) -> tuple[Dirt, float]:
    """The dirt with its outliers and jumps revised, and the chi-square of that change.

    It may differ from the record's own in its sizes.
    """
    search = _Search(record, dirt)
    for done in range(_PASSES):
        if not search.move(may_accept=done < _PASSES - 1):
            break
    return search.dirt(), search.surprise()


def score_limit(scores: Floats, count: int) -> float:
    """The score that none of `count` samples is likely to reach without a fault.

    The scores below the limit are given an exponential tail (peaks over threshold, Davison and
    Smith 1990). So a record that is spiky or skewed by nature raises its own limit.
    """
    least = limit = math.sqrt(2 * math.log(count)) + _MARGIN
    ordered = np.sort(scores)
    for _ in range(8):
        inside = int(np.searchsorted(ordered, limit))
        tail = ordered[int((1 - _TAIL) * inside) : inside]
        if len(tail) < 2:
            break
        fall = float(tail[1:].mean() - tail[0])
        limit = max(least, float(tail[0]) + fall * math.log(_TAIL * count / _FALSE_ALARMS))
    return limit


def scored_rows(record: Record) -> tuple[Array, Array, Array]:
    """The rows that windows are cut from, the blocks of them to score, and the typical ones.

    A long record is scored around its outliers and jumps, where its residuals are largest, where
    they step most, and at even distances.
    """
    dirt, fit = record.dirt, record.fit
    rows = np.flatnonzero(~dirt.fills)
    count = -(-len(rows) // BLOCK)
    if count <= 4 * _MOST_BLOCKS:
        return rows, np.arange(count), np.arange(count)
    left = np.zeros((len(record.mean), count * BLOCK))
    left[:, np.flatnonzero(~dirt.outliers[rows])] = fit.observations.standardised(fit.residuals)
    halves = left.reshape(len(left), -1, BLOCK // 2).sum(axis=2)
    heights = sizes_of(left).reshape(count, -1).max(axis=1)
    steps = sizes_of(np.diff(halves, append=0)).reshape(count, -1).max(axis=1)
    ends = np.searchsorted(record.samples.positions[rows], [end for _, end in dirt.columns.jumps])
    chosen = np.zeros(count + 2, bool)
    chosen[typical := np.arange(1, 2 * _MOST_BLOCKS, 2) * count // (2 * _MOST_BLOCKS)] = True
    chosen[np.r_[np.flatnonzero(dirt.outliers[rows]), ends] // BLOCK] = True
    chosen[np.argpartition(heights, -_MOST_BLOCKS)[-_MOST_BLOCKS:]] = True
    chosen[np.argpartition(steps, -_MOST_BLOCKS)[-_MOST_BLOCKS // 3 :, None] + np.arange(2)] = True
    needed = np.flatnonzero(running_maximum(chosen[:count], 1))
    members = (needed[:, None] * BLOCK + np.arange(BLOCK)).ravel()
    blocks = np.flatnonzero(chosen[needed])
    return rows[members[members < len(rows)]], blocks, np.searchsorted(needed, typical)


class _Search:
    """The search for faults. A pass takes back those below the limit, and accepts the highest."""

    def __init__(self, record: Record, dirt: Dirt) -> None:
        self._record, self._dirt = record, dirt
        self._rows, self._blocks, self._typical = scored_rows(record)
        self._scores, self._stale = Scores(record, dirt, self._rows), self._blocks
        self._positions = record.samples.positions[self._rows]
        self._peaks = Peaks(self._positions, self._scores.values)
        self._outliers = dirt.outliers[self._rows]
        self._cleared = np.zeros((2, len(self._rows)), bool)  # as outliers, and as jumps
        self._retried = np.zeros(len(self._rows), bool)
        # Each jump under the first row after it, with its size in the series' unit.
        self._jumps: dict[int, tuple[Gap, Floats]] = {
            int(np.searchsorted(self._positions, gap[1])): (gap, size / record.scale)
            for gap, size in dirt.jumps.items()
        }
        self._gains = np.zeros(len(self._rows))  # the chi-square of each row's last move

    def surprise(self) -> float:
        """The chi-square of the moves that stand. Faults that were taken back count less."""
        was, most = self._dirt.outliers[self._rows], GREAT / 2 * len(self._record.samples)
        known, gaps = set(self._dirt.columns.jumps), {gap for gap, _ in self._jumps.values()}
        jumps = [row for row, (gap, _) in self._jumps.items() if gap not in known]
        found = self._gains[self._outliers & ~was].sum() + self._gains[jumps].sum()
        lost = self._gains[was & ~self._outliers].sum() + most * bool(known - gaps)
        return float(found + min(lost, most))

    def dirt(self) -> Dirt:
        """The dirt with the outliers and the jumps that stand."""
        dirt, scale = self._dirt, self._record.scale
        outliers = dirt.outliers.copy()
        outliers[self._rows] = self._outliers
        jumps = {gap: size * scale for gap, size in self._jumps.values()}
        return replace(dirt, outliers=outliers).with_jumps(jumps)

    def move(self, may_accept: bool) -> bool:
        """One pass. Returns whether it changed anything."""
        scores, count = self._scores, len(self._rows)
        scores.update(self._stale, self._outliers)
        limit, scales = self._limit()
        changed = [*self._review_outliers(limit * scales), *self._review_jumps(limit * scales)]
        busy = np.zeros(count, bool)
        busy[changed] = True
        if may_accept:
            changed += self._accept(limit, scales, running_maximum(busy, _APART))
        near = np.array(changed, int)[:, None] // BLOCK + np.arange(-1, 2)
        self._stale = np.intersect1d(self._blocks, near)
        return len(changed) > 0

    def _limit(self) -> tuple[float, Floats]:
        """The record's limit, and each row's factor on it: its neighbours' scores, if above 1."""
        members = (self._blocks[:, None] * BLOCK + np.arange(BLOCK)).ravel()
        members = members[members < len(self._rows)]
        kept = members[~self._outliers[members]]
        usual = running_median(self._scores.runs[0, kept]) / NORMAL_MEDIAN
        scales = np.interp(np.arange(len(self._rows)), kept, np.maximum(usual, 1))
        typical = kept[np.isin(kept // BLOCK, self._typical)]
        relative = self._scores.runs[0, typical] / scales[typical]
        return score_limit(relative, len(self._record.samples)), scales

    def _are_signal(self, rows: Array, known: Floats | None) -> Array:
        """A mask of the suspects that are peaks, or lie beside a jump that dwarfs their misses.

        The slope mostly changes at a jump too, which the series can follow only roughly.
        """
        misses, heights = self._scores.misses[:, rows], np.zeros(len(self._rows))
        for row, (_, size) in self._jumps.items():
            heights[max(row - LONGEST_RUN, 0) : row + LONGEST_RUN] = sizes_of(size[:, None])
        return self._peaks.among(rows, misses, known) | (_LEFT * sizes_of(misses) < heights[rows])

    def _review_outliers(self, limits: Floats) -> list[int]:
        """Put back the outliers that score too low or are peaks. Returns their rows."""
        scores, suspects = self._scores, np.flatnonzero(self._outliers)
        back = scores.runs[0, suspects] < limits[suspects]
        back[~back] = self._are_signal(suspects[~back], None)
        rows = suspects[back]
        self._outliers[rows], self._cleared[0, rows] = False, True
        self._gains[rows] = np.maximum(scores.runs[0, rows] ** 2, 1)
        return list(rows)

    def _review_jumps(self, limits: Floats) -> list[int]:
        """Take back the jumps that score too low or leave high scores beside them."""
        scores, changed = self._scores, []
        for row, (gap, size) in list(self._jumps.items()):
            score = sizes_of(size + scores.steps[:, row]) / scores.step_errors[row]
            near = slice(max(row - LONGEST_RUN, 0), row + LONGEST_RUN)
            left = float((scores.runs[0, near] * ~self._outliers[near]).max()) * _LEFT
            if gap[0] < gap[1] and score < max(limits[row], left):
                self._scores.values[:, row:] += size[:, None]
                self._cleared[1, row] = True
                del self._jumps[row]
                changed.append(row)
        return changed

    def _accept(self, limit: float, scales: Floats, busy: Array) -> list[int]:
        """Accept the highest run or jump of each neighbourhood. Returns their rows.

        A jump raises its neighbours' scores, so their scale counts only once it is taken out.
        """
        scores, kept = self._scores, np.flatnonzero(~self._outliers)
        of_runs = scores.runs**2 - _RUN_COST * np.arange(LONGEST_RUN)[:, None]
        lengths, of_runs = of_runs.argmax(axis=0) + 1, of_runs.max(axis=0)
        of_runs[self._outliers | (of_runs < (limit * scales) ** 2)] = 0
        runs = _summits(of_runs)
        is_signal = self._are_signal(runs, self._positions[self._outliers])
        runs = runs[~is_signal & ~self._cleared[0, runs] & self._record.task.seeks_outliers]
        of_jumps, inner = np.zeros(len(scales)), kept[LONGEST_RUN:-LONGEST_RUN]
        of_jumps[inner] = (sizes_of(scores.steps) / scores.step_errors)[inner] ** 2
        of_jumps[kept[1:][np.diff(self._positions[kept]) == 0]] = 0
        self._cleared[1, list(self._jumps)] = True
        of_jumps[(running_maximum(self._cleared[1], LONGEST_RUN) > 0) | (of_jumps < limit**2)] = 0
        jumps = _summits(of_jumps * self._record.task.seeks_jumps)
        jumps = jumps[~self._peaks.are_edges(jumps, scores.steps[:, jumps])]
        gains = np.zeros((2, len(scales)))
        gains[0, runs], gains[1, jumps] = of_runs[runs], of_jumps[jumps]
        rows = [int(row) for row in _summits(gains.max(axis=0)) if not busy[row]]
        for row in rows:
            if gains[0, row] >= gains[1, row]:
                self._outliers[row : row + lengths[row]] = True
                self._gains[row] = gains[0, row]
                continue
            before, size = kept[np.searchsorted(kept, row) - 1], scores.steps[:, row].copy()
            if not self._retried[between := slice(before + 1, row)].all():
                # Suspects in its gap may only lie on its other side, so they compete with it anew.
                self._outliers[between], self._retried[between] = False, True
                self._gains[between] = gains[1, row]
                continue
            self._jumps[row] = ((float(self._positions[before]), float(self._positions[row])), size)
            scores.values[:, row:] -= size[:, None]
            self._gains[row] = gains[1, row] * self._record.concealment
        return rows


def _summits(gains: Floats) -> Array:
    """The rows whose gain is positive, and the highest within `_APART` samples."""
    return np.flatnonzero((gains > 0) & (gains == running_maximum(gains, _APART)))
