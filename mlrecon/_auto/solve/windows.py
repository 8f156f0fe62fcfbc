"""Exact solves in overlapping windows, under an envelope.

The fast part of the signal is white noise on a regular grid, times the envelope, through the
filter whose gain is the root of the spectrum. The slow part and the lines stay as they are.
"""

from dataclasses import dataclass

import numpy as np

from mlrecon._auto.climb import SeriesFit
from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.tabulated import Tabulated
from mlrecon._auto.solve.dense import inverse_factor, squared_norms
from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.lapack import blas
from mlrecon._transforms.nufft import synthesise
from mlrecon._transforms.toeplitz import smooth_length

_SLOW = 0.15  # of the fit's freedom: a calm stretch keeps its baseline
_HEADROOM = 2.5  # a lively stretch has signal above where the record's average ends
_SHARP_FALL = 2.5  # the power by which the spectrum falls at most, under a sharp peak
_TAPER = 2.5  # the level, over the width of its taper
_NODES_A_CELL = 4  # on the axis that windows are cut along, so that both counts are bounded
# Up to such a length of that axis: a window's core, and its halo to either side.
_WHOLE, _SIZES = 1200, ((30_000, 220, 70), (np.inf, 110, 36))
_FILTER_REACH = 48  # nodes
_FEWEST_CELLS = 8
_MANY, _NARROW = 24, 0.05  # windows; the share of the frequencies that the fit uses


@dataclass(frozen=True, eq=False)
class Window:
    cells: slice
    nodes: range
    core: tuple[float, float]  # on the axis
    halo: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Solved:
    whitener: Floats
    pulls: Floats
    log_likelihood: float


