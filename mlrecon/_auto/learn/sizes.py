"""The sizes of the trend, the jumps and the offsets, by generalised least squares."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.scores import Excerpt, inverse_root
from mlrecon._auto.learn.suspects import suspect_rows
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Complexes, Floats

_MOST_ENTRIES = 1 << 25
_COEFFICIENT_COST = 12  # in entries; each column takes a solve


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnFit:
    """In the series' unit."""

    correction: Floats  # to the record's sizes
    root: Floats  # R'R is their covariance
    surprise: float
    shadows: Complexes  # the series' own fit to each column; no rows where they are too many


def learn_sizes(record: Record) -> Change | None:
    dirt = record.dirt
    if len(dirt.columns) == 1:
        return None
    fit = column_fit(record)
    if fit.surprise < len(dirt.columns) + 2:
        return None
    sizes = dirt.sizes + fit.correction * record.scale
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
    cost = max(len(samples), _COEFFICIENT_COST * posterior.prior.level)
    if columns.jumps and len(columns) * cost > _MOST_ENTRIES:
        return _from_an_excerpt(record)
    shadows = np.empty((len(columns), posterior.prior.level + 1), complex)
    gram = np.empty((len(columns),) * 2)
    design = columns.at(samples.positions, labels=samples.labels)
    pulls = np.empty((len(sampling.values), len(columns)))
    for rows in np.array_split(np.arange(len(columns)), design.size // _MOST_ENTRIES * 4 + 1):
        shadows[rows] = record.fit.routes.smooth(posterior.prior, design[rows])
        misses = (design[rows] - sampling.apply(shadows[rows])) * sampling.weights
        gram[rows] = misses @ design.T
        pulls[:, rows] = sampling.values @ misses.T
    root = inverse_root((gram + gram.T) / (2 * posterior.prior.noise_variance))
    scores = pulls / posterior.prior.noise_variance @ root.T
    surprise = float((scores**2).sum())
    return ColumnFit(correction=scores @ root, root=root, surprise=surprise, shadows=shadows)


def _from_an_excerpt(record: Record) -> ColumnFit:
    rows, dirt = suspect_rows(record)[0], record.dirt
    scores = Excerpt(record, rows).scores(dirt.outliers[rows], dirt.columns)
    correction = scores.sizes - dirt.sizes / record.scale
    correction[:, : dirt.columns.degree + 1] = 0  # an excerpt cannot better the trend
    root = np.asarray(np.linalg.cholesky(scores.covariance).T, float)
    surprise = float((correction**2 / scores.covariance.diagonal()).sum())
    return ColumnFit(
        correction=correction, root=root, surprise=surprise, shadows=np.zeros((0, 1), complex)
    )
