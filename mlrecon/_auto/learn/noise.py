"""How the noise is learned, and a variance that given sigmas leave out."""

from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Floats

FEWEST_SAMPLES = 8  # to tell signal from noise
_LEAST_VARIANCE = 1e-14  # of the values': rounding in the sums is noise too
# Where the fit uses up all but this share of a long record, less noise would only slow the solve.
_LEAST_SPARE = 0.15
_CAUTION = 0.5  # residuals not counted: with few, too little noise costs more than too much
_FAR_TOO_LOW = 3  # times below the scatter
_ROUNDING = 1e-10  # of the values' variance: a smaller scatter is the sums' own
_SIGMA_WEIGHT = 4  # given sigmas count as much as this many residuals
_ADDED = np.r_[0, 4.0 ** np.arange(-4, 5)]  # in median variances
_EVIDENCE = 3  # in log likelihood, for a change, and again for overruling the sigmas at all
_SOME = 50_000  # samples tell the candidates apart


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
        spare = len(observations) - posterior.dof
        if self.fixed is None or spare < max(len(observations) / 2, 2 * FEWEST_SAMPLES):
            return False
        return posterior.misfit / spare > _FAR_TOO_LOW**2 * max(self.fixed, _ROUNDING)

    def update(self, observations: Observations, posterior: Posterior) -> float:
        """noise^2 = RSS / (n - gamma), for gamma degrees of freedom (MacKay 1992).

        Given sigmas draw it towards their own scale, as much as four residuals would.
        """
        if self.fixed is not None:
            return self.first()
        spare = max(len(observations) - posterior.dof, 1e-3)
        caution = _CAUTION if len(observations) >= FEWEST_SAMPLES else 0  # or all would be noise
        least = max(self.least, _LEAST_VARIANCE)
        variance = max(posterior.misfit / max(spare - caution, spare / 2), least)
        if self.expected is not None and not observations.added:
            variance *= (self.expected / variance) ** (_SIGMA_WEIGHT / (spare + _SIGMA_WEIGHT))
        if spare < _LEAST_SPARE * (len(observations) - 100):
            return max(variance, posterior.prior.noise_variance)
        return max(variance, least)


def added_variance(
    variances: Floats, added: float, posterior: Posterior, residuals: Floats
) -> float:
    """What to add to the given `variances`, whose median is 1. The fit was made with `added`.

    Candidates are compared on what each sample's residual would be, had it been left out.
    """
    stride = len(variances) // _SOME + 1
    unit = posterior.prior.noise_variance * float(np.mean(1 / (variances + added)))
    given, squares = variances[::stride], np.mean(residuals[:, ::stride] ** 2, axis=0) / unit
    unknown = fit_variance(given + added, posterior.dof / len(variances))
    squares *= (1 + unknown / (given + added)) ** 2

    def cost(candidate: float) -> float:
        noises = given + candidate
        scale = np.median(given + added) / np.median(noises)
        for _ in range(4):  # Fisher scoring for the sigmas' scale
            totals = unknown + scale * noises
            slopes = scale * noises / totals
            scale *= np.clip(1 + slopes @ (squares / totals - 1) / (slopes @ slopes), 0.1, 10)
        totals = unknown + scale * noises
        misfit = float(np.sum(np.log(totals) + squares / totals)) * len(residuals) / 2
        return misfit + _EVIDENCE * (int(candidate > 0) + int(candidate != added) / 2)

    return float(min(_ADDED, key=cost))


def fit_variance(noises: Floats, mean_leverage: float) -> float:
    """The variance of the fit without a sample, such that the leverages have the right mean."""
    low, high = -40.0, 15.0
    for _ in range(12):
        middle = (low + high) / 2
        too_low = np.mean(1 / (1 + noises * np.exp(-middle))) < mean_leverage
        low, high = (middle, high) if too_low else (low, middle)
    return float(np.exp(middle))
