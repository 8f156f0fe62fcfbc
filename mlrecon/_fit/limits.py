"""What --min, --max and --monotone do to the samples and to the curve."""

from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.fit import Curve
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._fit.signal import Monotone, Signal
from mlrecon._plain import Joined

_VOID = 10  # times the range of the values within the limits: so far past one lies a fill
_MOSTLY = 2 / 3  # of the samples: the rest show too little of the signal's range
_SOME, _HIDDEN = 20_000, 0.5  # samples; a share of those within the limits
_NODES_A_CYCLE, _FEWEST_NODES, _MOST_NODES = 6, 2048, 1 << 20
_BEYOND = np.geomspace(1e-3, 1e3, 150)  # spans past either end
_APART = 1e-11  # of the span. Nearer nodes differ by rounding alone.
_CORRIDOR = 3  # standard errors: wide, since it must hold at many nodes at once
_FINEST = 1e-7  # of the values' standard deviation: no standard error is taken to be less
_COMPARED = 20_000  # samples, at which the two curves are compared
_FAR, _NOTICED, _MOST = 5, 0.02, 0.7  # standard deviations: of a sample; twice, of the values


def censored_at_limits(
    values: Floats, sides: Array | None, options: Options
) -> tuple[Floats, Array | None]:
    """Each value at or past a limit as that limit, and the side on which each value lies.

    A value far past a limit is left as it is, so that the fit can set it aside as a fill.
    """
    low, high = options.bounds
    if sides is None and values[0] in options.bounds and not np.ptp(values):
        return values, None  # as at a station that had no rain
    sides = np.zeros(len(values), np.int8) if sides is None else sides
    inside = values[(values > low) & (values < high)]
    reach = _VOID * np.ptp(inside) if len(inside) and options.outliers != "keep" else 0
    limited = np.clip(values, low, high)
    is_near = np.abs(values - limited) <= (reach or np.inf)
    # A root or a logarithm cannot pass zero, so such a limit hides nothing.
    below = (values <= low) & (sides <= 0) & is_near & (not options.transform or low > 0)
    above = (values >= high) & (sides >= 0) & is_near
    is_past = below | above | ((values < low) & is_near & (sides == 0))
    sides = np.where(below, -1, np.where(above, 1, sides)).astype(np.int8)
    if sides.all() and below.any() and above.any():  # a switch, whose limits are its values
        return limited, None
    if sides.all():
        limits = (("min", low, below), ("max", high, above))
        flags = [option(name, f"{limit:g}") for name, limit, past in limits if past.any()]
        raise InputError(
            f"all {len(values):,} samples lie at or past {' or '.join(flags)}, so none tells the "
            "signal's value. Check the limits and their unit."
            if flags
            else f"all {len(values):,} samples are censored, so none tells the signal's value. At "
            "least one must be a plain number."
        )
    return np.where(is_past, limited, values), sides if sides.any() else None


