"""The band of a long record, from the samples near each point.

Samples are pooled in cells that are short against the signal's wiggles. Where every cell nearby
holds samples, the variance follows from their density. Elsewhere it comes from an exact solve on
the nearest cells to either side, however far away those are. Spectral lines are fixed by the whole
record, so they are left out of both and added as a constant. A signal of a few tones alone
is solved for exactly, since no window of samples tells their error.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mlrecon._auto.model.kernel import Kernel
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.gram import BLOCK, toeplitz_gram
from mlrecon._auto.solve.posterior import Posterior, Uncertainty, dof_of
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.dense import inverse_factor, inverse_factors, squared_norms
from mlrecon._spaces.series import derivative_factors, multiplicity, series_variance
from mlrecon._transforms.nufft import synthesise
from mlrecon._transforms.toeplitz import smooth_length

_CELLS_A_CYCLE, _FINER = 4, 32
_HALO = 12  # cells in a block, and to either side of it
_WINDOW = np.arange(-_HALO, 2 * _HALO)
_PROBED = 48  # blocks
_WORTH_SKIPPING, _FELT = 50_000, 0.01  # points, and a correlation
_DENSITIES = np.geomspace(1e-3, 1e3, 19)  # in mean densities
_MOST_TONES = 256  # frequencies
_FAINT, _STRONGEST = 0.3, 1e10  # ratios of signal to noise; beyond, the Toeplitz sums lack digits


class LocalBand:
    """The posterior variance from the samples near each point, where no factor is at hand."""

    def __init__(self, observations: Observations, posterior: Posterior) -> None:
        prior = posterior.prior
        self._observations, self._noise_variance = observations, prior.noise_variance
        self._spectrum = prior.broad
        self._densities: dict[int, tuple[Complexes, Floats]] = {}  # for each derivative
        shares = self._spectrum / (self._spectrum + posterior.error_variance)
        spare = max(len(observations) - posterior.dof, 1)
        self._lines = (posterior.shrinkage - shares) * prior.noise_variance / spare
        self._dof = float(multiplicity(prior.level) @ shares)
        reach = np.searchsorted(np.cumsum(shares), 0.95 * shares.sum()) + 1
        self._cell = 1 / (_CELLS_A_CYCLE * float(reach))
        # Across a gap that is short against what a degree of freedom covers, little is lost.
        self._gap = max(self._cell, observations.coverage / max(2 * self._dof, 1))
        if 2 * self._dof > len(observations):  # each sample tells something of its own
            self._cell /= _FINER

    @cached_property
    def _kernel(self) -> Kernel:
        least = self._noise_variance / float(self._cells[1].max())
        return Kernel(self._observations.sampling, self._spectrum, least)

    def variance(self, positions: Floats, derivative: int) -> Floats:
        period = self._observations.sampling.period
        phases = positions / period
        phases -= np.floor(phases)
        sparse = self._near_a_gap(phases)
        variance = np.full(len(phases), series_variance(self._spectrum, period, derivative))
        if not sparse.all():
            variance[~sparse] = self._from_density(phases[~sparse], derivative)
        if not derivative and np.count_nonzero(sparse) > _WORTH_SKIPPING:
            sparse &= ~self._out_of_reach(phases)
        if sparse.any():
            variance[sparse] = self._from_neighbours(phases[sparse], derivative)
        return np.asarray(variance + series_variance(self._lines, period, derivative))

    def sum_variance(self, positions: Floats, weights: Floats) -> Floats:
        """The variance of each row's weighted sum.

        Errors are taken to be correlated as under even samples that leave the same variance.
        """
        period, bins = self._observations.sampling.period, np.arange(len(self._spectrum))
        lines = series_variance(self._lines, period, 0)
        own = np.maximum(self.variance(positions.ravel(), 0) - lines, 1e-300).reshape(weights.shape)
        errors = self._even_errors(np.r_[0, _DENSITIES])[::-1] * multiplicity(len(bins) - 1)
        counts = np.vstack([errors, multiplicity(len(bins) - 1) * self._lines])
        lengths = np.ptp(positions, axis=1) / period * (1 + 1 / max(positions.shape[1] - 1, 1))
        # Lengths within 2% share their sums over the spectrum.
        classes, kinds = np.unique(np.round(50 * np.log(lengths + 1e-15)), return_inverse=True)
        variance, totals = np.empty(len(positions)), errors.sum(axis=1)
        for kind, length in enumerate(np.exp(classes / 50)):
            rows, left = kinds == kind, counts @ np.sinc(bins * length) ** 2
            logs = np.interp(np.log(own[rows]), np.log(totals), np.log(left[:-1] / totals + 1e-30))
            squares = weights[rows] ** 2 * positions.shape[1]
            variance[rows] = (squares * (own[rows] * np.exp(logs) + left[-1])).sum(axis=1)
        return variance

    def _even_errors(self, densities: Floats) -> Floats:
        """Each frequency's posterior variance, under even samples of these relative densities."""
        observations = self._observations
        pull = observations.sampling.gains(len(self._spectrum) - 1) ** 2 / self._noise_variance
        pull *= len(observations) / observations.coverage
        return np.asarray(1 / (1 / self._spectrum + densities[:, None] * pull))

    def _near_a_gap(self, phases: Floats) -> Array:
        """A mask of the phases within a halo of a gap or an end, where density says too little."""
        times, margin = self._observations.phases, _HALO * self._gap
        wide = np.flatnonzero(self._observations.gaps > self._gap)
        starts = np.r_[-1, times[wide], times[-1]] - margin
        ends = np.r_[times[0], times[wide + 1], 2] + margin
        return np.asarray(phases < ends[np.searchsorted(starts, phases) - 1])

    def _out_of_reach(self, phases: Floats) -> Array:
        """A mask of the phases so deep in a gap that no sample tells anything."""
        starts, ends = self._voids
        return np.asarray(phases < ends[np.searchsorted(starts, phases) - 1])

    @cached_property
    def _voids(self) -> tuple[Floats, Floats]:
        """The starts and ends of the stretches beyond the covariance's reach from any sample."""
        covariances = np.abs(np.fft.irfft(self._spectrum, smooth_length(2 * len(self._spectrum))))
        felt = np.flatnonzero(covariances[: len(covariances) // 2] > _FELT * covariances[0])
        times, reach = self._observations.phases, float(felt[-1] + 1) / len(covariances)
        wide = np.flatnonzero(self._observations.gaps > 2 * reach)
        return np.r_[-1, times[wide] + reach], np.r_[-1, times[wide + 1] - reach]

    def _from_density(self, phases: Floats, derivative: int) -> Floats:
        """The variance under even sampling, at the density that each point feels.

        To first order, that is the weights smoothed by the square of the posterior covariance.
        """
        if derivative not in self._densities:
            self._densities[derivative] = self._density_and_table(derivative)
        series, table = self._densities[derivative]
        density = np.maximum(synthesise(phases, series[None], rough=True)[0], 1e-9)
        return np.asarray(np.exp(np.interp(np.log(density), np.log(_DENSITIES), np.log(table))))

    def _density_and_table(self, derivative: int) -> tuple[Complexes, Floats]:
        """The felt density as a series, and the variance at each of `_DENSITIES`."""
        observations, level = self._observations, len(self._spectrum) - 1
        sampling, typical = observations.sampling, len(observations) / observations.coverage
        factors = derivative_factors(level, sampling.period, derivative)
        covariance = factors * sampling.gains(level) * self._even_errors(np.ones(1))[0]
        covariance /= np.abs(covariance).max()
        window = np.fft.rfft(np.fft.irfft(covariance, smooth_length(4 * level + 2)) ** 2)
        smoothed = sampling.column(level) * window[: 2 * level + 1] / window[0].real
        counts = multiplicity(level) * np.abs(factors) ** 2
        table = [self._even_errors(density)[0] @ counts for density in _DENSITIES[:, None]]
        return smoothed / typical, np.array(table)

    def _from_neighbours(self, phases: Floats, derivative: int) -> Floats:
        """The variance from an exact solve on the cells around each phase."""
        centres, _ = self._cells
        order = np.argsort(phases, kind="stable")
        variance = np.empty(len(phases))
        step = BLOCK // len(_WINDOW)
        self._kernel.with_samples(phases[:1], derivative)  # the threads share its table
        blocks = np.searchsorted(centres, phases[order]) // _HALO
        costs = np.arange(len(blocks)) + np.cumsum(np.diff(blocks, prepend=-1) > 0) * len(_WINDOW)
        pieces = np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(costs // step)) + 1)
        explained = map_on_threads(
            lambda piece: self._explained(phases[order[piece]], blocks[piece], derivative), pieces
        )
        prior = self._kernel.variance(derivative)
        variance[order] = np.clip(prior - np.concatenate(explained), 0, prior)
        return np.asarray(variance * self._far_help ** (1 - variance / prior))

    def _explained(self, phases: Floats, blocks: Array, derivative: int) -> Floats:
        """k' (K + noise)^-1 k for each phase, within its block's window."""
        firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
        sizes = np.diff(firsts, append=len(blocks))
        times, _, whiteners = self._windows(blocks[firsts])
        lags = phases[:, None] - np.repeat(times, sizes, axis=0)
        cross, explained = self._kernel.with_samples(lags, derivative), np.empty(len(phases))
        for size in np.unique(sizes):  # blocks with equally many points share one product
            rows = firsts[sizes == size, None] + np.arange(size)
            white = cross[rows] @ whiteners[sizes == size].transpose(0, 2, 1)
            explained[rows] = np.einsum("bij,bij->bi", white, white)
        return explained

    def _windows(self, blocks: Array) -> tuple[Floats, Floats, Floats]:
        """For each block: its window's times and noises, and the inverse Cholesky factor."""
        centres, totals = self._cells
        cells = (blocks[:, None] * _HALO + _WINDOW[: len(centres)]) % len(centres)
        times, diagonal = centres[cells], np.arange(cells.shape[1])
        rows, columns = np.tril_indices(len(diagonal), -1)
        covariances = np.zeros((*cells.shape, len(diagonal)))
        lags = times[:, rows] - times[:, columns]
        covariances[:, rows, columns] = self._kernel.between_samples(lags)
        noises = self._kernel.noises(self._noise_variance / totals[cells])
        covariances[:, diagonal, diagonal] = self._kernel.sample_variance + noises
        return times, noises, inverse_factors(covariances)

    @cached_property
    def _far_help(self) -> float:
        """The factor by which samples beyond a window lower the variance, as for a narrow peak.

        The cells' leverages must add up to the degrees of freedom, and a window's are too high.
        """
        count = len(self._cells[0])
        if count <= len(_WINDOW):
            return 1.0
        _, noises, whiteners = self._windows(np.arange(_PROBED) * count // (_PROBED * _HALO))
        leverages = (1 - noises * (whiteners**2).sum(axis=1))[:, _HALO : 2 * _HALO]
        return min(1.0, self._dof / count / max(float(leverages.mean()), 1e-300))

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The centre and the weight of each cell that holds samples."""
        phases = self._observations.phases
        weights = self._observations.sampling.weights[self._observations.order]
        cells = (phases / self._cell).astype(np.int64)
        firsts = np.r_[0, np.flatnonzero(cells[1:] != cells[:-1]) + 1]
        totals = np.maximum(np.add.reduceat(weights, firsts), 1e-100)
        centres = np.maximum(np.add.reduceat(weights * phases, firsts) / totals, phases[firsts])
        return centres, totals


def long_band(observations: Observations, posterior: Posterior) -> Uncertainty:
    """The posterior variance where no factor of the whole system is at hand."""
    ratios = posterior.prior.spectrum * len(observations) / posterior.prior.noise_variance
    bins = np.flatnonzero(ratios > _FAINT)
    if 0 < len(bins) <= _MOST_TONES and ratios.max() < _STRONGEST:
        return TonalBand(observations, posterior, bins)
    return LocalBand(observations, posterior)


class TonalBand:
    """f' A^-1 f for the frequencies `bins` and their precision A, plus the variance of the rest."""

    def __init__(self, observations: Observations, posterior: Posterior, bins: Array) -> None:
        self._sampling, self._prior, self._bins = observations.sampling, posterior.prior, bins
        self._series: dict[int, Complexes] = {}  # for each derivative
        faint = self._prior.spectrum.copy()
        faint[bins] = 1e-6 * self._prior.noise_variance / len(observations)
        prior = replace(
            self._prior, spectrum=faint, background=np.minimum(self._prior.background, faint)
        )
        dof = dof_of(faint, posterior.error_variance)
        self._rest = LocalBand(observations, replace(posterior, prior=prior, dof=dof))

    def variance(self, positions: Floats, derivative: int) -> Floats:
        if derivative not in self._series:
            self._series[derivative] = self._variance_series(derivative)
        series, period = self._series[derivative], self._sampling.period
        own = np.maximum(synthesise(positions / period, series[None])[0], 0)
        return np.asarray(own + self._rest.variance(positions, derivative))

    def sum_variance(self, positions: Floats, weights: Floats) -> Floats:
        variance, bins = self._rest.sum_variance(positions, weights), self._bins
        step = BLOCK // (len(bins) * positions.shape[1]) + 1
        for start in range(0, len(positions), step):
            rows = slice(start, start + step)
            waves = np.exp(-2j * np.pi / self._sampling.period * positions[rows, :, None] * bins)
            sums = np.einsum("iq,iqk->ik", weights[rows], waves) * self._roots[bins]
            variance[rows] += squared_norms(self._whitener, np.ascontiguousarray(sums).view(float))
        return variance

    def _variance_series(self, derivative: int) -> Complexes:
        """The tones' part is a series in the differences and the sums of their frequencies."""
        level, period, bins = self._prior.level, self._sampling.period, self._bins
        factors = (derivative_factors(level, period, derivative) * self._roots)[bins]
        errors = np.ascontiguousarray(self._whitener).view(complex) * factors
        lags, series = np.subtract.outer(bins, bins), np.zeros(2 * bins[-1] + 1, complex)
        np.add.at(series, np.add.outer(bins, bins), errors.T @ errors / 4)
        series[0] *= 2
        np.add.at(series, lags[lags >= 0], (errors.T @ errors.conj())[lags >= 0] / 2)
        return series

    @cached_property
    def _roots(self) -> Floats:
        return np.asarray(np.sqrt(multiplicity(self._prior.level)))

    @cached_property
    def _whitener(self) -> Floats:
        """W with W'W = A^-1, on the real and imaginary parts as in `toeplitz_gram`."""
        prior = self._prior
        precision = toeplitz_gram(self._sampling, prior.level, self._bins) / prior.noise_variance
        return inverse_factor(precision + np.diag(np.repeat(1 / prior.spectrum[self._bins], 2)))
