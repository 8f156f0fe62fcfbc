"""The spectrum's shape: a hidden Markov chain over frequency, on top of the decay law.

The state is the log of a factor on the law. From one node to the next it drifts, and now and then
it jumps, as at the edge of a band. Any single frequency may also be a line, far above the state.
All such spectra are averaged over, by the forward-backward algorithm.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mlrecon._auto.learn.periodogram import Periodogram, Powers
from mlrecon._core.arrays import Array, Floats

_STEP = 0.75  # a spectrum that is wrong by half a step costs about 1% in error
_STATES = _STEP * np.arange(-36, 25)
_PLAIN = int(np.argmin(np.abs(_STATES)))
_DRIFT = 0.2  # standard deviation a node: a factor of e takes about 25 nodes
_JUMP_CHANCE, _JUMP_SIZE = 0.002, 4  # a spectrum has about one edge, a hundredfold in height
_LINE_CHANCE, _LINE_HEIGHT = 0.01, 5  # and a few lines, of any height
_MOST_LINES = 8  # are expected, however high the level
_FAR_ABOVE_NOISE = 30
_PLAIN_LOG_ODDS = 2  # where samples are too few to show a shape, the law alone should win


@dataclass(frozen=True, eq=False)
class Shape:
    """The spectrum's estimate, with an entry for each row of the periodogram."""

    spectrum: Floats  # the one variance whose damping equals the average damping
    background: Floats  # the same without lines
    model_variance: Floats  # the variance that the spread of the damping adds to the coefficient


def infer_shape(periodogram: Periodogram, law: Floats) -> Shape:
    """The posterior over the chain's states and lines, mixed with the law alone by their odds."""
    start, transition, to_line = _chain()
    candidates, single = law[:, None] * np.exp(_STATES), periodogram.single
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
        background=law * np.exp(states @ _STATES),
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
    belief, forward, scales = start, [], []
    for likelihood in emission:
        forward.append(belief)
        belief = (belief * likelihood).dot(transition)
        scales.append(belief.sum())
        belief /= scales[-1]
    ahead, backward = np.ones(len(start)), []
    for likelihood in (emission / np.array(scales)[:, None])[::-1]:
        backward.append(ahead * likelihood)
        ahead = transition.dot(backward[-1])
    return np.array(forward) * np.array(backward[::-1]), float(np.log(scales).sum())
