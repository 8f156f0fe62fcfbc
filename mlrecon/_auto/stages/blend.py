"""The series' weight beside the spline, and the band's scale, from withheld samples."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mlrecon._auto.spline.learn import Parameters
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.scores import Variation
from mlrecon._auto.stages.trial import Trial
from mlrecon._auto.terms.regression import Regression, withheld_terms
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Validation
from mlrecon._core.scales import BAND_WIDTH

_FEWEST_SAMPLES = 30  # of which five can be withheld
_WEIGHTS = np.linspace(0, 1.3, 27)
# Of linear interpolation's error, below which the series is enough: in an even record, and else.
_EVEN_ENOUGH, _UNEVEN_ENOUGH = 0.9, 0.01
_EVEN_ODDS = 1.5  # in log likelihood, which the blend must gain in an even record
_FAR_BETTER = 0.7  # of the blend's error, below which the series stands alone in any record
_SCALES = np.exp(np.linspace(0, 2.4, 25))  # on the band's variance
_OUTSIDE = 0.057  # the share of Gaussian errors that lie outside the 95% band, at a soft edge
_EDGE = 12  # how steeply a sample turns from inside to outside. A sharp edge would reward luck.
_MEAN_LOG_SCALE = 0.5  # of its exponential prior
_A_HOLE = 12  # samples. More in one hole err together.
_PLENTY = 600  # withheld samples. More say no more of a share, since the model is not exact.


@dataclass(frozen=True, kw_only=True)
class Blend:
    """What the withheld samples have decided."""

    weight: float = 1  # of the series, as `series_shares` takes it
    spline: Parameters | None = None  # None where the series stands alone
    band_scale: float = 1  # on its variance
    validation: Validation | None = None  # in the series' unit


def blend_of(remainder: Remainder, terms: list[Regression], unbridged: Floats | None) -> Blend:
    """The blend, with its own errors on the withheld samples.

    `unbridged` is the part of each value that companions tell, if they have no rows in its holes.
    """
    record, observations = remainder.record, remainder.record.fit.observations
    if observations.samples.distinct < _FEWEST_SAMPLES or not observations.sampling.values.any():
        return Blend()
    if not len((trial := Trial(remainder)).hidden):
        return Blend()
    if (blend := _chosen(remainder, trial)).spline:
        errors, (band, noises) = trial.of_blend(blend.weight), trial.blend_band(blend.weight)
    else:
        errors, (band, noises) = trial.of_series, trial.series_band()
    of_terms, of_sizes = withheld_terms(record, terms, trial.hidden, trial.blind)
    wider, errors = math.prod(each.widening for each in terms), errors + of_terms
    band, noises = wider * (band + of_sizes), wider * noises
    scale, jumps = _band_scale(errors, band, noises, trial.holes), trial.of_jumps
    inside = np.abs(errors) <= BAND_WIDTH * np.sqrt(scale * band + noises)
    errors += jumps + (0 if unbridged is None else trial.of_linear_on(unbridged))
    linear = trial.of_linear + jumps + sum(trial.of_linear_on(each.total) for each in terms)
    gaps = np.diff(record.problem.plain_positions[trial.known])
    validation = Validation(
        error=math.sqrt((errors**2).sum(axis=0).mean()),
        error_of_lines=math.sqrt((linear**2).sum(axis=0).mean()),
        coverage=float(inside.mean()),
        gap=float(np.median(gaps[np.searchsorted(trial.known, trial.hidden) - 1])),
    )
    return replace(blend, band_scale=scale, validation=validation)


def _chosen(remainder: Remainder, trial: Trial) -> Blend:
    """A record whose series predicts well is spared the spline."""
    problem, is_even = remainder.record.problem, remainder.variation == Variation.NONE
    if problem.ceiling:
        return Blend(weight=0, spline=trial.spline)
    own = trial.cost(trial.of_series)
    is_good = own < (_EVEN_ENOUGH if is_even else _UNEVEN_ENOUGH) * trial.cost(trial.of_linear)
    if is_good or not problem.may_use_spline:
        return Blend()
    candidates = trial.of_blend(_WEIGHTS)
    costs = np.array([trial.cost(errors) for errors in candidates])
    count = trial.count(candidates[costs.argmin()])
    weight = float(np.average(_WEIGHTS, weights=(costs / costs.min()) ** -count))  # posterior mean
    errors = trial.of_blend(weight)
    if own > (trial.margin(errors, _EVEN_ODDS) if is_even else _FAR_BETTER) * trial.cost(errors):
        return Blend(weight=weight, spline=trial.spline)
    return Blend()


def _band_scale(errors: Floats, band: Floats, noises: Floats, holes: Array) -> float:
    """The likeliest factor s on the band's variance, given the share r(s) of samples outside it.

    It minimises (r - r0)^2 / var(r) + 2 ln s / mean, for the binomial var(r). The prior holds it
    near 1 where the misses are the noise's, which no scale could mend.
    """
    halves = BAND_WIDTH * np.sqrt(_SCALES[:, None] * band + noises)
    outside = np.minimum(np.abs(errors[:, None]) / halves, 10) ** _EDGE
    excess = np.mean(outside / (1 + outside), axis=(0, 2)) - _OUTSIDE
    count = np.diff(holes, append=len(band)).clip(max=_A_HOLE).sum()
    variance = _OUTSIDE * (1 - _OUTSIDE) * (1 / count + 1 / _PLENTY)
    return float(_SCALES[np.argmin(excess**2 / variance + 2 * np.log(_SCALES) / _MEAN_LOG_SCALE)])
