"""The sizes of the trend, the jumps and the offsets, by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.scores import Excerpt, inverse_root
from mlrecon._auto.learn.suspects import suspect_rows
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.record import Record
from mlrecon._auto.solve.posterior import residuals
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._spaces.series import multiplicity

_MOST_ENTRIES = 1 << 25
_SOLVE = 24  # entries that a coefficient counts as, since each column takes a solve
_NEGLIGIBLE = 1e-5  # of the largest size; the last correction is made without a new fit
_FEW = 4  # columns, which are worth a solve each at any size
_STRETCH = 256  # samples
_UNKNOWN = 1e4  # a variance, in the series' unit


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnFit:
    """In the series' unit."""

    correction: Floats  # to the record's sizes
    root: Floats  # R'R is their covariance
    surprise: float
    shadows: Complexes  # the series' own fit to each column; no rows where they are too many


def learn_sizes(record: Record) -> Change | None:
    dirt = record.dirt
    if len(dirt.columns) == 1 or not record.is_sound:
        return None
    fit = column_fit(record)
    sizes = dirt.sizes + fit.correction * record.scale
    negligible = np.abs(sizes - dirt.sizes).max() < _NEGLIGIBLE * np.abs(sizes).max()
    if negligible or fit.surprise < len(dirt.columns) + 2:
        return None
    # A wrong step has roughened the whole spectrum, which hides how wrong it is.
    return Change(replace(dirt, sizes=sizes), np.inf if dirt.columns.jumps else 10 * fit.surprise)


def column_fit(record: Record) -> ColumnFit:
    if "columns" not in record.memo:
        record.memo["columns"] = _column_fit(record)
    fit: ColumnFit = record.memo["columns"]
    return fit


def _column_fit(record: Record) -> ColumnFit:
    columns, observations = record.dirt.columns, record.fit.observations
    samples, sampling, posterior = observations.samples, observations.sampling, record.fit.posterior
    prior = posterior.prior
    if (
        len(columns) > _FEW
        and len(columns) * max(len(samples), _SOLVE * prior.level) > _MOST_ENTRIES
    ):
        return _from_an_excerpt(record)
    design = columns.at(samples.positions, labels=samples.labels)
    shadows = record.fit.routes.smooth(prior, design)
    design -= sampling.apply(shadows)

    def whitened(left: Floats, coefficients: Complexes) -> Floats:
        """Their inner products are those under the inverse covariance, and nothing cancels."""
        roughness = (coefficients * np.sqrt(multiplicity(prior.level) / prior.spectrum)).view(float)
        return np.hstack([left * np.sqrt(sampling.weights / prior.noise_variance), roughness])

    design = whitened(design, shadows)
    root = inverse_root(design @ design.T)
    left = residuals(sampling, posterior.coefficients)
    scores = whitened(left, posterior.coefficients) @ design.T @ root.T
    surprise = float((scores**2).sum())
    return ColumnFit(correction=scores @ root, root=root, surprise=surprise, shadows=shadows)


def _from_an_excerpt(record: Record) -> ColumnFit:
    dirt, count = record.dirt, len(record.samples)
    rows = suspect_rows(record)[0]
    if dirt.columns.instruments:
        stretches = np.arange(count) // _STRETCH % (count * len(dirt.columns) // _MOST_ENTRIES + 1)
        rows = np.union1d(rows, np.flatnonzero(stretches == 0))
    scores = Excerpt(record, rows).scores(dirt.outliers[rows], dirt.columns)
    correction, variances = scores.sizes - dirt.sizes / record.scale, scores.covariance.diagonal()
    # An excerpt cannot better the trend, nor the offset of an instrument that it lacks.
    correction[:, : dirt.columns.degree + 1] = 0
    correction[:, variances > _UNKNOWN] = 0
    return ColumnFit(
        correction=correction,
        root=np.diag(np.sqrt(variances)),
        surprise=float((correction**2 / variances).sum()),
        shadows=np.zeros((0, 1), complex),
    )
