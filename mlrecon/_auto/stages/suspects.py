"""The search for outliers and jumps: the score test names suspects, and the spline tries them."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.model.regressors import Gap
from mlrecon._auto.record import GREAT, Record
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.scores import BLOCK, LONGEST_RUN, Scores, least_limit, scored_rows
from mlrecon._auto.stages.verdict import judged
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.robust import NORMAL_MEDIAN, running_maximum, running_median, sizes_of

_PASSES = 6
_APART = 6  # samples. Nearer faults raise each other's scores, so a pass takes only the highest.
_TAIL, _FALSE_ALARMS = 0.1, 0.02  # the share of the scores that is the tail; faults a record
_LEFT = 3  # a jump's score must be this many times any that it leaves beside it
_RUN_COST = 4  # in chi-square, for each further sample of a run


def find_faults(record: Record, nuisance: Nuisance) -> tuple[Nuisance, float]:
    """The nuisance with its outliers and jumps revised, and the chi-square of that change.

    It may differ from the record's own in its sizes.
    """
    if record.problem.ceiling:  # its series foretells no sample, so the screen's suspects are all
        found = judged(Remainder(record), nuisance)
        changed = np.sum(found.outliers != nuisance.outliers)
        return found, float(changed + (found.regressors != nuisance.regressors))
    search = _Search(record, nuisance)
    for done in range(_PASSES):
        if not search.move(may_accept=done < _PASSES - 1):
            break
    found = judged(Remainder(record), search.nuisance())
    return found, search.chi_square(found)


def score_limit(scores: Floats, count: int) -> float:
    """The score that none of `count` samples is likely to reach without a fault.

    The scores below the limit are given an exponential tail (peaks over threshold, Davison and
    Smith 1990). So a record that is spiky or skewed by nature raises its own limit.
    """
    least = limit = least_limit(count)
    ordered = np.sort(scores)
    for _ in range(8):
        inside = int(np.searchsorted(ordered, limit))
        tail = ordered[int((1 - _TAIL) * inside) : inside]
        if len(tail) < 2:
            break
        fall = float(tail[1:].mean() - tail[0])
        limit = max(least, float(tail[0]) + fall * math.log(_TAIL * count / _FALSE_ALARMS))
    return limit


class _Search:
    """The search for faults. A pass takes back those below the limit, and accepts the highest."""

    def __init__(self, record: Record, nuisance: Nuisance) -> None:
        self._record, self._nuisance = record, nuisance
        self._rows, self._blocks, self._typical = scored_rows(record)
        self._scores, self._stale = Scores(record, nuisance, self._rows), self._blocks
        self._positions = record.samples.positions[self._rows]
        self._outliers = nuisance.outliers[self._rows]
        self._cleared = nuisance.settled[:, self._rows]  # as outliers, and as jumps
        self._retried = np.zeros(len(self._rows), bool)
        # Each jump under the first row after it, with its size in the series' unit.
        self._jumps: dict[int, tuple[Gap, Floats]] = {
            int(np.searchsorted(self._positions, gap[1])): (gap, size / record.scale)
            for gap, size in nuisance.jumps.items()
        }
        self._gains = np.zeros(len(self._rows))  # the chi-square of each row's last move

    def chi_square(self, found: Nuisance) -> float:
        """Of the moves that stand in `found`. Faults that were taken back count less."""
        was, most = self._nuisance.outliers[self._rows], GREAT / 2 * len(self._record.samples)
        known, now = set(self._nuisance.regressors.jumps), found.outliers[self._rows]
        new = set(found.regressors.jumps) - known
        jumps = [row for row, (gap, _) in self._jumps.items() if gap in new]
        lost = np.maximum(self._gains, self._scores.runs[0] ** 2 + 1)[was & ~now].sum()
        lost += most * bool(known - set(found.regressors.jumps))
        return float(self._gains[now & ~was].sum() + self._gains[jumps].sum() + min(lost, most))

    def nuisance(self) -> Nuisance:
        """The nuisance with the outliers and the jumps that stand."""
        nuisance, scale = self._nuisance, self._record.scale
        outliers = nuisance.outliers.copy()
        outliers[self._rows] = self._outliers
        jumps = {gap: size * scale for gap, size in self._jumps.values()}
        return replace(nuisance, outliers=outliers).with_jumps(jumps)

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

    def _review_outliers(self, limits: Floats) -> list[int]:
        """Put back the outliers that score too low, unless the spline has confirmed them."""
        scores, suspects = self._scores, np.flatnonzero(self._outliers & ~self._cleared[0])
        rows = suspects[scores.runs[0, suspects] < limits[suspects]]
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
        runs = runs[~self._cleared[0, runs] & self._record.problem.seeks_outliers]
        of_jumps, inner = np.zeros(len(scales)), kept[LONGEST_RUN:-LONGEST_RUN]
        of_jumps[inner] = (sizes_of(scores.steps) / scores.step_errors)[inner] ** 2
        of_jumps[kept[1:][np.diff(self._positions[kept]) == 0]] = 0
        self._cleared[1, list(self._jumps)] = True
        of_jumps[(running_maximum(self._cleared[1], LONGEST_RUN) > 0) | (of_jumps < limit**2)] = 0
        jumps = _summits(of_jumps * self._record.problem.seeks_jumps)
        if rounding := self._record.problem.rounding:  # a change of one step is no jump
            jumps = jumps[sizes_of(scores.steps[:, jumps]) * self._record.scale > 2 * rounding.step]
        gains = np.zeros((2, len(scales)))
        gains[0, runs], gains[1, jumps] = of_runs[runs], of_jumps[jumps]
        rows = [int(row) for row in _summits(gains.max(axis=0)) if not busy[row]]
        for row in rows:
            if gains[0, row] >= gains[1, row]:
                self._outliers[row : row + lengths[row]] = True
                self._gains[row] = gains[0, row]
                continue
            before, size = kept[np.searchsorted(kept, row) - 1], scores.steps[:, row].copy()
            # Suspects in its gap may only lie on its other side, so they compete with it anew.
            between = np.arange(before + 1, row)
            between = between[sizes_of(scores.misses[:, between]) < 2 * sizes_of(size[:, None])]
            if not self._retried[between].all():
                self._outliers[between], self._retried[between] = False, True
                self._gains[between] = gains[1, row]
                continue
            self._jumps[row] = ((float(self._positions[before]), float(self._positions[row])), size)
            scores.values[:, row:] -= size[:, None]
            self._gains[row] = gains[1, row] * self._record.inflation
        return rows


def _summits(gains: Floats) -> Array:
    """The rows whose gain is positive, and the highest within `_APART` samples."""
    return np.flatnonzero((gains > 0) & (gains == running_maximum(gains, _APART)))
