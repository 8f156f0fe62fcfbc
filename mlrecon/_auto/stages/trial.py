"""Withheld samples, and the errors that the series, the spline and their blends make on them."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mlrecon._auto.record import Record, refit
from mlrecon._auto.report.spline import SplineBand, series_shares, spline_band
from mlrecon._auto.spline.bridge import spline_values
from mlrecon._auto.spline.dynamics import excerpt
from mlrecon._auto.spline.learn import Parameters, adapted, as_linear, learn
from mlrecon._auto.spline.markov import Smoother
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.scores import BLOCK, Scores
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.robust import running_median, sizes_of

_POWER = 1.5  # of the errors: between the mean absolute one and the mean square
_SHARE, _MOST_TRIED, _STRETCH = 1 / 6, 12_000, 750  # withheld, of so many samples in such stretches
_PLAIN_HOLES = (1, 1, 1, 3)  # samples, for a record that has no holes of its own
_FEWEST_HOLES, _LONGEST_HOLE = 8, 200  # no hole may take most of what is withheld
# In log odds, for linear interpolation. Where the variance is even, the likelihood has chosen well.
_EVEN_ODDS, _UNEVEN_ODDS = 3, 0.4
_MARGIN = 1.02  # a ratio of errors that is worth no change
_FEWEST_ERRORS = 5  # so that even one hole rules out what errs far more
_MOST_SOLVED = 50_000  # samples. In more, the series is predicted from the samples nearby.


class Trial:
    """Each candidate's errors on the `hidden` rows, of the shape (channels, samples).

    The candidates keep the record's spectrum and regressors, and are solved without those samples.
    """

    def __init__(self, remainder: Remainder) -> None:
        self._remainder, self._record = remainder, (record := remainder.record)
        problem, kept = record.problem, np.flatnonzero(~record.nuisance.outliers)
        positions, rows = problem.plain_positions[kept], excerpt(len(kept), _MOST_TRIED, _STRETCH)
        self._is_solved = len(record.samples) <= _MOST_SOLVED
        longest = _LONGEST_HOLE if self._is_solved or problem.ceiling else BLOCK // 2
        self._tried, self._is_hidden = kept[rows], withheld(positions, rows, longest)
        if (sides := record.samples.sides) is not None:
            self._is_hidden &= sides[self._tried] == 0  # a censored sample has no value to miss
        self.known, self.hidden = self._tried[~self._is_hidden], self._tried[self._is_hidden]
        self.holes = np.flatnonzero(np.diff(self.hidden, prepend=-2) > 1)  # where each one starts
        spacings = running_median(np.gradient(positions)[rows], 4)[self._is_hidden]
        self._durations = np.maximum(spacings / problem.usual_gap, 1)
        self._values = record.standardised(record.nuisance, self._tried)
        self.of_linear = self._joined(self._values)

    def of_linear_on(self, values: Floats) -> Floats:
        """The errors of linear interpolation of other values, one for each sample."""
        return self._joined(values[:, self._tried] / self._record.scale)

    @property
    def of_jumps(self) -> Floats:
        """Without the withheld samples, no candidate would know where in their hole a jump lies."""
        regressors, sizes = self._record.nuisance.regressors, self._record.nuisance.sizes.copy()
        sizes[:, : regressors.degree + 1] = 0
        steps = regressors.total(sizes, self._record.samples.positions[self._tried])
        return self._joined(steps / self._record.scale)

    def losses(self, errors: Floats) -> Floats:
        """Errors count by the time that their samples stand for, as the curve's will on a grid."""
        return np.asarray((np.abs(errors) ** _POWER).sum(axis=-2) * self._durations + 1e-300)

    def cost(self, errors: Floats) -> float:
        """A mean of the errors' sizes."""
        return float(self.losses(errors).mean() ** (1 / _POWER))

    def count(self, errors: Floats) -> float:
        """Kish's effective number m of these errors, of which those in one hole count as one.

        The likelihood of a candidate is taken to be its cost to the power -m.
        """
        losses = np.add.reduceat(self.losses(errors), self.holes)
        return max(1 / float(np.sum((losses / losses.sum()) ** 2)), _FEWEST_ERRORS)

    def margin(self, errors: Floats, odds: float) -> float:
        """The factor on their cost at which another candidate is behind by these log odds."""
        return max(_MARGIN, math.exp(odds / self.count(errors)))

    def _joined(self, values: Floats) -> Floats:
        positions, known = self._record.problem.plain_positions, values[:, ~self._is_hidden]
        joined = [np.interp(positions[self.hidden], positions[self.known], row) for row in known]
        return np.asarray(joined - values[:, self._is_hidden])

    @cached_property
    def blind(self) -> Record:
        """The record without the withheld samples; in a long one they make no difference."""
        if not self._is_solved:
            return self._record
        outliers = self._record.nuisance.outliers.copy()
        outliers[self.hidden] = True
        return refit(self._record, replace(self._record.nuisance, outliers=outliers), 0)

    @cached_property
    def _nearby(self) -> Scores:
        scores = Scores(self._record, self._record.nuisance, self._tried)
        scores.update(np.unique(np.flatnonzero(self._is_hidden) // BLOCK), self._is_hidden)
        return scores

    @cached_property
    def of_series(self) -> Floats:
        if self._record.problem.ceiling:
            return self.of_linear  # it is not meant to follow the samples
        if not self._is_solved:
            return np.asarray(-self._nearby.misses[:, self._is_hidden])
        series = self.blind.at_samples(self.blind.fit.posterior.coefficients, self.hidden)
        return np.asarray(series - self._values[:, self._is_hidden])

    def series_band(self) -> tuple[Floats, Floats]:
        """The series' variance at each withheld sample, and that sample's noise."""
        fit, noises = self.blind.fit, self._record.sample_variances()[self.hidden]
        if not self._is_solved:
            return np.maximum(self._nearby.variances[self._is_hidden] - noises, 0), noises
        band, positions = fit.routes.finish(fit.posterior)[1], self._record.samples.positions
        return band.variance(positions[self.hidden], 0) + fit.posterior.prior.tail, noises

    @cached_property
    def _spline(self) -> tuple[Parameters, Floats, Floats, SplineBand]:
        """Its parameters, its errors, the series' pull at the weight 1, and its band."""
        remainder, readings = self._remainder, self._remainder.readings
        found = learn(readings[self.known].with_knots(), remainder.even, passes=2)
        if (blind := self.blind) is not self._record:
            readings = remainder.without(self._record.nuisance, blind.fit.posterior.coefficients)
        known, hidden = readings[self.known].with_knots(), readings[self.hidden]
        if len(found.times) < len(known):
            found = adapted(known, found.carried_to(known), 5)

        def solved() -> tuple[Smoother, Floats, Floats]:
            smoother = Smoother(found.chain(known))
            states = smoother.states(known.values)
            return (
                smoother,
                states,
                spline_values(smoother.chain, states, hidden.times) - hidden.values,
            )

        smoother, states, errors = solved()
        joined = self._joined(readings.values[:, self._tried])
        margin = self.margin(joined, _EVEN_ODDS if found.is_even else _UNEVEN_ODDS)
        is_behind = self.cost(errors) > margin * self.cost(joined)
        if is_behind and not self._record.problem.rounding:
            found = as_linear(known := readings[self.known], found)
            smoother, states, errors = solved()
        shares = series_shares(chain := smoother.chain)
        pulls = np.interp(hidden.times, chain.times, shares) * (self.of_series - errors)
        if not self._record.problem.ceiling:
            series = self.blind.at_samples(self.blind.fit.posterior.coefficients, self.known)
            misses = series - self._values[:, ~self._is_hidden]
            apart = known.values - states[0]
            apart[:, chain.weights > 0] += misses
            pulls -= spline_values(chain, smoother.states(shares * apart), hidden.times)
        return found, errors, pulls, spline_band(remainder, chain, known)

    @property
    def spline(self) -> Parameters:
        return self._spline[0]

    def of_blend(self, weights: Floats | float) -> Floats:
        """For each weight of the series. At 0, these are the errors of cycles and spline."""
        return np.asarray(self._spline[1] + np.multiply.outer(weights, self._spline[2]))

    def blend_band(self, weight: float) -> tuple[Floats, Floats]:
        """The blend's variance at each withheld sample, and that sample's noise."""
        (found, errors, _, band), positions = self._spline, self._record.problem.plain_positions
        apart = np.pad(sizes_of(self.of_blend(weight) - errors) ** 2, 1, "edge")
        variances = band.variance(positions[self.hidden], 0)
        variances += np.convolve(apart, np.full(3, 1 / 3), "valid")
        return variances, found.noises(self._remainder.readings[self.hidden])


def withheld(positions: Floats, rows: Array, longest: int = _LONGEST_HOLE) -> Array:
    """A mask over these rows, of holes like the record's own, spread evenly. Both ends stay.

    The record's holes are what the curve will have to bridge, but those between the stretches of an
    excerpt are not the record's.
    """
    count, gaps = len(rows), np.diff(positions[rows])[np.diff(rows) == 1]
    wanted = int(_SHARE * count)
    usual = np.maximum(running_median(gaps, 12), np.median(gaps[gaps > 0]))
    own = np.rint(gaps / usual - 1.001)
    own = np.minimum(own[own > 0], min(max(wanted // _FEWEST_HOLES, 1), longest))
    plain = np.resize(_PLAIN_HOLES, int(max(wanted - own.sum(), 0) / np.mean(_PLAIN_HOLES)))
    rng = np.random.default_rng(0)
    lengths = rng.permutation(np.r_[own, plain].astype(int))
    lengths = lengths[np.cumsum(lengths) <= wanted]
    # Each hole falls at random within its share of the other samples, and none touches the next.
    room = (count - lengths.sum() - 1) / len(lengths)
    before = room * np.arange(len(lengths)) + (room - 1) * rng.random(len(lengths))
    hidden = np.zeros(count, bool)
    hidden[np.repeat(before.astype(int) + 1, lengths) + np.arange(lengths.sum())] = True
    seams = np.flatnonzero(np.diff(rows) > 1)
    hidden[np.r_[seams, seams + 1]] = False
    return hidden
