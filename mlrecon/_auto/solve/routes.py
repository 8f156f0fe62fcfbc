"""Which solver takes a level."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.kernel import NUGGET
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.iterative import IterativeSolver
from mlrecon._auto.solve.posterior import Posterior, Solver
from mlrecon._core.fit import Band

_MOST_EXACT = 1900  # rows of the coefficients' system; about here the iterative route is as quick
_SAMPLE_COST = 1.5  # a row of the samples' system costs as much as this many of the coefficients'
# A coefficient's ratio of signal to noise. The Toeplitz sums have 13 digits at best.
_FAINTEST, _STRONGEST = 1e-6, 1e13
_MOST_INTERVAL_ENTRIES = 1 << 23  # many widths have no Toeplitz form, so F is formed in pieces


class Routes:
    """A solver that hands each level to the cheapest one, and keeps that for its stored work."""

    def __init__(self, observations: Observations) -> None:
        self._observations, self._route = observations, ""

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        route = self._route_for(prior)
        if route != self._route:
            self._route, self._solver = route, self._start(route)
        error_variance = prior.noise_variance / len(self._observations)
        most = np.inf if route == "samples" else _STRONGEST * error_variance
        spectrum = np.clip(prior.spectrum, _FAINTEST * error_variance, most)
        return self._solver.solve(replace(prior, spectrum=spectrum), last)

    def finish(self, posterior: Posterior) -> tuple[Posterior, Band]:
        return self._solver.finish(posterior)

    def _route_for(self, prior: Prior) -> str:
        count, parts = len(self._observations), 2 * prior.level + 2
        if self._observations.sampling.is_toeplitz:
            # The samples' covariance has fewer digits, which very clean data would feel.
            clean = prior.noise_variance < 10 * NUGGET * prior.spectrum.sum()
            cost = _SAMPLE_COST * count
            if cost < _MOST_EXACT and parts > (_MOST_EXACT if clean else cost):
                return "samples"
        elif parts * count > _MOST_INTERVAL_ENTRIES:
            return "iterative"
        return "coefficients" if parts <= _MOST_EXACT else "iterative"

    def _start(self, route: str) -> Solver:
        if route == "iterative":
            return IterativeSolver(self._observations)
        # Importing SciPy takes half as long as the fit of a million samples, which does without.
        from mlrecon._auto.solve.exact import CoefficientSolver, SampleSolver

        return (SampleSolver if route == "samples" else CoefficientSolver)(
            self._observations.sampling
        )
