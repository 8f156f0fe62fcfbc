"""Exact solves of the `Grid`'s model in overlapping windows of pooled samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mlrecon._auto.climb import SeriesFit
from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.solve.dense import inverse_factor, squared_norms
from mlrecon._auto.stages.grid import Grid
from mlrecon._core.arrays import Array, Floats
from mlrecon._transforms.lapack import blas
from mlrecon._transforms.nufft import synthesise

CELLS_A_NODE = 2
_CORE, _HALO = 48, 12  # the cells that a window answers for, and those to either side of them
_MOST_KEPT = 600  # windows whose matrices are kept between rounds, at 0.15 MB each


@dataclass(frozen=True, eq=False)
class Window:
    """Ranges of the cells and of the nodes: all that it holds, and those that it answers for."""

    cells: slice
    nodes: slice
    own_cells: slice
    own_nodes: slice


@dataclass(frozen=True, eq=False)
class Factors:
    """The root of v at each node, and the factor on each cell's noise variance."""

    envelope: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """A posterior mean for each channel, and its variance."""

    means: Floats
    variances: Floats


class Windows:
    """Some of a fit's samples, pooled in cells, with the nodes near them.

    A cell has a turn, a value without the spectral lines, and a noise variance. `scatter` is the
    chi-square of its samples about their mean.
    """

    def __init__(self, fit: SeriesFit, grid: Grid, rows: Array | slice) -> None:
        self.fit, self.grid = fit, grid
        self._pool(rows)
        nearest, width = np.unique(np.rint(self.turns * grid.size).astype(int)), 2 * grid.reach + 1
        counts = np.minimum(np.diff(nearest, prepend=nearest[0] - width), width)
        firsts = nearest + grid.reach + 1 - np.cumsum(counts)
        self.nodes = np.repeat(firsts, counts) + np.arange(counts.sum())
        self.node_turns = self.nodes / grid.size
        self.all = self._cut()
        self._kept: dict[Window, tuple[Floats, Floats]] = {}

    def lines(self, turns: Floats) -> Floats:
        """The spectral lines' part of the fit, which the cells' values lack."""
        lines = self.fit.lines
        if not lines.any():
            return np.zeros((len(lines), len(turns)))
        return synthesise(turns, lines * self.grid.sampling.gains(self.grid.prior.level))

    def solve(self, window: Window, factors: Factors) -> tuple[Floats, Floats]:
        """The inverse Cholesky factor of the cells' covariance, and G diag(sqrt(v))."""
        responses, steady = self._matrices(window)
        shaped = responses * factors.envelope[window.nodes]
        covariance = blas.dsyrk(1, shaped.T, 1, steady.T, trans=1, lower=1)
        return self._whitener(window, covariance, factors.noise[window.cells]), shaped

    def log_likelihood(self, factors: Factors, most: int) -> float:
        """The cells' log likelihood in at most so many windows, each given those before it."""
        total = 0.0
        for window in self.all[:: len(self.all) // most + 1]:
            whitener = self.solve(window, factors)[0]
            terms = (
                np.log(whitener.diagonal()) - (self.values[:, window.cells] @ whitener.T) ** 2 / 2
            )
            total += float(terms[:, within(window.own_cells, window.cells)].sum())
        return total

    def predict(self, turns: Floats, factors: Factors | None = None) -> Prediction:
        """The posterior at rising turns: under these factors, or else the stationary one."""
        means, variances = np.empty((len(self.values), len(turns))), np.empty(len(turns))
        borders = self.node_turns[[window.own_nodes.start for window in self.all[1:]]]
        ends = np.r_[0, np.searchsorted(turns, borders), len(turns)]
        for window, start, end in zip(self.all, ends, ends[1:], strict=False):
            if start == end:
                continue
            own = turns[start:end]
            whitener, cross, priors = (
                self._changing(window, own, factors) if factors else self._stationary(window, own)
            )
            means[:, start:end] = self.values[:, window.cells] @ whitener.T @ whitener @ cross.T
            variances[start:end] = priors - squared_norms(whitener, cross)
        return Prediction(means, np.maximum(variances, self.grid.least_noise / 100))

    def _stationary(self, window: Window, turns: Floats) -> tuple[Floats, Floats, Floats | float]:
        """The whitener, the turns' covariances with the cells, and their own variances."""
        kernel, cells = self.grid.stationary, self.turns[window.cells]
        whitener = self._whitener(window, _upper_covariance(kernel, cells).T, 1)
        cross = kernel.between_samples(np.subtract.outer(turns, cells))
        return whitener, cross, kernel.sample_variance

    def _changing(
        self, window: Window, turns: Floats, factors: Factors
    ) -> tuple[Floats, Floats, Floats | float]:
        """The same as `_stationary`, under K(v)."""
        kernel = self.grid.even
        taps = self.grid.filter(np.subtract.outer(turns, self.node_turns[window.nodes]))
        excess = taps * (factors.envelope[window.nodes] ** 2 - 1)
        cross = kernel.between_samples(np.subtract.outer(turns, self.turns[window.cells]))
        cross += excess @ self._matrices(window)[0].T
        priors = kernel.sample_variance + np.einsum("ij,ij->i", excess, taps)
        return self.solve(window, factors)[0], cross, priors

    def _whitener(self, window: Window, covariance: Floats, factors: Floats | float) -> Floats:
        noises = np.maximum(self.noises[window.cells] * factors, self.grid.least_noise)
        covariance.flat[:: len(noises) + 1] += noises
        return inverse_factor(covariance)

    def _matrices(self, window: Window) -> tuple[Floats, Floats]:
        """G, and the upper triangle of K(0)."""
        if kept := self._kept.get(window):
            return kept
        turns = self.turns[window.cells]
        responses = self.grid.filter(np.subtract.outer(turns, self.node_turns[window.nodes]))
        matrices = responses, _upper_covariance(self.grid.even, turns) - responses @ responses.T
        if len(self._kept) >= _MOST_KEPT:
            self._kept.popitem()
        self._kept[window] = matrices
        return matrices

    def _pool(self, rows: Array | slice) -> None:
        """Pool the rows. A cell's value is the fit at its centre plus its mean residual.

        Unlike a plain mean of its samples, no bend of the signal biases it.
        """
        sampling, posterior = self.fit.observations.sampling, self.fit.posterior
        turns, left = sampling.turns[rows], self.fit.residuals[:, rows]
        precisions = sampling.weights[rows] / posterior.prior.noise_variance
        # The odd shift keeps regular samples off the cells' borders, where rounding would decide.
        cells = np.floor(turns * (self.grid.size * CELLS_A_NODE) + 0.3719)
        firsts = np.flatnonzero(np.diff(cells, prepend=-np.inf))
        self.counts = np.diff(firsts, append=len(turns))
        self.noises = 1 / np.maximum(np.add.reduceat(precisions, firsts), 1e-100)
        centres = np.add.reduceat(precisions * turns, firsts) * self.noises
        self.turns: Floats = np.clip(centres, turns[firsts], turns[firsts + self.counts - 1])
        self.residuals = np.add.reduceat(precisions * left, firsts, axis=1) * self.noises
        squares = np.add.reduceat(precisions * (left**2).sum(axis=0), firsts)
        self.scatter = np.maximum(squares - (self.residuals**2).sum(axis=0) / self.noises, 0)
        fitted = (posterior.coefficients - self.fit.lines) * sampling.gains(posterior.prior.level)
        self.values: Floats = synthesise(self.turns, fitted) + self.residuals

    def _cut(self) -> list[Window]:
        """Windows of about `_CORE` cells each, with a halo, that share out all cells and nodes."""
        count, margin = len(self.turns), self.grid.reach // 2
        bounds = np.linspace(0, count, max(count // _CORE, 1) + 1).astype(int)
        places = np.searchsorted(self.node_turns, self.turns)
        borders = np.r_[0, (places[bounds[1:-1] - 1] + places[bounds[1:-1]]) // 2, len(self.nodes)]
        windows = []
        for index in range(len(bounds) - 1):
            start, end = bounds[index : index + 2].tolist()
            first, last = max(start - _HALO, 0), min(end + _HALO, count)
            own = slice(*borders[index : index + 2].tolist())
            low = min(max(places[first] - margin, 0), own.start)
            high = max(min(places[last - 1] + margin, len(self.nodes)), own.stop)
            windows.append(Window(slice(first, last), slice(low, high), slice(start, end), own))
        return windows


def within(part: slice, whole: slice) -> slice:
    """The part, counted from the start of the whole."""
    return slice(part.start - whole.start, part.stop - whole.start)


def _upper_covariance(kernel: Kernel, turns: Floats) -> Floats:
    """The covariance of samples at these turns, with zeros below the diagonal."""
    covariance, upper = np.zeros((len(turns), len(turns))), _upper_triangle(len(turns))
    covariance[upper] = kernel.between_samples(np.subtract.outer(turns, turns)[upper])
    return covariance


@cache
def _upper_triangle(size: int) -> Array:
    return ~np.tri(size, k=-1, dtype=bool)
