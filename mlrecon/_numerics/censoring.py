"""A normal variable of which only the side of a limit is known."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats

_FAR_TAIL = 5  # standard deviations. Beyond, the plain formulas subtract nearly equal numbers.
_LEAST_GAIN = 1e-6  # of a variance. A side that tells less is as good as unknown.
_TERMS = 40  # of the continued fraction, which then has all its digits
_STEPS, _HALVINGS = 12, 8
_NUDGE = 1e-3  # in standard deviations, and in the noise's logarithm
_PRIOR = 0.5  # the precision of both, which bounds a step where the samples say little
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)]) * _NUDGE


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


def sites_of(
    means: Floats, variances: Floats, limits: Floats, sides: Array
) -> tuple[Floats, Floats]:
    """The value and variance of a measurement that tells as much as the side does.

    Combined with a normal prior of these `means` and `variances`, it gives the truncated moments:
    the site of expectation propagation (Rasmussen and Williams 2006, equation 3.59).
    """
    moved, left = truncated_moments(means, variances, limits, sides)
    gains = np.maximum(1 - left / variances, _LEAST_GAIN)
    return means + (moved - means) / gains, left / gains


@dataclass(frozen=True)
class Tobit:
    """The likeliest corrections to the level and the noise (Tobin 1958).

    A lower level with more noise leaves as many samples beyond a limit. Learned in turns, the two
    would creep along that ridge for hundreds of rounds.
    """

    shift: float  # of the predictions
    factor: float  # on the noise's variance
    variance: float  # what the doubt about the noise adds to the shift's


def fit_tobit(
    misses: Floats,
    sides: Array,
    variances: Floats,
    noises: Floats,
    noise_is_known: bool,
    stride: int,
) -> Tobit:
    """The maximum of the sum of ln(phi(z) / s) if measured, and of ln Phi(-side z) if censored.

    z = (miss - shift) / s, and s^2 = variance + factor noise. A miss is a value or a limit less its
    prediction. Each entry stands for `stride` samples. It is found by Newton's method.
    """
    from scipy.special import log_ndtr

    unit, is_measured = float(np.sqrt(np.median(noises + variances))), sides == 0

    def cost(point: Floats) -> float:
        spreads = np.sqrt(variances + np.exp(2 * point[1]) * noises)
        scores = (misses - unit * point[0]) / spreads
        measured = np.log(spreads[is_measured] / unit) + scores[is_measured] ** 2 / 2
        censored = log_ndtr(-(sides * scores)[~is_measured])
        return float(stride * (measured.sum() - censored.sum()) + _PRIOR * point @ point / 2)

    point = np.zeros(2)
    for _ in range(_STEPS):
        own, *near = (cost(point + nudge) for nudge in _STENCIL)
        slopes = np.subtract(near[0:4:2], near[1:4:2]) / (2 * _NUDGE)
        first, second, both = (np.add(near[::2], near[1::2]) - 2 * own) / _NUDGE**2
        first, second = max(first, _PRIOR), max(second, _PRIOR)
        mixed = np.clip(
            (both - first - second) / 2, *np.array([-0.995, 0.995]) * (first * second) ** 0.5
        )
        if noise_is_known:
            slopes[1] = mixed = 0
        inverse = np.linalg.inv([[first, mixed], [mixed, second]])
        step = -inverse @ slopes
        if -step @ slopes < 0.01:
            break
        step /= max(np.abs(step).max(), 1)
        tried = (point + step / 2**halved for halved in range(_HALVINGS))
        point = next((each for each in tried if cost(each) < own), point)
    extra = unit**2 * (inverse[0, 0] - 1 / first)
    return Tobit(unit * float(point[0]), float(np.exp(2 * point[1])), float(max(extra, 0)))
