"""One round of learning: from a posterior to a better prior."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._spectral.decay import fit_decay
from mlrecon._spectral.design import Design
from mlrecon._spectral.noise import NoiseRule
from mlrecon._spectral.posterior import Posterior
from mlrecon._spectral.prior import Prior
from mlrecon._spectral.readings import readings_of
from mlrecon._spectral.shape import infer_shape

_LOWEST_LAW = 1e-4  # in floors: a line must stay within reach of the chain's highest state
_MOST_VARIANCE = 10  # times the values': more would only bend too low a level to the samples


def learn(design: Design, posterior: Posterior, noise: NoiseRule, stride: float) -> Prior:
    """The spectrum moves by the share `stride` of the way to its new estimate."""
    prior, readings = posterior.prior, readings_of(design, posterior)
    row, powers = readings.row_of_bin, readings.together
    quiet = np.minimum(powers.power, readings.ceiling)
    decay = fit_decay(readings.centre, quiet, powers.floor, powers.count, prior.decay)
    law = np.maximum(decay(readings.centre), _LOWEST_LAW * prior.noise_variance / len(design))
    shape = infer_shape(readings, law)
    # One low estimate may be an overshoot. Two in a row may take the spectrum down quickly.
    knee = np.minimum(powers.floor[row] / 3, 10 * prior.background)
    spectrum = _between(prior.spectrum, shape.spectrum[row], knee, stride)
    return Prior(
        spectrum=np.minimum(spectrum, _MOST_VARIANCE),
        background=shape.background[row],
        doubt=shape.doubt[row],
        noise_variance=noise.update(design, posterior),
        decay=decay,
    )


def _between(old: Floats, new: Floats, knee: Floats, stride: float) -> Floats:
    """A mean that is geometric above `knee`, and arithmetic below."""
    mean = (old + knee) * ((new + knee) / (old + knee)) ** stride - knee
    return np.asarray(np.maximum(mean, np.minimum(old, new)))
