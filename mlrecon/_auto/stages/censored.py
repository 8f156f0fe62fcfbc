"""Samples of which only the side is known, by expectation propagation (Minka 2001).

Each is replaced by a site: a value with a variance of its own, which moves the posterior at its
time as far as the truth "it lay beyond the limit" does. The other stages take sites for samples.
"""

from dataclasses import replace

import numpy as np

from mlrecon._auto.record import GREAT, Record, refit
from mlrecon._auto.spline.learn import Parameters, Readings
from mlrecon._auto.spline.markov import Smoother
from mlrecon._auto.stages.scores import LONGEST_RUN, least_limit
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.censoring import Tobit, fit_tobit, sites_of
from mlrecon._transforms.nufft import synthesise

# Updates of the sites. Between two such rounds the spectrum is learned anew.
_ROUNDS, _FEW_ROUNDS, _LONG = (4, 3, 3, 2), (2, 2), 30_000
_SWEEPS = 8  # under the spline
_STRIDE = 0.75  # of the way to each new site; neighbours overshoot together
_ROUGH = 0.4  # a leverage above which the samples say little of the noise
_MOST_LEVERAGE = 0.9  # above it, a site's own part cannot be taken out of an approximate variance
_IDLE = 2e-3  # a site's precision, in that of its prediction: a smaller one tells nothing
_SOME = 20_000  # samples, that the level and the noise are learned from
_PROBED = 4_000  # sites, at which the posterior variance is computed


def with_censored(record: Record, is_even: bool = True) -> Record:
    """The record with sites for its censored samples, and with the spectrum that all show.

    For an uneven record they are only a start for those of `under_the_spline`.
    """
    if record.samples.sides is None or not record.is_sound:
        return record
    sites, is_thorough = _SeriesSites(record), is_even and len(record.samples) < _LONG
    for done, updates in enumerate(_ROUNDS if is_thorough else _FEW_ROUNDS):
        for update in range(updates):
            new = sites.updated(record, relearn=done > 0 and update == 0)
            if not new.is_sound:
                return record
            record = new
    return record


def under_the_spline(record: Record, readings: Readings, spline: Parameters) -> Readings:
    """The `readings` that the spline takes, with sites from its own exact marginals."""
    nuisance, sides = record.nuisance, record.samples.sides
    if sides is None or nuisance.vagueness is None or nuisance.site_depths is None:
        return readings[nuisance.kept]
    used = ~nuisance.rejected
    readings, rows = readings[used], np.flatnonzero(sides[used])
    noises = readings.noises[rows] / nuisance.vagueness[used][rows] * spline.noise_factor
    precisions = ~nuisance.outliers[used][rows] / readings.noises[rows]
    values = readings.values[0, rows]
    limits = values - nuisance.site_depths[used][rows] / record.scale
    sites = Sites(rows, sides[used][rows], limits, precisions, precisions * values)
    for left in reversed(range(_SWEEPS + 1)):
        precisions = np.maximum(sites.precisions, _IDLE**4 / noises)
        readings.values[0, rows], readings.noises[rows] = sites.pulls / precisions, 1 / precisions
        if left:
            smoother = Smoother(spline.chain(readings))
            marginals = (
                smoother.states(readings.values)[0, 0, rows],
                smoother.covariances[0, 0, rows],
            )
            sites.update(*sites.cavities(*marginals, most_leverage=1 - 1e-6), noises)
    return readings


class Sites:
    """Each site's precision, and that times its value. `rows` are the censored samples."""

    def __init__(
        self, rows: Array, sides: Array, limits: Floats, precisions: Floats, pulls: Floats
    ) -> None:
        self.sides, self.limits, self.precisions, self.pulls = sides, limits, precisions, pulls
        is_first = np.diff(rows, prepend=-2) > 1
        run = np.cumsum(is_first) - 1
        self.runs, before = np.bincount(run)[run], rows - rows[is_first][run]  # each one's length
        self._within = np.minimum(before, self.runs - 1 - before)

    def cavities(
        self, means: Floats, variances: Floats, most_leverage: float
    ) -> tuple[Floats, Floats]:
        """From the posterior's marginals, what all other samples predict of the signal at each."""
        spare = np.maximum(1 - self.precisions * variances, 1 - most_leverage)
        return means - (self.pulls - self.precisions * means) * variances / spare, variances / spare

    def update(
        self, means: Floats, variances: Floats, noises: Floats, is_used: Array | bool = True
    ) -> None:
        """Move all sites side by side, towards those that these cavities call for."""
        values, spreads = sites_of(means, variances + noises, self.limits, self.sides)
        precisions = is_used / (noises + spreads)
        # Each site deep in a run takes itself for the only one, so it may at most double.
        alone = 1 / (1 + self._within * variances / (variances + noises))
        stride = np.minimum(
            np.maximum(alone, self.precisions / np.maximum(precisions + 1e-300, self.precisions)),
            _STRIDE,
        )
        self.precisions = self.precisions + stride * (precisions - self.precisions)
        self.pulls = self.pulls + stride * (precisions * values - self.pulls)


