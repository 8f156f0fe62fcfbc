"""Whether a record has a trend: a slope or a bend that dwarfs its other slow features."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.record import Problem, Record
from mlrecon._core.arrays import Floats

_LEAST_DEGREE, _MOST_DEGREE = 5, 16  # of the polynomials that show what chance can do
_STANDS_OUT, _BEND_ON_A_SLOPE = 5, 3  # standard deviations
_WALKS = np.r_[0, 4.0 ** np.arange(1, 6)]  # a random walk's power at degree 1, over white noise's
_WIDEST_GAP = 1 / 3  # of the span; two clusters always lie on a line
_CELLS = 1024
_MANY = 20 * _CELLS  # samples, whose means over the cells hold little of the fast part


def cycles_of(record: Record) -> Floats | float:
    """The series' fast part at each sample. Among a few uneven samples, it hides a trend."""
    if len(record.samples) > _MANY:
        return 0
    fast = record.scale * record.fit.posterior.coefficients
    fast[:, : int(_MOST_DEGREE / 2 * record.fit.observations.sampling.period)] = 0
    return record.at_samples(fast)


def with_trend(problem: Problem, nuisance: Nuisance, cycles: Floats | float = 0) -> Nuisance:
    """With the trend that the samples show once all else, and `cycles`, is taken out."""
    samples, regressors = problem.samples, nuisance.regressors
    if problem.period or samples.largest_gap > _WIDEST_GAP:
        return nuisance
    others = nuisance.sizes[:, regressors.degree + 1 :]
    level = replace(
        nuisance,
        regressors=replace(regressors, degree=0),
        sizes=np.c_[nuisance.sizes[:, :1], others],
    )
    trend = _trend(
        samples.positions[nuisance.kept], (level.remainder(samples) - cycles)[:, nuisance.kept]
    )
    if trend.shape[1] - 1 == regressors.degree:
        return nuisance
    trend[:, 0] += nuisance.sizes[:, 0]
    regressors = replace(regressors, degree=trend.shape[1] - 1)
    return replace(nuisance, regressors=regressors, sizes=np.c_[trend, others])


def _trend(positions: Floats, values: Floats) -> Floats:
    """Legendre coefficients up to the highest degree that stands out, of 0, 1 and 2.

    The series cannot judge this, since a trend raises the very spectrum that would judge it.
    """
    firsts = np.unique(np.searchsorted(positions, np.arange(_CELLS) / _CELLS))
    firsts, none = firsts[firsts < len(positions)], np.zeros((len(values), 1))
    degree = min(_MOST_DEGREE, len(firsts) * 2 // 3)
    if degree < _LEAST_DEGREE:
        return none
    counts = np.diff(firsts, append=len(positions))
    centres = np.add.reduceat(positions, firsts) / counts
    means = np.add.reduceat(values, firsts, axis=1) / counts
    basis, mixing = np.linalg.qr(np.polynomial.legendre.legvander(2 * centres - 1, degree))
    parts = means @ basis
    powers = (parts**2).mean(axis=0) + 1e-300
    slope, bend = np.sqrt(powers[1:3] / _by_chance(powers))
    if bend > (_BEND_ON_A_SLOPE if slope > _STANDS_OUT else _STANDS_OUT):
        return np.asarray(np.linalg.solve(mixing[:3, :3], parts[:, :3].T).T)
    return np.linalg.solve(mixing[:2, :2], parts[:, :2].T).T if slope > _STANDS_OUT else none


def _by_chance(powers: Floats) -> Floats:
    """The powers that degrees 1 and 2 would have without a trend.

    The power of degree k is taken to be a + b / k^2, for white noise and a random walk. The higher
    degrees give a for each ratio b / a, and the ratios are averaged by their likelihoods.
    """
    shapes = 1 + _WALKS[:, None] / np.arange(1, len(powers)) ** 2
    scales = (powers[3:] / shapes[:, 2:]).mean(axis=1, keepdims=True)
    logs = np.log(scales * shapes)
    costs = logs[:, 2:].sum(axis=1) / 2
    return np.asarray(np.exp(np.average(logs[:, :2], axis=0, weights=np.exp(costs.min() - costs))))
