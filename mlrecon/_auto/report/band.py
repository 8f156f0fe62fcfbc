"""The error band: a solver's posterior variance, and all that the posterior leaves out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.regressors import Regressors
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.report.added import AddedErrors
from mlrecon._auto.report.spline import SplineBand
from mlrecon._auto.solve.gram import BLOCK
from mlrecon._auto.solve.posterior import Posterior, Uncertainty
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._spaces.series import FourierSeries, Support, series_variance

Weight: TypeAlias = Callable[[Floats, Array], Floats]

_FAR_VARIANCE = 2  # times the samples' variance
_PLENTY = 100  # samples for each degree of freedom
_NODES_A_CYCLE, _FEWEST_NODES, _MOST_NODES = 8, 8, 512  # for the mean over an interval


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressorErrors:
    """What is unknown of the trend, the jumps and the offsets."""

    regressors: Regressors
    sizes: Floats
    root: Floats  # R'R is the covariance of the sizes
    smoothed: Complexes  # what the series makes up for of an error in each; may have no rows

    def parts(self, observations: Observations, positions: Floats, derivative: int) -> Floats:
        """Independent errors at the positions, one a row."""
        regressors, rows = self.regressors, [np.zeros((0, len(positions)))]
        if len(self.smoothed):
            period, none = observations.sampling.period, np.zeros(1)
            series = FourierSeries(self.smoothed, none, period, observations.support, none)
            left = regressors.at(positions, derivative) - series.evaluate(positions, derivative)
            rows.append(self.root @ left)
        if regressors.degree == 2 and derivative <= 2:  # the bend may go on, or turn
            beyond = np.abs(positions - np.clip(positions, 0, 1))
            bend = 6 * math.perm(2, derivative) * math.sqrt(np.mean(self.sizes[:, 2] ** 2))
            rows.append(bend * (beyond > 0) * beyond[None] ** (2 - derivative))
        if regressors.jumps and not derivative:  # a jump may lie anywhere in its gap
            starts, ends = np.array(regressors.jumps).T
            next_ = np.minimum(np.searchsorted(ends, positions), len(ends) - 1)
            inside = np.maximum((positions - starts[next_]) * (ends[next_] - positions), 0)
            heights = (self.sizes[:, regressors.jump_rows] ** 2).mean(axis=0)
            rows.append(np.sqrt(inside * (heights / ((ends - starts) ** 2 + 1e-100))[next_])[None])
        return np.vstack(rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class FullBand:
    """Its parts are in the series' unit."""

    observations: Observations
    posterior: Posterior
    given_the_prior: Uncertainty
    unseen: float  # the variance of what the series cannot hold, such as signal above its level
    factor: float  # to all channels, in the samples' unit
    regressor_errors: RegressorErrors
    warp: Warp | None
    level_variance: float = 0  # what censored samples leave unknown of the whole curve's height
    added: tuple[AddedErrors, ...] = ()  # in the samples' unit, and never on a warped axis
    local: SplineBand | None = None  # in place of the series' own variance
    also_stored: dict[str, Array] = field(default_factory=dict)  # by an earlier release

    def variance(self, positions: Floats, derivative: int) -> Floats:
        local = self.local if derivative < 2 else None
        own = self.warp(positions) if self.warp else positions
        variance = self._of_regressors(own, derivative)
        if not local:
            variance += self._of_series(own, derivative) + self._of_the_mean * (not derivative)
        variance *= self.factor
        if self.warp:
            variance *= self.warp.rate(positions) ** (2 * derivative)
            variance += self._faded(positions) * (not derivative)
        if local:
            variance += self.factor * local.variance(positions, derivative)
        for errors in self.added:
            variance += errors.variance(positions, derivative)
        return variance

    def mean_variance(self, starts: Floats, ends: Floats, weight: Weight | None = None) -> Floats:
        """Of the mean over each interval of the signal, times `weight(positions, intervals)`."""
        low, high = (self.warp(starts), self.warp(ends)) if self.warp else (starts, ends)
        own = self.posterior.prior.level / self.observations.sampling.period
        fastest = max([own, *(errors.part.terms.bandwidth for errors in self.added)])
        cycles = (high - low) * own
        counts = np.clip(_NODES_A_CYCLE * np.abs(high - low) * fastest, _FEWEST_NODES, _MOST_NODES)
        counts, variance = 2 ** np.ceil(np.log2(counts)).astype(int), np.empty(len(starts))
        for count in np.unique(counts):
            same = np.flatnonzero(counts == count)
            for rows in np.array_split(same, len(same) * count // (BLOCK // 4) + 1):
                nodes = low[rows, None] + np.outer(
                    (high - low)[rows], np.arange(0.5, count) / count
                )
                positions = self.warp.inverse(nodes) if self.warp else nodes
                weights = 1 / self.warp.rate(positions) if self.warp else np.ones(nodes.shape)
                weights /= weights.sum(axis=1, keepdims=True)
                if weight:
                    weights *= weight(positions.ravel(), rows.repeat(count)).reshape(nodes.shape)
                variance[rows] = self._sum_variance(nodes, weights, np.abs(cycles[rows]))
                if self.warp:
                    faded = np.sqrt(self._faded(positions.ravel())).reshape(nodes.shape)
                    variance[rows] += (weights * faded).sum(axis=1) ** 2
        if self.local:
            variance += self.factor * self.local.mean_variance(starts, ends, weight)
        return variance

    def other_parts(self, positions: Floats) -> Iterator[tuple[slice, Floats]]:
        """The independent errors beside the series', one a row, for each block of the positions."""
        counts = [len(self.regressor_errors.smoothed), *(len(each.root) for each in self.added)]
        step = 8 * BLOCK // (sum(counts) + 4)
        for start in range(0, len(positions), step):
            block = positions[rows := slice(start, start + step)]
            own = self.regressor_errors.parts(
                self.observations, self.warp(block) if self.warp else block, 0
            )
            if self.regressor_errors.regressors.jumps:
                own[-1] = 0  # their places are drawn
            level = np.full(len(block), math.sqrt(self._of_the_mean) * (not self.local))
            parts = [math.sqrt(self.factor) * np.vstack([own, level])]
            parts += [np.sqrt(self._faded(block))[None]] if self.warp else []
            yield rows, np.vstack([*parts, *(each.parts(block, 0) for each in self.added)])

    def kept_share(self, positions: Floats) -> Floats:
        support = self.observations.support
        return support.kept(positions) if support else np.ones(len(positions))

    def series_gain(self, positions: Floats) -> Floats:
        """A factor on the series' own error. Results of earlier releases have one."""
        return np.broadcast_to(1.0, len(positions))

    def _of_series(self, positions: Floats, derivative: int) -> Floats:
        variance = self.given_the_prior.variance(positions, derivative)
        if ((kept := self.kept_share(positions)) < 1).any():
            variance = kept * variance + (1 - kept) * self._unknown(derivative)
        variance += self._of_the_model(derivative) + self.unseen * (not derivative)
        return np.asarray(variance * self.series_gain(positions) ** 2)

    def _of_regressors(self, positions: Floats, derivative: int) -> Floats:
        variance = np.empty(len(positions))
        step = 8 * BLOCK // (len(self.regressor_errors.smoothed) + 1)
        for start in range(0, len(positions), step):
            rows = slice(start, start + step)
            parts = self.regressor_errors.parts(self.observations, positions[rows], derivative)
            variance[rows] = np.einsum("kn,kn->n", parts, parts)
        return variance

    def _sum_variance(self, nodes: Floats, weights: Floats, cycles: Floats) -> Floats:
        flat = nodes.ravel()
        parts = self.regressor_errors.parts(self.observations, flat, 0).reshape(-1, *nodes.shape)
        variance = (np.einsum("kiq,iq->ki", parts, weights) ** 2).sum(axis=0)
        if not self.local:
            shares = self.kept_share(flat).reshape(nodes.shape)
            own = weights * self.series_gain(flat).reshape(nodes.shape)
            variance += self.given_the_prior.sum_variance(nodes, own * np.sqrt(shares))
            variance += (weights * np.sqrt(1 - shares)).sum(axis=1) ** 2 * self._unknown(0)
            # These two are spread over all frequencies, or lie above them, and so they average out.
            spread = self._of_the_model(0) / (1 + cycles) + self.unseen / (
                1 + (np.pi * cycles) ** 2
            )
            variance += spread * (own**2).sum(axis=1) * nodes.shape[1]
            variance += self._of_the_mean * weights.sum(axis=1) ** 2
        added = sum(each.sum_variance(nodes, weights) for each in self.added)
        return np.asarray(variance * self.factor + added)

    def _faded(self, positions: Floats) -> Floats:
        """Far beyond the ends a warped curve returns to the mean, which its own axis cannot see."""
        support, lost = Support.whole_span(self.observations.sampling.period), 0 * positions
        beyond = support.outside(positions)
        lost[beyond] = 1 - support.fade(positions[beyond]) ** 2
        return _FAR_VARIANCE * lost * (not self.local)

    def _unknown(self, derivative: int) -> float:
        period = self.observations.sampling.period
        return series_variance(self.posterior.prior.spectrum, period, derivative)

    def _of_the_model(self, derivative: int) -> float:
        return series_variance(self.model_spectrum, self.observations.sampling.period, derivative)

    @property
    def model_spectrum(self) -> Floats:
        """What the doubt about the spectrum adds to each coefficient's variance.

        Neighbouring frequencies make up for a wrongly damped one, down to the noise's part.
        """
        observations, prior = self.observations, self.posterior.prior
        most = 2 * observations.coverage * prior.noise_variance / len(observations)
        if self.posterior.dof < len(observations) / _PLENTY:
            most /= 8  # so many samples leave no frequency in doubt that matters
        return np.asarray(np.minimum(prior.model_variance, most))

    @property
    def _of_the_mean(self) -> float:
        """The values' mean was taken out as if it were known, unless it is among the regressors."""
        noise = self.posterior.prior.noise_variance / len(self.observations)
        unknown = 0 if len(self.regressor_errors.smoothed) else 1 - self.posterior.shrinkage[0]
        return float(unknown * noise + self.level_variance)
