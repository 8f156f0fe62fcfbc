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
_OUTSIDE = 0.05
_STIFFNESS = 0.003  # holds the scale near 1 where the misses are the noise's, which it cannot mend


@dataclass(frozen=True, kw_only=True)
class Blend:
    """The curve is (1 - l) (stationary + c (changing - stationary)) + l lines."""

    of_changing: float = 0  # c
    of_lines: float = 0  # l
    band_scale: float = 1  # on its variance
    validation: Validation | None = None  # in the series' unit


def blend_of(trial: Trial, may_use_lines: bool) -> Blend:
    of_changing, of_lines = _weights(trial, may_use_lines)
    errors = _blended(trial, np.array(of_changing), of_lines)
    apart = (1 - of_changing) * (1 - of_lines) * (trial.of_stationary - trial.of_changing)
    band = trial.band + (apart**2).mean(axis=0)
    scale = _band_scale(errors, band, trial.noises)
    deviations = np.sqrt(scale * band + trial.noises)
    validation = Validation(
        error=math.sqrt(float(((errors + trial.of_jumps) ** 2).sum(axis=0).mean())),
        error_of_lines=math.sqrt(
            float(((trial.of_lines + trial.of_jumps) ** 2).sum(axis=0).mean())
        ),
        coverage=float(np.mean(np.abs(errors) <= BAND_WIDTH * deviations)),
    )
    return Blend(
        of_changing=of_changing, of_lines=of_lines, band_scale=scale, validation=validation
    )


def _blended(trial: Trial, of_changing: Floats, of_lines: float) -> Floats:
    smooth = trial.of_stationary + of_changing[..., None, None] * (
        trial.of_changing - trial.of_stationary
    )
    return np.asarray((1 - of_lines) * smooth + of_lines * trial.of_lines)


def _weights(trial: Trial, may_use_lines: bool) -> tuple[float, float]:
    """Their posterior means, under a likelihood of (sum of |error|^p)^(-m / p) for m errors.

    Few or spiky errors say little, and leave the weights near their priors. The envelope's leans
    a little to 1, and far where a stationary fit that smooths much misses a sample by far. Straight
    lines keep the noise, so their odds of any part are (h / (1 - h))^2, for the leverage h.
    """
    shares = _SHARES if may_use_lines else _SHARES[:1]
    terms = [np.abs(_blended(trial, _SHARES, share)) ** _POWER + 1e-100 for share in shares]
    sums = np.array([term.sum(axis=(1, 2)) for term in terms])
    row, column = np.unravel_index(sums.argmin(), sums.shape)
    best = terms[row][column] / sums[row, column]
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
    """The least factor that leaves no more samples outside the 95% band than chance explains."""
    halves = BAND_WIDTH * np.sqrt(_SCALES[:, None] * band + noises)
    allowed = _OUTSIDE + math.sqrt(_OUTSIDE / len(band)) / 2
    excess = np.maximum(np.mean(np.abs(errors[:, None]) > halves, axis=(0, 2)) - allowed, 0)
    return float(_SCALES[np.argmin(excess + _STIFFNESS * np.log(_SCALES) ** 2)])
