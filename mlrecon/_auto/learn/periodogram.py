"""What a posterior says about the power at each frequency, pooled into a short table."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Array, Floats
from mlrecon._spaces.series import multiplicity
from mlrecon._transforms.toeplitz import smooth_length

_NODES = 128  # up to here each frequency is a node; above, as many nodes share a factor of e
_WIDE_NODE = 16  # bins
_UNEVEN = 0.4  # random sampling alone leaves the innovations more even than this
_LINE_CANDIDATE = 4  # times the expected power; anything less cannot outweigh a line's prior odds


@dataclass(frozen=True, eq=False)
class Powers:
    """Each power is the mean of `count` complex Gaussian draws of variance S + error_variance."""

    power: Floats
    error_variance: Floats
    count: Floats

    def __getitem__(self, rows: Array) -> "Powers":
        return Powers(self.power[rows], self.error_variance[rows], self.count[rows])


@dataclass(frozen=True, kw_only=True, eq=False)
class Periodogram:
    """Each row is one frequency, or the mean over the quiet ones of a node."""

    row_of_bin: Array
    node: Array  # not decreasing
    centre: Floats  # in bins
    size: Array
    single: Array  # whether the row is one frequency that may be a line
    spectrum: Floats  # the one that the powers were measured under
    ceiling: Floats  # the most power that the model should answer for; the rest is a line's
    alone: Powers  # for a change of one row
    together: Powers  # for a change that moves many neighbours at once
    coverage: float
    noise: float  # the noise's part of a error_variance


def pooled_periodogram(observations: Observations, posterior: Posterior) -> Periodogram:
    """The posterior's powers, pooled in nodes whose width grows with the frequency."""
    prior, power, coverage = posterior.prior, posterior.power, observations.coverage
    bins = np.arange(prior.level + 1)
    node = np.where(bins < _NODES, bins, _NODES * (1 + np.log((bins + 0.5) / _NODES))).astype(int)
    loud = max(_LINE_CANDIDATE, math.log(2 * prior.level / _NODES))  # a few dozen by chance
    single = (bins < _NODES) | (power > loud * (prior.background + posterior.error_variance))
    # Pooled with a wide node, a line's skirt would raise all of it.
    heard = prior.spectrum * len(observations) > _LINE_CANDIDATE * prior.noise_variance
    single |= (bins > _WIDE_NODE * _NODES) & prior.lines & heard
    row, first = _rows(node, single)
    size = np.bincount(row)

    def mean(values: Array) -> Floats:
        return np.bincount(row, values) / size

    count = np.bincount(row, multiplicity(prior.level)) * len(posterior.coefficients) / 2
    alone = Powers(mean(power), mean(posterior.error_variance), count)
    spectrum = mean(prior.spectrum)
    # Where samples cover part of the period, neighbours measure nearly the same thing, and leak
    # into each other's floors. Together they are fewer, sharper periodogram of the same slope.
    smooth = mean(prior.smooth)
    leak = (1 - coverage) * smooth * (1 - 1 / size)
    error_variance = np.maximum(
        coverage * alone.error_variance - leak, coverage * prior.noise_variance / len(observations)
    )
    # They are fewer still where samples are sparse or clustered. Otherwise the steps overshoot.
    octaves = min(max(prior.level.bit_length() - 3, 0), len(observations.draws) - 1)
    error_variance *= min(1, observations.draws[octaves] / 2**octaves / coverage)
    weight = (spectrum + error_variance) / (spectrum + alone.error_variance)
    trust = min(max(_evenness(posterior) / coverage / _UNEVEN, 1e-3), 1)
    trust /= 1 + 1 / posterior.probes  # a probe is as noisy as the record
    return Periodogram(
        row_of_bin=row,
        node=node[first],
        centre=mean(bins),
        size=size,
        single=single[first],
        spectrum=spectrum,
        ceiling=np.where(single[first] & (first >= _NODES), 30 * (smooth + error_variance), np.inf),
        alone=alone,
        together=Powers(alone.power * weight, error_variance, count * weight * trust),
        coverage=coverage,
        noise=prior.noise_variance / max(len(observations) - posterior.dof, 1),
    )


def _evenness(posterior: Posterior) -> float:
    """The share of the period that the fit's innovations fill.

    A few bursts resolve the spectrum no better than a few short stretches of samples do.
    """
    whitened = posterior.coefficients / np.sqrt(posterior.prior.spectrum)
    squares = np.fft.irfft(whitened, smooth_length(2 * whitened.shape[1])).ravel() ** 2
    squares /= squares.max() or 1
    return 3 * float(squares.sum()) ** 2 / max(float(squares @ squares) * len(squares), 1e-300)


def _rows(node: Array, single: Array) -> tuple[Array, Array]:
    """Give each single frequency a row, and the others of a node one together.

    Returns each frequency's row, and one frequency of each row.
    """
    bins, quiet = np.arange(len(node)), np.flatnonzero(~single)
    firsts = quiet[np.diff(node[quiet], prepend=-1) > 0]
    shared = np.zeros(node[-1] + 1, int)
    shared[node[firsts]] = firsts
    leader = np.where(single, bins, shared[node])
    leads = leader == bins
    return (np.cumsum(leads) - 1)[leader], np.flatnonzero(leads)