class _SeriesSites:
    """The sites under the series, in its unit about its first mean."""

    def __init__(self, record: Record) -> None:
        samples, sides = record.samples, record.samples.sides
        assert sides is not None
        self._first, self._rows = record, (rows := np.flatnonzero(sides))
        limits = (record.nuisance.remainder(samples)[0, rows] - record.mean[0]) / record.scale
        noises = record.sample_variances()[rows]
        self._noises = noises / _usual_noise(record)
        precisions = ~record.nuisance.outliers[rows] / noises
        self._sites = Sites(rows, sides[rows], limits, precisions, precisions * limits)
        self._are_wild = np.zeros(len(rows), bool)

    def updated(self, record: Record, relearn: bool) -> Record:
        """The record after one update of all sites."""
        sites, shift = self._sites, (record.mean - self._first.mean).item() / record.scale
        means, variances = _marginals(record, self._rows)
        means, variances = sites.cavities(means + shift, variances, _MOST_LEVERAGE)
        noises = self._noises * _usual_noise(record)
        if record is self._first:
            self._are_wild = self._wild(
                record, sites.sides * (sites.limits - means), variances + noises
            )
        elif tobit := self._tobit(record, means, variances, noises):
            record = _adjusted(record, tobit)
            means = means + tobit.shift
            noises = noises * tobit.factor
        sites.update(means, variances, noises, ~self._are_wild)
        are_used = (sites.precisions * (variances + noises) > _IDLE / sites.runs) & ~self._are_wild
        return self._refitted(record, are_used, noises, relearn)

    def _tobit(
        self, record: Record, means: Floats, variances: Floats, noises: Floats
    ) -> Tobit | None:
        """The level and the noise that best predict each sample from all others."""
        fit, sides = record.fit, record.fit.observations.samples.sides
        assert sides is not None
        # Each sample takes some degrees of freedom, and a site does as far as it is precise.
        vagueness = (
            np.ones(len(sides))
            if record.nuisance.vagueness is None
            else record.nuisance.vagueness[record.nuisance.kept]
        )
        if (leverage := fit.posterior.dof / float((1 / vagueness).sum())) > _ROUGH:
            return None
        stride = len(record.samples) // _SOME + 1
        rows, some = np.flatnonzero(sides == 0)[::stride], np.flatnonzero(~self._are_wild)[::stride]
        own = fit.posterior.prior.noise_variance / fit.observations.sampling.weights[rows]
        return fit_tobit(
            misses=np.r_[
                fit.residuals[0, rows] / (1 - leverage), (self._sites.limits - means)[some]
            ],
            sides=np.r_[0 * rows, self._sites.sides[some]],
            variances=np.r_[own * leverage / (1 - leverage), variances[some]],
            noises=np.r_[own, noises[some]],
            noise_is_known=fit.noise.fixed is not None,
            stride=stride,
        )

    def _wild(self, record: Record, misses: Floats, variances: Floats) -> Array:
        """A mask of the outliers: short runs that the other samples put far on the wrong side."""
        limit = least_limit(len(record.samples))
        is_far = (misses > limit * np.sqrt(variances)) & (self._sites.runs <= LONGEST_RUN)
        return np.asarray(is_far & record.problem.seeks_outliers)

    def _refitted(self, record: Record, are_used: Array, noises: Floats, relearn: bool) -> Record:
        first = self._first
        rows = self._rows[are_used]
        precisions = self._sites.precisions[are_used]
        depths, vagueness = np.zeros(len(first.samples)), np.ones(len(first.samples))
        depths[rows] = (
            self._sites.pulls[are_used] / precisions - self._sites.limits[are_used]
        ) * first.scale
        vagueness[rows] = 1 / (precisions * noises[are_used])
        outliers, idle = first.nuisance.outliers.copy(), np.zeros(len(vagueness), bool)
        outliers[self._rows], idle[self._rows] = ~are_used, ~are_used & ~self._are_wild
        factors = 1 if first.nuisance.noise_factors is None else first.nuisance.noise_factors
        nuisance = replace(
            first.nuisance,
            outliers=outliers,
            idle=idle,
            noise_factors=factors * vagueness,
            vagueness=vagueness,
            site_depths=depths,
            level_variance=record.nuisance.level_variance,
        )
        problem = replace(
            first.problem, samples=replace(first.samples, values=first.samples.values + depths)
        )
        # Sites scatter less than samples, so a climb may not lower the noise.
        noise = replace(record.fit.noise, least=record.fit.posterior.prior.noise_variance)
        record = replace(record, problem=problem, fit=replace(record.fit, noise=noise))
        return refit(
            _centred(record) if relearn else record, nuisance, relearn * GREAT / 10 * len(vagueness)
        )


def _usual_noise(record: Record) -> float:
    """The variance of a measured sample of the median sigma."""
    return record.fit.posterior.prior.noise_variance * record.fit.observations.typical


def _marginals(record: Record, rows: Array) -> tuple[Floats, Floats]:
    """The series' posterior mean and variance at these samples."""
    positions = record.samples.positions[rows]
    posterior, uncertainty = record.fit.routes.finish(record.fit.posterior)
    some = np.r_[positions[: -1 : len(positions) // _PROBED + 1], positions[-1]]
    variances = np.interp(positions, some, uncertainty.variance(some, 0))
    return record.at_samples(posterior.coefficients, rows)[0], variances


def _adjusted(record: Record, tobit: Tobit) -> Record:
    """The record with this level and this noise."""
    fit, prior = record.fit, record.fit.posterior.prior
    prior = replace(prior, noise_variance=prior.noise_variance * tobit.factor)
    return replace(
        record,
        mean=record.mean + record.scale * tobit.shift,
        nuisance=replace(record.nuisance, level_variance=tobit.variance),
        fit=replace(fit, posterior=replace(fit.posterior, prior=prior)),
    )


def _centred(record: Record) -> Record:
    """The record about the mean of its curve at all samples, which the measured ones misstate."""
    fit, positions = record.fit, record.samples.positions
    sampling = fit.observations.sampling
    turns = positions[:: len(positions) // _SOME + 1] / sampling.period
    shift = synthesise(turns, fit.posterior.coefficients).mean()
    return replace(record, mean=record.mean + record.scale * shift)
