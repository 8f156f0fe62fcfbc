"""Each candidate curve's errors on samples that it has not seen.

The candidates are the stationary series, the series under changing variances, and straight lines.
All of them keep the record's spectrum and columns.
"""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.record import Record, refit
from mlrecon._auto.stages.grid import Grid
from mlrecon._auto.stages.pilot import Pilot
from mlrecon._auto.stages.variance import Variances, candidates, learn_variances
from mlrecon._auto.stages.windows import Windows
from mlrecon._auto.stages.withheld import excerpt, withheld
from mlrecon._core.arrays import Array, Floats
from mlrecon._spaces.series import multiplicity

_MOST_CELLS = 14_000  # that the candidates are weighed on
_HOLD_MARGIN = 1.03  # on the errors. Holding cuts off the peaks that a series foresees in gaps.
_MOST_SOLVED = 50_000  # samples. In more, the windows stand in for the stationary series.


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """The candidates' errors, of the shape (channels, withheld samples), in the series' unit."""

    grid: Grid
    variances: Variances  # as the other samples show them
    is_whole: bool  # whether that was all along the record
    holds: bool  # whether both series are held near lively samples
    of_stationary: Floats
    of_changing: Floats
    of_lines: Floats
    of_jumps: Floats  # which all share
    leverage: float  # the fit's freedom, as a share of the samples
    band: Floats  # the variance of the curve at each withheld sample
    noises: Floats  # and that of the sample about it
    known: Array  # rows of the fit's samples
    hidden: Array
    of_terms: Floats | float = 0  # what lines alone miss beside, without companions or a period


def run_trial(record: Record, pilot: Pilot) -> Trial | None:
    """The trial. Variances are learned, and all candidates solved, without the withheld samples."""
    fit, grid, may_change = record.fit, pilot.grid, pilot.variances.change
    rows = excerpt(fit, grid, _MOST_CELLS) if may_change else pilot.rows
    is_hidden = withheld(fit.observations.samples.positions, rows)
    if (sides := fit.observations.samples.sides) is not None:
        is_hidden &= sides[rows] == 0  # a site has no value to compare with
    if not is_hidden.any():
        return None
    hidden, windows = rows[is_hidden], _training_windows(record, grid, rows, is_hidden)
    variances = learn_variances(windows) if may_change else Variances()

    sampling, prior = grid.sampling, grid.prior
    turns, values = sampling.turns[hidden], sampling.values[:, hidden]
    free, held = candidates(windows, variances, turns)
    local = free[0]
    if windows.fit is fit:
        stationary = local.means + windows.lines(turns)
    else:
        stationary = sampling.apply(windows.fit.posterior.coefficients)[:, hidden]
    misses = stationary - local.means - values
    costs = [sum(np.abs(misses + one.means).sum() for one in pair) for pair in (free, held)]
    steady, changing = held if (holds := costs[1] < _HOLD_MARGIN * costs[0]) else free
    of_lines, of_jumps = _of_lines(record, rows[~is_hidden], hidden)
    # The band also holds the signal above the level, and the error of the spectral lines.
    known = multiplicity(prior.level) @ (
        fit.posterior.shrinkage * (1 - prior.broad / prior.spectrum)
    )
    others = prior.tail * (not record.task.level_is_fixed) + known * prior.noise_variance / len(
        sampling.turns
    )
    return Trial(
        grid=grid,
        variances=variances,
        holds=bool(holds),
        is_whole=len(rows) == len(fit.observations),
        of_stationary=misses + steady.means,
        of_changing=misses + changing.means,
        of_lines=of_lines,
        of_jumps=of_jumps,
        leverage=fit.posterior.freedom / len(fit.observations),
        band=changing.variances * (1 + others / local.variances),
        noises=prior.noise_variance / sampling.weights[hidden] * variances.noise(turns),
        known=rows[~is_hidden],
        hidden=hidden,
    )


def _training_windows(record: Record, grid: Grid, rows: Array, is_hidden: Array) -> Windows:
    """The windows of the rows that are not withheld, on the fit without the others."""
    fit, hidden = record.fit, rows[is_hidden]
    if len(fit.observations) > _MOST_SOLVED:
        return Windows(fit, grid, rows[~is_hidden])
    outliers = record.dirt.outliers.copy()
    outliers[np.flatnonzero(~outliers)[hidden]] = True
    training = refit(record, replace(record.dirt, outliers=outliers), 0).fit
    return Windows(training, grid, (rows - np.cumsum(is_hidden))[~is_hidden])


def _of_lines(record: Record, known: Array, hidden: Array) -> tuple[Floats, Floats]:
    """The errors of straight lines on the series, and on the jumps.

    Without the withheld samples, no candidate would know where in their hole a jump lies.
    """
    samples, columns, warp = record.fit.observations.samples, record.dirt.columns, record.task.warp
    before, after = samples.positions[known], samples.positions[hidden]
    sizes = record.dirt.sizes / record.scale
    sizes[:, : columns.degree + 1] = 0
    steps = columns.total(sizes, before), columns.total(sizes, after)
    if warp:
        before, after = warp.inverse(before), warp.inverse(after)
    return (
        straight_errors(before, samples.values[:, known], after, samples.values[:, hidden]),
        straight_errors(before, steps[0], after, steps[1]),
    )


def straight_errors(before: Floats, given: Floats, after: Floats, wanted: Floats) -> Floats:
    """Of straight lines through the `given` values, at the positions of the `wanted` ones."""
    return np.asarray([np.interp(after, before, row) for row in given] - wanted)
