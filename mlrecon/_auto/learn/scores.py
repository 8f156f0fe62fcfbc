"""How surprising each sample, each short run and a step in each gap are, given all the rest."""

from dataclasses import dataclass

import numpy as np

from mlrecon._auto.model.columns import Columns
from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.robust import sizes_of
from mlrecon._auto.record import Record
from mlrecon._auto.solve.whitener import MOST_EXACT, Whitener
from mlrecon._core.arrays import Array, Floats
from mlrecon._spaces.sampling import Sampling
from mlrecon._transforms.nufft import synthesise

LONGEST_RUN = 4
_ASIDE = 1e6  # times the variance of signal and noise: a sample with this noise has no say
_COLLINEAR = 1e-7  # of a squared norm: what the columns leave of it is rounding


@dataclass(frozen=True, kw_only=True, eq=False)
class Scores:
    """Standard normal under the model. For complex values they are root mean squares."""

    runs: Floats  # [length - 1, first sample]; 0 where a run starts or ends on a sample set aside
    samples: Floats  # also of those set aside
    errors: Floats  # each sample less what the others predict
    misses: Floats  # their sizes
    noises: Floats  # the two parts of the variance of a miss
    unknowns: Floats
    remainder: Floats  # the values without the columns
    steps: Floats  # before each sample
    sizes: Floats  # of the columns, by generalised least squares
    covariance: Floats  # of the sizes
    log_likelihood: float


class Excerpt:
    """Some rows of a record under its prior, in the series' unit."""

    def __init__(self, record: Record, rows: Array) -> None:
        self.samples = samples = record.samples.taken(rows)
        sampling, posterior = record.fit.observations.sampling, record.fit.posterior
        spectrum, turns = posterior.prior.spectrum, samples.positions / sampling.period
        self._variances = record.sample_variances()[rows]
        self._known = record.dirt.columns.total(
            record.dirt.sizes / record.scale, samples.positions, labels=samples.labels
        )
        self._values = (samples.values - record.mean) / record.scale
        seen = posterior.coefficients * sampling.gains(posterior.prior.level)
        if not sampling.is_toeplitz:  # as if all had the typical width
            own = Sampling(samples, sampling.period, self._variances, self._values)
            self._values += synthesise(turns, seen) - own.apply(posterior.coefficients)
        if len(rows) > MOST_EXACT and (posterior.prior.broad < spectrum).any():
            # The whole record knows its lines better than any block can.
            self._values -= synthesise(turns, seen * (1 - posterior.prior.broad / spectrum))
            spectrum = posterior.prior.broad
        kernel = Kernel(sampling, spectrum, float(self._variances.min()))
        self._variances = kernel.noises(self._variances)
        self._vast = _ASIDE * (kernel.sample_variance + self._variances)
        aside = record.dirt.outliers[rows]
        self._whitener = Whitener(kernel, turns, np.where(aside, self._vast, self._variances))

    def scores(self, aside: Array, columns: Columns) -> Scores:
        whitener, samples = self._whitener, self.samples
        noises = np.where(aside, self._vast, self._variances)
        whitener.set_noises(noises)
        values = self._values.copy()
        for row, known in zip(values, self._known, strict=True):  # a fill would swamp the sums
            plain = np.interp(np.flatnonzero(aside), np.flatnonzero(~aside), (row - known)[~aside])
            row[aside] = plain + known[aside]
        plain_design = columns.at(samples.positions, labels=samples.labels)
        design = whitener.whiten(plain_design)
        root = inverse_root(design @ design.T)
        basis, white = root @ design, whitener.whiten(values)
        weights = white @ basis.T
        white -= weights @ basis
        pulls, shadows = whitener.transposed(white), whitener.transposed(basis)
        step_norms, run_norms = whitener.run_norms(LONGEST_RUN)
        pull_sums, shadow_sums = _from_each_on(pulls), _from_each_on(shadows)
        count, runs = len(aside), np.zeros(run_norms.shape)
        for length, norms in enumerate(run_norms[: count - 1], 1):
            firsts, ends = slice(count + 1 - length), slice(length, count + 1)
            runs[length - 1, firsts] = ~(aside[firsts] | aside[length - 1 :]) * _score(
                pull_sums[:, firsts] - pull_sums[:, ends],
                shadow_sums[:, firsts] - shadow_sums[:, ends],
                norms[firsts],
            )
        precision = np.maximum(run_norms[0] - (shadows**2).sum(axis=0), _COLLINEAR * run_norms[0])
        errors = self._values - values + pulls / precision
        misses = sizes_of(errors)
        unknowns = np.maximum(1 / precision - noises, 0)
        return Scores(
            runs=runs,
            samples=np.where(aside, misses / np.sqrt(unknowns + self._variances), runs[0]),
            errors=errors,
            misses=misses,
            noises=self._variances,
            unknowns=unknowns,
            remainder=self._values - weights @ root @ plain_design,
            steps=_score(pull_sums[:, :-1], shadow_sums[:, :-1], step_norms),
            sizes=weights @ root,
            covariance=root.T @ root,
            log_likelihood=-float(np.vdot(white, white)) / 2
            - len(white) * (whitener.log_determinant - float(np.log(noises[aside]).sum())) / 2,
        )


def inverse_root(gram: Floats) -> Floats:
    """R with R'R the inverse. Columns that cannot be told apart share a size, with a wide error."""
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-16 * gram.diagonal().max()))
    strengths, directions = np.linalg.eigh(gram / norms / norms[:, None])
    return np.asarray((directions / np.sqrt(np.maximum(strengths, 1e-10))).T / norms)


def _from_each_on(rows: Floats) -> Floats:
    return np.cumsum(np.pad(rows, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]


def _score(pulls: Floats, shadows: Floats, norms: Floats) -> Floats:
    left = norms - np.einsum("kn,kn->n", shadows, shadows)
    usable = left > _COLLINEAR * norms
    return np.asarray(usable * np.sqrt((pulls**2).mean(axis=0) / np.where(usable, left, 1)))
