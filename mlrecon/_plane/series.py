"""The posterior mean as a Fourier series, for many samples that cover the map evenly.

It solves (F* W F + 1 / S) c = F* W y. FINUFFT forms the sums once, and each step of conjugate
gradients is a block Toeplitz product. The preconditioner is diagonal in frequency, which is enough
where there are samples. It is not in gaps and along the rim, so those are left to the tiles.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.log import Level, StopReason
from mlrecon._numerics.conjugate import Goal, conjugate_gradients
from mlrecon._plane.model import MEAN_VARIANCE, PlaneModel, Points
from mlrecon._plane.resolution import Resolution
from mlrecon._transforms.nufft import analyse_plane, synthesise_plane
from mlrecon._transforms.toeplitz import BlockToeplitz, resized, smooth_length

# Where the samples cover the map evenly, and how densely.

_SAMPLES_A_CELL = 12  # one such cell in 160,000 is empty by chance
_FEWEST_CELLS, _MOST_CELLS = 24, 2000  # along an axis
_SPARSEST = 0.1  # of the typical density


class Coverage:
    """Cells as small as the finest resolved detail. An even one has samples on all sides."""

    def __init__(self, positions: Floats, weights: Floats, bandwidth: Floats) -> None:
        self.low = positions.min(axis=1, keepdims=True)
        self.span = positions.max(axis=1, keepdims=True) - self.low
        wanted = 2 * bandwidth * self.span[:, 0]
        wanted *= min(1, np.sqrt(len(weights) / _SAMPLES_A_CELL / wanted.prod()))
        self._cells = wanted.clip(_FEWEST_CELLS, _MOST_CELLS).astype(int)[:, None]
        densities = self._sums(positions, weights) * (self._cells / self.span).prod()
        self.typical_density = float(np.median(densities[densities > 0]))
        around = _neighbourhoods(densities)
        self.densities = (around.mean(axis=(2, 3)) + densities) / 2
        self._even = (around.min(axis=(2, 3)) > 0) & (
            self.densities > _SPARSEST * self.typical_density
        )
        self.even_share = float(self._even.sum() / np.count_nonzero(densities))

    def local_variance(self, positions: Floats, squares: Floats) -> Floats:
        """The mean of the samples' `squares` around each cell. They should average 1."""
        sums, counts = (
            _neighbourhoods(self._sums(positions, own)).sum(axis=(2, 3)) for own in (squares, None)
        )
        return np.asarray((sums + _SAMPLES_A_CELL) / (counts + _SAMPLES_A_CELL))

    def _sums(self, positions: Floats, weights: Floats | None) -> Floats:
        across, up = ((positions - self.low) * (self._cells * (1 - 1e-9) / self.span)).astype(int)
        sums = np.bincount(across * self._cells[1] + up, weights, self._cells.prod())
        return np.asarray(sums, float).reshape(self._cells[:, 0])

    def evenness(self, positions: Floats) -> Floats:
        """One among even cells, falling to zero at the centres of the others."""
        return self.interpolate(self._even.astype(float), positions)

    def even_places(self, count: int) -> Floats:
        cells, random = np.argwhere(self._even), np.random.default_rng(0)
        chosen = cells[random.integers(len(cells), size=count)].T + random.random((2, count))
        return np.asarray(self.low + chosen * self.span / self._cells)

    def interpolate(self, table: Floats, positions: Floats) -> Floats:
        """Bilinear, between the cells' centres."""
        places = ((positions - self.low) * (self._cells / self.span) - 0.5).clip(0, self._cells - 1)
        first = np.minimum(places.astype(int), self._cells - 2)
        (row, column), (across, up) = first, places - first
        left, right = (
            table[at, column] + up * (table[at, column + 1] - table[at, column])
            for at in (row, row + 1)
        )
        return np.asarray(left + across * (right - left))


def _neighbourhoods(table: Floats) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(np.pad(table, 1), (3, 3))


# In spans. The spare part lets the series return from one edge to the other. A smooth map needs
# more of it, and can afford it.
PERIOD, _LONGEST_PERIOD, _CHEAP_DEGREE = 1.25, 4, 80
_FIRST_STEPS, _DOUBLINGS = 14, 5
_SETTLED = 0.005
_LOWEST_LEVEL = 24
_TAPER = 0.1  # of the period
_SAMPLES_FOR_PLANE = 20_000


@dataclass(frozen=True, eq=False)
class TiltedSeries:
    """A Fourier series in two variables, on a tilted plane."""

    coefficients: Complexes
    plane: Floats  # the constant and the two slopes
    low: Floats
    periods: Floats

    def __call__(self, positions: Floats) -> Floats:
        waves = synthesise_plane((positions - self.low) / self.periods, self.coefficients)
        return np.asarray(waves + self.plane[0] + self.plane[1:] @ positions)


def period_for(cycles: Floats) -> Floats:
    """Along each axis, for a map with up to so many cycles a span."""
    return np.asarray(np.clip(_CHEAP_DEGREE / cycles, PERIOD, _LONGEST_PERIOD))


