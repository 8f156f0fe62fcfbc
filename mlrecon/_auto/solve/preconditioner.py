"""A nearly exact inverse of F* W F + noise^2 / S, banded in time.

In a gap only the prior acts, so nothing that is diagonal in frequency can do. On the level's own
regular grid both terms are nearly banded: the first is the samples' weights spread to their two
nodes, and the second is the precision of an autoregression with the spectrum S.
"""

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.gram import toeplitz_gram
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._numerics.dense import inverse_factor
from mlrecon._spaces.series import multiplicity
from mlrecon._transforms.lapack import lapack
from mlrecon._transforms.toeplitz import smooth_length

_MOST_ORDER, _COSTLY_NODES = 16, 300_000  # on more nodes half that order spares memory
_ORDER_GAIN = 0.02  # in log innovation variance; a higher order must gain more
_LUMPED = 0.15  # straight lines between nodes understate the highest frequencies' weight
_WEAKEST, _STRONGEST = 0.03, 1e11  # ratios of signal to noise that the autoregression follows
_MISSED = 5  # times the autoregression's spectrum: such frequencies are solved for exactly
_MOST_MISSED = 192
_FEW_A_NODE, _STRONG, _NODES_A_CYCLE = 4, 10, 3.4  # samples, signal over noise, nodes
_CHUNK = 1 << 18


class NodeWeights:
    """The samples' weights as a tridiagonal matrix on regular nodes, which start in a gap."""

    def __init__(self, observations: Observations, prior: Prior) -> None:
        self.size = size = _node_count(observations, prior)
        phases, gaps = observations.phases, observations.gaps
        widest = int(gaps.argmax())
        closing = 1 - phases[-1] + phases[0]
        cut = phases[widest] + gaps[widest] / 2 if gaps[widest] > closing else -closing / 2
        self.first = int(cut * size) % size
        weights = observations.sampling.weights[observations.order]
        moments = np.zeros((3, size))
        for start in range(0, len(phases), _CHUNK):
            places = phases[start : start + _CHUNK] * size
            nodes = np.minimum(places.astype(np.intp), size - 1)
            places -= nodes
            low, terms = nodes[0], weights[start : start + _CHUNK]
            nodes -= low
            for moment in moments:
                moment[low : low + nodes[-1] + 1] += np.bincount(nodes, terms)
                terms = terms * places
        total, first, second = np.roll(moments, -self.first, axis=1)
        self.beside = (1 - _LUMPED) * (first - second)
        self.diagonal = total - first - self.beside + np.roll(first - self.beside, 1)


