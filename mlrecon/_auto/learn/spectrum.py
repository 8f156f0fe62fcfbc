"""One round of learning: from a posterior to a better prior.

The spectrum is a Matern model times a shape, which is a hidden Markov chain over frequency. The
chain's state is the log of a factor. From one node to the next it drifts, and now and then it
jumps, as at the edge of a band. Any single frequency may also be a line, far above the state. All
such spectra are averaged over, by the forward-backward algorithm.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.learn.periodogram import Periodogram, Powers, pooled_periodogram
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Array, Floats
from mlrecon._numerics.decay import fit_decay

_LOWEST_MODEL = 1e-4  # in floors: a line must stay within reach of the chain's highest state
_LONG, _HIGHEST_LINE = 5_000, 1e7  # so many samples lift a line beyond that reach; in models
_STRIDE = 0.5  # neighbours would overshoot: each of them takes the whole of a line for its own
_MOST_VARIANCE = 10  # times the values': more would only bend too low a level to the samples
_STEP = 0.75  # a spectrum that is wrong by half a step costs about 1% in error
_STATES = _STEP * np.arange(-36, 25)
_PLAIN = int(np.argmin(np.abs(_STATES)))
_DRIFT = 0.2  # standard deviation a node: a factor of e takes about 25 nodes
_JUMP_CHANCE, _JUMP_SIZE = 0.002, 4  # a spectrum has about one edge, a hundredfold in height
_LINE_CHANCE, _LINE_HEIGHT = 0.01, 5  # and a few lines, of any height
_MOST_LINES = 8  # are expected, however high the level
_FAR_ABOVE_NOISE = 30
_RESCALED = 8  # nodes. A jump is always possible, so none lowers the sum by more than e^-20.
_PLAIN_LOG_ODDS = 2  # where samples are too few to show a shape, the model alone should win


def learn(observations: Observations, posterior: Posterior, noise: NoiseRule) -> Prior:
    """The next prior: the model by Whittle's likelihood, then its shape, then the noise.

    The spectrum moves part of the way to its new estimate. A first prior is worth nothing, so from
    there all but the lines move the whole way.
    """
    prior, periodogram = posterior.prior, pooled_periodogram(observations, posterior)
    row, powers = periodogram.row_of_bin, periodogram.together
    quiet = np.minimum(powers.power, periodogram.ceiling)
    decay = fit_decay(periodogram.centre, quiet, powers.error_variance, powers.count, prior.decay)
    model = np.maximum(
        decay(periodogram.centre), _LOWEST_MODEL * prior.noise_variance / len(observations)
    )
    if len(observations) > _LONG:
        model = np.maximum(model, periodogram.alone.power / _HIGHEST_LINE)
    shape = infer_shape(periodogram, model)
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


@dataclass(frozen=True, eq=False)
class Shape:
    """The spectrum's estimate, with an entry for each row of the periodogram."""

    spectrum: Floats  # the one variance whose damping equals the average damping
    background: Floats  # the same without lines
    model_variance: Floats  # the variance that the spread of the damping adds to the coefficient


