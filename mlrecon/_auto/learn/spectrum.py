"""One round of learning: from a posterior to a better prior."""

import numpy as np

from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.learn.periodogram import pooled_periodogram
from mlrecon._auto.learn.shape import infer_shape
from mlrecon._auto.model.decay import fit_decay
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Floats

_LOWEST_LAW = 1e-4  # in floors: a line must stay within reach of the chain's highest state
_LONG, _HIGHEST_LINE = 5_000, 1e7  # so many samples lift a line beyond that reach; in laws
_STRIDE = 0.5  # neighbours would overshoot: each of them takes the whole of a line for its own
_MOST_VARIANCE = 10  # times the values': more would only bend too low a level to the samples


def learn(observations: Observations, posterior: Posterior, noise: NoiseRule) -> Prior:
    """The next prior: the law by Whittle's likelihood, then its shape, then the noise.

    The spectrum moves part of the way to its new estimate. A first prior is worth nothing, so from
    there all but the lines move the whole way.
    """
    prior, periodogram = posterior.prior, pooled_periodogram(observations, posterior)
    row, powers = periodogram.row_of_bin, periodogram.together
    quiet = np.minimum(powers.power, periodogram.ceiling)
    decay = fit_decay(periodogram.centre, quiet, powers.error_variance, powers.count, prior.decay)
    law = np.maximum(
        decay(periodogram.centre), _LOWEST_LAW * prior.noise_variance / len(observations)
    )
    if len(observations) > _LONG:
        law = np.maximum(law, periodogram.alone.power / _HIGHEST_LINE)
    shape = infer_shape(periodogram, law)
    # One low estimate may be an overshoot. Two in a row may take the spectrum down quickly.
    knee = np.minimum(powers.error_variance[row] / 3, 10 * prior.background)
    strides = np.where(prior.lines, _STRIDE, _STRIDE if prior.decay else 1)
    spectrum = _between(prior.spectrum, shape.spectrum[row], knee, strides)
    return Prior(
        spectrum=np.minimum(spectrum, _MOST_VARIANCE),
        background=shape.background[row],
        model_variance=shape.model_variance[row],
        noise_variance=noise.update(observations, posterior),
        decay=decay,
    )


def _between(old: Floats, new: Floats, knee: Floats, stride: Floats) -> Floats:
    """A mean that is geometric above `knee`, and arithmetic below."""
    mean = (old + knee) * ((new + knee) / (old + knee)) ** stride - knee
    return np.asarray(np.maximum(mean, np.minimum(old, new)))
