"""The error band: a solver's posterior variance, and all that the posterior leaves out."""

from dataclasses import dataclass

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Band
from mlrecon._spaces.series import series_variance


@dataclass(frozen=True, eq=False)
class FullBand:
    observations: Observations
    posterior: Posterior
    given_the_prior: Band
    unseen: float  # the variance of what the series cannot hold, such as signal above its level

    def variance(self, positions: Floats, derivative: int) -> Floats:
        observations, prior, period = (
            self.observations,
            self.posterior.prior,
            self.observations.sampling.period,
        )
        variance = self.given_the_prior.variance(positions, derivative)
        if observations.support and len(beyond := observations.support.outside(positions)):
            kept = observations.support.fade(positions[beyond])
            unknown = series_variance(prior.spectrum, period, derivative)
            variance[beyond] = kept * variance[beyond] + (1 - kept) * unknown
        error_variance = prior.noise_variance / len(observations)
        # Neighbouring frequencies make up for a wrongly damped one, down to the noise's part.
        model_variance = np.minimum(
            prior.model_variance, 2 * observations.coverage * error_variance
        )
        variance += series_variance(model_variance, period, derivative)
        if not derivative:  # the values' mean was taken out as if it were known
            variance += self.unseen + (1 - self.posterior.shrinkage[0]) * error_variance
        # As in Student's t: the scale of signal and noise is itself an estimate.
        widening = 1 + 3 / max(len(observations) - self.posterior.freedom, 3)
        return variance * widening * len(self.posterior.coefficients)
