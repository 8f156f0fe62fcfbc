"""The climb: on each level, solve and learn in turns; go up while there is signal above."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._arrays import Floats
from mlrecon._log import Level, OnLevel, StopReason
from mlrecon._result import Band
from mlrecon._spaces.series import multiplicity
from mlrecon._spectral.design import Design
from mlrecon._spectral.learning import learn
from mlrecon._spectral.noise import NoiseRule
from mlrecon._spectral.posterior import Posterior, mean_square, residuals
from mlrecon._spectral.prior import Prior
from mlrecon._spectral.reach import next_level
from mlrecon._spectral.routes import Routes

_ROUNDS_ON_THE_WAY, _ROUNDS_AT_THE_END = 3, 12
_STRIDE = 0.5  # neighbours would overshoot: each of them takes the whole of a line for its own
_SETTLED = 0.003  # a round moves the fit by less than a twentieth of its standard error
_FRESH = 0.03  # in floors: new frequencies are heard, but do not yet fit the noise
# Bounds on a coefficient's ratio of signal to noise, which keep the system within double precision.
_FAINTEST, _STRONGEST = 1e-6, 1e13


@dataclass(frozen=True, eq=False)
class Summit:
    posterior: Posterior
    band: Band  # of one channel, given the prior
    residuals: Floats
    stop_reason: StopReason


class Climb:
    def __init__(self, design: Design, noise: NoiseRule, prior: Prior) -> None:
        self._design, self._noise, self._routes = design, noise, Routes(design)
        self._iterations = 0
        self._posterior = self._solve(prior, None)

    def run(self, top: int, horizon: int, on_level: OnLevel) -> Summit:
        """Go up to level `top` at most, but look for signal up to `horizon`."""
        design = self._design
        while True:  # each pass raises the level by a factor, up to `top`
            settled = self._learn(_ROUNDS_ON_THE_WAY, first_stride=1)
            level = self._posterior.prior.level
            left, higher = self._look_above(horizon)
            if not settled and (level >= top or not higher):
                self._learn(_ROUNDS_AT_THE_END, first_stride=_STRIDE)
                left, higher = self._look_above(horizon)
            if level >= top or not higher:
                break
            on_level(self._row(StopReason.SIGNAL_ABOVE))
            prior = self._posterior.prior
            least = _FRESH * design.coverage * prior.noise_variance / len(design)
            self._posterior = self._solve(prior.raised(min(higher, top), least), self._posterior)
        self._posterior, band = self._routes.solver(level).finish(self._posterior)
        self._iterations += self._posterior.iterations
        reason = StopReason.TOP_LEVEL if higher else StopReason.NO_SIGNAL_ABOVE
        on_level(self._row(reason))
        return Summit(self._posterior, band, left, reason)

    def _learn(self, rounds: int, first_stride: float) -> bool:
        """Whether the fit has settled."""
        for stride in [first_stride] + [_STRIDE] * (rounds - 1):
            last = self._posterior
            self._posterior = self._solve(learn(self._design, last, self._noise, stride), last)
            if _movement(last, self._posterior) < _SETTLED:
                return True
        return False

    def _solve(self, prior: Prior, last: Posterior | None) -> Posterior:
        floor = prior.noise_variance / len(self._design)
        spectrum = np.clip(prior.spectrum, _FAINTEST * floor, _STRONGEST * floor)
        posterior = self._routes.solver(prior.level).solve(replace(prior, spectrum=spectrum), last)
        self._iterations += posterior.iterations
        return posterior

    def _look_above(self, horizon: int) -> tuple[Floats, int]:
        left = residuals(self._design.sampling, self._posterior.coefficients)
        return left, next_level(self._design, self._posterior, left, horizon)

    def _row(self, reason: StopReason) -> Level:
        posterior, prior = self._posterior, self._posterior.prior
        channels, iterations, self._iterations = len(posterior.coefficients), self._iterations, 0
        noise = math.sqrt(channels * prior.noise_variance)
        return Level(
            level=prior.level,
            bandwidth=prior.level / self._design.sampling.period,
            iterations=iterations,
            residual=math.sqrt(channels * posterior.misfit / len(self._design)),
            tail_estimate=math.sqrt(channels * prior.tail),
            threshold=noise,
            stop_reason=reason,
            noise=noise,
        )


def _movement(last: Posterior, new: Posterior) -> float:
    """The fit's squared change in its own standard errors, plus that of the log of the noise."""
    change = mean_square(new.coefficients - last.coefficients) / new.floor
    in_errors = float(multiplicity(new.prior.level) @ change) / max(new.freedom, 1)
    return in_errors + math.log(new.prior.noise_variance / last.prior.noise_variance) ** 2