def infer_shape(periodogram: Periodogram, model: Floats) -> Shape:
    """The posterior over the chain's states and lines, mixed with the model alone by their odds."""
    start, transition, to_line = _chain()
    candidates, single = model[:, None] * np.exp(_STATES), periodogram.single
    smooth = _log_likelihood(candidates, periodogram.spectrum, periodogram.together)
    lone = _log_likelihood(
        candidates[single], periodogram.spectrum[single], periodogram.alone[single]
    )
    peak = smooth.max(axis=1)
    peak[single] = np.maximum(peak[single], lone.max(axis=1))
    quiet, line = _floored_exp(smooth - peak[:, None]), _floored_exp(lone - peak[single, None])
    chance = min(_LINE_CHANCE * periodogram.coverage, _MOST_LINES / periodogram.size.sum())
    quiet[single] *= 1 - chance
    line *= chance
    emission = quiet.copy()
    emission[single] += line @ to_line.T

    logs = np.add.reduceat(np.log(emission), np.flatnonzero(np.diff(periodogram.node, prepend=-1)))
    tops = logs.max(axis=1)
    states, evidence = _forward_backward(start, transition, _floored_exp(logs - tops[:, None]))
    log_odds = evidence + tops.sum() - (smooth[:, _PLAIN] - peak).sum() - _PLAIN_LOG_ODDS
    shaped = (1 + np.tanh(log_odds / 2)) / 2
    states = shaped * states[periodogram.node]
    from_others = states / emission
    chances = from_others * quiet
    chances[single] += (from_others[single] @ to_line) * line
    states[:, _PLAIN] += 1 - shaped
    chances[:, _PLAIN] += 1 - shaped

    def mean(values: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", chances, values))

    error_variance = periodogram.alone.error_variance[:, None]
    inverse = 1 / (candidates + error_variance)
    # Far above the noise nothing is damped, however high the neighbours raise the error_variance.
    gains = candidates / (
        candidates + np.minimum(error_variance, _FAR_ABOVE_NOISE * periodogram.noise)
    )
    return Shape(
        spectrum=mean(candidates * inverse) / mean(inverse),
        background=model * np.exp(states @ _STATES),
        model_variance=mean((gains - mean(gains)[:, None]) ** 2)
        * periodogram.alone.power
        / periodogram.size,
    )


def _log_likelihood(candidates: Floats, spectrum: Floats, powers: Powers) -> Floats:
    """Whittle's -m (ln(S + v) + P / (S + v)) of each candidate S, less that of `spectrum`.

    P is the mean power of m draws, and v their error variance.
    """
    total = (spectrum + powers.error_variance)[:, None]
    ratios = total / (candidates + powers.error_variance[:, None])
    fit = np.log(ratios) + powers.power[:, None] / total * (1 - ratios)
    return np.asarray(powers.count[:, None] * fit)


def _floored_exp(logs: Floats) -> Floats:
    """The exponential, kept above zero so that no normalisation divides by zero."""
    return np.exp(np.maximum(logs, -100))


@cache
def _chain() -> tuple[Floats, Floats, Floats]:
    """The first state's distribution, the transitions, and a line's height given the state."""

    def normalised(weights: Array) -> Floats:
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))

    rise = _STATES - _STATES[:, None]
    drift = normalised((rise == 0) + (_DRIFT / _STEP) ** 2 / 2 * (np.abs(rise) == _STEP))
    jump = normalised(np.exp(-np.abs(_STATES) / _JUMP_SIZE))
    return (
        normalised(np.exp(-np.abs(_STATES))),
        (1 - _JUMP_CHANCE) * drift + _JUMP_CHANCE * jump,
        normalised((rise >= 0) * np.exp(-np.abs(rise) / _LINE_HEIGHT)),
    )


def _forward_backward(start: Floats, transition: Floats, emission: Floats) -> tuple[Floats, float]:
    """Each node's posterior over the states, and the log evidence."""
    forward, total = _swept(start, transition, emission)
    backward, _ = _swept(np.ones(len(start)), transition.T.copy(), emission[::-1])
    chances = forward * emission * backward[::-1]
    return chances / chances.sum(axis=1, keepdims=True), total


def _swept(belief: Floats, transition: Floats, emission: Floats) -> tuple[Floats, float]:
    """What the nodes before each say of its state, up to a factor; and the log of the last sum."""
    beliefs, total = np.empty((len(emission) + 1, len(belief))), 0.0
    beliefs[0] = belief
    for node, (now, likelihood, after) in enumerate(
        zip(beliefs, emission, beliefs[1:], strict=False)
    ):
        (now * likelihood).dot(transition, out=after)
        if node % _RESCALED == 0:
            total += math.log(scale := after.sum())
            after /= scale
    return beliefs[:-1], total + math.log(beliefs[-1].sum())