class NormalEquations:
    """F* W F and F* W y up to the degrees `top`, less a plane. They serve every lower level."""

    def __init__(
        self,
        points: Points,
        resolution: Resolution,
        coverage: Coverage,
        period: Floats,
        top: Floats,
    ) -> None:
        model, self._resolution, self._low = resolution.model, resolution, coverage.low
        self._periods, self.top = period[:, None] * coverage.span, (int(top[0]), int(top[1]))
        self._noise = model.noise + self._tail(self.top)
        weights = 1 / (model.noise_of(points) + (self._noise - model.noise))
        self._plane = _plane_through(points[:: len(points) // _SAMPLES_FOR_PLANE + 1])
        values = points.values - self._plane[0] - self._plane[1:] @ points.positions
        weighted = weights * values
        self._lags, self._sums = analyse_plane(
            (points.positions - self._low) / self._periods,
            [weights, weighted],
            (2 * self.top[0], 2 * self.top[1]),
        )
        self._energy, self._weight = float(weighted @ values), float(weights.sum())
        self._spectrum = _lattice_spectrum(model, self._periods[:, 0], self.top)
        self._diagonal = coverage.typical_density * float(self._periods.prod()) / self._noise

    def improve(
        self, start: Complexes, degrees: tuple[int, int], steps: int
    ) -> tuple[TiltedSeries, Level]:
        tail, noise = self._tail(degrees), self._resolution.model.noise
        spectrum = np.maximum(resized(self._spectrum, degrees), 1e-6 / self._diagonal)
        damping = (noise + tail) / self._noise / spectrum  # the signal above a level is its noise
        toeplitz = BlockToeplitz(resized(self._lags, (2 * degrees[0], 2 * degrees[1])))
        right_side, jacobi = resized(self._sums, degrees), 1 / (self._diagonal + damping)
        solution = conjugate_gradients(
            lambda vector: toeplitz(vector) + damping * vector,
            lambda residual: jacobi * residual,
            _inner,
            right_side,
            resized(start, degrees),
            Goal(tolerance=1e-6, most_steps=steps),
        )
        found = solution.vector
        explained = _inner(found, right_side + solution.residual + damping * found)
        return TiltedSeries(found, self._plane, self._low, self._periods), Level(
            level=max(degrees),
            bandwidth=None,
            iterations=solution.iterations,
            residual=math.sqrt(max(self._energy - explained, 0) / self._weight),
            tail_estimate=math.sqrt(tail),
            threshold=math.sqrt(noise + tail),
            stop_reason=StopReason.SIGNAL_ABOVE,
            noise=math.sqrt(noise + tail),
        )

    def _tail(self, degrees: tuple[int, int]) -> float:
        return self._resolution.power_beyond(np.array(degrees) / self._periods[:, 0])


def climb_series(
    sums: NormalEquations, places: Floats, variances: Floats
) -> tuple[TiltedSeries, list[Level]] | None:
    """Each level starts from the last. None if the top one does not settle.

    It has settled once twice the steps move the map, at `places`, by a small share of its error
    `variances`. The residual would not tell: it lingers in gaps, where the series is not used.
    """
    coefficients, levels = np.zeros((1, 1), complex), []
    for halvings in range(max(int(np.log2(max(sums.top) / _LOWEST_LEVEL)), 0), -1, -1):
        across, up = (max(degree >> halvings, 1) for degree in sums.top)
        series, row = sums.improve(coefficients, (across, up), _FIRST_STEPS)
        coefficients = series.coefficients
        levels.append(row)
    steps, before = _FIRST_STEPS, series(places)
    for _ in range(_DOUBLINGS):
        series, row = sums.improve(series.coefficients, sums.top, steps)
        steps, after = steps + row.iterations, series(places)
        if np.mean((after - before) ** 2 / variances) < _SETTLED:
            last = replace(row, iterations=steps, stop_reason=StopReason.NO_SIGNAL_ABOVE)
            return series, [*levels[:-1], last]
        before = after
    return None


def _lattice_spectrum(model: PlaneModel, periods: Floats, degrees: tuple[int, int]) -> Floats:
    """Each coefficient's variance. The taper spreads a line that falls between two frequencies."""
    lengths = [smooth_length(int(2.5 * degree) + 32) for degree in degrees]
    turns = np.array(np.meshgrid(*map(np.fft.fftfreq, lengths), indexing="ij"))
    lags = (turns * periods[:, None, None]).reshape(2, -1)
    covariance = sum(component.covariance(np.zeros((2, 1)), lags) for component in model.components)
    tapered = np.reshape(covariance, lengths) * np.exp(-0.5 * (turns**2).sum(axis=0) / _TAPER**2)
    spectrum = np.fft.rfft2(tapered, norm="forward").real
    spectrum[0, 0] += MEAN_VARIANCE
    return np.asarray(spectrum[np.arange(-degrees[0], degrees[0] + 1), : degrees[1] + 1])


def _plane_through(points: Points) -> Floats:
    regressors = np.vstack([np.ones(len(points)), points.positions])
    return np.asarray(np.linalg.lstsq(regressors.T, points.values)[0], float)


def _inner(left: Complexes, right: Complexes) -> float:
    """Over the whole plane of frequencies, of which the arrays hold half."""
    return float(2 * np.vdot(left, right).real - np.vdot(left[:, 0], right[:, 0]).real)
