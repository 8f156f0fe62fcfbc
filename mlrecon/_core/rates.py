"""A signal's mean rates of change over intervals of time, and their standard errors."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.signal import Signal

_NODES = 4  # in an interval, for the mean of the slope's standard error


def mean_rates(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    """The rise over each interval, with any jump, over its length. Angles count whole turns."""
    low, high = (signal.scale.restore(signal.level(at)) for at in (starts, ends))
    lengths = _lengths(signal, starts, ends)
    rates = (high - low) / lengths
    if (instant := lengths == 0).any():
        rates[:, instant] = signal.values(starts[instant], 1)
    return np.asarray(rates)


def mean_rate_stds(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    """From the errors a and b at the ends: the rise has the variance (a - b)^2 + 2ab (1 - r).

    A band holds no correlation r, so it is taken as exp(-(L^2 - (a - b)^2) / 2ab), where L is the
    integral of the slope's standard error. That is exact for a short interval, whose rise has the
    error L, and for one so long that its ends are independent. A jump makes them independent too.
    """
    first, last, lengths = signal.std(starts), signal.std(ends), _lengths(signal, starts, ends)
    nodes = starts + np.outer(np.arange(0.5, _NODES) / _NODES, ends - starts)
    slope = signal.std(nodes.ravel(), 1).reshape(nodes.shape).mean(axis=0)
    unit = np.maximum(np.maximum(first, last), np.finfo(float).tiny)  # squares could overflow
    apart, shared = ((first - last) / unit) ** 2, 2 * (first / unit) * (last / unit)
    turned = np.maximum((slope * lengths / unit) ** 2 - apart, 0)
    for jump in signal.fit.jumps:
        turned[(starts < jump.gap[1]) & (ends >= jump.gap[0])] = np.inf
    lost = -np.expm1(-turned / np.maximum(shared, np.finfo(float).tiny))
    rise = unit * np.sqrt(apart + shared * lost)
    return np.asarray(np.where(lengths > 0, rise / lengths, slope))


def _lengths(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    clock = signal.samples.clock
    return np.asarray(clock.elapsed(ends) - clock.elapsed(starts))
