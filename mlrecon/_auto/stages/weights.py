"""Factors on the samples' noise variances: by instrument, for heavy tails, and along the record."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.jitter import fit_variance
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.robust import (
    NORMAL_MEDIAN,
    running_maximum,
    running_median,
    sizes_of,
    some,
)
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Floats

_PRIOR_COUNT = 3  # residuals that say an instrument is like the others
MUTED = 3  # times the usual variance: such a sample hardly counts
_FREEDOM = 3  # of Student's t
_FAR, _HEAVY = 3.5, 0.015  # a score, and the share beyond it: 0.0005 for a Gaussian, 0.05 for t
_MOST_LEVERAGE = 0.4  # above it, a large residual is as likely signal as noise
_FEWEST_SAMPLES = 100  # to show a tail
_STRETCH = 20  # samples to either side. A shorter burst may be a peak, and is left to the windows.
_NEGLIGIBLE = 1e-8  # of the values' variance: residuals are then the solve's own error
_FACTORS = (1e-3, 1e8)  # on the median variance
_BORDER = 1  # samples. A noisy one taken for quiet does more harm than the reverse.
_WORTH_A_CLIMB = 0.5  # the mean square of the factors' logarithms


def reweighed(dirt: Dirt, factors: Floats) -> Dirt:
    """The dirt with its noise factors times these, and scaled to the median 1."""
    factors = factors if dirt.noise_factors is None else factors * dirt.noise_factors
    return replace(dirt, noise_factors=np.clip(factors / np.median(factors[dirt.kept]), *_FACTORS))


def surprise_of(record: Record, factors: Floats) -> float:
    """About the chi-square by which a fit without these factors is misled."""
    spare = 1 - record.fit.posterior.freedom / len(record.fit.observations)
    return float(len(factors) * max(spare, 0) * np.var(np.log(factors)))


def keeps_the_mean(residuals: Floats, weights: Floats) -> bool:
    """Whether the residuals' mean stays near zero under these weights.

    Of skewed values the small ones scatter least, and weights that favour them lower the curve.
    """
    scores = residuals[0] / (residuals[0].std() + 1e-300)
    skewness = float(np.mean(scores**2 * scores))
    shift = -np.sign(skewness) * float(scores @ weights) / weights.sum()
    error = np.sqrt(float(scores**2 @ weights**2)) / weights.sum()
    return bool(abs(skewness) < 0.5 or shift <= max(2 * error, 0.03))


def instrument_factors(record: Record) -> Floats | None:
    """Each instrument's mean squared score, drawn towards 1; None where they hardly differ."""
    labels, dirt = record.samples.labels, record.dirt
    if labels is None or not dirt.columns.instruments:
        return None
    scores, shares = _left_out(record)
    count, own = len(record.samples.label_names), labels[dirt.kept]
    spare = np.maximum(np.bincount(own, shares, count) - 1, 0)  # the offset has taken one
    ratios = (np.bincount(own, shares * scores**2, count) + _PRIOR_COUNT) / (spare + _PRIOR_COUNT)
    logs = np.log(ratios) - np.average(np.log(ratios), weights=spare + 1e-9)
    differ = float(spare @ logs**2) / 2 > count and np.abs(logs).max() > 0.1
    return ratios[labels] if differ else None


def tail_factors(record: Record, last: Floats | None = None) -> Floats | None:
    """(f + z^2) / (f + 1) for each score z, as under Student's t with f degrees of freedom.

    None unless large residuals are common, come singly, and lie to both sides alike. `last` are
    such factors that the record was fitted with.
    """
    task, fit, kept = record.task, record.fit, record.dirt.kept
    count, is_even = len(fit.observations), not task.seeks_outliers or task.noise_is_even
    if is_even or count < _FEWEST_SAMPLES or fit.posterior.prior.noise_variance < _NEGLIGIBLE:
        return None
    if last is None:
        far = _lone_scores(_left_out(record, slice(20_000))[0], reach=12) > _FAR
        if fit.posterior.freedom > _MOST_LEVERAGE * count or far.mean() < _HEAVY:
            return None
    scores = _left_out(record)[0] * (1 if last is None else np.sqrt(last[kept]))
    factors = np.ones(len(record.samples))
    factors[kept] = (_FREEDOM + _lone_scores(scores, reach=50) ** 2) / (_FREEDOM + 1)
    return factors if keeps_the_mean(fit.residuals, 1 / factors[kept]) else None


def stretch_factors(record: Record, factors: Floats) -> Floats | None:
    """The noise's factors along the record, if they are worth another climb.

    A sensor that is stuck or saturated shows no noise, but it is no better for that.
    """
    if record.task.noise_is_even:
        return None
    factors = running_maximum(running_median(factors, _STRETCH, stride=1), _BORDER)
    repeats = np.r_[0.0, np.diff(record.samples.values[0]) == 0]
    stuck = running_maximum(running_median(repeats, 3, stride=1), 3) > 0
    factors = np.where(stuck, np.maximum(factors, np.median(factors)), factors)
    weights = record.fit.observations.sampling.weights / factors[record.dirt.kept]
    matter = surprise_of(record, factors) > _WORTH_A_CLIMB * len(factors)
    return factors if matter and keeps_the_mean(record.fit.residuals, weights) else None


def _left_out(record: Record, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Each kept sample's score had it been left out, and the noise's share of its variance."""
    observations, posterior = record.fit.observations, record.fit.posterior
    noises = posterior.prior.noise_variance / observations.sampling.weights[rows]
    unit = posterior.prior.noise_variance
    unknown = unit * fit_variance(some(noises) / unit, posterior.freedom / len(observations))
    shares = noises / (noises + unknown)
    return sizes_of(record.fit.residuals[:, rows]) / np.sqrt(noises * shares), shares


def _lone_scores(scores: Floats, reach: int) -> Floats:
    """Scores over the scatter near them. That of the next neighbours guards a narrow peak."""
    level = np.maximum(running_median(scores, reach) / NORMAL_MEDIAN, 1e-3 * scores.mean() + 1e-300)
    beside = np.minimum(np.r_[0, scores[:-1]], np.r_[scores[1:], 0])
    return np.asarray(scores / np.maximum(level, beside / 2))
