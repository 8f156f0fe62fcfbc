"""Samples on the scales of --transform and --time-transform: logarithms, roots and angles."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._auto import fit_auto
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import LogClock, as_times
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message, either, option
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, prepare_samples, standardised
from mlrecon._core.scales import TURNS, AngleScale, LogScale, RootScale, Scale, blend
from mlrecon._fit.limits import censored_at_limits
from mlrecon._fit.signal import UNBOUNDED, Signal

_FEWEST_DECADES = 1e-6  # below this, a logarithm would lose the times' digits
_MOST_TURNS = 2  # either way. Beyond lie codes such as 999, and degrees taken for radians.
_DROP = f"Leave such rows out, as with {option('where')}."
_KNOTS = 6  # a count's root has its full variance from about five deviations above zero
_MANY_ZEROS, _RARE = 0.05, 4  # of the samples; times the median root that is not zero
_LEAST_LEVEL = 0.02  # in deviations, for the weights
_ROUNDING = 1e-3  # of a turn: 3.142 is still pi
_POINTS_PER_CYCLE, _MOST_POINTS = 8, 1 << 21
_MOST_NOISE = 0.18  # of a turn; random angles have 0.29


class InputRows(NamedTuple):
    """The input as it came: scaled samples have lost the digits of values far below the rest."""

    times: ArrayLike
    values: ArrayLike
    sigma: ArrayLike | None
    place: Callable[[int], str] = "index {}".format  # a row's place, for a message


class Transformed(NamedTuple):
    """Values and their sigmas on the fitted scale, in any dimension."""

    levels: Floats
    errors: Floats | None
    scale: Scale
    noise: float | None  # as it was given, on the fitted scale
    gain: float = 1.0  # the values' unit for one of the fitted scale, at a typical sample


def transformed(
    samples: Samples, rows: InputRows | None, options: Options
) -> tuple[Samples, Transformed]:
    """The samples within their limits and after their transforms, and the way back."""
    fitted = Transformed(samples.values, None, Scale(), options.noise_in(samples.scale))
    is_known = samples.sides is not None or options.monotone or options.bounds != UNBOUNDED
    if is_known:
        _check_known(samples, options)
    if not options.needs_rows:
        if samples.sides is not None:  # refused if all are censored
            censored_at_limits(samples.values[0], samples.sides, options)
        return samples, fitted
    assert rows
    order = samples.order
    if options.time_transform:
        samples = _on_log_axis(samples, rows)
    values = np.asarray(rows.values)[order]
    if is_known:
        values, sides = censored_at_limits(values.astype(float), samples.sides, options)
        samples = replace(samples, sides=sides)
    if not options.transform:
        if options.plain:
            return _with_all_digits(samples, values), fitted
        errors = None if samples.sigma is None else samples.sigma * (samples.scale or 1.0)
        return _revalued(samples, values, errors) if is_known else samples, fitted
    if samples.is_complex:
        raise OptionError(
            f"{option('transform', options.transform)} does not apply to complex values."
        )
    values, sigma = values.astype(float), None
    refuse_first("value", values, order, rows.place, *forbidden(options.transform, values))
    if rows.sigma is not None:
        sigma = np.broadcast_to(np.asarray(rows.sigma, float), np.shape(rows.values))[order]
    if options.transform in TURNS:
        scale = angle_scale(values, TURNS[options.transform])
        fitted = Transformed(unwrapped(samples, values, scale, options), sigma, scale, fitted.noise)
        if options.plain:
            return _with_all_digits(samples, fitted.levels), fitted
    else:
        fitted = levels_of(values, sigma, fitted.noise, options)
    return _revalued(samples, fitted.levels, fitted.errors), fitted


def _check_known(samples: Samples, options: Options) -> None:
    if samples.is_complex:
        raise OptionError(
            "complex values have no order, so they can have no limit, direction or censored "
            "sample. Fit their modulus or one part."
        )
    if samples.sides is not None and options.transform in TURNS:
        raise InputError("angles wrap, so none can be censored. Leave such rows out.")


def forbidden(transform: str, values: Floats) -> tuple[Array, str]:
    """Which values the transform cannot take, and the rule."""
    flag = option("transform", transform)
    code = f"If it stands for no data, {either('name it with --missing', 'make it NaN')}."
    if transform == "log":
        roots = f"For values that reach zero, use {option('transform', 'sqrt')}."
        advice = _DROP if values.min() < 0 else roots
        return values <= 0, f"{flag} needs values above zero. {advice}"
    if transform == "sqrt":
        return values < 0, f"{flag} takes nothing below zero. {code}"
    most = _MOST_TURNS * TURNS[transform]
    return np.abs(values) > most, f"{flag} takes angles from {-most:.4g} to {most:.4g}. {code}"


def refuse_first(
    what: str, cells: Array, rows: Array, place: Callable[[int], str], bad: Array, rule: str
) -> None:
    """Of the `bad` cells, the one whose row comes first in the input."""
    if bad.any():
        first = np.flatnonzero(bad)[rows[bad].argmin()]
        others = f" (the first of {bad.sum():,})" if bad.sum() > 1 else ""
        found = f"the {what} at {place(int(rows[first]))} is {cells[first]:g}"
        raise InputError(f"{found}{others}, but {rule}")


def _on_log_axis(samples: Samples, rows: InputRows) -> Samples:
    flag, times = option("time_transform", "log"), as_times(rows.times)[samples.order]
    if samples.clock.dates:
        raise OptionError(
            f"{flag} needs times counted from an event, but these are dates. Give the time since "
            "the event as a number."
        )
    rule = f"{flag} needs times above zero. {_DROP}"
    refuse_first("time", times, samples.order, rows.place, times <= 0, rule)
    decades = float(np.log10(times[-1]) - np.log10(times[0]))
    if decades < _FEWEST_DECADES:
        raise InputError(
            f"the times lie too close for a logarithm. Leave out {option('time_transform')}."
        )
    clock = LogClock(samples.clock.origin, decades)
    return replace(samples, clock=clock, positions=clock.positions(times))


def levels_of(
    values: Floats, sigma: Floats | None, noise: float | None, options: Options
) -> Transformed:
    """Logarithms or roots. A noise that is even in the values' unit becomes a sigma on them."""
    scale: Scale
    logs = options.transform == "log"
    relative = logs and options.noise_is_share
    if noise and not relative:
        sigma = np.full(len(values), noise) if sigma is None else sigma * (noise / np.median(sigma))
    if logs:
        scale, levels, gain = LogScale(), np.log(values), float(np.median(values))
        errors = None if sigma is None else sigma / values
    else:
        scale, levels, gain = RootScale(), np.sqrt(values), 2 * math.sqrt(values.mean())
        errors = None if sigma is None else _root_errors(values, sigma)
    if relative:
        noise = options.noise_in(1.0)
    elif sigma is not None and errors is not None:
        gain = float(np.median(sigma) / np.median(errors))
        noise = noise and noise / gain
    return Transformed(levels, errors, scale, noise, gain)


