"""The samples' weights where sigmas are given. They often leave out a noise that all share."""

import numpy as np

from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Floats

_ADDED = np.r_[0, 4.0 ** np.arange(-4, 5)]  # in median variances
_EVIDENCE = 3  # in log likelihood, for a change, and again for overruling the sigmas at all
_SOME = 50_000  # samples tell the candidates apart


def added_variance(
    variances: Floats, added: float, posterior: Posterior, residuals: Floats
) -> float:
    """What to add to the given `variances`, whose median is 1. The fit was made with `added`.

    Candidates are compared on what each sample's residual would be, had it been left out.
    """
    stride = len(variances) // _SOME + 1
    unit = posterior.prior.noise_variance * float(np.mean(1 / (variances + added)))
    given, squares = variances[::stride], np.mean(residuals[:, ::stride] ** 2, axis=0) / unit
    unknown = fit_variance(given + added, posterior.freedom / len(variances))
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
