"""The score test for faults, in short windows of samples.

A fault is a regressor h: 1 on a run of samples for outliers, and 1 from some sample on for a jump.
With P the inverse covariance of the samples y, its size is h'Py / h'Ph, and its score is
h'Py / sqrt(h'Ph), which is standard normal where there is no fault (de Jong and Penzer 1998).
"""

import math
from enum import Enum, auto

import numpy as np

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.record import Record
from mlrecon._auto.spline.variance import NOISE, SIGNAL
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.dense import inverse_factors
from mlrecon._numerics.robust import running_maximum, sizes_of

LONGEST_RUN = 3  # of outliers
BLOCK = 16  # samples that one window scores; it holds as many again to either side
_AT_A_TIME = 128  # windows, which then stay in the cache
_MOST_BLOCKS = 96  # of each kind that `scored_rows` picks
_MARGIN = 1.2  # standard deviations
_IN_A_FEW = 0.4  # the share of the innovations' variance that lies in far ones
_IN_BURSTS = 0.08  # the quick chain's lead, in log likelihood a sample


class Scores:
    """The scores of runs and jumps, with an entry for each row; 0 until its block is scored.

    Sizes are in the series' unit. `values` may be changed between two updates.
    """

    def __init__(self, record: Record, nuisance: Nuisance, rows: Array) -> None:
        """`rows` are samples in rising order. They may include outliers, and skip stretches."""
        sampling, prior = record.fit.observations.sampling, record.fit.posterior.prior
        self._turns = record.samples.positions[rows] / sampling.period
        self.values = record.standardised(nuisance, rows)
        self._lines = record.at_samples(record.fit.lines, rows)
        noises = record.sample_variances()[rows]
        self._kernel = Kernel(sampling, prior.broad, float(noises.min()))
        self._noises = self._kernel.noises(noises)
        self.misses = np.zeros(self.values.shape)  # from what the other kept samples predict
        self.runs = np.zeros((LONGEST_RUN, len(rows)))  # scores, by length and first sample
        self.steps = np.zeros(self.values.shape)  # the size of a jump just before each sample
        self.step_errors = np.full(len(rows), np.inf)
        self.variances = np.zeros(len(rows))  # of those misses
        # Given the samples before each one: its squared score, and its log density.
        self.innovations, self.log_densities = np.zeros((2, len(rows)))

    def update(self, blocks: Array, outliers: Array) -> None:
        """Score these blocks. The `outliers`, a mask, are predicted but predict nothing."""
        for start in range(0, len(blocks), _AT_A_TIME):
            self._update(blocks[start : start + _AT_A_TIME], outliers)

    def _update(self, blocks: Array, outliers: Array) -> None:
        members = (blocks[:, None] - 1) * BLOCK + np.arange(3 * BLOCK)
        real, core = (members >= 0) & (members < len(outliers)), slice(BLOCK, 2 * BLOCK)
        members = np.clip(members, 0, len(outliers) - 1)
        used = real & ~outliers[members]
        values = self.values[:, members] - self._lines[:, members]
        values -= (values * used).sum(axis=2, keepdims=True) / used.sum(axis=1).clip(1)[:, None]
        covariances, noises = self._covariances(members), self._noises[members]
        system = covariances * (used[:, :, None] & used[:, None])
        np.einsum("bii->bi", system)[:] += np.where(used, noises, 1)
        whitener = inverse_factors(system) * used[:, None]
        white = np.einsum("bij,cbj->cbi", whitener, values)

        def tested(faults: Floats) -> tuple[Floats, Floats]:
            """h'Py and h'Ph, from the whitened regressors."""
            return np.einsum("cbi,bik->cbk", white, faults), np.einsum("bik,bik->bk", *[faults] * 2)

        rows, own, kept = members[:, core][real[:, core]], real[:, core], used[:, core]
        onwards = np.cumsum(whitener[:, :, : BLOCK - 1 : -1], axis=2)[:, :, ::-1]
        pulls, norms = tested(onwards[:, :, :BLOCK])
        self.steps[:, rows] = (pulls / (norms + 1e-300))[:, own]
        self.step_errors[rows] = (norms[own] + 1e-300) ** -0.5
        for length in range(LONGEST_RUN, 0, -1):
            pulls, norms = tested(onwards[:, :, :BLOCK] - onwards[:, :, length : length + BLOCK])
            self.runs[length - 1, rows] = (sizes_of(pulls) / np.sqrt(norms + 1e-300) * kept)[own]
        misses, variances = pulls / (norms + 1e-300), 1 / (norms + 1e-300)
        if not kept[own].all():
            predicted, explained = tested(whitener @ covariances[:, :, core])
            unknown = np.maximum(covariances[0, 0, 0] - explained, 0) + noises[:, core]
            variances = np.where(kept, variances, unknown)
            misses = np.where(kept, misses, values[:, :, core] - predicted)
            self.runs[0, rows] += (sizes_of(misses) / np.sqrt(variances) * ~kept)[own]
        self.misses[:, rows], self.variances[rows] = misses[:, own], variances[own]
        self.innovations[rows] = (white[:, :, core] ** 2).mean(axis=0)[own]
        precisions = np.where(kept, np.einsum("bii->bi", whitener)[:, core], 1)
        self.log_densities[rows] = (np.log(precisions) - white[:, :, core] ** 2 / 2).sum(0)[own]

    def _covariances(self, members: Array) -> Floats:
        """The signal's covariance in each window, with a level that absorbs any far jump."""
        turns, (later, earlier) = self._turns[members], np.tril_indices(members.shape[1])
        places = np.zeros((members.shape[1],) * 2, np.intp)
        places[later, earlier] = places[earlier, later] = np.arange(len(later))
        level = self._kernel.sample_variance + float(np.median(self._noises[members[:, BLOCK]]))
        below = self._kernel.between_samples(turns[:, later] - turns[:, earlier]) + level
        return np.asarray(below[:, places])


