"""The error band: a solver's posterior variance, and all that the posterior leaves out."""

from dataclasses import dataclass

import numpy as np

from mlrecon._arrays import Floats
from mlrecon._result import Band
from mlrecon._spaces.series import fade, series_variance
from mlrecon._spectral.design import Design
from mlrecon._spectral.posterior import Posterior


@dataclass(frozen=True, eq=False)
class FullBand:
    design: Design
    posterior: Posterior
    given_the_prior: Band

    def variance(self, positions: Floats, derivative: int) -> Floats:
        design, prior, period = self.design, self.posterior.prior, self.design.sampling.period
        variance = self.given_the_prior.variance(positions, derivative)
        if not design.periodic and len(beyond := np.flatnonzero(np.abs(positions - 0.5) > 0.5)):
            kept = fade(positions[beyond], period)
            unseen = series_variance(prior.spectrum, period, derivative)
            variance[beyond] = kept * variance[beyond] + (1 - kept) * unseen
        # Neighbouring frequencies make up for a wrongly damped one, down to the noise's part.
        doubt = np.minimum(prior.doubt, prior.noise_variance / len(design))
        variance += series_variance(doubt, period, derivative) + (0 if derivative else prior.tail)
        # As in Student's t: the scale of signal and noise is itself an estimate.
        widening = 1 + 3 / max(len(design) - self.posterior.freedom, 3)
        return variance * widening * len(self.posterior.coefficients)
