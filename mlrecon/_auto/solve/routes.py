"""Which solver takes a level."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.model.kernel import NUGGET
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.exact import CoefficientSolver, SampleSolver
from mlrecon._auto.solve.iterative import IterativeSolver
from mlrecon._auto.solve.long_band import LocalBand, long_band
from mlrecon._auto.solve.posterior import Posterior, Solver, Uncertainty
from mlrecon._core.arrays import Complexes, Floats

_MOST_EXACT = 640  # rows of the coefficients' system; about here the iterative route is as quick
_HANDFUL = 64  # samples
_SAMPLE_COST = 1.5  # a row of the samples' system costs as much as this many of the coefficients'
# A coefficient's ratio of signal to noise. The Toeplitz sums have 13 digits at best.
_FAINTEST, _STRONGEST = 1e-6, 1e13
_MOST_INTERVAL_ENTRIES = 1 << 23  # many widths have no Toeplitz form, so F is formed in pieces


class Routes:
    """A solver that hands each level to the cheapest one, and keeps that for its stored work."""

    def __init__(self, observations: Observations, rough: bool = False) -> None:
        """`rough`: the fit is only a start for another."""
        self._observations, self._route = observations, ""
        self._most_exact = _MOST_EXACT // 3 if rough else _MOST_EXACT

    def solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        route = self._route_for(prior)
        if route != self._route:
            self._route, self._solver = route, self._start(route)
        noise = prior.noise_variance / len(self._observations)
        most = np.inf if route == "samples" else _STRONGEST * noise
        spectrum = np.clip(prior.spectrum, _FAINTEST * noise, most)
        return self._solver.solve(replace(prior, spectrum=spectrum), last)

    def resume(self, last: Posterior) -> Posterior:
        """The posterior under the same prior, for samples that have hardly changed."""
        if self._route_for(last.prior) != "iterative":
            return self.solve(last.prior, last)
        self._route, self._solver = "iterative", (solver := IterativeSolver(self._observations))
        return solver.resume(last)

    def finish(self, posterior: Posterior) -> tuple[Posterior, Uncertainty]:
        return self._solver.finish(posterior)

    def uncertainty(self, posterior: Posterior, has_tones: bool) -> Uncertainty:
        """The variance of a posterior that was solved for earlier, as a stored one was."""
        if self._route_for(posterior.prior) == "iterative":
            return (long_band if has_tones else LocalBand)(self._observations, posterior)
        return self.finish(self.solve(posterior.prior, None))[1]

    def smooth(self, prior: Prior, values: Floats) -> Complexes:
        return self._solver.smooth(prior, values)

    def _route_for(self, prior: Prior) -> str:
        """The cheapest route that has digits enough: samples, coefficients or iterative."""
        count, parts = len(self._observations), 2 * prior.level + 2
        if self._observations.sampling.is_toeplitz:
            # The samples' covariance has fewer digits, which very clean data would feel. But a
            # curve through a handful leaves most coefficients free, and their system singular.
            clean = prior.noise_variance < 10 * NUGGET * prior.spectrum.sum() and count > _HANDFUL
            cost = _SAMPLE_COST * count
            if cost < _MOST_EXACT and parts > (_MOST_EXACT if clean else cost):
                return "samples"
        elif parts * count > _MOST_INTERVAL_ENTRIES:
            return "iterative"
        return "coefficients" if parts <= self._most_exact else "iterative"

    def _start(self, route: str) -> Solver:
        if route == "iterative":
            return IterativeSolver(self._observations)
        return (SampleSolver if route == "samples" else CoefficientSolver)(
            self._observations.sampling
        )
