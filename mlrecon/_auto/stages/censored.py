"""Samples of which only the side is known, by expectation propagation (Minka 2001).

Each is replaced by a site: a value with a variance of its own, which moves the posterior at its
time as far as the truth "it lay beyond the limit" does. The other stages take sites for samples.
"""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.tobit import Tobit, fit_tobit
from mlrecon._auto.model.censoring import truncated_moments
from mlrecon._auto.record import GREAT, Record, refit
from mlrecon._auto.stages.peaks import LONGEST_RUN
from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.nufft import synthesise

# Updates of the sites. Between two such rounds the spectrum is learned anew.
_ROUNDS, _ROUNDS_IF_LONG, _LONG = (4, 3, 3, 2), (2, 2), 30_000
_STRIDE = 0.75  # of the way to each new site; neighbours overshoot together
_ROUGH = 0.4  # a leverage above which the samples say little of the noise
_MOST_LEVERAGE = 0.9  # above it, a site's own part cannot be taken out of an approximate variance
_IDLE = 2e-3  # a site's precision, in that of its prediction: a smaller one tells nothing
_MARGIN = 1.2  # standard deviations above sqrt(2 ln n), as for any outlier
_SOME = 20_000  # samples, that the level and the noise are learned from
_PROBED = 4_000  # sites, at which the posterior variance is computed


def with_censored(record: Record) -> Record:
    """The record with sites for its censored samples, and with the spectrum that all show."""
    if record.samples.sides is None or not record.is_sound:
        return record
    sites = _Sites(record)
    for done, updates in enumerate(_ROUNDS if len(record.samples) < _LONG else _ROUNDS_IF_LONG):
        for update in range(updates):
            new = sites.updated(record, relearn=done > 0 and update == 0)
            if not new.is_sound:
                return record
            record = new
    return record


class _Sites:
    """Each site's precision, and that times its value, in the series' unit about the first mean."""

    def __init__(self, record: Record) -> None:
        samples, sides = record.samples, record.samples.sides
        assert sides is not None
        self._first, self._rows = record, np.flatnonzero(sides)
        self._sides, self._positions = sides[self._rows], samples.positions[self._rows]
        limits = record.dirt.remainder(samples)[0, self._rows]
        self._limits = (limits - record.mean[0]) / record.scale
        self._noises = record.sample_variances()[self._rows] / _usual_noise(record)
        self._precisions = ~record.dirt.outliers[self._rows] / self._noises / _usual_noise(record)
        self._pulls = self._precisions * self._limits
        self._runs, self._depths = _places_in_runs(self._rows)
        self._are_wild = np.zeros(len(self._rows), bool)

    def updated(self, record: Record, relearn: bool) -> Record:
        """The record after one update of all sites side by side."""
        shift = (record.mean - self._first.mean).item() / record.scale
        means, variances = _marginals(record, self._positions)
        means += shift
        # The cavity: what all other samples predict of this one, with its noise.
        spare = np.maximum(1 - self._precisions * variances, 1 - _MOST_LEVERAGE)
        means -= (self._pulls - self._precisions * means) * variances / spare
        noises, variances = self._noises * _usual_noise(record), variances / spare
        is_first = record is self._first
        if not is_first and (tobit := self._tobit(record, means, variances, noises)):
            record, means, noises = (
                _adjusted(record, tobit),
                means + tobit.shift,
                noises * tobit.factor,
            )
        variances += noises
        tilted, left = truncated_moments(means, variances, self._limits, self._sides)
        gains = np.maximum(1 - left / variances, 1e-12)
        precisions = 1 / (noises + left / gains)
        if is_first:
            self._are_wild = self._wild(record, self._sides * (self._limits - means), variances)
        precisions *= ~self._are_wild
        # Each site deep in a run takes itself for the only one, so it may at most double.
        alone = 1 / (1 + self._depths * (1 - noises / variances))
        stride = np.minimum(np.maximum(alone, self._precisions / (precisions + 1e-300)), _STRIDE)
        self._precisions += stride * (precisions - self._precisions)
        self._pulls += stride * (precisions * (means + (tilted - means) / gains) - self._pulls)
        are_used = (self._precisions * variances > _IDLE / self._runs) & ~self._are_wild
        return self._refitted(record, are_used, noises, relearn)

    def _tobit(
        self, record: Record, means: Floats, variances: Floats, noises: Floats
    ) -> Tobit | None:
        """The level and the noise that best predict each sample from all others."""
        fit, sides = record.fit, record.fit.observations.samples.sides
        assert sides is not None
        # Each sample takes a part of the freedom, and a site does as far as it is precise.
        vagueness = (
            np.ones(len(sides))
            if record.dirt.vagueness is None
            else record.dirt.vagueness[record.dirt.kept]
        )
        if (leverage := fit.posterior.freedom / float((1 / vagueness).sum())) > _ROUGH:
            return None
        stride = len(record.samples) // _SOME + 1
        rows, some = np.flatnonzero(sides == 0)[::stride], np.flatnonzero(~self._are_wild)[::stride]
        own = fit.posterior.prior.noise_variance / fit.observations.sampling.weights[rows]
        return fit_tobit(
            misses=np.r_[fit.residuals[0, rows] / (1 - leverage), (self._limits - means)[some]],
            sides=np.r_[0 * rows, self._sides[some]],
            variances=np.r_[own * leverage / (1 - leverage), variances[some]],
            noises=np.r_[own, noises[some]],
            noise_is_known=fit.noise.fixed is not None,
            stride=stride,
        )

    def _wild(self, record: Record, misses: Floats, variances: Floats) -> Array:
        """A mask of the outliers: short runs that the other samples put far on the wrong side."""
        limit = math.sqrt(2 * math.log(len(record.samples))) + _MARGIN
        is_far = (misses > limit * np.sqrt(variances)) & (self._runs <= LONGEST_RUN)
        return np.asarray(is_far & record.task.seeks_outliers)

    def _refitted(self, record: Record, are_used: Array, noises: Floats, relearn: bool) -> Record:
        first, rows, precisions = self._first, self._rows[are_used], self._precisions[are_used]
        values, vagueness = first.samples.values.copy(), np.ones(len(first.samples))
        values[0, rows] += (
            self._pulls[are_used] / precisions - self._limits[are_used]
        ) * first.scale
        vagueness[rows] = 1 / (precisions * noises[are_used])
        outliers, idle = first.dirt.outliers.copy(), np.zeros(len(vagueness), bool)
        outliers[self._rows], idle[self._rows] = ~are_used, ~are_used & ~self._are_wild
        factors = 1 if first.dirt.noise_factors is None else first.dirt.noise_factors
        dirt = replace(
            first.dirt,
            outliers=outliers,
            idle=idle,
            noise_factors=factors * vagueness,
            vagueness=vagueness,
            level_variance=record.dirt.level_variance,
        )
        task = replace(first.task, samples=replace(first.samples, values=values))
        # Sites scatter less than samples, so a climb may not lower the noise.
        noise = replace(record.fit.noise, least=record.fit.posterior.prior.noise_variance)
        record = replace(record, task=task, fit=replace(record.fit, noise=noise))
        return refit(
            _centred(record) if relearn else record, dirt, relearn * GREAT / 10 * len(vagueness)
        )


