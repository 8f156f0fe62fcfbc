"""The error band: a solver's posterior variance, and all that the posterior leaves out."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.result import Band
from mlrecon._spaces.series import series_variance
from mlrecon._spectral.design import Design
from mlrecon._spectral.posterior import Posterior


@dataclass(frozen=True, eq=False)
class FullBand:
    design: Design
    posterior: Posterior
    given_the_prior: Band
    unseen: float  # the variance of what the series cannot hold, such as signal above its level

    def variance(self, positions: Floats, derivative: int) -> Floats:
        design, prior, period = self.design, self.posterior.prior, self.design.sampling.period
        variance = self.given_the_prior.variance(positions, derivative)
        if design.support and len(beyond := design.support.outside(positions)):
            kept = design.support.fade(positions[beyond])
            unknown = series_variance(prior.spectrum, period, derivative)
            variance[beyond] = kept * variance[beyond] + (1 - kept) * unknown
        floor = prior.noise_variance / len(design)
        # Neighbouring frequencies make up for a wrongly damped one, down to the noise's part.
        doubt = np.minimum(prior.doubt, 2 * design.coverage * floor)
        variance += series_variance(doubt, period, derivative)
        if not derivative:  # the values' mean was taken out as if it were known
            variance += self.unseen + (1 - self.posterior.share[0]) * floor
        # As in Student's t: the scale of signal and noise is itself an estimate.
        widening = 1 + 3 / max(len(design) - self.posterior.freedom, 3)
        return variance * widening * len(self.posterior.coefficients)