def least_limit(count: int) -> float:
    """A score that none of so many Gaussian ones reaches by chance."""
    return math.sqrt(2 * math.log(count)) + _MARGIN


def scored_rows(record: Record) -> tuple[Array, Array, Array]:
    """The rows that windows are cut from, the blocks of them to score, and the typical ones.

    A long record is scored around its outliers and jumps, where its residuals are largest, where
    they step most, and at even distances.
    """
    nuisance, fit = record.nuisance, record.fit
    rows = np.flatnonzero(~nuisance.fills)
    count = -(-len(rows) // BLOCK)
    if count <= 4 * _MOST_BLOCKS:
        return rows, np.arange(count), np.arange(count)
    left = np.zeros((len(record.mean), count * BLOCK))
    left[:, np.flatnonzero(~nuisance.outliers[rows])] = fit.observations.standardised(fit.residuals)
    halves = left.reshape(len(left), -1, BLOCK // 2).sum(axis=2)
    heights = sizes_of(left).reshape(count, -1).max(axis=1)
    steps = sizes_of(np.diff(halves, append=0)).reshape(count, -1).max(axis=1)
    ends = np.searchsorted(record.samples.positions[rows], nuisance.regressors.jump_ends)
    chosen = np.zeros(count + 2, bool)
    chosen[typical := np.arange(1, 2 * _MOST_BLOCKS, 2) * count // (2 * _MOST_BLOCKS)] = True
    chosen[np.r_[np.flatnonzero(nuisance.outliers[rows]), ends] // BLOCK] = True
    chosen[np.argpartition(heights, -_MOST_BLOCKS)[-_MOST_BLOCKS:]] = True
    chosen[np.argpartition(steps, -_MOST_BLOCKS)[-_MOST_BLOCKS // 3 :, None] + np.arange(2)] = True
    needed = np.flatnonzero(running_maximum(chosen[:count], 1))
    members = (needed[:, None] * BLOCK + np.arange(BLOCK)).ravel()
    blocks = np.flatnonzero(chosen[needed])
    return rows[members[members < len(rows)]], blocks, np.searchsorted(needed, typical)


def log_likelihood(record: Record, outliers: Array) -> float:
    """The samples' log likelihood without these, each given those before it (Vecchia 1988)."""
    rows = np.flatnonzero(~outliers)
    count = -(-len(rows) // BLOCK)
    blocks = np.arange(0, count, count // (4 * _MOST_BLOCKS) + 1)
    scores = Scores(record, record.nuisance, rows)
    scores.update(blocks, outliers[rows])
    scored = np.count_nonzero(np.isin(np.arange(len(rows)) // BLOCK, blocks)) * len(scores.values)
    return float(scores.log_densities.sum()) - scored * math.log(record.scale)


class Variation(Enum):
    """How the variance of the series' innovations changes along a record."""

    NONE = auto()
    STRETCHES = auto()  # slowly, as the noise's might
    BURSTS = auto()  # within a few samples


def variation_of(record: Record) -> Variation:
    """By the evidence for a slow chain of variances, and for a quick one."""
    if record.problem.ceiling or record.problem.rounding or not record.fit.posterior.converged:
        return Variation.BURSTS
    if not record.is_sound or len(record.fit.observations) < 2 * BLOCK:
        return Variation.NONE
    rows, blocks, _ = scored_rows(record)
    scores = Scores(record, record.nuisance, rows)
    scores.update(blocks, record.nuisance.outliers[rows])
    if not (count := len(squares := scores.innovations[scores.innovations > 0])):
        return Variation.NONE
    squares, links = squares / squares.mean(), np.arange(count) // 4
    slow, quick = (each.smoothed(links, squares, np.ones(count))[1] for each in (NOISE, SIGNAL))
    far = squares[squares > least_limit(len(record.samples)) ** 2].sum() / count
    if max(slow, quick) < 0 and not far:
        return Variation.NONE
    is_slow = slow > max(quick - _IN_BURSTS * count, 0) and far < _IN_A_FEW
    return Variation.STRETCHES if is_slow else Variation.BURSTS
