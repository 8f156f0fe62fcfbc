"""The climb: on each level, solve and learn in turns; go up while there is signal above."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.learn.jitter import added_variance
from mlrecon._auto.learn.level import needed_level, next_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.learn.spectrum import learn
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import Posterior, mean_square, residuals
from mlrecon._auto.solve.routes import Routes
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Band
from mlrecon._core.log import Level, OnLevel, StopReason
from mlrecon._spaces.series import multiplicity

_ROUNDS_ON_THE_WAY, _ROUNDS_AT_THE_END = 3, 12
_FEW_SAMPLES = 200
_STRIDE = 0.5  # neighbours would overshoot: each of them takes the whole of a line for its own
_SETTLED = 0.003  # a round moves the fit by less than a twentieth of its standard error
_WORTH_LOWERING = 0.8  # the last level overshoots, and the bandwidth should be the signal's
_FRESH = 0.03  # in floors: new frequencies are heard, but do not yet fit the noise


@dataclass(frozen=True, eq=False)
class FinalFit:
    observations: Observations
    posterior: Posterior
    band: Band  # of one channel, given the prior
    residuals: Floats
    stop_reason: StopReason


class Climb:
    def __init__(self, observations: Observations, noise: NoiseRule, level: int) -> None:
        self._observations, self._noise, self._routes = observations, noise, Routes(observations)
        self._iterations = 0
        # Few samples steer the learning only weakly, but their rounds are cheap.
        self._patience = min(max(_FEW_SAMPLES / len(observations), 1), 4)
        # The first spectrum is learned in one stride, so the noise must be about right before.
        rough = self._solve(Prior.flat(level, noise.first), None)
        self._posterior = self._solve(Prior.flat(level, noise.update(observations, rough)), rough)

    def run(self, top: int, horizon: int, on_level: OnLevel) -> FinalFit:
        """Go up to level `top` at most, but look for signal up to `horizon`."""
        passed = 0
        while True:  # each pass raises the level by a factor, up to `top`
            left, higher = self._fit_level(top, horizon)
            prior = self._posterior.prior
            if not higher:
                needed = max(needed_level(self._posterior), passed + 1)
                if needed < _WORTH_LOWERING * prior.level:
                    self._posterior = self._solve(prior.lowered(needed), self._posterior)
                return self._finish(left, StopReason.NO_SIGNAL_ABOVE, on_level)
            if prior.level >= top:
                return self._finish(left, StopReason.TOP_LEVEL, on_level)
            passed = prior.level
            on_level(self._row(StopReason.SIGNAL_ABOVE))
            least = (
                _FRESH
                * self._observations.coverage
                * prior.noise_variance
                / len(self._observations)
            )
            self._posterior = self._solve(prior.raised(min(higher, top), least), self._posterior)

    def stay(self, on_level: OnLevel) -> FinalFit:
        """Fit the first level alone."""
        left, _ = self._fit_level(top=0, horizon=0)
        return self._finish(left, StopReason.FIXED_LEVEL, on_level)

    def _fit_level(self, top: int, horizon: int) -> tuple[Floats, int]:
        """The residuals, and the level to try next or 0. Only a last level is learned in full."""
        settled = self._learn(_ROUNDS_ON_THE_WAY)
        if self._reweigh():
            settled = self._learn(_ROUNDS_ON_THE_WAY)
        if self._posterior.prior.level < top or settled:
            left, higher = self._look_above(top, horizon)
            if settled or higher:
                return left, higher
        self._learn(int(_ROUNDS_AT_THE_END * self._patience))
        return self._look_above(top, horizon)

    def _finish(self, left: Floats, reason: StopReason, on_level: OnLevel) -> FinalFit:
        self._posterior, band = self._routes.finish(self._posterior)
        self._iterations += self._posterior.iterations
        on_level(self._row(reason))
        return FinalFit(self._observations, self._posterior, band, left, reason)

    def _learn(self, rounds: int) -> bool:
        """Whether the fit has settled."""
        for _ in range(rounds):
            last = self._posterior
            stride = _STRIDE if last.prior.decay else 1  # the first prior is worth nothing
            self._posterior = self._solve(
                learn(self._observations, last, self._noise, stride), last
            )
            if (
                _movement(last, self._posterior, len(self._observations))
                < _SETTLED / self._patience**2
            ):
                return True
        return False

    def _reweigh(self) -> bool:
        """Whether the residuals have changed the weights. Signal above the level counts too."""
        observations, posterior = self._observations, self._posterior
        if observations.variances is None or self._noise.fixed is not None:
            return False
        left = residuals(observations.sampling, posterior.coefficients)
        added = added_variance(observations.variances, observations.added, posterior, left)
        if added == observations.added:
            return False
        self._observations = observations.with_added(added)
        self._routes = Routes(self._observations)
        self._posterior = self._solve(posterior.prior, posterior)
        return True

    def _solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        posterior = self._routes.solve(prior, last)
        self._iterations += posterior.iterations
        return posterior

    def _look_above(self, top: int, horizon: int) -> tuple[Floats, int]:
        left = residuals(self._observations.sampling, self._posterior.coefficients)
        return left, next_level(self._observations, self._posterior, left, top, horizon)

    def _row(self, reason: StopReason) -> Level:
        posterior, prior = self._posterior, self._posterior.prior
        channels, iterations, self._iterations = len(posterior.coefficients), self._iterations, 0
        noise = self._observations.deviation(prior.noise_variance)
        return Level(
            level=prior.level,
            bandwidth=prior.level / self._observations.sampling.period,
            iterations=iterations,
            residual=self._observations.deviation(posterior.misfit / len(self._observations)),
            tail_estimate=math.sqrt(channels * prior.tail),
            threshold=noise,
            stop_reason=reason,
            noise=noise,
        )


def _movement(last: Posterior, new: Posterior, count: int) -> float:
    """The fit's squared change in its standard errors, plus that of the log prior."""
    change = mean_square(new.coefficients - last.coefficients) / new.error_variance
    # A spectrum that is still far too high leaves the fit as it is, until it nears the error.
    change += new.shrinkage * (np.log(new.prior.spectrum / last.prior.spectrum) / 10) ** 2
    in_errors = float(multiplicity(new.prior.level) @ change) / max(new.freedom, 1)
    spare = max(1 - new.freedom / count, 0)  # with none to spare, the noise hardly matters
    return in_errors + (spare * math.log(new.prior.noise_variance / last.prior.noise_variance)) ** 2
