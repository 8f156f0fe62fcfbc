"""Terms beside the series: their sizes under the spectrum of what they leave.

Companions and a period's harmonics are both fitted so. The record holds the values less the terms,
and every other stage works on that remainder.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.columns import Columns
from mlrecon._auto.model.terms import Terms
from mlrecon._auto.record import Record, Task, refit
from mlrecon._auto.stages.gains import Gains, Sums, fit_gains, gains_under
from mlrecon._auto.stages.sizes import whitened
from mlrecon._auto.stages.trial import Trial, straight_errors
from mlrecon._core.arrays import Complexes, Floats

_MOST_FREE = (
    16  # columns. Of more, the jumps and offsets keep their sizes, since each costs a solve.
)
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
    # What the series and the record's free columns make up for of an error in each size.
    shadows: Complexes
    columns: Columns
    column_shadows: Floats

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
        freedom = float(np.vdot(self.gains.root @ self.sums.gram, self.gains.root))
        return self.sums.count / max(self.sums.count - freedom, 1)

    def surprise(self, last: "Regression") -> float:
        """The chi-square of the change in the sizes."""
        change = self.gains.sizes - last.gains.sizes
        return float(np.vdot(change @ self.sums.gram, change))


def regress(
    record: Record, model: Model, taken: Floats | None = None, variances: Floats | None = None
) -> Regression:
    """`taken` is what the record's values already lack of these terms, at all samples.

    The prior `variances` of the sizes are learned unless they are given.
    """
    kept, columns = record.dirt.kept, record.dirt.columns
    if len(columns) > _MOST_FREE:
        columns = Columns(degree=columns.degree)
    samples, free = record.fit.observations.samples, len(columns)
    rows = [columns.at(samples.positions, labels=samples.labels), model.design[:, kept]]
    rows += [] if taken is None else [taken[:, kept]]
    design, values, shadows = whitened(record, np.vstack(rows))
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
        shadows=shadows[free : len(design)] - shares @ shadows[:free],
        columns=columns,
        column_shadows=shares,
    )


def unwarped(task: Task) -> Task:
    """The task on the plain axis, on which the terms are known."""
    if task.warp is None:
        return task
    samples = replace(task.samples, positions=task.warp.inverse(task.samples.positions))
    return replace(task, samples=samples, warp=None)


def without(record: Record, part: Floats) -> Task:
    """The record's task, with this taken from its values. Fills stay the numbers that they are."""
    task, sides = record.task, record.samples.sides
    fills = record.dirt.fills & (True if sides is None else sides == 0)
    whole = unwarped(task.whole or task)
    values = np.where(fills, task.samples.values, task.samples.values - part)
    if np.ptp(values[:, ~fills], axis=1).max() < _ROUNDING:
        values[:, ~fills] = values[:, ~fills].mean(axis=1, keepdims=True)
    return replace(whole, samples=replace(whole.samples, values=values), whole=whole)


def revised(
    record: Record, regressions: list[Regression | None]
) -> tuple[Record, list[Regression | None]]:
    """The sizes under the record's latest spectrum and dirt, and the record fitted to match."""
    news = list(regressions)
    for place, last in enumerate(regressions):
        if last and last.is_used and record.is_sound:
            news[place] = new = regress(record, last.model, last.total)
            sizes = record.dirt.sizes.copy()
            sizes[:, : len(new.columns)] -= (
                new.gains.sizes - last.gains.sizes
            ) @ new.column_shadows
            moved = replace(record, task=without(record, new.total - last.total))
            record = refit(moved, replace(record.dirt, sizes=sizes), new.surprise(last))
    return record, news


def with_terms(trial: Trial, record: Record, found: list[Regression | None]) -> Trial:
    """The trial of the remainder, as one of the values.

    The sizes too are fitted without the withheld samples, and straight lines alone have to bridge
    the terms' part as well.
    """
    if not (regressions := [each for each in found if each and each.is_used]):
        return trial
    rows = np.arange(len(record.samples))[record.dirt.kept]
    positions, known, hidden = record.samples.positions, rows[trial.known], rows[trial.hidden]

    def of_lines(part: Floats) -> Floats:
        return straight_errors(positions[known], part[:, known], positions[hidden], part[:, hidden])

    alone = of_lines(np.sum([each.total for each in regressions], axis=0)) / record.scale
    outliers = record.dirt.outliers.copy()
    outliers[hidden] = True
    for each in regressions:
        if np.count_nonzero(each.gains.variances) < _WORTH_A_TRIAL * len(rows):
            continue
        training = refit(record, replace(record.dirt, outliers=outliers), 0)
        blind = regress(training, each.model, each.total, each.gains.variances)
        change = (blind.gains.sizes - each.gains.sizes) / record.scale
        labels = None if record.samples.labels is None else record.samples.labels[hidden]
        left = (
            each.model.design[:, hidden] - trial.grid.sampling.apply(blind.shadows)[:, trial.hidden]
        )
        left -= blind.columns.total(blind.column_shadows, positions[hidden], labels=labels)
        moved = -of_lines(change @ each.model.design)
        alone -= moved
        trial = replace(
            trial,
            of_stationary=trial.of_stationary + change @ left,
            of_changing=trial.of_changing + change @ left,
            of_lines=trial.of_lines + moved,
            band=trial.band + ((blind.gains.root @ left / record.scale) ** 2).sum(axis=0),
        )
    wider = math.prod(each.widening for each in regressions)
    return replace(trial, of_terms=alone, band=wider * trial.band, noises=wider * trial.noises)
