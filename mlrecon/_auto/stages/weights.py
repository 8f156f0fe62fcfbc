"""Factors on the samples' noise variances: by instrument, and along the record."""

from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.noise import fit_variance
from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.record import Record
from mlrecon._auto.spline.learn import changing_noise
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._core.arrays import Floats
from mlrecon._numerics.robust import running_maximum, running_median, sizes_of, some

_PRIOR_COUNT = 3  # residuals that say an instrument is like the others

_SKEWED = 0.4
_STRETCH = 20  # samples to either side. A shorter burst may be a peak, and is left to the spline.
_FACTORS = (1e-3, 1e8)  # on the median variance
_BORDER = 1  # samples. A noisy one taken for quiet does more harm than the reverse.
_WORTH_A_CLIMB = 0.5  # the mean square of the factors' logarithms


def reweighed(nuisance: Nuisance, factors: Floats) -> Nuisance:
    """The nuisance with its noise factors times these, and scaled to the median 1."""
    factors = factors if nuisance.noise_factors is None else factors * nuisance.noise_factors
    return replace(
        nuisance, noise_factors=np.clip(factors / np.median(factors[nuisance.kept]), *_FACTORS)
    )


def chi_square_of(record: Record, factors: Floats) -> float:
    """About the chi-square by which a fit without these factors is misled."""
    spare = 1 - record.fit.posterior.dof / len(record.fit.observations)
    return float(len(factors) * max(spare, 0) * np.var(np.log(factors)))


def instrument_factors(record: Record) -> Floats | None:
    """Each instrument's mean squared score, drawn towards 1; None where they hardly differ."""
    labels, nuisance = record.samples.labels, record.nuisance
    if labels is None or not nuisance.regressors.instruments:
        return None
    scores, shares = _left_out(record)
    count, own = len(record.samples.label_names), labels[nuisance.kept]
    spare = np.maximum(np.bincount(own, shares, count) - 1, 0)  # the offset has taken one
    ratios = (np.bincount(own, shares * scores**2, count) + _PRIOR_COUNT) / (spare + _PRIOR_COUNT)
    logs = np.log(ratios) - np.average(np.log(ratios), weights=spare + 1e-9)
    differ = float(spare @ logs**2) / 2 > count and np.abs(logs).max() > 0.1
    return ratios[labels] if differ else None


def stretch_factors(remainder: Remainder) -> Floats | None:
    """The noise's factors along the record, if they are worth another climb.

    A sensor that is stuck or saturated shows no noise, but it is no better for that.
    """
    record, readings = remainder.record, remainder.readings
    if record.problem.noise_is_even or record.problem.ceiling or not record.problem.may_bend:
        return None
    if (factors := changing_noise(kept := readings[record.nuisance.kept], remainder.even)) is None:
        return None
    scores = record.fit.observations.standardised(record.fit.residuals)[0] / np.sqrt(factors)
    scores = np.clip(scores / scores.std(), -3, 3)
    if abs(np.mean(scores**3)) > _SKEWED + 10 / len(scores) ** 0.5:
        return None  # small skewed values scatter least, and such weights would favour them
    factors = np.interp(readings.times, kept.times, factors)
    factors = running_maximum(running_median(factors, _STRETCH, stride=1), _BORDER)
    repeats = np.r_[0.0, np.diff(record.samples.values[0]) == 0]
    stuck = running_maximum(running_median(repeats, 3, stride=1), 3) > 0
    factors = np.where(stuck, np.maximum(factors, np.median(factors)), factors)
    return factors if chi_square_of(record, factors) > _WORTH_A_CLIMB * len(factors) else None


def _left_out(record: Record) -> tuple[Floats, Floats]:
    """Each kept sample's score had it been left out, and the noise's share of its variance."""
    observations, posterior = record.fit.observations, record.fit.posterior
    noises = posterior.prior.noise_variance / observations.sampling.weights
    unit = posterior.prior.noise_variance
    unknown = unit * fit_variance(some(noises) / unit, posterior.dof / len(observations))
    shares = noises / (noises + unknown)
    return sizes_of(record.fit.residuals) / np.sqrt(noises * shares), shares