def bound_warnings(signal: Signal) -> list[Message]:
    """Of a curve that is mostly a guess, and of one that a limit erases, as it would showers."""
    samples, warnings = signal.samples, []
    if samples.sides is None:
        return []

    def on_a_limit(rows: Array) -> float:
        levels = signal.level(samples.positions[rows][:: int(rows.sum()) // _SOME + 1])[0]
        return float(np.isin(levels, signal.level_bounds).mean())

    is_censored = samples.sides != 0
    if is_censored.mean() * (1 - on_a_limit(is_censored)) > _MOSTLY:
        text = (
            f"{is_censored.mean():.0%} of the samples are censored, so how far the curve lies "
            "beyond their limits is a guess, and its band there may be too narrow. If the "
            f"signal has a known floor or ceiling, give {option('min')} or {option('max')}."
        )
        warnings.append(Message("censored", text))
    if (share := on_a_limit(~is_censored)) > _HIDDEN:
        text = (
            f"the curve lies on a limit at {share:.0%} of the samples that do not. It takes "
            "them for noise, so it does not keep the samples' mean. For amounts such as rain, "
            f"leave out the limit, and give {option('transform', 'sqrt')} or {option('sum')}."
        )
        warnings.append(Message("limit", text))
    return warnings


class Isotonic:
    """Makes curves monotone, on the nodes and under the weights of one fit's band."""

    def __init__(self, signal: Signal, direction: int) -> None:
        assert signal.fit.band
        self._direction, self._nodes = direction, _nodes(signal)
        self._errors = np.sqrt(signal.fit.band.variance(self._nodes, 0) + _FINEST**2)

    def __call__(self, curve: Curve) -> Monotone:
        """The m that minimises the integral of ((m - curve) / std)^2 over the samples' span.

        Beyond the ends a fit returns to its mean, so there m only follows where it goes on.
        """
        from scipy.optimize import isotonic_regression

        nodes, direction, count = self._nodes, self._direction, len(_BEYOND)
        free, inner = direction * curve.evaluate(nodes, 0)[0], slice(count, -count)
        weights = np.gradient(nodes[inner]) / self._errors[inner] ** 2
        heights = free.copy()
        heights[inner] = isotonic_regression(free[inner], weights=weights / weights.max()).x
        heights[count::-1] = np.minimum.accumulate(heights[count::-1])
        heights = np.maximum.accumulate(heights)
        lows = np.maximum.accumulate(heights - _CORRIDOR * self._errors)
        highs = np.minimum.accumulate((heights + _CORRIDOR * self._errors)[::-1])[::-1]
        lows, highs = (lows, highs) if direction > 0 else (-highs, -lows)
        joined = Joined("pchip", nodes, direction * heights[None])
        return Monotone(curve=joined, direction=direction, nodes=nodes, lows=lows, highs=highs)


def made_monotone(signal: Signal, word: str) -> tuple[Signal, list[Message]]:
    """The signal under `--monotone word`, and a warning if the samples speak against it."""
    direction = 1 if word == "increasing" else -1
    held = replace(signal, monotone=Isotonic(signal, direction)(signal.fit.curve))
    samples, fit = signal.samples, signal.fit
    rows = np.arange(0, len(samples), len(samples) // _COMPARED + 1)
    positions = samples.positions[rows]
    if not samples.scale:
        return held, []
    assert fit.sample_noise
    free = signal.level(positions)[0] / samples.scale
    moved = np.abs(held.level(positions)[0] / samples.scale - free)
    scatter = np.hypot(signal.level_std(positions) / samples.scale, fit.sample_noise()[rows])
    if not (is_far := moved > np.maximum(_FAR * scatter, _NOTICED * free.std())).any():
        return held, []
    turn, other = ("fall", "decreasing") if direction > 0 else ("rise", "increasing")
    if np.sqrt(np.mean(moved**2)) > _MOST * free.std():
        raise InputError(
            f"the samples plainly {turn}, which {option('monotone', word)} forbids. Leave it out, "
            f"or give {option('monotone', other)}. If a meter was reset, fit its stretches one by "
            "one."
        )
    place = positions[np.argmax(moved * is_far)]
    text = (
        f"the samples {turn} by far more than their noise, most of all {place:.0%} of the way "
        f"along the record. Under {option('monotone', word)} the curve misses them there. "
        f"Look at {option('plot')}. If a meter was reset, fit its stretches one by one."
    )
    return held, [Message("limit", text)]


def _nodes(signal: Signal) -> Floats:
    """Regular ones, as many again that follow the samples, each jump's ends, and some beyond."""
    positions, fit = signal.samples.positions, signal.fit
    count = int(np.clip(_NODES_A_CYCLE * fit.bandwidth, _FEWEST_NODES, _MOST_NODES))
    # A power of two of nodes to each gap, or of gaps to each node, so that they meet the samples.
    stride = 2.0 ** np.round(np.log2(len(positions) / count))
    rows = np.arange(0, len(positions) - 1, stride)
    own = np.interp(rows, np.arange(len(positions)), positions)
    gaps = np.reshape([jump.gap for jump in fit.jumps], (-1, 2)) - [2 * _APART, 0]
    nodes = np.sort(np.r_[np.linspace(0, 1, count), own, gaps.ravel().clip(0, 1)])
    nodes = nodes[np.diff(nodes, append=np.inf) > _APART]
    return np.asarray(np.r_[-_BEYOND[::-1], nodes, 1 + _BEYOND])
