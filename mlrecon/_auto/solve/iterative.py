"""The posterior for many samples and many coefficients, by Toeplitz products.

The floors and the freedom are traces of a matrix that is too large to form. They are read off
probes instead: simulated records, drawn from the prior with a fixed seed and solved like the data.
"""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.local import LocalBand
from mlrecon._auto.solve.posterior import Posterior, inner, mean_square, misfit
from mlrecon._auto.solve.system import Goal, Solution, System
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.fit import Band
from mlrecon._core.threads import map_on_threads

_PROBED_SAMPLES = 16_000  # shorter records get more probes than one, so that traces are as precise
_MOST_PROBES = 4
_TOLERANCE = 1e-3  # in chi-square a coefficient: 3% of a standard error
_USABLE = 0.04  # a fifth of a standard error
_LEAST_WINDOW = 1024  # draws that a error_variance is averaged over
_THREADED_LEVEL = 8_000  # below this, threads wait for each other longer than they work


class IterativeSolver:
    def __init__(self, observations: Observations) -> None:
        self._observations, self._level = observations, 0
        count = min(max(_PROBED_SAMPLES // len(observations), 1), _MOST_PROBES)
        signs = np.random.default_rng(0).integers(0, 2, (count, len(observations)), dtype=np.int8)
        self._signs = 2 * signs - 1
        self._drawn = np.zeros(1)
        self._probes = self._noise_sums = np.zeros((count, 1), complex)

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        sampling, level = self._observations.sampling, prior.level
        if level != self._level:
            self._enter(level)
        self._system = System(self._observations, prior, self._normal)
        self._drawn = self._redrawn(prior)
        signals = np.sqrt(self._drawn) * self._phases
        noises = np.sqrt(prior.noise_variance) * self._noise_sums[:, : level + 1]
        probed, channels = self._normal(signals) + noises, len(sampling.values)
        start = np.zeros((channels, 1), complex) if last is None else last.coefficients
        tolerance = _TOLERANCE * min(2 * level, len(self._observations))
        solutions = self._solve_all(
            np.vstack([sampling.right_side(level), probed]),
            np.vstack([_resized(start, level), _resized(self._probes, level)]),
            Goal(tolerance, self._affordable(1)),
        )
        coefficients = np.array([solution.coefficients for solution in solutions])
        products = np.array([solution.product for solution in solutions])
        self._probes = coefficients[channels:]
        # A probe's misfit is (samples - freedom) noise^2, and its noise alone gives the first term.
        used = inner(self._probes - signals, probed + noises - products[channels:])
        freedom = max(used / len(signals) / prior.noise_variance, 0)
        if last and any(solution.last_gain > tolerance for solution in solutions[channels:]):
            freedom = max(freedom, last.freedom)  # an unfinished probe leaves too much over
        return Posterior(
            prior=prior,
            coefficients=coefficients[:channels],
            error_variance=self._error_variance(prior),
            misfit=misfit(sampling, coefficients[:channels], products[:channels]),
            freedom=freedom,
            iterations=solutions[0].iterations,
        )

    def finish(self, posterior: Posterior) -> tuple[Posterior, Band]:
        sampling = self._observations.sampling
        # Short records can afford to converge further, deep into their gaps.
        tolerance = 0.02 + min((posterior.freedom / 1e4) ** 2, _TOLERANCE * posterior.freedom)
        goal = Goal(tolerance, self._affordable(6), least_window=25)
        solutions = self._solve_all(sampling.right_side(self._level), posterior.coefficients, goal)
        finished = replace(
            posterior,
            coefficients=np.array([solution.coefficients for solution in solutions]),
            iterations=solutions[0].iterations,
            converged=all(
                solution.last_gain < _USABLE * (posterior.freedom + 2) for solution in solutions
            ),
        )
        return finished, LocalBand(self._observations, finished)

    def _affordable(self, effort: int) -> int:
        """The most iterations for one solve: fewer where each costs more."""
        return effort * min(max(1_000_000 // self._level, 25), 200)

    def _enter(self, level: int) -> None:
        sampling = self._observations.sampling
        self._level, self._normal = level, sampling.normal(level)[0]
        if level >= self._noise_sums.shape[1]:
            reach = max(level, len(self._observations) // 12)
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

    def _solve_all(self, right_sides: Complexes, starts: Complexes, goal: Goal) -> list[Solution]:
        def solve(row: int) -> Solution:
            return self._system.solve(right_sides[row], starts[row], goal)

        rows = range(len(starts))
        threaded = self._level > _THREADED_LEVEL
        return map_on_threads(solve, rows) if threaded else [solve(row) for row in rows]

    def _error_variance(self, prior: Prior) -> Floats:
        """A probe's |c / S|^2 has the mean 1 / (S + error_variance).

        The error is what neighbours leak in through the gaps, which is known, plus the noise's
        part times a slowly varying factor, which is fitted by Fisher scoring in windows.
        """
        observations, bins = self._observations, np.arange(prior.level + 1)
        gains = np.maximum(observations.sampling.gains(prior.level) ** 2, 1e-12)
        noise = prior.noise_variance / len(observations) / gains
        leak = prior.smooth * (1 / observations.coverage - 1)
        known = prior.spectrum + leak
        measured = mean_square(self._probes) / prior.spectrum / self._drawn
        starts = _windows(
            prior.level, int(_LEAST_WINDOW / observations.coverage / len(self._probes))
        )
        sizes = np.diff(starts, append=len(bins))
        logs = np.zeros(len(starts))
        for _ in range(6):
            part = noise * np.repeat(np.exp(logs), sizes)
            slope = part / (known + part)
            excess = np.add.reduceat(slope * (measured * (known + part) - 1), starts)
            step = np.clip(-excess / (np.add.reduceat(slope**2, starts) + 1), -0.7, 0.9)
            logs = np.maximum(logs - np.log1p(-step), 0)
            if np.abs(step[logs > 0]).max(initial=0) < 0.1:
                break
        return np.asarray(leak + noise * np.exp(np.interp(bins, starts + sizes / 2, logs)))


def _windows(level: int, least: int) -> Array:
    """First bins of windows that are `least` wide, or a sixth of an octave if that is more."""
    starts = [0]
    while starts[-1] + 1.5 * (width := max(least, starts[-1] // 8)) < level:
        starts.append(starts[-1] + width)
    return np.array(starts)


def _resized(coefficients: Complexes, level: int) -> Complexes:
    missing = max(level + 1 - coefficients.shape[1], 0)
    return np.pad(coefficients[:, : level + 1], ((0, 0), (0, missing)))
