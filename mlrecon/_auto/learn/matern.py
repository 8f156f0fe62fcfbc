"""A first prior for few samples: the Matern law and the noise of the highest marginal likelihood.

From a flat start, a handful of samples can be explained by any one frequency.
"""

import numpy as np

from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.decay import Decay
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._spaces.series import multiplicity

_POWERS = (1, 2, 3, 6, 40)  # from a random walk's spectrum to a Gaussian
_CORNERS = 10
_NOISES = 10.0 ** np.arange(-12, 2.1, 0.5)  # in variances of the signal


def likeliest_prior(observations: Observations, noise: NoiseRule, level: int) -> Prior:
    """The likeliest law and noise on a grid. One eigendecomposition serves a law's noises."""
    sampling, bins = observations.sampling, np.arange(level + 1.0)
    corners = np.geomspace(0.4, min(len(observations), level), _CORNERS)
    logs = np.log([[1, corner, power] for corner in corners for power in _POWERS])
    spectra = np.array([Decay(row)(bins) for row in logs])
    totals = spectra @ multiplicity(level)
    roots = np.sqrt(sampling.weights)
    waves = np.cos(2 * np.pi * np.multiply.outer(bins, np.subtract.outer(*[sampling.turns] * 2)))
    terms = spectra * multiplicity(level) * sampling.gains(level) ** 2 / totals[:, None]
    strengths, directions = np.linalg.eigh(np.tensordot(terms, waves, 1) * np.outer(roots, roots))
    squares = ((sampling.values * roots @ directions) ** 2).mean(axis=1)[:, None]
    shapes = np.maximum(strengths, 0)[:, None] + _NOISES[:, None]
    scales = (squares / shapes).mean(axis=2)
    costs = len(roots) * np.log(scales) + np.log(shapes).sum(axis=2)
    if (given := noise.fixed or noise.expected) is not None:
        costs += np.log(_NOISES * scales / np.maximum(given, _NOISES[0] * scales)) ** 2
    law, ratio = np.unravel_index(costs.argmin(), costs.shape)
    height = scales[law, ratio] / totals[law]
    spectrum = height * spectra[law]
    return Prior(
        spectrum=spectrum,
        background=spectrum,
        model_variance=0 * spectrum,
        noise_variance=float(_NOISES[ratio] * scales[law, ratio]),
        decay=Decay(logs[law] + [np.log(height), 0, 0]),
    )