def _root_errors(values: Floats, sigma: Floats) -> Floats:
    """Half the distance between the roots of one sigma up and down, which is finite at zero."""
    low, high = np.maximum(values - sigma, 0), values + sigma
    return np.asarray((sigma + np.minimum(sigma, values)) / (np.sqrt(high) + np.sqrt(low)) / 2)


def _with_all_digits(samples: Samples, values: Array) -> Samples:
    """Scaled by a power of two alone, so that a plain method gives each value back as it came."""
    parts = np.array([values.real, values.imag] if values.dtype.kind == "c" else [values], float)
    scale = math.ldexp(0.5, math.frexp(np.abs(parts).max())[1])
    return replace(samples, values=parts / scale, offset=np.zeros((len(parts), 1)), scale=scale)


def _revalued(samples: Samples, levels: Floats, errors: Floats | None) -> Samples:
    """The same samples in the same order, with other values."""
    values, offset, scale = standardised(levels)
    sigma = None if errors is None else errors / (scale or 1.0)
    return replace(samples, values=values, offset=offset, scale=scale, sigma=sigma)


def drops_events(signal: Signal) -> bool:
    """Whether an ordinary count or shower was taken for an outlier, because zeros surround it."""
    samples, outliers = signal.samples, signal.outliers
    if not outliers.any():
        return False
    roots = np.maximum(samples.levels(), 0)
    return are_events(roots, roots[outliers] - signal.level(samples.positions[outliers])[0])


def are_events(roots: Floats, excess: Floats) -> bool:
    """The same in any dimension, for outliers whose roots lie so far above the fit."""
    events = roots[roots > 1e-9 * roots.mean()]
    if len(events) > (1 - _MANY_ZEROS) * len(roots):
        return False
    return bool(((excess > 0) & (excess < _RARE * np.median(events))).any())


def unbiased_scale(signal: Signal) -> RootScale:
    samples, kept = signal.samples, ~signal.outliers
    roots = np.maximum(samples.levels(kept), 0)
    return root_scale(roots, signal.level(samples.positions)[0][kept])


def root_scale(roots: Floats, levels: Floats) -> RootScale:
    """A regression of value minus squared fit on the fit. It assumes no distribution of the noise.

    The knots are drawn towards the variance of the roots where the values are not zero. That
    alone is right for rare events and for high counts, so few samples do no harm.
    """
    levels, total = np.maximum(levels, 0), roots.sum()
    step = float(np.sqrt((roots / total) @ (roots - levels) ** 2)) if total else 0.0
    if step <= 1e-9 * roots.max():
        return RootScale()
    roots, levels = roots / step, levels / step
    basis = blend(levels, _KNOTS)[:, 1:]
    excess = roots**2 - levels**2 - basis.sum(axis=1)
    variance = -np.expm1(-np.maximum(levels, _LEAST_LEVEL)) * (4 * levels**2 + 2)
    weighted = basis.T / variance
    changes = np.linalg.solve(weighted @ basis + np.eye(_KNOTS - 1), weighted @ excess)
    return RootScale(step, (0.0, *(step**2 * np.maximum(1 + changes, 0)).tolist()))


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


def angle_warnings(signal: Signal, scale: AngleScale) -> list[Message]:
    """Samples opposite the fit could belong to either turn, which the band does not know."""
    noise = signal.fit.noise * signal.samples.scale
    if noise <= _MOST_NOISE * scale.turn:
        return []
    text = (
        f"the angles scatter by {noise:.3g}, so many lie opposite the fit, and the direction "
        "is less certain than its band says. Leave out rows in which it has no meaning, such "
        "as calms."
    )
    return [Message("transform", text)]
