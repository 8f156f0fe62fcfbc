"""The sizes of the trend, the jumps and the offsets, by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.record import Record
from mlrecon._auto.stages.scores import BLOCK, Scores, scored_rows
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._spaces.series import multiplicity

_FEW = 4  # regressors, which are worth a solve each at any size
_MOST_ENTRIES = 1 << 20  # else regressors times rows; a coefficient counts as `_SOLVE` rows
_SOLVE = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressorFit:
    """The regressors' generalised least-squares fit, in the series' unit."""

    correction: Floats  # to the record's sizes
    root: Floats  # R'R is their covariance
    smoothed: Complexes  # the series' own fit to each; no rows where they are too many

    @property
    def chi_square(self) -> float:
        """The correction's chi-square."""
        return float((np.linalg.solve(self.root.T, self.correction.T) ** 2).sum())


def resized(record: Record) -> tuple[Nuisance, float]:
    """The nuisance with better sizes, and the chi-square of the change; 0 if not worth a fit."""
    nuisance = record.nuisance
    if len(nuisance.regressors) > 1:
        found = fit_regressors(record)
        sizes = nuisance.sizes + record.scale * found.correction
        is_new = not np.allclose(sizes, nuisance.sizes, 1e-5)
        if is_new and found.chi_square > len(nuisance.regressors) + 2:
            return replace(nuisance, sizes=sizes), record.inflation * found.chi_square
    return nuisance, 0


def fit_regressors(record: Record) -> RegressorFit:
    """The correction (H'PH)^-1 H'Py, for the regressors H and the inverse covariance P."""
    regressors, observations = record.nuisance.regressors, record.fit.observations
    samples, level, count = observations.samples, record.fit.posterior.prior.level, len(regressors)
    if count > _FEW and count * max(len(samples), _SOLVE * level) > _MOST_ENTRIES:
        return _one_by_one(record)
    design, values, smoothed = whitened(
        record, regressors.at(samples.positions, labels=samples.labels)
    )
    root = _inverse_root(design @ design.T)
    return RegressorFit(correction=values @ design.T @ root.T @ root, root=root, smoothed=smoothed)


def whitened(record: Record, design: Floats) -> tuple[Floats, Floats, Complexes]:
    """Regressors and values as rows whose products are those under P; and the first, smoothed.

    Each row joins the series' misfit to its roughness, so nothing cancels. `design` is overwritten.
    """
    fit, sampling, prior = record.fit, record.fit.observations.sampling, record.fit.posterior.prior
    smoothed = fit.routes.smooth(prior, design)
    design -= sampling.apply(smoothed)

    def joined(left: Floats, coefficients: Complexes) -> Floats:
        roughness = (coefficients * np.sqrt(multiplicity(prior.level) / prior.spectrum)).view(float)
        return np.hstack([left * np.sqrt(sampling.weights / prior.noise_variance), roughness])

    return joined(design, smoothed), joined(fit.residuals, fit.posterior.coefficients), smoothed


def _inverse_root(gram: Floats) -> Floats:
    """R with R'R the inverse. Regressors that are alike share a size, with a wide error."""
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-16 * gram.diagonal().max()))
    strengths, directions = np.linalg.eigh(gram / norms / norms[:, None])
    return np.asarray((directions / np.sqrt(np.maximum(strengths, 1e-10))).T / norms)


def _one_by_one(record: Record) -> RegressorFit:
    """Each jump's size by its window and each offset by its residuals, where they are many."""
    nuisance, fit = record.nuisance, record.fit
    regressors, observations = nuisance.regressors, fit.observations
    correction, errors = np.zeros(nuisance.sizes.shape), np.ones(len(regressors))
    if regressors.jumps:
        rows = scored_rows(record)[0]
        after = np.searchsorted(record.samples.positions[rows], regressors.jump_ends)
        scores = Scores(record, nuisance, rows)
        scores.update(np.unique(after // BLOCK), nuisance.outliers[rows])
        correction[:, regressors.jump_rows] = scores.steps[:, after]
        errors[regressors.jump_rows] = scores.step_errors[after]
    if (labels := observations.samples.labels) is not None:
        spare = max(1 - fit.posterior.dof / len(observations), 0.1)
        weights = observations.sampling.weights / fit.posterior.prior.noise_variance
        sums = np.array(
            [
                np.bincount(labels, weights * row, len(record.samples.label_names))
                for row in (np.full(len(labels), spare), *fit.residuals)
            ]
        )[:, regressors.instruments]
        correction[:, regressors.offset_rows] = sums[1:] / (sums[0] + 1e-4)
        errors[regressors.offset_rows] = (sums[0] + 1e-4) ** -0.5
    return RegressorFit(
        correction=correction, root=np.diag(errors), smoothed=np.zeros((0, 1), complex)
    )
