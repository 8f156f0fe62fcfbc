"""A table as one vector autoregression with local variances, learned despite its holes.

Each column's change is regressed on the same row's changes in the columns after it, on all the
columns' earlier changes and last levels, and on inputs that are known in every row. So holes in
several columns at once need no special case. Each round fits the coefficients to a table that was
completed by a draw (stochastic EM), since a mean would be too smooth to learn from.
"""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._fill.posterior import Equations, HolePosterior
from mlrecon._fill.rows import run_lengths, running_mean, runs_of
from mlrecon._transforms.lapack import lapack

_ROUNDS, _RELEVANCE_ROUNDS = 4, 2
_MORE_ROUNDS = 12  # times the square of the first column's missing share, which slows the learning
_MOST_TAPS, _HIGHEST_ORDER, _ROWS_A_TAP = 64, 12, 6  # the first and the last for one equation
_INPUT_LAGS, _NEAR_LAGS = 2, 2
_FIRST_PRECISION = 1e-4  # rows; more would hide that a column nearly copies another
_DRAWN_WEIGHT = 0.01  # of a row whose own cell is a draw
_POOLING = 3  # coefficients' worth by which each one's prior leans to that of its column
_SHARED_REACH, _OWN_REACH = 10.0, 20.0  # rows over which the innovations' variance is averaged
_SHARED_POWER, _PULL, _CALMEST = 0.5, 0.5, 1e-3
_TAILS = 5  # degrees of freedom
_FIRMNESS = 0.05  # of a whole hole's prior, in units of the column's variance


@dataclass(frozen=True, eq=False)
class Completed:
    mean: Floats
    variance: Floats
    evidence: Floats  # (equations, columns): the chi-square of a column's coefficients


