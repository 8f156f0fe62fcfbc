"""The power spectrum that users see."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._spaces.series import multiplicity
from mlrecon._spectral.design import Design
from mlrecon._spectral.posterior import Posterior, mean_square


def power_spectrum(design: Design, posterior: Posterior) -> Floats:
    """The posterior mean of |c[k]|^2 over all channels, made to add up to the record's variance.

    Its strongest frequencies are the least certain: each is a single draw, and part of it lies
    beyond the record's ends. So they alone give way where the total is too high.
    """
    sampling = design.sampling
    power = mean_square(posterior.coefficients) + posterior.share * posterior.floor
    channels, level = len(posterior.coefficients), posterior.prior.level
    power[0] = min(power[0], power[1])  # the mean is no variance
    mean = mean_square(sampling.right_side(0))[0] / len(design) ** 2
    seen = max((sampling.energy / channels - posterior.misfit) / len(design) - mean, 0)
    counts = multiplicity(level) * sampling.gains(level) ** 2
    for _ in range(60):
        excess = float(counts @ power) - seen
        if excess <= 0.1 * seen or not seen:
            break
        power /= 1 + power * min(excess / float(counts @ power**2), 10 / power.max())
    return np.asarray(channels * power * seen / (counts @ power))
