"""One round of learning: from a posterior to a better prior."""

import numpy as np

from mlrecon._spectral.decay import fit_decay
from mlrecon._spectral.design import Design
from mlrecon._spectral.noise import NoiseRule
from mlrecon._spectral.posterior import Posterior
from mlrecon._spectral.prior import Prior
from mlrecon._spectral.readings import readings_of
from mlrecon._spectral.shape import infer_shape

_LOWEST_LAW = 1e-4  # in floors: a line must stay within reach of the chain's highest state


def learn(design: Design, posterior: Posterior, noise: NoiseRule, stride: float) -> Prior:
    """The spectrum's logarithm moves by the share `stride` of the way to its new estimate."""
    prior, readings = posterior.prior, readings_of(design, posterior)
    row, powers = readings.row_of_bin, readings.together
    decay = fit_decay(readings.centre, powers.power, powers.floor, powers.count, prior.decay)
    law = np.maximum(decay(readings.centre), _LOWEST_LAW * readings.alone.floor)
    shape = infer_shape(readings, law)
    return Prior(
        spectrum=prior.spectrum * (shape.spectrum[row] / prior.spectrum) ** stride,
        background=shape.background[row],
        doubt=shape.doubt[row],
        noise_variance=noise.update(posterior, len(design)),
        decay=decay,
    )
