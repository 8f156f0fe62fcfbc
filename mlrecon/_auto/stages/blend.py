"""Stage 5: the candidates' weights and the band's scale, from their errors on withheld samples."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.stages.trial import Trial
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Validation
from mlrecon._core.scales import BAND_WIDTH

_POWER = 1.5  # of the errors: between the mean absolute one and the mean square
_SHARES = np.linspace(0, 1, 21)
_SCALES = np.exp(np.linspace(0, 2.4, 25))  # on the band's variance; few samples cannot narrow it
_OUTSIDE = 0.057  # the share of Gaussian errors that lie outside the 95% band, at a soft edge
_EDGE = 12  # how steeply a sample turns from inside to outside. A sharp edge would reward luck.
_MEAN_LOG_SCALE = 0.5  # of its exponential prior
_PLENTY = 600  # withheld samples. More say no more of a share, since the model is not exact.


@dataclass(frozen=True, kw_only=True)
class Blend:
    """The curve is (1 - l) (stationary + c (changing - stationary)) + l lines."""

    of_changing: float = 0  # c
    of_lines: float = 0  # l
    band_scale: float = 1  # on its variance
    validation: Validation | None = None  # in the series' unit


def blend_of(trial: Trial, may_use_lines: bool) -> Blend:
    """The weights, the band's scale, and the blend's own errors on the withheld samples."""
    of_changing, of_lines = _weights(trial, may_use_lines)
    errors = _blended(trial, np.array(of_changing), of_lines)
    apart = (1 - of_changing) * (1 - of_lines) * (trial.of_stationary - trial.of_changing)
    band = trial.band + (apart**2).mean(axis=0)
    scale = _band_scale(errors, band, trial.noises)
    deviations = np.sqrt(scale * band + trial.noises)
    validation = Validation(
        error=math.sqrt(float(((errors + trial.of_jumps) ** 2).sum(axis=0).mean())),
        error_of_lines=math.sqrt(
            float(((trial.of_lines + trial.of_jumps + trial.of_terms) ** 2).sum(axis=0).mean())
        ),
        coverage=float(np.mean(np.abs(errors) <= BAND_WIDTH * deviations)),
    )
    return Blend(
        of_changing=of_changing, of_lines=of_lines, band_scale=scale, validation=validation
    )


def _blended(trial: Trial, of_changing: Floats, of_lines: float) -> Floats:
    """The blend's errors, for each of the weights `of_changing`."""
    smooth = trial.of_stationary + of_changing[..., None, None] * (
        trial.of_changing - trial.of_stationary
    )
    return np.asarray((1 - of_lines) * smooth + of_lines * trial.of_lines)


def _weights(trial: Trial, may_use_lines: bool) -> tuple[float, float]:
    """The posterior means of c and l, under the likelihood (sum of |error|^p)^(-m / p).

    The errors in one hole count as one. Few or spiky ones have a small effective number m,
    and leave the weights near their priors. That of c leans a little to 1, and far where a
    stationary fit that smooths much misses a sample by far. Straight lines keep the noise, so their
    odds of any part are (h / (1 - h))^2, for the leverage h.
    """
    shares = _SHARES if may_use_lines else _SHARES[:1]
    terms = [np.abs(_blended(trial, _SHARES, share)) ** _POWER + 1e-100 for share in shares]
    sums = np.array([term.sum(axis=(1, 2)) for term in terms])
    row, column = np.unravel_index(sums.argmin(), sums.shape)
    holes = np.flatnonzero(np.diff(trial.hidden, prepend=-2) > 1)
    best = np.add.reduceat(terms[row][column], holes, axis=1) / sums[row, column]
    count = min(1 / float(np.vdot(best, best)), best.size)  # Kish's effective number
    chances = (sums / sums.min()) ** (-count / _POWER)
    odds = min(trial.leverage / max(1 - trial.leverage, 0.1), 9) ** 2
    chances *= np.exp(_SHARES * (1 + trial.grid.is_sharp / max(odds, 0.02)))
    chances[1:] *= odds / len(_SHARES)
    chances /= chances.sum()
    sure = max(2 * float(chances[1:].sum()) - 1, 0)  # so the weight is exactly 0 when in doubt
    of_changing = float(chances.sum(axis=0) @ _SHARES) * trial.variances.change
    return of_changing, sure * float(chances.sum(axis=1) @ shares)


def _band_scale(errors: Floats, band: Floats, noises: Floats) -> float:
    """The likeliest factor s on the band's variance, given the share r(s) of samples outside it.

    It minimises max(r - r0, 0)^2 / var(r) + 2 ln(s) / mean, for the binomial var(r). The prior
    holds it near 1 where the misses are the noise's, which no scale could mend.
    """
    halves = BAND_WIDTH * np.sqrt(_SCALES[:, None] * band + noises)
    outside = np.minimum(np.abs(errors[:, None]) / halves, 10) ** _EDGE
    excess = np.maximum(np.mean(outside / (1 + outside), axis=(0, 2)) - _OUTSIDE, 0)
    variance = _OUTSIDE * (1 - _OUTSIDE) * (1 / len(band) + 1 / _PLENTY)
    return float(_SCALES[np.argmin(excess**2 / variance + 2 * np.log(_SCALES) / _MEAN_LOG_SCALE)])
