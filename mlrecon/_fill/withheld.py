"""Holes like a column's own, cut into its readings, which weigh the candidates and the band."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.scales import BAND_WIDTH
from mlrecon._fill.rows import run_lengths, runs_of

_PARTS = 8  # each fold withholds one of them, at most
_ROWS_IN_ALL, _MOST_FOLDS = 10_000, 6  # a short record needs more folds, and can afford them
_KINDS = np.array([3, 31])  # the longest holes of the first kinds, in rows
KIND_COUNT = len(_KINDS) + 1
_POWER = 1.5  # of the errors: between the mean absolute one and the mean square
_STEPS = 10  # of a weight
_OTHER_KINDS = 0.03  # how much a hole counts for another kind than its own
_MOST_CELLS = 1500  # of a kind; more would change no weight
_LEAST_WEIGHT = 0.1
_WORTH = 0.25  # a hole of n rows counts as n to this power of single ones
_FLOOR = 0.6  # of the holes' mean loss: a hole that all candidates fill better says little
_WIDENING = 1  # holes


@dataclass(frozen=True, eq=False)
class Fold:
    table: Floats  # without what is withheld
    rows: Array  # where the first column's readings were withheld

    @property
    def lengths(self) -> Array:
        """Of the hole that each of `rows` lies in."""
        return np.asarray(run_lengths(np.isnan(self.table[:, 0]))[self.rows])

    @property
    def holes(self) -> Array:
        """The number of that hole."""
        return np.asarray(
            np.searchsorted(runs_of(np.isnan(self.table[:, 0]))[0], self.rows, "right")
        )


def folds_of(table: Floats, channels: int, wanted: Array) -> list[Fold]:
    """Copies of the wanted holes of the first `channels` columns, laid over their readings.

    Each copy takes along what the other columns lack in the real hole. So a neighbour that fails
    whenever the column does gets no credit.
    """
    known, rng = np.flatnonzero(np.isfinite(table[:, 0])), np.random.default_rng(0)
    starts, lengths = runs_of(np.isnan(table[:, 0]))
    is_wanted = np.add.reduceat(wanted, starts) > 0
    starts, lengths = starts[is_wanted], lengths[is_wanted]
    room = len(known) - 2
    sizes = np.rint((lengths + 1) / np.median(np.diff(known))) - 1  # readings
    sizes = np.clip(sizes, 1, max(room // 5, 1)).astype(int)
    # The copies tile the readings, and are dealt out to the folds from the longest down.
    copies = np.argsort(rng.random((room // sizes.sum() + 1, len(sizes)))).ravel()
    copies = copies[np.cumsum(sizes[copies]) <= room]
    firsts = 1 + np.cumsum(sizes[copies]) - sizes[copies]
    parts = np.empty(len(copies), int)
    parts[np.lexsort([rng.random(len(copies)), -sizes[copies]])] = np.arange(len(copies)) % _PARTS
    is_apart = np.diff(parts, prepend=-1) != 0
    folds = []
    for part in range(int(np.clip(_ROWS_IN_ALL // len(table), 1, min(_MOST_FOLDS, len(copies))))):
        some = is_apart & (parts == part)
        first, hole = firsts[some], copies[some]
        spans = known[first + sizes[hole] - 1] + 1 - known[first]
        offsets = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
        rows = np.repeat(known[first], spans) + offsets
        # Both count from the reading before, so that rows which recur fall on their like.
        offsets += np.repeat(known[first] - known[first - 1] - 1, spans)
        sources = np.repeat(starts[hole], spans) + offsets % np.repeat(lengths[hole], spans)
        thinned = table.copy()
        thinned[rows] = np.where(np.isnan(table[sources]), np.nan, table[rows])
        if len(rows):
            folds.append(Fold(thinned, rows[np.isfinite(table[rows, channels - 1])]))
    return folds


def kinds_of(lengths: Array) -> Array:
    """Short, middling and long holes each have their own weights and band."""
    return np.searchsorted(_KINDS, lengths)


def weigh(errors: Floats, holes: Array, kinds: Array, odds: Floats) -> Floats:
    """For each kind of hole, the posterior mean of weights that sum to one.

    `errors` has the shape (candidates, cells, channels), and the prior is exp(odds . weights).
    Each hole has its own unknown scale, and so the likelihood (mean |error|^p + floor)^(-1/p):
    else the one hole with a storm in it would decide alone.
    """
    count = len(errors)
    bars = np.array(list(combinations(range(_STEPS + count - 1), count - 1)), int)
    grid = (np.diff(bars, prepend=-1, append=_STEPS + count - 1) - 1) / _STEPS
    evidence = np.zeros((KIND_COUNT, len(grid)))
    for kind in np.unique(kinds):
        cells = np.flatnonzero(kinds == kind)
        cells = cells[:: len(cells) // _MOST_CELLS + 1]
        sizes = np.abs(grid @ errors[:, cells].reshape(count, -1))
        firsts = np.flatnonzero(np.diff(holes[cells], prepend=-1))
        counts = np.diff(firsts, append=len(cells))
        losses = np.add.reduceat(sizes * np.sqrt(sizes), firsts * errors.shape[2], axis=1) / counts
        floor = _FLOOR * losses.mean(axis=1).min() + 1e-14
        evidence[kind] = -(1 + _FLOOR) / _POWER * np.log(losses + floor) @ counts**_WORTH
    logs = evidence + _OTHER_KINDS * (evidence.sum(axis=0) - evidence) + grid @ odds
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    weights = chances @ grid / chances.sum(axis=1, keepdims=True)
    weights[weights < _LEAST_WEIGHT] = 0
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def band_factors(ratios: Floats, holes: Array, kinds: Array) -> Floats:
    """For each kind, the factor with which the band covers 95% of these errors over their std.

    Few holes leave it near that of all kinds, and widen it, since they may lack the worst.
    """

    def factor(cells: Array, usual: float) -> float:
        number = len(np.unique(holes[cells]))
        if not number:
            return usual
        found = max(float(np.quantile(ratios[cells], 0.95)) / BAND_WIDTH, 1e-6)
        return float(usual * (found * (1 + _WIDENING / number) / usual) ** (number / (number + 2)))

    overall = factor(np.ones(len(kinds), bool), 1)
    return np.array([factor(kinds == kind, overall) for kind in range(KIND_COUNT)])
