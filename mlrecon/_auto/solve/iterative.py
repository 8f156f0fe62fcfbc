"""The posterior for many samples and many coefficients, by Toeplitz products.

The error variances and the dof are traces of a matrix that is too large to form. They are read
off probes: simulated records, drawn from the prior with a fixed seed and solved like the data.
"""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.long_band import long_band
from mlrecon._auto.solve.posterior import Posterior, Uncertainty, inner, mean_square, misfit
from mlrecon._auto.solve.preconditioner import NodeWeights, Preconditioner
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.threads import map_on_threads
from mlrecon._numerics.conjugate import Goal, Solution, conjugate_gradients
from mlrecon._numerics.robust import some

_PROBED_SAMPLES = 3_000  # shorter records get more probes than one, so that traces are as precise
_MOST_PROBES, _PROBED_LEVEL = 4, 3_000  # probes; probes times the level, which is their cost
_TOLERANCE = 3e-3  # in chi-square a coefficient: 5% of a standard error
_COSTLY_LEVEL, _HASTE = 20_000, 3
_FEW_A_FREQUENCY, _MORE_HASTE = 40, 10  # samples; with fewer, the solves are most of the cost
_USABLE = 0.04  # a fifth of a standard error
_FINEST = 1e-10  # of the values' variance: steps are judged against at least this much noise
_MOST_STEPS, _MOST_WORK = 600, 3e7  # in one solve; the work is steps times the level
_WORK_A_SAMPLE = 400
_LEAST_WINDOW = 128  # draws that an error variance is averaged over
_THREADED_LEVEL = 8_000  # below this, threads wait for each other longer than they work


