"""Noise that differs by instrument, and noise with heavy tails."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.learn.jitter import fit_variance
from mlrecon._auto.model.dirt import Change
from mlrecon._auto.model.robust import NORMAL_MEDIAN, running_median, sizes_of, some
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Floats

_PRIOR_COUNT = 3  # residuals that say an instrument is like the others
_FREEDOMS = (1, 1.5, 2, 3, 4, 6, 10)  # of Student's t
_TAIL_EVIDENCE, _TAIL_GAIN = 10, 0.02  # in log likelihood: in all, and for each sample
_MOST_FREEDOM = 4
_MOST_LEVERAGE = 0.4  # above it, a large residual is as likely signal as noise
_FEWEST_SAMPLES = 100
_NEGLIGIBLE = 1e-4  # of the signal: the fit's own error on samples without noise
_PEAKED = 60  # the kurtosis, which is 3 for Gaussian values
_SOME = 20_000
_REACH = 50  # samples, over which the noise is taken to be even


def learn_instrument_noise(record: Record) -> Change | None:
    labels, dirt = record.samples.labels, record.dirt
    if labels is None or not dirt.columns.instruments or not record.is_sound:
        return None
    scores, shares = _left_out(record)
    count, own = len(record.samples.label_names), labels[dirt.kept]
    last = np.ones(count)
    if dirt.instrument_noise is not None:
        last[labels] = dirt.instrument_noise
    spare = np.maximum(np.bincount(own, shares, count) - 1, 0)  # the offset has taken one
    usual = _PRIOR_COUNT * np.median(last[own]) / last
    ratios = (np.bincount(own, shares * scores**2, count) + usual) / (spare + _PRIOR_COUNT)
    logs = np.log(ratios) - np.average(np.log(ratios), weights=spare + 1e-9)
    surprise = float(spare @ logs**2) / 2
    if surprise < count or np.abs(logs).max() < 0.1:
        return None
    return Change(replace(dirt, instrument_noise=(last * ratios)[labels]), surprise)


def learn_tails(record: Record) -> Change | None:
    """Student's t as a weight for each sample, where large residuals come singly."""
    dirt, fit = record.dirt, record.fit
    count = len(fit.observations)
    if (
        record.task.options.outliers == "keep"
        or record.task.noise_is_even
        or count < _FEWEST_SAMPLES
    ):
        return None
    if fit.posterior.prior.noise_variance < _NEGLIGIBLE**2 or not record.is_sound:
        return None
    last = np.ones(count) if dirt.tail_noise is None else dirt.tail_noise[dirt.kept]
    if dirt.tail_noise is None:
        if fit.posterior.freedom > _MOST_LEVERAGE * count or has_peaks(record):
            return None
        # Over a short reach, so that a noisy stretch does not pass for a tail.
        found = _freedom(_lone_scores(record, last, slice(_SOME), _REACH // 5))
        if not found or found[0] > _MOST_FREEDOM:
            return None
    scores = _lone_scores(record, last, slice(None), _REACH)
    if not (found := _freedom(some(scores))):
        gone = Change(replace(dirt, tail_noise=None), 0.1 * count)
        return None if dirt.tail_noise is None else gone
    freedom, scale = found
    factors = np.ones(len(record.samples))
    factors[dirt.kept] = (freedom + (scores / scale) ** 2) / (freedom + 1)
    surprise = float(np.sum(np.log(factors[dirt.kept] / last) ** 2))
    if surprise < 0.03 * count:
        return None
    # The first fit has taken some of the large residuals for signal.
    return Change(
        replace(dirt, tail_noise=factors), np.inf if dirt.tail_noise is None else surprise
    )


def has_peaks(record: Record) -> bool:
    """Whether the values have bursts that are wider than a few samples."""
    values = record.fit.observations.sampling.values[0, :_SOME]
    squares = (running_median(values, 2, stride=1) - running_median(values)) ** 2
    return bool(np.mean(squares**2) > _PEAKED * np.mean(squares) ** 2)


def _left_out(record: Record, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Each kept sample's score had it been left out, and the noise's share of its variance."""
    observations, posterior = record.fit.observations, record.fit.posterior
    noises = posterior.prior.noise_variance / observations.sampling.weights[rows]
    unit = posterior.prior.noise_variance
    unknown = unit * fit_variance(some(noises) / unit, posterior.freedom / len(observations))
    shares = noises / (noises + unknown)
    return sizes_of(record.fit.residuals[:, rows]) / np.sqrt(noises * shares), shares


def _lone_scores(record: Record, factors: Floats, rows: slice, reach: int) -> Floats:
    """Scores over the scatter near them. That of the next neighbours guards a narrow peak."""
    scores = _left_out(record, rows)[0] * np.sqrt(factors[rows])
    if np.count_nonzero(scores) < len(scores) / 2:
        return scores * 0
    level = np.maximum(running_median(scores, reach) / NORMAL_MEDIAN, 1e-3 * scores.mean())
    beside = np.minimum(np.r_[0, scores[:-1]], np.r_[scores[1:], 0])
    return np.asarray(scores / np.maximum(level, beside / 2))


def _freedom(scores: Floats) -> tuple[float, float] | None:
    """The degrees of freedom and the scale of Student's t, if it beats the Gaussian."""
    squares = scores**2
    if not squares.any():
        return None
    best, found = max(_TAIL_EVIDENCE / len(scores), _TAIL_GAIN), None
    gaussian = -(math.log(2 * math.pi * squares.mean()) + 1) / 2
    for freedom in _FREEDOMS[::-1]:
        variance = 1.0
        for _ in range(5):
            weights = 1 / (freedom * variance + squares)
            variance = float(weights @ squares / weights.sum())
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
        spread = (freedom + 1) * float(np.log1p(squares / (freedom * variance)).mean())
        gain = constant - (math.log(math.pi * freedom * variance) + spread) / 2 - gaussian
        if gain > best:
            best, found = gain, (freedom, math.sqrt(variance))
        elif gain < 0:
            break
    return found