class Preconditioner:
    """Applies the banded inverse, and the exact one for the few frequencies that it misses."""

    def __init__(self, observations: Observations, grid: NodeWeights, prior: Prior) -> None:
        level, noise, self._grid = prior.level, prior.noise_variance, grid
        density = len(observations) / observations.coverage
        gains = observations.sampling.gains(level)
        broad = _without_tones(prior, noise / density)
        ratios = np.full(grid.size // 2 + 1, _WEAKEST)
        ratios[: level + 1] = np.clip(broad * gains**2 * (density / noise), _WEAKEST, _STRONGEST)
        order = _MOST_ORDER if grid.size < _COSTLY_NODES else _MOST_ORDER // 2
        filter_ = whitening_filter(np.fft.irfft(ratios, norm="forward")[: order + 1])
        stiffness = density * np.correlate(filter_, filter_, "full")[len(filter_) - 1 :]
        self._factor = _banded_factor(stiffness, grid)
        followed = density * grid.size * np.abs(np.fft.rfft(filter_, grid.size)[: level + 1]) ** 2
        # Where the prior outweighs the samples everywhere, a diagonal mends what was not followed.
        wanted = density * gains**2 + noise / broad
        scales = np.copysign(np.sqrt((density + followed) / wanted / grid.size), gains)
        self._scales = scales * np.exp(2j * np.pi * grid.first / grid.size * np.arange(level + 1))
        self._missed = _strongest(prior.spectrum * gains**2 * followed / noise)
        if len(self._missed):
            block = toeplitz_gram(observations.sampling, level, self._missed)
            damping = np.maximum(noise / prior.spectrum[self._missed], 1e-10 * len(observations))
            self._block = inverse_factor(block + np.diag(np.repeat(damping, 2)))
            self._roots = np.sqrt(multiplicity(level))[self._missed]

    def __call__(self, residual: Complexes) -> Complexes:
        nodes = np.fft.irfft(self._scales * residual, self._grid.size)
        nodes = lapack.dpbtrs(self._factor, nodes, lower=1, overwrite_b=1)[0]
        pull = self._scales.conj() * np.fft.rfft(nodes)[: len(residual)]
        if len(self._missed):
            parts = self._block @ (self._roots * residual[self._missed]).view(float)
            pull[self._missed] += (parts @ self._block).view(complex) / self._roots
        return np.asarray(pull)


def _node_count(observations: Observations, prior: Prior) -> int:
    """The grid's size. Between few samples, lines follow a strong frequency only if it is fine."""
    least, density = 2 * prior.level + 2, len(observations) / observations.coverage
    if density < _FEW_A_NODE * least:
        strong = np.flatnonzero(prior.broad * density > _STRONG * prior.noise_variance)
        least = max(least, int(_NODES_A_CYCLE * strong.max(initial=0)))
    return smooth_length(max(least, 4 * _MOST_ORDER))


def _without_tones(prior: Prior, error_variance: float) -> Floats:
    """The spectrum that the autoregression should follow. No short filter follows a peak."""
    if prior.level < 4 * _MOST_MISSED:
        return prior.broad
    weak = error_variance / _MISSED
    rest = float(np.partition(prior.broad, -_MOST_MISSED)[-_MOST_MISSED])
    if rest < _STRONG * error_variance:
        return np.minimum(prior.broad, max(rest, weak))
    floor = np.maximum(prior.background, weak)
    peaks = prior.spectrum > _MISSED * floor
    return np.where(peaks, floor, prior.broad) if peaks.sum() <= _MOST_MISSED else prior.broad


def whitening_filter(covariances: Floats) -> Floats:
    """The shortest filter that leaves nearly white noise of variance 1, by Levinson's recursion."""
    filters, variances = [np.ones(1)], [float(covariances[0])]
    for order in range(1, len(covariances)):
        reflection = -float(filters[-1] @ covariances[order:0:-1]) / variances[-1]
        if abs(reflection) >= 1:  # rounding has taken over
            break
        padded = np.r_[filters[-1], 0]
        filters.append(padded + reflection * padded[::-1])
        variances.append(variances[-1] * (1 - reflection**2))
    order = int(np.argmax(np.log(np.array(variances) / variances[-1]) < _ORDER_GAIN))
    order = min(max(order, 1), len(filters) - 1)
    return np.asarray(filters[order] / np.sqrt(variances[order]))


def _banded_factor(stiffness: Floats, grid: NodeWeights) -> Floats:
    """The Cholesky factor of the prior's stiffness plus the weights, in LAPACK's band form."""
    bands = np.zeros((max(len(stiffness), 2), grid.size), order="F")
    for jitter in 10.0 ** np.arange(-13, 2, 2):
        bands[: len(stiffness)] = stiffness[:, None]
        bands[0] += grid.diagonal + jitter * stiffness[0]
        bands[1] += grid.beside
        factor, failed = lapack.dpbtrf(bands, lower=1, overwrite_ab=1)
        if not failed:
            break
    return np.asarray(factor)


def _strongest(excess: Floats) -> Array:
    """The bins, in rising order, whose excess over the autoregression is largest."""
    bins = np.flatnonzero(excess > _MISSED)
    return np.sort(bins[np.argsort(-excess[bins], kind="stable")[:_MOST_MISSED]])
