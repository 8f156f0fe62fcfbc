"""The score test for faults, in short windows of samples.

A fault is a column h: 1 on a run of samples for outliers, and 1 from some sample on for a jump.
With P the inverse covariance of the samples y, its size is h'Py / h'Ph, and its score is
h'Py / sqrt(h'Ph), which is standard normal where there is no fault (de Jong and Penzer 1998).
"""

import numpy as np

from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.robust import sizes_of
from mlrecon._auto.record import Record
from mlrecon._auto.solve.dense import inverse_factors
from mlrecon._auto.stages.peaks import LONGEST_RUN
from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.nufft import synthesise

BLOCK = 16  # samples that one window scores; it holds as many again to either side
_AT_A_TIME = 128  # windows, which then stay in the cache


class Scores:
    """The scores of runs and jumps, with an entry for each row; 0 until its block is scored.

    Sizes are in the series' unit. `values` may be changed between two updates.
    """

    def __init__(self, record: Record, dirt: Dirt, rows: Array) -> None:
        """`rows` are samples in rising order. They may include outliers, and skip stretches."""
        fit, samples = record.fit, record.samples.taken(rows)
        sampling, prior = fit.observations.sampling, fit.posterior.prior
        self._turns = samples.positions / sampling.period
        self.values = (dirt.remainder(samples) - record.mean) / record.scale
        self._lines = np.zeros(self.values.shape)
        if (lines := fit.lines).any():
            self._lines = synthesise(self._turns, lines * sampling.gains(prior.level))
        noises = record.sample_variances()[rows]
        self._kernel = Kernel(sampling, prior.broad, float(noises.min()))
        self._noises = self._kernel.noises(noises)
        self.misses = np.zeros(self.values.shape)  # from what the other kept samples predict
        self.runs = np.zeros((LONGEST_RUN, len(rows)))  # scores, by length and first sample
        self.steps = np.zeros(self.values.shape)  # the size of a jump just before each sample
        self.step_errors = np.full(len(rows), np.inf)
        self.log_densities = np.zeros(len(rows))  # given the samples before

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

        def tested(columns: Floats) -> tuple[Floats, Floats]:
            """h'Py and h'Ph, from the whitened columns."""
            return np.einsum("cbi,bik->cbk", white, columns), np.einsum(
                "bik,bik->bk", *[columns] * 2
            )

        rows, own, kept = members[:, core][real[:, core]], real[:, core], used[:, core]
        onwards = np.cumsum(whitener[:, :, : BLOCK - 1 : -1], axis=2)[:, :, ::-1]
        pulls, norms = tested(onwards[:, :, :BLOCK])
        self.steps[:, rows] = (pulls / (norms + 1e-300))[:, own]
        self.step_errors[rows] = (norms[own] + 1e-300) ** -0.5
        for length in range(LONGEST_RUN, 0, -1):
            pulls, norms = tested(onwards[:, :, :BLOCK] - onwards[:, :, length : length + BLOCK])
            self.runs[length - 1, rows] = (sizes_of(pulls) / np.sqrt(norms + 1e-300) * kept)[own]
        misses = pulls / (norms + 1e-300)
        if not kept[own].all():
            predicted, explained = tested(whitener @ covariances[:, :, core])
            variances = np.maximum(covariances[0, 0, 0] - explained, 0) + noises[:, core]
            misses = np.where(kept, misses, values[:, :, core] - predicted)
            self.runs[0, rows] += (sizes_of(misses) / np.sqrt(variances) * ~kept)[own]
        self.misses[:, rows] = misses[:, own]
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
