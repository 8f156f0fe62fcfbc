"""The posterior mean as a Fourier series, for many samples that cover the map evenly.

It solves (F* W F + 1 / S) c = F* W y. FINUFFT forms the sums once, and each step of conjugate
gradients is a block Toeplitz product. The preconditioner is diagonal in frequency, which is enough
where there are samples. It is not in gaps and along the rim, so those are left to the tiles.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.plane.coverage import Coverage
from mlrecon._auto.plane.model import MEAN_VARIANCE, Model
from mlrecon._auto.plane.points import Points
from mlrecon._auto.plane.resolution import Resolution
from mlrecon._auto.solve.conjugate import Goal, conjugate_gradients
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.log import Level, OnLevel, StopReason
from mlrecon._transforms.nufft import analyse_plane, synthesise_plane
from mlrecon._transforms.toeplitz import BlockToeplitz, resized, smooth_length

PERIOD = 1.25  # spans: the spare quarter lets the series return from one edge to the other
_MOST_STEPS = 400
_TOLERANCE = 2e-3  # squared standard errors, for each coefficient that the samples resolve
_LOWEST_LEVEL = 24
_TAPER = 0.1  # of the period
_SAMPLES_FOR_PLANE = 20_000


@dataclass(frozen=True, eq=False)
class Series:
    coefficients: Complexes
    plane: Floats  # the constant and the two slopes
    low: Floats
    periods: Floats

    def __call__(self, positions: Floats) -> Floats:
        waves = synthesise_plane((positions - self.low) / self.periods, self.coefficients)
        return np.asarray(waves + self.plane[0] + self.plane[1:] @ positions)


def solve_series(
    points: Points, resolution: Resolution, coverage: Coverage, top: Floats, on_level: OnLevel
) -> Series | None:
    """Climb to the degrees `top`, each level from the last. None if that does not converge."""
    model, periods = resolution.model, PERIOD * coverage.span
    highest = int(top[0]), int(top[1])
    noise = model.noise + resolution.power_beyond(top / periods[:, 0])
    weights = 1 / (model.noise_of(points) + (noise - model.noise))
    plane = _plane_through(points[:: len(points) // _SAMPLES_FOR_PLANE + 1])
    values = points.values - plane[0] - plane[1:] @ points.positions
    weighted = weights * values
    lags, sums = analyse_plane(
        (points.positions - coverage.low) / periods,
        [weights, weighted],
        (2 * highest[0], 2 * highest[1]),
    )
    spectrum = lattice_spectrum(model, periods[:, 0], highest)
    sharpness = coverage.typical_density * periods.prod() / noise
    coefficients = np.zeros((1, 1), complex)
    for halvings in range(max(int(np.log2(top.max() / _LOWEST_LEVEL)), 0), -1, -1):
        across, up = (max(degree >> halvings, 1) for degree in highest)
        damping = 1 / np.maximum(resized(spectrum, (across, up)), 1e-6 / sharpness)
        right_side = resized(sums, (across, up))
        resolved = 2 * float((sharpness / (sharpness + damping)).sum())
        goal = Goal(_TOLERANCE * resolved, _MOST_STEPS, least_window=4)
        solution = conjugate_gradients(
            _product(BlockToeplitz(resized(lags, (2 * across, 2 * up))), damping),
            (1 / (sharpness + damping)).__mul__,
            _inner,
            right_side,
            resized(coefficients, (across, up)),
            goal,
        )
        coefficients, converged = solution.vector, solution.last_gain < goal.tolerance
        explained = _inner(coefficients, right_side + solution.residual + damping * coefficients)
        reason = StopReason.SIGNAL_ABOVE if halvings else StopReason.NO_SIGNAL_ABOVE
        tail = resolution.power_beyond(np.array([across, up]) / periods[:, 0])
        on_level(
            Level(
                level=max(across, up),
                bandwidth=None,
                iterations=solution.iterations,
                residual=float(np.sqrt(max(weighted @ values - explained, 0) / weights.sum())),
                tail_estimate=float(np.sqrt(tail)),
                threshold=float(np.sqrt(model.noise + tail)),
                stop_reason=reason if converged else StopReason.ITERATION_LIMIT,
                noise=float(np.sqrt(model.noise + tail)),
            )
        )
    return Series(coefficients, plane, coverage.low, periods) if converged else None


def lattice_spectrum(model: Model, periods: Floats, degrees: tuple[int, int]) -> Floats:
    """Each coefficient's variance. The taper spreads a line that falls between two frequencies."""
    lengths = [smooth_length(int(2.5 * degree) + 32) for degree in degrees]
    turns = np.array(np.meshgrid(*map(np.fft.fftfreq, lengths), indexing="ij"))
    lags = (turns * periods[:, None, None]).reshape(2, -1)
    covariance = sum(law.covariance(np.zeros((2, 1)), lags) for law in model.laws)
    tapered = np.reshape(covariance, lengths) * np.exp(-0.5 * (turns**2).sum(axis=0) / _TAPER**2)
    spectrum = np.fft.rfft2(tapered, norm="forward").real
    spectrum[0, 0] += MEAN_VARIANCE
    return np.asarray(spectrum[np.arange(-degrees[0], degrees[0] + 1), : degrees[1] + 1])


def _plane_through(points: Points) -> Floats:
    columns = np.vstack([np.ones(len(points)), points.positions])
    return np.asarray(np.linalg.lstsq(columns.T, points.values)[0], float)


def _product(toeplitz: BlockToeplitz, damping: Floats) -> Callable[[Complexes], Complexes]:
    return lambda vector: toeplitz(vector) + damping * vector


def _inner(left: Complexes, right: Complexes) -> float:
    """Over the whole plane of frequencies, of which the arrays hold half."""
    return float(2 * np.vdot(left, right).real - np.vdot(left[:, 0], right[:, 0]).real)