def _usual_noise(record: Record) -> float:
    """The variance of a measured sample of the median sigma."""
    return record.fit.posterior.prior.noise_variance * record.fit.observations.typical


def _marginals(record: Record, positions: Floats) -> tuple[Floats, Floats]:
    """The series' posterior mean and variance at these positions."""
    sampling = record.fit.observations.sampling
    posterior, uncertainty = record.fit.routes.finish(record.fit.posterior)
    smoothed = posterior.coefficients * sampling.gains(posterior.prior.level)
    some = np.r_[positions[: -1 : len(positions) // _PROBED + 1], positions[-1]]
    variances = np.interp(positions, some, uncertainty.variance(some, 0))
    return synthesise(positions / sampling.period, smoothed)[0], variances


def _adjusted(record: Record, tobit: Tobit) -> Record:
    """The record with this level and this noise."""
    fit, prior = record.fit, record.fit.posterior.prior
    prior = replace(prior, noise_variance=prior.noise_variance * tobit.factor)
    return replace(
        record,
        mean=record.mean + record.scale * tobit.shift,
        dirt=replace(record.dirt, level_variance=tobit.variance),
        fit=replace(fit, posterior=replace(fit.posterior, prior=prior)),
    )


def _centred(record: Record) -> Record:
    """The record about the mean of its curve at all samples, which the measured ones misstate."""
    fit, positions = record.fit, record.samples.positions
    sampling = fit.observations.sampling
    turns = positions[:: len(positions) // _SOME + 1] / sampling.period
    shift = synthesise(turns, fit.posterior.coefficients).mean()
    return replace(record, mean=record.mean + record.scale * shift)


def _places_in_runs(rows: Array) -> tuple[Array, Array]:
    """For each row: the length of its run of consecutive rows, and how far its nearer end is."""
    is_first = np.diff(rows, prepend=-2) > 1
    run = np.cumsum(is_first) - 1
    lengths, before = np.bincount(run)[run], rows - rows[is_first][run]
    return lengths, np.minimum(before, lengths - 1 - before)
