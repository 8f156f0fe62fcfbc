"""The inverse of the samples' covariance as W'W, with W banded (Vecchia's approximation).

Each block of samples is conditioned on the samples just before it. A short record is one block, and
then W is exact.
"""

import numpy as np

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.solve.dense import inverse_factors
from mlrecon._auto.solve.gram import BLOCK
from mlrecon._core.arrays import Array, Floats

MOST_EXACT = 500  # samples
_BLOCKS = ((3_000, 48), (20_000, 24), (np.inf, 12))  # up to so many samples, blocks of this size


def block_size(count: int) -> int:
    return count if count <= MOST_EXACT else next(size for most, size in _BLOCKS if count <= most)


class Whitener:
    def __init__(self, kernel: Kernel, turns: Floats, noises: Floats) -> None:
        self._kernel, self._count, self._core = kernel, len(turns), block_size(len(turns))
        self._halo = 0 if self._core == len(turns) else self._core
        firsts = np.arange(0, len(turns), self._core) - self._halo
        members = firsts[:, None] + np.arange(self._halo + self._core)
        self._real = (members >= 0) & (members < len(turns))
        self._members = np.clip(members, 0, len(turns) - 1)
        self._turns, self._noises = turns, np.full(len(turns), np.nan)
        self._rows = np.zeros((len(firsts), self._core, members.shape[1]))
        self._kept: Floats | None = None
        self.set_noises(noises)

    def set_noises(self, noises: Floats) -> None:
        """Only the blocks that see a new value are factored again."""
        stale = np.flatnonzero((noises != self._noises)[self._members].any(axis=1))
        self._noises, step = noises, BLOCK // self._members.shape[1] ** 2 + 1
        for start in range(0, len(stale), step):
            self._factor(stale[start : start + step])

    @property
    def log_determinant(self) -> float:
        """Of the covariance."""
        diagonal = np.einsum("bii->bi", self._rows[:, :, self._halo :]).ravel()
        return -2 * float(np.log(diagonal[: self._count]).sum())

    def whiten(self, values: Floats) -> Floats:
        """W times each row."""
        blocks = self._rows @ values.T[self._members]
        return np.asarray(blocks.reshape(-1, len(values))[: self._count].T)

    def transposed(self, white: Floats) -> Floats:
        """W' times each row."""
        padded = np.pad(white, ((0, 0), (0, self._rows.shape[0] * self._core - self._count)))
        blocks = self._rows.transpose(0, 2, 1) @ padded.T.reshape(-1, self._core, len(white))
        return self._gathered(blocks).T

    def run_norms(self, longest: int) -> tuple[Floats, Floats]:
        """|W h|^2 where h is 1 from each sample on, and where it is 1 on runs that start there.

        The runs have the lengths 1 to `longest`, one a row.
        """
        blocks, core, width = self._rows.shape
        steps, runs = np.empty((blocks, width)), np.empty((blocks, width, longest))
        stride = BLOCK // (8 * core * width) + 1
        for start in range(0, blocks, stride):
            some = slice(start, start + stride)
            tails = np.zeros((*self._rows[some].shape[:2], width + longest))
            tails[..., :width] = np.cumsum(self._rows[some, :, ::-1], axis=2)[..., ::-1]
            steps[some] = np.einsum("bij,bij->bj", tails, tails)[:, :width]
            for length in range(1, longest + 1):
                sums = tails[..., :width] - tails[..., length : width + length]
                runs[some, :, length - 1] = np.einsum("bij,bij->bj", sums, sums)
        norms = self._gathered(steps[..., None])[:, 0]
        if self._halo:  # blocks that lie wholly after the step see it as a constant
            later = np.cumsum(steps[::-1, 0])[::-1]
            norms += np.repeat(np.r_[later[2:], 0, 0], core)[: self._count]
        return norms, self._gathered(runs).T

    def _gathered(self, blocks: Floats) -> Floats:
        """Add up what the blocks hold for each sample."""
        sums = blocks[:, self._halo :].copy()
        if self._halo:
            sums[:-1] += blocks[1:, : self._halo]
        return sums.reshape(-1, blocks.shape[2])[: self._count]

    def _factor(self, blocks: Array) -> None:
        members, real = self._members[blocks], self._real[blocks]
        covariances = self._kept
        if covariances is None:
            turns, (rows, columns) = self._turns[members], np.tril_indices(members.shape[1], -1)
            covariances = np.zeros((*members.shape, members.shape[1]))
            lags = turns[:, rows] - turns[:, columns]
            covariances[:, rows, columns] = self._kernel.between_samples(lags)
            if not real.all():
                covariances *= real[:, None] & real[:, :, None]
            self._kept = None if self._halo else covariances
        diagonal = self._kernel.sample_variance + self._kernel.noises(self._noises[members])
        np.einsum("bii->bi", covariances)[:] = diagonal
        rows_ = inverse_factors(covariances)[:, self._halo :]
        self._rows[blocks] = rows_ * real[:, self._halo :, None]
