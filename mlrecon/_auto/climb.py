"""The climb: on each level, solve and learn in turns; go up while there is signal above."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.learn.level import is_lattice, needed_level, next_level, signal_above
from mlrecon._auto.learn.noise import NoiseRule, added_variance
from mlrecon._auto.learn.spectrum import learn
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import Posterior, mean_square, residuals
from mlrecon._auto.solve.routes import Routes
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.log import Level, StopReason
from mlrecon._spaces.series import multiplicity

_ROUNDS, _POLISH = 3, 9  # on each level, and again on the last; for a series that stands alone
_FEW_SAMPLES = 200
MANY_SAMPLES = 426  # up to here they are solved exactly at any level
_SETTLED = 0.003  # a round moves the fit by less than a twentieth of its standard error
_COSTLY_LEVEL, _SETTLED_IF_COSTLY = 20_000, 0.02
_WORTH_LOWERING = 0.8  # the last level overshoots, and the bandwidth should be the signal's
_FRESH = 0.03  # in error variances: new frequencies are heard, but do not yet fit the noise


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesFit:
    """The end of a climb: one spectrum for the whole record."""

    observations: Observations
    posterior: Posterior
    routes: Routes  # holds the last solve's work
    residuals: Floats
    noise: NoiseRule
    stop_reason: StopReason
    levels: tuple[Level, ...]
    is_settled: bool  # whether more rounds would change nothing

    @property
    def lines(self) -> Complexes:
        """The part of the coefficients that spectral lines hold. No short window resolves them."""
        prior = self.posterior.prior
        return self.posterior.coefficients * (1 - prior.broad / prior.spectrum)


class Climb:
    """Marginal likelihood's ascent through nested levels, after Scherzer and Strohmer (1998)."""

    def __init__(
        self,
        observations: Observations,
        noise: NoiseRule,
        start: Prior | int,
        last: Posterior | None = None,
        rough: bool = False,
    ) -> None:
        """`start` is a prior or a level. `rough`: the fit is only a start for another."""
        self._observations, self._noise, self._rough = observations, noise, rough
        self._routes, self._iterations = Routes(observations, rough), 0
        self._levels: list[Level] = []
        self._is_settled = False
        # Few samples steer the learning only weakly, but their rounds are cheap.
        self._patience = min(max(_FEW_SAMPLES / len(observations), 1), 4)
        self._last_rounds = int(_ROUNDS * self._patience)
        # A second climb of a long record has little left to learn, at a high price.
        if last and len(observations) > MANY_SAMPLES:
            self._last_rounds = 1
        if isinstance(start, Prior):
            prior = replace(start, noise_variance=noise.first(start.noise_variance))
            self._posterior = self._solve(prior, last)
            return
        # The first spectrum is learned in one stride, so the noise must be about right before.
        first = self._solve(Prior.flat(start, noise.first()), None)
        self._posterior = self._solve(Prior.flat(start, noise.update(observations, first)), first)

    def run(self, top: int, horizon: int) -> SeriesFit:
        """Go up to level `top` at most, but look for signal up to `horizon`."""
        passed = 0
        while True:  # each pass raises the level by a factor, up to `top`
            left, higher = self._fit_level(top, horizon)
            prior = self._posterior.prior
            if not higher:
                needed = max(needed_level(self._posterior), passed + 1)
                if needed < _WORTH_LOWERING * prior.level and not self._is_costly:
                    self._posterior = self._solve(prior.lowered(needed), self._posterior)
                return self._end(left, StopReason.NO_SIGNAL_ABOVE)
            if prior.level >= top:
                return self._end(left, StopReason.TOP_LEVEL)
            passed = prior.level
            self._log(StopReason.SIGNAL_ABOVE)
            error = self._observations.coverage * prior.noise_variance / len(self._observations)
            raised = prior.raised(min(higher, top), _FRESH * error)
            self._posterior = self._solve(raised, self._posterior)

    def stay(self) -> SeriesFit:
        """Fit the first level alone."""
        left, _ = self._fit_level(top=0, horizon=0)
        return self._end(left, StopReason.FIXED_LEVEL)

    def polish(self, reason: StopReason) -> SeriesFit:
        """Go on learning on a level that is known to be the last."""
        self._learn(_POLISH)
        return self._end(
            residuals(self._observations.sampling, self._posterior.coefficients), reason
        )

    @property
    def _is_costly(self) -> bool:
        return min(self._posterior.prior.level, len(self._observations) / 2) > _COSTLY_LEVEL

    def _fit_level(self, top: int, horizon: int) -> tuple[Floats, int]:
        """The residuals, and the level to try next or 0. Only a last level is learned in full."""
        settled = self._learn(_ROUNDS)
        if self._reweigh() or self._overrule(top, horizon):
            settled = self._learn(_ROUNDS)
        if self._posterior.prior.level < top or settled:
            left, higher = self._look_above(top, horizon)
            if settled or higher:
                return left, higher
        self._learn(self._last_rounds)
        return self._look_above(top, horizon)

    def _learn(self, rounds: int) -> bool:
        """At most so many rounds of learning and solving. Returns whether the fit has settled."""
        self._is_settled = any(self._round() for _ in range(rounds))
        return self._is_settled

    def _round(self) -> bool:
        if not (last := self._posterior).converged:  # its periodogram would show the solve's error
            return True
        self._posterior = self._solve(learn(self._observations, last, self._noise), last)
        if not self._posterior.converged:
            self._posterior = self._solve(last.prior, last)
            return True
        settled = _SETTLED_IF_COSTLY if self._is_costly else _SETTLED / self._patience**2
        return _movement(last, self._posterior, len(self._observations)) < settled

    def _reweigh(self) -> bool:
        """Learn the noise that is added to given sigmas. Returns whether the weights changed."""
        observations, posterior = self._observations, self._posterior
        if observations.variances is None or self._noise.fixed is not None:
            return False
        if observations.factors is not None:  # they were learned on top of the present weights
            return False
        left = residuals(observations.sampling, posterior.coefficients)
        added = added_variance(observations.variances, observations.added, posterior, left)
        if added == observations.added:
            return False
        self._observations = observations.with_added(added)
        self._routes = Routes(self._observations, self._rough)
        self._posterior = self._solve(posterior.prior, posterior)
        return True

    def _overrule(self, top: int, horizon: int) -> bool:
        """Let a given noise give way to a far larger white scatter. Returns whether it did.

        No level could follow such scatter, except on a lattice, and the attempt would swing wildly.
        """
        observations, posterior = self._observations, self._posterior
        if not (top and self._noise.is_far_too_low(observations, posterior)):
            return False
        if is_lattice(observations):
            return False
        left = residuals(observations.sampling, posterior.coefficients)
        if signal_above(observations, posterior, left, horizon):
            return False
        self._noise = replace(self._noise, fixed=None, overruled=True)
        noise = self._noise.update(observations, posterior)
        self._posterior = self._solve(Prior.of(posterior.prior.spectrum, noise), posterior)
        return True

    def _solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        posterior = self._routes.solve(prior, last)
        self._iterations += posterior.iterations
        return posterior

    def _look_above(self, top: int, horizon: int) -> tuple[Floats, int]:
        left = residuals(self._observations.sampling, self._posterior.coefficients)
        return left, next_level(self._observations, self._posterior, left, top, horizon)

    def _end(self, left: Floats, reason: StopReason) -> SeriesFit:
        self._log(reason)
        return SeriesFit(
            observations=self._observations,
            posterior=self._posterior,
            routes=self._routes,
            residuals=left,
            noise=self._noise,
            stop_reason=reason,
            levels=tuple(self._levels),
            is_settled=self._is_settled,
        )

    def _log(self, reason: StopReason) -> None:
        posterior, prior = self._posterior, self._posterior.prior
        channels, iterations, self._iterations = len(posterior.coefficients), self._iterations, 0
        noise = self._observations.deviation(prior.noise_variance)
        row = Level(
            level=prior.level,
            bandwidth=prior.level / self._observations.sampling.period,
            iterations=iterations,
            residual=self._observations.deviation(posterior.misfit / len(self._observations)),
            tail_estimate=math.sqrt(channels * prior.tail),
            threshold=noise,
            stop_reason=reason,
            noise=noise,
        )
        self._levels.append(row)


def _movement(last: Posterior, new: Posterior, count: int) -> float:
    """The fit's squared change in its standard errors, plus that of the log prior."""
    change = mean_square(new.coefficients - last.coefficients) / new.error_variance
    # A spectrum that is still far too high leaves the fit as it is, until it nears the error.
    change += new.shrinkage * (np.log(new.prior.spectrum / last.prior.spectrum) / 10) ** 2
    in_errors = float(multiplicity(new.prior.level) @ change) / max(new.dof, 1)
    spare = max(1 - new.dof / count, 0)  # with none to spare, the noise hardly matters
    return in_errors + (spare * math.log(new.prior.noise_variance / last.prior.noise_variance)) ** 2
