"""Terms beside the series: their sizes under the spectrum of what they leave.

Companions and a period's harmonics are both fitted so. The record holds the values less the terms,
and every other stage works on that remainder.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.regressors import Regressors, Terms
from mlrecon._auto.record import Problem, Record, refit
from mlrecon._auto.stages.sizes import whitened
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._numerics.gains import Gains, Sums, fit_gains, gains_under

_MOST_FREE = 16  # regressors. Each costs a solve, so more jumps and offsets keep their sizes.
_ROUNDING = 1e-9  # of the values' standard deviation: a smaller remainder is none
_WORTH_A_TRIAL = 0.01  # terms in use for each sample; fewer cannot follow the withheld ones


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Terms, and the ways in which they may matter, as `fit_gains` takes them."""

    terms: Terms
    design: Floats  # the terms at all samples
    shapes: Floats
    cost: Floats | float
    least_odds: float = 0  # below which none of them is used


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """A model's fit, in the unit of the samples."""

    model: Model
    gains: Gains
    sums: Sums
    # What the series and the record's regressors make up for of an error in each size.
    smoothed: Complexes
    regressors: Regressors
    regressor_sizes: Floats

    @property
    def total(self) -> Floats:
        """At all samples."""
        return np.asarray(self.gains.sizes @ self.model.design)

    @property
    def is_used(self) -> bool:
        return bool(self.gains.variances.any())

    @property
    def widening(self) -> float:
        """The factor on all variances, for the samples that the terms have used up."""
        dof = float(np.vdot(self.gains.root @ self.sums.gram, self.gains.root))
        return self.sums.count / max(self.sums.count - dof, 1)

    def chi_square(self, last: "Regression") -> float:
        """The chi-square of the change in the sizes."""
        change = self.gains.sizes - last.gains.sizes
        return float(np.vdot(change @ self.sums.gram, change))


def regress(
    record: Record, model: Model, taken: Floats | None = None, variances: Floats | None = None
) -> Regression:
    """`taken` is what the record's values already lack of these terms, at all samples.

    The prior `variances` of the sizes are learned unless they are given.
    """
    kept, regressors = record.nuisance.kept, record.nuisance.regressors
    if len(regressors) > _MOST_FREE:
        regressors = Regressors(degree=regressors.degree)
    samples, free = record.fit.observations.samples, len(regressors)
    rows = [regressors.at(samples.positions, labels=samples.labels), model.design[:, kept]]
    rows += [] if taken is None else [taken[:, kept]]
    design, values, smoothed = whitened(record, np.vstack(rows))
    design, back = np.split(design / record.scale, [free + len(model.design)])
    values = values + back if len(back) else values
    sums, shares = Sums(
        gram=design @ design.T,
        pulls=values @ design.T,
        energy=float(np.vdot(values, values)),
        count=len(samples),
    ).beside(free)
    # A ridge is common in units of each term's standard error, whatever its own scale.
    precisions = np.where(sums.gram.diagonal() > 0, sums.gram.diagonal(), np.inf)
    if variances is not None:
        gains = gains_under(sums, variances)
    elif (gains := fit_gains(sums, model.shapes / precisions, model.cost)).odds < model.least_odds:
        gains = gains_under(sums, 0 * gains.variances)
    return Regression(
        model=model,
        gains=gains,
        sums=sums,
        smoothed=smoothed[free : len(design)] - shares @ smoothed[:free],
        regressors=regressors,
        regressor_sizes=shares,
    )


def unwarped(problem: Problem) -> Problem:
    """The problem on the plain axis, on which the terms are known."""
    if problem.warp is None:
        return problem
    samples = replace(problem.samples, positions=problem.warp.inverse(problem.samples.positions))
    return replace(problem, samples=samples, warp=None)


def without(record: Record, part: Floats) -> Problem:
    """The record's problem, with this taken from its values. Fills stay as they are."""
    problem, sides = record.problem, record.samples.sides
    fills = record.nuisance.fills & (True if sides is None else sides == 0)
    whole = unwarped(problem.whole or problem)
    values = np.where(fills, problem.samples.values, problem.samples.values - part)
    if np.ptp(values[:, ~fills], axis=1).max() < _ROUNDING:
        values[:, ~fills] = values[:, ~fills].mean(axis=1, keepdims=True)
    return replace(whole, samples=replace(whole.samples, values=values), whole=whole)


def revised(
    record: Record, regressions: list[Regression | None]
) -> tuple[Record, list[Regression | None]]:
    """The sizes under the record's latest spectrum and nuisance, and the record fitted to match."""
    news = list(regressions)
    for place, last in enumerate(regressions):
        if last and last.is_used and record.is_sound:
            news[place] = new = regress(record, last.model, last.total)
            sizes = record.nuisance.sizes.copy()
            sizes[:, : len(new.regressors)] -= (
                new.gains.sizes - last.gains.sizes
            ) @ new.regressor_sizes
            moved = replace(record, problem=without(record, new.total - last.total))
            record = refit(moved, replace(record.nuisance, sizes=sizes), new.chi_square(last))
    return record, news


def withheld_terms(
    record: Record, terms: list[Regression], hidden: Array, blind: Record
) -> tuple[Floats, Floats]:
    """What the terms add to the errors at the `hidden` rows, and to their variances.

    The sizes too are fitted on the `blind` record, which lacks those rows.
    """
    some, errors = record.samples.taken(hidden), np.zeros((len(record.mean), len(hidden)))
    variances = np.zeros(len(hidden))
    for each in terms:
        if np.count_nonzero(each.gains.variances) >= _WORTH_A_TRIAL * len(record.samples):
            own = regress(blind, each.model, each.total, each.gains.variances)
            left = each.model.design[:, hidden] - record.at_samples(own.smoothed, hidden)
            left -= own.regressors.total(own.regressor_sizes, some.positions, labels=some.labels)
            errors += (own.gains.sizes - each.gains.sizes) @ left
            variances += ((own.gains.root @ left) ** 2).sum(axis=0)
    return errors / record.scale, variances / record.scale**2
