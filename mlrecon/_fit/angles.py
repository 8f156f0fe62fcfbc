"""Angles without their wraps, so that they can be fitted like any other values."""

from dataclasses import replace

import numpy as np

from mlrecon._auto import fit_auto
from mlrecon._core.arrays import Floats
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, prepare_samples
from mlrecon._core.scales import AngleScale
from mlrecon._core.signal import Signal

_ROUNDING = 1e-3  # of a turn: 3.142 is still pi
_POINTS_PER_CYCLE, _MOST_POINTS = 8, 1 << 21
_MOST_NOISE = 0.18  # of a turn; random angles have 0.29


def angle_scale(values: Floats, turn: float) -> AngleScale:
    """In the usual range that holds most of the values: from 0, about 0, and a few rarer ones."""
    lows, slack = turn * np.array([0, -0.5, -1, -0.25, 0.5]), _ROUNDING * turn
    outside = [np.count_nonzero(np.abs(values - low - turn / 2) > turn / 2 + slack) for low in lows]
    return AngleScale(turn, float(lows[np.argmin(outside)]))


def unwrapped(samples: Samples, values: Floats, scale: AngleScale, options: Options) -> Floats:
    """Each angle, moved by whole turns to lie nearest to a first fit of their unit vectors.

    Unwrapping from sample to sample would slip a turn at every outlier and in every gap.
    """
    if options.plain:  # exact rows turn the shorter way
        return np.unwrap(values, period=scale.turn)
    to_radians = 2 * np.pi / scale.turn
    vectors = prepare_samples(np.arange(len(values)), np.exp(1j * to_radians * values))
    if not vectors.scale:
        return values
    first = replace(vectors, clock=samples.clock, positions=samples.positions)
    plain = Options(outliers="drop")
    if options.space == "trig":
        plain = replace(plain, space="trig", period=options.period)
    fit = fit_auto(first, plain.resolved(), None, lambda _: None)
    between = np.linspace(0, 1, int(min(_POINTS_PER_CYCLE * fit.bandwidth, _MOST_POINTS)))
    positions = np.r_[samples.positions, between]
    order = np.argsort(positions, kind="stable")
    east, north = Signal(first, fit, scale).level(positions[order])
    guide = np.empty(len(order))
    guide[order] = np.unwrap(np.arctan2(north, east)) / to_radians
    guide = guide[: len(values)]
    guide -= scale.turn * np.rint((guide[0] - values[0]) / scale.turn)
    return np.asarray(values + scale.turn * np.rint((guide - values) / scale.turn))


def angle_warnings(signal: Signal, scale: AngleScale) -> list[str]:
    """Samples opposite the fit could belong to either turn, which the band does not know."""
    noise = signal.fit.noise * signal.samples.scale
    if noise <= _MOST_NOISE * scale.turn:
        return []
    return [
        f"the angles scatter by {noise:.3g}, so many lie opposite the fit, and the direction is "
        "less certain than its band says. Leave out rows in which it has no meaning, such as calms."
    ]