class IterativeSolver:
    """Preconditioned conjugate gradients, for the data and for a few probes side by side."""

    def __init__(self, observations: Observations) -> None:
        self._observations, self._level = observations, 0
        count = min(max(_PROBED_SAMPLES // len(observations), 1), _MOST_PROBES)
        signs = np.random.default_rng(0).integers(0, 2, (count, len(observations)), dtype=np.int8)
        self._signs = 2 * signs - 1
        self._drawn = np.zeros(1)
        self._precondition: Preconditioner | None = None
        self._probes = self._noise_sums = np.zeros((count, 1), complex)

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        sampling, level = self._observations.sampling, prior.level
        if level != self._level:
            few = slice(max(_PROBED_LEVEL // level, 1))
            self._signs, self._probes = self._signs[few], self._probes[few]
            self._noise_sums = self._noise_sums[few]
            steps = [self._enter, self._draw]
            map_on_threads(lambda step: step(prior), steps, level > _THREADED_LEVEL)
        self._precondition = None  # two would be the peak of the memory
        self._precondition = Preconditioner(self._observations, self._grid, prior)
        self._drawn = self._redrawn(prior)
        signals = np.sqrt(self._drawn) * self._phases
        noises = np.sqrt(prior.noise_variance) * self._noise_sums[:, : level + 1]
        probed, channels = self._normal(signals) + noises, len(sampling.values)
        start = np.zeros((channels, 1), complex) if last is None else last.coefficients
        right_sides = np.vstack([sampling.right_side(level), probed])
        unknowns = min(2 * level * self._observations.coverage, len(self._observations)) + 2
        solutions = self._solve_all(
            prior,
            right_sides,
            np.vstack([_resized(start, level), _resized(self._probes, level)]),
            _TOLERANCE * unknowns * self._haste,
        )
        coefficients = np.array([solution.vector for solution in solutions])
        products = right_sides - np.array([solution.residual for solution in solutions])
        products -= prior.noise_variance / prior.spectrum * coefficients
        self._probes = coefficients[channels:]
        # A probe's misfit is (samples - dof) noise^2, and its noise alone gives the first term.
        used = inner(self._probes - signals, probed + noises - products[channels:])
        dof = max(used / len(signals) / prior.noise_variance, 0)
        return Posterior(
            prior=prior,
            coefficients=coefficients[:channels],
            error_variance=self._error_variance(prior, dof),
            misfit=misfit(sampling, coefficients[:channels], products[:channels]),
            dof=dof,
            iterations=solutions[0].iterations,
            converged=_usable(solutions, prior, unknowns),
            probes=len(signals) if self._leverage(dof) > 0.01 else np.inf,
        )

    def resume(self, last: Posterior) -> Posterior:
        """The posterior for samples that are nearly those of `last`, without the probes."""
        self._enter(last.prior)
        self._precondition = Preconditioner(self._observations, self._grid, last.prior)
        return self._resolved(last, _TOLERANCE * self._haste * (last.dof + 2), 2)

    def finish(self, posterior: Posterior) -> tuple[Posterior, Uncertainty]:
        # Short records can afford to converge further, deep into their gaps.
        tolerance = 0.02 + min((posterior.dof / 1e4) ** 2, _HASTE * _TOLERANCE * posterior.dof)
        finished = self._resolved(posterior, tolerance, min(max(50_000 // self._level, 1), 10))
        return finished, long_band(self._observations, finished)

    def _resolved(self, last: Posterior, tolerance: float, least_window: int) -> Posterior:
        right_sides = self._observations.sampling.right_side(self._level)
        solutions = self._solve_all(
            last.prior, right_sides, last.coefficients, tolerance, least_window
        )
        return replace(
            last,
            coefficients=np.array([solution.vector for solution in solutions]),
            iterations=solutions[0].iterations,
            converged=_usable(solutions, last.prior, last.dof + 2),
        )

    def smooth(self, prior: Prior, values: Floats) -> Complexes:
        sampling = self._observations.sampling
        right_sides = sampling.adjoint(sampling.weights * values, prior.level)
        solutions = self._solve_all(prior, right_sides, 0 * right_sides, 0.01, least_window=2)
        return np.array([solution.vector for solution in solutions])

    @property
    def _haste(self) -> float:
        if self._level <= _COSTLY_LEVEL:
            return 1
        return _MORE_HASTE if len(self._observations) < _FEW_A_FREQUENCY * self._level else _HASTE

    def _enter(self, prior: Prior) -> None:
        self._level, self._normal = prior.level, self._observations.sampling.normal(prior.level)[0]
        self._grid = NodeWeights(self._observations, prior)

    def _draw(self, prior: Prior) -> None:
        """Draw the probes' phases, and the sums of their noise, up to the prior's level."""
        sampling, level = self._observations.sampling, prior.level
        if level >= self._noise_sums.shape[1]:
            reach = max(level, len(self._observations) // 24)
            self._noise_sums = sampling.adjoint(np.sqrt(sampling.weights) * self._signs, reach)
        # Drawn frequency by frequency, so that a higher level continues a lower one's probes.
        turns = np.random.default_rng(1).random((level + 1, len(self._signs)))
        turns[0] = 0
        self._phases = np.exp(2j * np.pi * np.ascontiguousarray(turns.T))

    def _redrawn(self, prior: Prior) -> Floats:
        """The probes' spectrum. Strong frequencies keep their size while it is about right.

        They pass through the solve as they are, and a new size would undo its last iterations.
        """
        spectrum, drawn = prior.spectrum, _resized(self._drawn[None], prior.level)[0]
        strong = spectrum * len(self._observations) > 100 * prior.noise_variance
        kept = strong & (spectrum / 8 < drawn) & (drawn < 3 * spectrum)
        return np.where(kept, drawn, spectrum)

    def _solve_all(
        self,
        prior: Prior,
        right_sides: Complexes,
        starts: Complexes,
        tolerance: float,
        least_window: int = 1,
    ) -> list[Solution]:
        """The solutions of (F* W F + noise^2 / S) c = b, to a `tolerance` in chi-square."""
        damping = prior.noise_variance / prior.spectrum
        work = min(_MOST_WORK, _WORK_A_SAMPLE * len(self._observations))
        steps = min(_MOST_STEPS, max(int(work / self._level), _MOST_STEPS // 10))
        goal = Goal(tolerance * max(prior.noise_variance, _FINEST), steps, least_window)

        def product(vector: Array) -> Array:
            return np.asarray(self._normal(vector[None])[0] + damping * vector)

        def solve(row: int) -> Solution:
            assert self._precondition
            return conjugate_gradients(
                product, self._precondition, inner, right_sides[row], starts[row], goal
            )

        return map_on_threads(solve, range(len(starts)), self._level > _THREADED_LEVEL)

    def _leverage(self, dof: float) -> float:
        """The leverage of the samples which carry the weight."""
        weights = some(self._observations.sampling.weights)
        return dof / len(self._observations) * float(np.mean(weights**2))

    def _error_variance(self, prior: Prior, dof: float) -> Floats:
        """Each coefficient's error variance v, from the probes' mean |c / S|^2 = 1 / (S + v).

        It is the noise's part, plus what neighbours leak in through the gaps, times a slowly
        varying factor, which is fitted by Fisher scoring in windows.
        """
        observations, bins = self._observations, np.arange(prior.level + 1)
        gains = np.maximum(observations.sampling.gains(prior.level) ** 2, 1e-12)
        noise = prior.noise_variance / len(observations) / gains
        expected = noise + prior.smooth * (1 / observations.coverage - 1)
        measured = mean_square(self._probes) / prior.spectrum / self._drawn
        draws = observations.coverage * len(self._probes)
        starts = _windows(prior.level, int(_LEAST_WINDOW / draws))
        sizes = np.diff(starts, append=len(bins))
        # Where little leaks in and the fit uses few samples, the factor is known to be near 1.
        leaks = np.add.reduceat(1 - noise / expected, starts) / sizes
        known = np.minimum(leaks + 3 * self._leverage(dof) + 1e-3, 1) ** -2
        logs = np.zeros(len(starts))
        for _ in range(6):
            part = expected * np.repeat(np.exp(logs), sizes)
            total = prior.spectrum + part
            slope = part / total
            excess = np.add.reduceat(slope * (measured * total - 1), starts) + known * logs / draws
            step = np.clip(-excess / (np.add.reduceat(slope**2, starts) + known / draws), -0.7, 0.9)
            logs = np.maximum(logs - np.log1p(-step), np.log(observations.coverage) - 1)
            if np.abs(step).max() < 0.15:
                break
        return np.maximum(expected * np.exp(np.interp(bins, starts + sizes / 2, logs)), noise)


def _usable(solutions: list[Solution], prior: Prior, unknowns: float) -> bool:
    """Whether all solves ended within a fifth of a standard error."""
    limit = _USABLE * unknowns * max(prior.noise_variance, _FINEST)
    return all(solution.last_gain < limit for solution in solutions)


def _windows(level: int, least: int) -> Array:
    """First bins of windows that are `least` wide, or a third of an octave if that is more."""
    starts = [0]
    while starts[-1] + 1.5 * (width := max(least, starts[-1] // 4)) < level:
        starts.append(starts[-1] + width)
    return np.array(starts)


def _resized(coefficients: Complexes, level: int) -> Complexes:
    missing = max(level + 1 - coefficients.shape[1], 0)
    return np.pad(coefficients[:, : level + 1], ((0, 0), (0, missing)))
