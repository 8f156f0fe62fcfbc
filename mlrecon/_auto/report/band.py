"""The error band: a solver's posterior variance, and all that the posterior leaves out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mlrecon._auto.model.columns import Columns
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.report.added import AddedErrors
from mlrecon._auto.solve.gram import BLOCK
from mlrecon._auto.solve.posterior import Posterior, Uncertainty
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._spaces.series import FourierSeries, Support, series_variance

Weight: TypeAlias = Callable[[Floats, Array], Floats]

_FAR_VARIANCE = 2  # times the samples' variance
_PLENTY = 100  # samples for each degree of freedom
_NODES_A_CYCLE, _FEWEST_NODES, _MOST_NODES = 8, 8, 512  # for the mean over an interval


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnErrors:
    """What is unknown of the trend, the jumps and the offsets."""

    columns: Columns
    sizes: Floats
    root: Floats  # R'R is the covariance of the sizes
    shadows: Complexes  # what the series makes up for of an error in each; may have no rows

    def parts(self, observations: Observations, positions: Floats, derivative: int) -> Floats:
        """Independent errors at the positions, one a row."""
        columns, rows = self.columns, [np.zeros((0, len(positions)))]
        if len(self.shadows):
            period, none = observations.sampling.period, np.zeros(1)
            series = FourierSeries(self.shadows, none, period, observations.support, none)
            left = columns.at(positions, derivative) - series.evaluate(positions, derivative)
            rows.append(self.root @ left)
        if columns.degree == 2 and derivative <= 2:  # the bend may go on, or turn
            beyond = np.abs(positions - np.clip(positions, 0, 1))
            bend = 6 * math.perm(2, derivative) * math.sqrt(np.mean(self.sizes[:, 2] ** 2))
            rows.append(bend * (beyond > 0) * beyond[None] ** (2 - derivative))
        if columns.jumps and not derivative:  # a jump may lie anywhere in its gap
            starts, ends = np.array(columns.jumps).T
            next_ = np.minimum(np.searchsorted(ends, positions), len(ends) - 1)
            inside = np.maximum((positions - starts[next_]) * (ends[next_] - positions), 0)
            heights = (self.sizes[:, columns.jump_rows] ** 2).mean(axis=0)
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
    column_errors: ColumnErrors
    envelope: Floats  # positions, and the logarithm of a factor on the variance there
    warp: Warp | None
    level_variance: float = 0  # what censored samples leave unknown of the whole curve's height
    added: tuple[AddedErrors, ...] = ()  # in the samples' unit, and never on a warped axis

    def variance(self, positions: Floats, derivative: int) -> Floats:
        if self.warp is None:
            return self._variance(positions, derivative)
        rates = self.warp.rate(positions) ** (2 * derivative)
        variance = self._variance(self.warp(positions), derivative) * rates
        return np.asarray(variance + self._faded(positions) * (not derivative))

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
        return variance

    def other_parts(self, positions: Floats) -> Iterator[tuple[slice, Floats]]:
        """The independent errors beside the series', one a row, for each block of the positions."""
        counts = [len(self.column_errors.shadows), *(len(each.root) for each in self.added)]
        step = 8 * BLOCK // (sum(counts) + 4)
        for start in range(0, len(positions), step):
            block = positions[rows := slice(start, start + step)]
            own = self.column_errors.parts(
                self.observations, self.warp(block) if self.warp else block, 0
            )
            level = np.full(len(block), math.sqrt(self._of_the_mean))
            parts = [math.sqrt(self.factor) * np.vstack([own, level])]
            parts += [np.sqrt(self._faded(block))[None]] if self.warp else []
            yield rows, np.vstack([*parts, *(each.parts(block, 0) for each in self.added)])

    def kept_share(self, positions: Floats) -> Floats:
        """1 where the series holds, falling to 0 where it has faded to the mean."""
        support, kept = self.observations.support, np.ones(len(positions))
        if support and len(beyond := support.outside(positions)):
            kept[beyond] = support.fade(positions[beyond])
        return kept

    def _variance(self, positions: Floats, derivative: int) -> Floats:
        variance = self.given_the_prior.variance(positions, derivative)
        if ((kept := self.kept_share(positions)) < 1).any():
            variance = kept * variance + (1 - kept) * self._unknown(derivative)
        variance += self._of_the_model(derivative) + self.unseen * (not derivative)
        variance *= self.liveliness(positions)
        step = 8 * BLOCK // (len(self.column_errors.shadows) + 1)
        for start in range(0, len(positions), step):
            rows = slice(start, start + step)
            parts = self.column_errors.parts(self.observations, positions[rows], derivative)
            variance[rows] += np.einsum("kn,kn->n", parts, parts)
        variance = (variance + self._of_the_mean * (not derivative)) * self.factor
        for errors in self.added:
            variance += errors.variance(positions, derivative)
        return variance

    def _sum_variance(self, nodes: Floats, weights: Floats, cycles: Floats) -> Floats:
        flat = nodes.ravel()
        shares = self.kept_share(flat).reshape(nodes.shape)
        lively = weights * np.sqrt(self.liveliness(flat)).reshape(nodes.shape)
        variance = self.given_the_prior.sum_variance(nodes, lively * np.sqrt(shares))
        variance += (weights * np.sqrt(1 - shares)).sum(axis=1) ** 2 * self._unknown(0)
        # These two are spread over all frequencies, or lie above them, and so they average out.
        spread = self._of_the_model(0) / (1 + cycles) + self.unseen / (1 + (np.pi * cycles) ** 2)
        variance += spread * (lively**2).sum(axis=1) * nodes.shape[1]
        parts = self.column_errors.parts(self.observations, flat, 0).reshape(-1, *nodes.shape)
        variance += (np.einsum("kiq,iq->ki", parts, weights) ** 2).sum(axis=0)
        variance = (variance + self._of_the_mean * weights.sum(axis=1) ** 2) * self.factor
        return np.asarray(variance + sum(each.sum_variance(nodes, weights) for each in self.added))

    def _faded(self, positions: Floats) -> Floats:
        """Far beyond the ends a warped curve returns to the mean, which its own axis cannot see."""
        support, lost = Support.whole_span(self.observations.sampling.period), 0 * positions
        beyond = support.outside(positions)
        lost[beyond] = 1 - support.fade(positions[beyond]) ** 2
        return _FAR_VARIANCE * lost

    def liveliness(self, positions: Floats) -> Floats:
        if not self.envelope.size:
            return np.broadcast_to(1.0, len(positions))
        return np.asarray(np.exp(np.interp(positions, self.envelope[0], self.envelope[1], 0, 0)))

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
        if self.posterior.freedom < len(observations) / _PLENTY:
            most /= 8  # so many samples leave no frequency in doubt that matters
        return np.asarray(np.minimum(prior.model_variance, most))

    @property
    def _of_the_mean(self) -> float:
        """The values' mean was taken out as if it were known, unless it is among the columns."""
        noise = self.posterior.prior.noise_variance / len(self.observations)
        unknown = 0 if len(self.column_errors.shadows) else 1 - self.posterior.shrinkage[0]
        return float(unknown * noise + self.level_variance)
