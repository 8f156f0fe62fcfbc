"""The sizes of the trend, the jumps and the offsets, by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.record import Record
from mlrecon._auto.stages.faults import scored_rows
from mlrecon._auto.stages.scores import BLOCK, Scores
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._spaces.series import multiplicity

_FEW = 4  # columns, which are worth a solve each at any size
_MOST_ENTRIES = 1 << 20  # else columns times rows; a coefficient counts as `_SOLVE` rows
_SOLVE = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnFit:
    """The columns' generalised least-squares fit, in the series' unit."""

    correction: Floats  # to the record's sizes
    root: Floats  # R'R is their covariance
    shadows: Complexes  # the series' own fit to each column; no rows where they are too many

    @property
    def surprise(self) -> float:
        """The correction's chi-square."""
        return float((np.linalg.solve(self.root.T, self.correction.T) ** 2).sum())


def resized(record: Record) -> tuple[Dirt, float]:
    """The dirt with better sizes, and the chi-square of the change; 0 if not worth a fit."""
    dirt = record.dirt
    if len(dirt.columns) > 1:
        columns = fit_columns(record)
        sizes = dirt.sizes + record.scale * columns.correction
        if columns.surprise > len(dirt.columns) + 2 and not np.allclose(sizes, dirt.sizes, 1e-5):
            return replace(dirt, sizes=sizes), record.concealment * columns.surprise
    return dirt, 0


def fit_columns(record: Record) -> ColumnFit:
    """The correction (H'PH)^-1 H'Py, for the columns H and the inverse covariance P."""
    columns, observations = record.dirt.columns, record.fit.observations
    samples, level, count = observations.samples, record.fit.posterior.prior.level, len(columns)
    if count > _FEW and count * max(len(samples), _SOLVE * level) > _MOST_ENTRIES:
        return _one_by_one(record)
    design, values, shadows = whitened(record, columns.at(samples.positions, labels=samples.labels))
    root = _inverse_root(design @ design.T)
    return ColumnFit(correction=values @ design.T @ root.T @ root, root=root, shadows=shadows)


def whitened(record: Record, design: Floats) -> tuple[Floats, Floats, Complexes]:
    """Columns and the values as rows whose inner products are those under P; and the shadows.

    Each row joins the series' misfit to its roughness, so nothing cancels. `design` is overwritten.
    """
    fit, sampling, prior = record.fit, record.fit.observations.sampling, record.fit.posterior.prior
    shadows = fit.routes.smooth(prior, design)
    design -= sampling.apply(shadows)

    def joined(left: Floats, coefficients: Complexes) -> Floats:
        roughness = (coefficients * np.sqrt(multiplicity(prior.level) / prior.spectrum)).view(float)
        return np.hstack([left * np.sqrt(sampling.weights / prior.noise_variance), roughness])

    return joined(design, shadows), joined(fit.residuals, fit.posterior.coefficients), shadows


def _inverse_root(gram: Floats) -> Floats:
    """R with R'R the inverse. Columns that cannot be told apart share a size, with a wide error."""
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-16 * gram.diagonal().max()))
    strengths, directions = np.linalg.eigh(gram / norms / norms[:, None])
    return np.asarray((directions / np.sqrt(np.maximum(strengths, 1e-10))).T / norms)


def _one_by_one(record: Record) -> ColumnFit:
    """Each jump's size by its window and each offset by its residuals, where they are many."""
    dirt, fit = record.dirt, record.fit
    columns, observations = dirt.columns, fit.observations
    correction, errors = np.zeros(dirt.sizes.shape), np.ones(len(columns))
    if columns.jumps:
        rows = scored_rows(record)[0]
        after = np.searchsorted(record.samples.positions[rows], np.array(columns.jumps)[:, 1])
        scores = Scores(record, dirt, rows)
        scores.update(np.unique(after // BLOCK), dirt.outliers[rows])
        correction[:, columns.jump_rows] = scores.steps[:, after]
        errors[columns.jump_rows] = scores.step_errors[after]
    if (labels := observations.samples.labels) is not None:
        spare = max(1 - fit.posterior.freedom / len(observations), 0.1)
        weights = observations.sampling.weights / fit.posterior.prior.noise_variance
        sums = np.array(
            [
                np.bincount(labels, weights * row, len(record.samples.label_names))
                for row in (np.full(len(labels), spare), *fit.residuals)
            ]
        )[:, columns.instruments]
        correction[:, columns.offset_rows] = sums[1:] / (sums[0] + 1e-4)
        errors[columns.offset_rows] = (sums[0] + 1e-4) ** -0.5
    return ColumnFit(correction=correction, root=np.diag(errors), shadows=np.zeros((0, 1), complex))
