"""A normal variable of which only the side of a limit is known."""

import math

import numpy as np

from mlrecon._core.arrays import Array, Floats

_FAR_TAIL = 5  # standard deviations. Beyond, the plain formulas subtract nearly equal numbers.
_LEAST_GAIN = 1e-6  # of a variance. A side that tells less is as good as unknown.
_TERMS = 40  # of the continued fraction, which then has all its digits


def truncated_moments(
    means: Floats, variances: Floats, limits: Floats, sides: Array
) -> tuple[Floats, Floats]:
    """The mean and variance of normal variables that lie above (side 1) or below (-1) a limit.

    For a standard normal above a, they are h and 1 - h (h - a), with the hazard
    h = phi(a) / (1 - Phi(a)). Far in the tail they come from Laplace's continued fraction
    h = a + 1 / (a + 2 / (a + 3 / ...)). The arguments broadcast, and the variances are above zero.
    """
    from scipy.special import erfcx

    deviations = np.sqrt(variances)
    cuts = sides * (limits - means) / deviations
    near, far = np.minimum(cuts, _FAR_TAIL), np.maximum(cuts, _FAR_TAIL)
    hazards = math.sqrt(2 / math.pi) / erfcx(near / math.sqrt(2))
    second = np.zeros_like(far)
    for term in range(_TERMS, 1, -1):
        second = term / (far + second)
    first, is_far = 1 / (far + second), cuts > _FAR_TAIL
    return (
        np.where(is_far, limits + sides * deviations * first, means + sides * deviations * hazards),
        variances * np.where(is_far, first * (second - first), 1 - hazards * (hazards - near)),
    )


def stand_ins(
    means: Floats, variances: Floats, limits: Floats, sides: Array
) -> tuple[Floats, Floats]:
    """The value and variance of a measurement that tells as much as the side does.

    Combined with the normal law of these `means` and `variances`, it gives the truncated moments:
    the site of expectation propagation (Rasmussen and Williams 2006, equation 3.59).
    """
    moved, left = truncated_moments(means, variances, limits, sides)
    gains = np.maximum(1 - left / variances, _LEAST_GAIN)
    return means + (moved - means) / gains, left / gains