class Windows:
    """A record's samples, pooled into at most one cell for each node of the grid."""

    values: Floats

    def __init__(self, fit: SeriesFit, top: int, is_sharp: bool = False) -> None:
        """`is_sharp`: some peak is too narrow for the record's spectrum to have shown it."""
        sampling, posterior = fit.observations.sampling, fit.posterior
        prior, used = posterior.prior, np.cumsum(posterior.shrinkage)
        slow, most = np.searchsorted(used, [_SLOW * used[-1], 0.95 * used[-1]]) + 1
        last = np.flatnonzero(posterior.shrinkage > 0.1).max(initial=0)
        finest = len(fit.observations) / fit.observations.coverage if is_sharp else 16
        self.level = level = min(int(max(_HEADROOM * most, 1.25 * last, finest)), top)
        self.size = smooth_length(2 * level + 2)
        self._fit = fit
        self._pool(fit)
        self.axis = np.arange(len(self.turns)) + self.turns * (self.size / _NODES_A_CELL)
        self.all = self._cut()
        self._reach = max((len(window.nodes) for window in self.all), default=1) / self.size
        spectrum, wider = prior.spectrum, prior.raised(max(level, prior.level), 0)
        broad = prior.broad
        if len(self.all) > _MANY and used[-1] < _NARROW * most:  # no window resolves such peaks
            broad = np.minimum(broad, posterior.error_variance.min())
        self._lines = np.pad(spectrum - broad, (0, max(level - prior.level, 0)))[: level + 1]
        if len(self.all) > 1 and self._lines.any():
            # The whole record knows its lines better than any window can.
            shares = sampling.gains(prior.level) * (1 - broad / spectrum)
            self.values = self.values - synthesise(self.turns, posterior.coefficients * shares)
            spectrum, self._lines = broad, 0 * self._lines
        self._plain = Kernel(
            sampling, spectrum[: level + 1], float(self.noises.min()) / 10, self._reach
        )
        self._tail = prior.tail
        # A spectrum that ended abruptly would make the curve ring beside every sharp peak.
        taper = np.sin(np.pi / 2 * np.minimum(_TAPER * (1 - np.arange(level + 1) / (level + 1)), 1))
        self._broad = np.r_[broad, wider.spectrum[prior.level + 1 :]][: level + 1]
        if is_sharp and most < level:
            falling = self._broad[most] * (most / np.arange(most, level + 1)) ** _SHARP_FALL
            self._broad[most:] = np.maximum(self._broad[most:], falling)
        self._broad *= taper**4 if level > prior.level else 1
        self.split(float(slow))

    def split(self, slow: float) -> None:
        """Give the envelope the frequencies above the bin `slow`."""
        sampling = self._fit.observations.sampling
        self.slow, least = slow, float(self.noises.min()) / 10
        shares = 1 / (1 + (np.arange(self.level + 1) / slow) ** 4)
        self._steady = Kernel(sampling, self._broad * shares + self._lines, least, self._reach)
        gain = np.sqrt(self._broad * (1 - shares) / self.size)
        self._filter = Tabulated(
            gain * sampling.gains(self.level), 1e-3 * np.sqrt(least), self._reach
        )
        self._taps = (
            Tabulated(gain, 1e-3 * np.sqrt(least), self._reach)
            if sampling.width is not None
            else self._filter
        )

    def place(self, nodes: Array) -> Floats:
        """On the axis."""
        first, end = np.searchsorted(self.turns, nodes[[0, -1]] / self.size) + np.array([-1, 1])
        near = np.arange(max(first, 0), min(end, len(self.turns)))
        cells = np.interp(nodes / self.size, self.turns[near], near)
        return np.asarray(cells + nodes / _NODES_A_CELL)

    def responses(self, window: Window) -> tuple[Floats, Floats]:
        """What each node adds to each cell, and the covariance of all that has no envelope."""
        turns = self.turns[window.cells]
        responses = self._filter(np.subtract.outer(turns, np.array(window.nodes) / self.size))
        return responses, self._steady.between_samples(np.subtract.outer(turns, turns))

    def solve(self, window: Window, shaped: Floats, steady: Floats, noises: Floats) -> Solved:
        """`shaped` are the responses times the envelope."""
        return self._solved(window, blas.dsyrk(1, shaped.T, 1, steady, trans=1, lower=1), noises)

    def solve_plain(self, window: Window) -> Solved:
        turns = self.turns[window.cells]
        covariance = self._plain.between_samples(np.subtract.outer(turns, turns))
        return self._solved(window, covariance, self.noises[window.cells])

    def predict(
        self, window: Window, rows: slice, solved: Solved, shaped: Floats, envelope: Floats
    ) -> tuple[Floats, Floats]:
        """The mean and the variance at some of the window's nodes."""
        length = min(smooth_length(2 * len(envelope)), self.size)
        taps = self._taps(np.asarray(np.fft.fftfreq(length, self.size / length), float))

        def filtered(signal: Floats, by: Floats) -> Floats:
            return np.fft.irfft(np.fft.rfft(signal, length) * np.fft.rfft(by), length)[..., rows]

        cross = filtered(shaped * envelope, taps).T + self._cross(self._steady, window, rows)
        prior = filtered(envelope**2, taps**2) + self._steady.variance(0)
        return _posterior(solved, cross, prior)

    def predict_plain(self, window: Window, rows: slice, solved: Solved) -> tuple[Floats, Floats]:
        prior = np.array(self._plain.variance(0) + self._tail)
        return _posterior(solved, self._cross(self._plain, window, rows), prior)

    def _cross(self, kernel: Kernel, window: Window, rows: slice) -> Floats:
        turns = np.array(window.nodes[rows]) / self.size
        return kernel.with_samples(np.subtract.outer(turns, self.turns[window.cells]), 0)

    def _solved(self, window: Window, covariance: Floats, noises: Floats) -> Solved:
        covariance[np.diag_indices(len(noises))] += self._plain.noises(noises)
        whitener = inverse_factor(covariance)
        white = self.values[:, window.cells] @ whitener.T
        likelihood = len(white) * np.log(whitener.diagonal()).sum() - np.vdot(white, white) / 2
        return Solved(whitener=whitener, pulls=white @ whitener, log_likelihood=float(likelihood))

    def _pool(self, fit: SeriesFit) -> None:
        """A cell lies at its middle sample, and holds the fit there plus its mean residual."""
        sampling, left = fit.observations.sampling, fit.residuals
        weights, noise = sampling.weights, fit.posterior.prior.noise_variance
        nodes = np.floor(sampling.turns * (self.size if len(weights) > self.size / 4 else 1e14))
        self.firsts = firsts = np.r_[0, np.flatnonzero(nodes[1:] != nodes[:-1]) + 1]
        self.counts = np.diff(firsts, append=len(nodes))
        middles, totals = firsts + self.counts // 2, np.add.reduceat(weights, firsts)
        pulls = left * weights
        means = np.add.reduceat(pulls, firsts, axis=1) / totals
        self.energy = np.add.reduceat(np.einsum("cn,cn->n", pulls, left), firsts) / noise
        self.scatter = np.maximum(self.energy - (means**2).sum(axis=0) * totals / noise, 0)
        self.turns, self.noises = sampling.turns[middles], noise / totals
        fitted = sampling.values[:, middles] - left[:, middles]
        if not sampling.is_toeplitz:  # as if all had the typical width
            gains = sampling.gains(fit.posterior.prior.level)
            fitted = synthesise(self.turns, fit.posterior.coefficients * gains)
        self.values = np.asarray(fitted + means)

    def _cut(self) -> list[Window]:
        axis = self.axis
        length = float(axis[-1] - axis[0])
        if length <= _WHOLE:
            spare = max(self.size - int(np.ptp(self.turns) * self.size) - 3, 0) // 2
            nodes = self._nodes(0, len(axis), min(spare, max(_FILTER_REACH, int(length / 2))))
            return [Window(slice(0, len(axis)), nodes, (-np.inf, np.inf), 1)]
        core, halo = next((core, halo) for most, core, halo in _SIZES if length <= most)
        core = length * (1 + 1e-9) / np.ceil(length / core)
        starts = axis[0] + core * np.unique((axis - axis[0]) // core)
        bounds = np.searchsorted(axis, [starts - halo, starts + core + halo]).T.tolist()
        return [
            Window(
                slice(first, end),
                self._nodes(first, end, _FILTER_REACH),
                (start if first else -np.inf, start + core if end < len(axis) else np.inf),
                halo,
            )
            for start, (first, end) in zip(starts.tolist(), bounds, strict=True)
            if end - first >= _FEWEST_CELLS
        ]

    def _nodes(self, first: int, end: int, reach: int) -> range:
        low, high = int(self.turns[first] * self.size), int(self.turns[end - 1] * self.size) + 2
        return range(low - reach, min(high + reach, low - reach + self.size))


def _posterior(solved: Solved, cross: Floats, prior: Floats) -> tuple[Floats, Floats]:
    variance = prior - squared_norms(solved.whitener, cross)
    return solved.pulls @ cross.T, np.maximum(variance, 1e-10 * prior)
