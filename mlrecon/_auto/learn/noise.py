"""How the noise is learned."""

from dataclasses import dataclass, replace

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.posterior import Posterior

FEWEST_SAMPLES = 8  # to tell signal from noise
_LEAST_VARIANCE = 1e-14  # of the values': rounding in the sums is noise too
# Where the fit uses up all but this share of a long record, less noise would only slow the solve.
_LEAST_SPARE = 0.15
_CAUTION = 0.5  # residuals not counted: with few, too little noise costs more than too much
_FAR_TOO_LOW = 3  # times below the scatter
_ROUNDING = 1e-10  # of the values' variance: a smaller scatter is the sums' own
_SIGMA_WEIGHT = 4  # given sigmas count as much as this many residuals


@dataclass(frozen=True)
class NoiseRule:
    """What is known of the noise beforehand. Variances are of one channel, at the weight 1."""

    fixed: float | None = None
    expected: float | None = None  # from given sigmas, which are often too small
    least: float = 0
    overruled: bool = False  # a given noise was far too low, and is learned after all

    def scaled(self, factor: float) -> "NoiseRule":
        fixed, expected = (None if v is None else v * factor for v in (self.fixed, self.expected))
        return replace(self, fixed=fixed, expected=expected, least=self.least * factor)

    def first(self, guess: float = 0.25) -> float:
        return max(guess if self.fixed is None else self.fixed, _LEAST_VARIANCE)

    def is_far_too_low(self, observations: Observations, posterior: Posterior) -> bool:
        """Whether the residuals scatter over three times as much as a given noise."""
        spare = len(observations) - posterior.freedom
        if self.fixed is None or spare < max(len(observations) / 2, 2 * FEWEST_SAMPLES):
            return False
        return posterior.misfit / spare > _FAR_TOO_LOW**2 * max(self.fixed, _ROUNDING)

    def update(self, observations: Observations, posterior: Posterior) -> float:
        """noise^2 = RSS / (n - gamma), for the fit's freedom gamma (MacKay 1992).

        Given sigmas draw it towards their own scale, as much as four residuals would.
        """
        if self.fixed is not None:
            return self.first()
        spare = max(len(observations) - posterior.freedom, 1e-3)
        caution = _CAUTION if len(observations) >= FEWEST_SAMPLES else 0  # or all would be noise
        least = max(self.least, _LEAST_VARIANCE)
        variance = max(posterior.misfit / max(spare - caution, spare / 2), least)
        if self.expected is not None and not observations.added:
            variance *= (self.expected / variance) ** (_SIGMA_WEIGHT / (spare + _SIGMA_WEIGHT))
        if spare < _LEAST_SPARE * (len(observations) - 100):
            return max(variance, posterior.prior.noise_variance)
        return max(variance, least)