def complete(table: Floats, guess: Floats, inputs: Floats) -> Completed:
    """The posterior of the NaN in standardised columns. `guess` is the table with a first fill."""
    width = table.shape[1]
    support = min(_MOST_TAPS // width - 1, len(table) // (_ROWS_A_TAP * width))
    order = int(np.clip(support, 1, _HIGHEST_ORDER))
    # Unknown rows ahead of the table let the process forget its start, which has no equations.
    lead = 3 * order
    holes = np.pad(np.isnan(table), ((lead, 0), (0, 0)), constant_values=True)
    guess, inputs = (np.pad(part, ((lead, 0), (0, 0)), "edge") for part in (guess, inputs))
    firmness = _FIRMNESS / np.maximum([run_lengths(column) for column in holes.T], 1).T
    firmness[:order] = 1
    known = ~holes[order:]
    regression = _Regression(width, order, inputs)
    drawn, weights, rng = guess, np.ones(known.shape), np.random.default_rng(0)
    for _ in range(_ROUNDS + int(_MORE_ROUNDS * np.isnan(table[:, 0]).mean() ** 2)):
        taps, driven, innovations = regression.fit(drawn, weights, known)
        weights = 1 / _local_variances(innovations, known)
        ahead = ((order, 0), (0, 0))
        equations = Equations(taps, np.pad(driven, ahead), np.pad(weights, ahead))
        posterior = HolePosterior(equations, guess, holes, firmness)
        drawn = posterior.draw(rng)
    squares = equations.weights * equations.innovations(posterior.mean) ** 2
    variance = posterior.variance() * _widening(squares[:, 0], holes[:, 0])[:, None]
    return Completed(posterior.mean[lead:], variance[lead:], regression.evidence)


def _widening(squares: Floats, holes: Array) -> Floats:
    """Of each hole's variance, as under Student's t, by the chi-square that it took to close it.

    That is large where something happened in the hole, such as a step in a neighbour alone.
    """
    (starts, lengths), sums = runs_of(holes), np.r_[0, squares.cumsum()]
    misfits = sums[np.minimum(starts + lengths + 1, len(holes))] - sums[starts]
    factors = np.ones(len(holes))
    factors[holes] = np.repeat((_TAILS + misfits) / (_TAILS + 1), lengths)
    return factors


class _Regression:
    """The equations' coefficients, each under a prior whose precision is learned with them."""

    def __init__(self, width: int, order: int, inputs: Floats) -> None:
        self._width, self._order = width, order
        lags, count = min(_INPUT_LAGS, order), inputs.shape[1]
        self._inputs = np.c_[_terms(inputs, order, lags), np.ones(len(inputs) - order)]
        # Coefficients pool by their column, and by whether they are near, far or of a level.
        spans = np.r_[np.arange(order) >= _NEAR_LAGS, 2]
        self._columns = np.r_[np.tile(np.arange(width), order + 1), [width] * self._inputs.shape[1]]
        others = 3 * width + np.r_[np.tile(np.arange(count), lags), count + np.arange(count + 1)]
        self._groups = np.r_[(width * spans[:, None] + np.arange(width)).ravel(), others]
        self._precisions = np.full((width, len(self._groups)), _FIRST_PRECISION)
        self.evidence = np.zeros((width, width))

    def fit(self, table: Floats, weights: Floats, known: Array) -> tuple[Floats, Floats, Floats]:
        """The taps, the inputs' part of each equation, and the innovations."""
        width, order = self._width, self._order
        terms = np.c_[_terms(table, order, order), self._inputs]
        coefficients = np.eye(width, terms.shape[1])
        shares = np.where(known, 1, _DRAWN_WEIGHT)
        for own in range(width):
            scaled = terms * np.sqrt(weights[:, own] * shares[:, own])[:, None]
            sums = (scaled.T @ scaled)[own:, own:]
            coefficients[own, own + 1 :] = -self._solve(own, sums, float(shares[:, own].sum()))
        of_table = coefficients[:, : (order + 1) * width].reshape(width, order + 1, width)
        changes, levels = of_table[:, :order].transpose(1, 0, 2), of_table[:, order]
        taps = np.diff(changes, axis=0, prepend=0, append=0)
        taps[1] += levels
        driven = -self._inputs @ coefficients[:, (order + 1) * width :].T
        return taps, driven, terms @ coefficients.T

    def _solve(self, own: int, sums: Floats, count: float) -> Floats:
        """The first term on the others, by automatic relevance determination (MacKay 1992).

        Each precision becomes gamma / b^2, for the coefficient b and its degrees of freedom gamma.
        """
        total, cross, gram = sums[0, 0], sums[1:, 0], sums[1:, 1:]
        groups, precisions = self._groups[own + 1 :], self._precisions[own, own + 1 :]
        spreads = (gram.diagonal() * (1 + 1e-6) - gram[-1] ** 2 / gram[-1, -1]) / count + 1e-12
        for _ in range(_RELEVANCE_ROUNDS):
            precisions[-1] = 1e-7  # the constant is free
            ridge = precisions * spreads + 1e-11 * gram.diagonal()
            factor, failed = lapack.dpotrf(gram + np.diag(ridge), lower=1)
            if failed:
                raise np.linalg.LinAlgError("the regression is singular")
            whitener = lapack.dtrtri(factor, lower=1)[0]
            found, variances = whitener.T @ (whitener @ cross), (whitener**2).sum(axis=0)
            freedom = np.maximum(1 - variances * ridge, 0)
            misfit = max(total - found @ (2 * cross - gram @ found), 1e-10 * total) + 1e-20
            noise = misfit / max(count - freedom.sum(), 1)
            energies = found**2 * spreads / noise
            pooled = (np.bincount(groups, energies) + 1e-9) / (np.bincount(groups, freedom) + 1e-3)
            precisions[:] = (freedom + _POOLING) / (energies + _POOLING * pooled[groups])
            precisions[:] = np.minimum(np.maximum(precisions, 1e-7), 1e6)
        squares = found**2 / variances / noise
        self.evidence[own] = np.bincount(self._columns[own + 1 :], squares)[: self._width]
        return np.asarray(found)


def _terms(table: Floats, order: int, lags: int) -> Floats:
    """From the row `order` on: the latest `lags` changes, and the level one row before."""
    changes, last = np.diff(table, axis=0), len(table) - 1
    lagged = [changes[order - 1 - lag : last - lag] for lag in range(lags)]
    return np.hstack([*lagged, table[order - 1 : last]])


def _local_variances(innovations: Floats, known: Array) -> Floats:
    """A factor that the columns share, so that it is known in a hole, times each column's own."""
    counts = known.astype(float)
    totals = np.maximum(counts.sum(axis=0), 1)
    overall = (counts * innovations**2).sum(axis=0) / totals + 1e-10
    squares = counts * innovations**2 / overall

    def mean(sums: Floats, counts: Floats, reach: float, pull: float) -> Floats:
        return (running_mean(sums, reach) + pull) / (running_mean(counts, reach) + pull)

    shared = mean(squares.mean(axis=1)[:, None], counts.mean(axis=1)[:, None], _SHARED_REACH, 0.02)
    shared **= _SHARED_POWER
    local = shared * mean(squares / shared, counts, _OWN_REACH, _PULL) + _CALMEST
    return np.asarray(
        overall * local * np.maximum((squares / local).sum(axis=0) / totals, _CALMEST)
    )
