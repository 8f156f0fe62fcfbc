"""How the noise is learned."""

from dataclasses import dataclass

import numpy as np

from mlrecon._arrays import Floats
from mlrecon._spectral.posterior import Posterior

_LEAST_VARIANCE = 1e-14  # of the values': rounding in the sums is noise too
_SIGMA_WEIGHT = 4  # given sigmas count as much as this many residuals
_ADDED_SHARES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_ADDED_EVIDENCE = 4  # in log likelihood, before the given sigmas are overruled


@dataclass(frozen=True)
class NoiseRule:
    """Variances of one channel, for a sample of weight 1."""

    fixed: float | None = None
    expected: float | None = None  # from given sigmas, which are often too small

    def first(self, guess: float) -> float:
        return max(guess if self.fixed is None else self.fixed, _LEAST_VARIANCE)

    def update(self, posterior: Posterior, count: int) -> float:
        """MacKay's step towards the greatest marginal likelihood."""
        if self.fixed is not None:
            return self.first(self.fixed)
        spare = max(count - posterior.freedom, 1e-3)
        variance = max(posterior.misfit / spare, _LEAST_VARIANCE)
        if self.expected is not None:
            variance *= (self.expected / variance) ** (_SIGMA_WEIGHT / (spare + _SIGMA_WEIGHT))
        return max(variance, _LEAST_VARIANCE)


def with_added_noise(weights: Floats, posterior: Posterior, residuals: Floats) -> Floats | None:
    """The samples' variances with a common noise added, if the residuals clearly call for one.

    Shares of added noise are compared on what each sample's residual would be had it been left out.
    """
    noises = posterior.prior.noise_variance / weights
    low, high = -30.0, 30.0
    for _ in range(16):  # the fit's variance, such that the leverages add up to the freedom
        middle = (low + high) / 2
        unknown = posterior.prior.noise_variance * np.exp(middle)
        leverages = unknown / (unknown + noises)
        low, high = (middle, high) if leverages.sum() < posterior.freedom else (low, middle)
    squares = (residuals**2).mean(axis=0) * (1 + unknown / noises) ** 2
    common = float(np.median(noises))

    def cost(share: float) -> float:
        totals = unknown + (1 - share) * noises + share * common
        return float(np.log(totals).sum() + len(totals) * np.log(np.mean(squares / totals))) / 2

    share = min(_ADDED_SHARES, key=cost)
    return (
        (1 - share) * noises + share * common if cost(0) - cost(share) > _ADDED_EVIDENCE else None
    )
