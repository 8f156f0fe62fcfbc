"""The power spectrum that users see."""

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.posterior import Posterior, mean_square
from mlrecon._core.arrays import Floats
from mlrecon._spaces.series import multiplicity


def power_spectrum(observations: Observations, posterior: Posterior) -> Floats:
    """The posterior mean of |c[k]|^2 over all channels, made to add up to the record's variance.

    Its strongest frequencies are the least certain: each is a single draw, and part of it lies
    beyond the record's ends. So they alone give way where the total is too high.
    """
    sampling = observations.sampling
    power = mean_square(posterior.coefficients) + posterior.shrinkage * posterior.error_variance
    channels, level = len(posterior.coefficients), posterior.prior.level
    power[0] = min(power[0], power[1])  # the mean is no variance
    mean = mean_square(sampling.right_side(0))[0] / len(observations) ** 2
    seen = max((sampling.energy / channels - posterior.misfit) / len(observations) - mean, 0)
    counts = multiplicity(level) * sampling.gains(level) ** 2
    for _ in range(60):
        excess = float(counts @ power) - seen
        if excess <= 0.1 * seen or not seen:
            break
        power /= 1 + power * min(excess / float(counts @ power**2), 10 / power.max())
    return np.asarray(channels * power * seen / (counts @ power))
