"""Samples on the scales that `--transform` and `--time-transform` ask for."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.clock import LogClock, as_times
from mlrecon._core.constraints import UNBOUNDED
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, standardised
from mlrecon._core.scales import TURNS, LogScale, RootScale, Scale
from mlrecon._fit.angles import angle_scale, unwrapped
from mlrecon._fit.bounds import censored_at_limits

_FEWEST_DECADES = 1e-6  # below this, a logarithm would lose the times' digits
_MOST_TURNS = 2  # either way. Beyond lie codes such as 999, and degrees taken for radians.


def _index(row: int) -> str:
    return f"index {row}"


class Rows(NamedTuple):
    """The input as it came: scaled samples have lost the digits of values far below the rest."""

    times: ArrayLike
    values: ArrayLike
    sigma: ArrayLike | None
    place: Callable[[int], str] = _index  # a row's place, for a message


class Transformed(NamedTuple):
    samples: Samples
    scale: Scale
    noise: float | None  # as it was given, on the fitted scale
    gain: float  # the values' unit for one of the fitted scale, at a typical sample


class Levels(NamedTuple):
    """Values and their sigmas on the fitted scale, in any dimension. The rest is as above."""

    levels: Floats
    errors: Floats | None
    scale: Scale
    noise: float | None
    gain: float


def transformed(samples: Samples, rows: Rows | None, options: Options) -> Transformed:
    noise = options.noise_in(samples.scale)
    is_known = samples.sides is not None or options.monotone or options.bounds != UNBOUNDED
    if is_known:
        _check_known(samples, options)
    if not options.needs_rows:
        if samples.sides is not None:  # refused if all are censored
            censored_at_limits(samples.values[0], samples.sides, options)
        return Transformed(samples, Scale(), noise, 1.0)
    assert rows
    order = np.arange(len(samples)) if samples.rows is None else samples.rows
    times = as_times(rows.times)[order]

    def refuse(bad: Array, cells: Array, what: str, rule: str) -> None:
        if bad.any():
            first = np.flatnonzero(bad)[order[bad].argmin()]
            others = f" (the first of {bad.sum():,})" if bad.sum() > 1 else ""
            place = rows.place(int(order[first]))
            raise InputError(f"the {what} at {place} is {cells[first]:g}{others}, but {rule}")

    if options.time_transform:
        if samples.clock.dates:
            raise OptionError(
                "--time-transform log needs times counted from an event, but these are dates. "
                "Give the time since the event as a number."
            )
        refuse(times <= 0, times, "time", f"--time-transform log needs times above zero. {_DROP}")
        samples = _on_log_axis(samples, times)
    values = np.asarray(rows.values)[order]
    if is_known:
        values, sides = censored_at_limits(values.astype(float), samples.sides, options)
        samples = replace(samples, sides=sides)
    if not options.transform:
        if options.plain:
            samples = _with_all_digits(samples, values)
        elif is_known:
            errors = None if samples.sigma is None else samples.sigma * (samples.scale or 1.0)
            samples = _revalued(samples, values, errors)
        return Transformed(samples, Scale(), noise, 1.0)
    if len(samples.values) == 2:
        raise OptionError(f"--transform {options.transform} does not apply to complex values.")
    values = values.astype(float)
    refuse(*forbidden(options.transform, values))
    sigma = None
    if rows.sigma is not None:
        sigma = np.broadcast_to(np.asarray(rows.sigma, float), np.shape(rows.values))[order]
    return _with_levels(samples, values, sigma, options)


def _check_known(samples: Samples, options: Options) -> None:
    if len(samples.values) == 2:
        raise OptionError(
            "complex values have no order, so they can have no limit, direction or censored "
            "sample. Fit their modulus or one part."
        )
    if samples.sides is not None and options.transform in TURNS:
        raise InputError("angles wrap, so none can be censored. Leave such rows out.")


_DROP = "Leave such rows out, as with --where."


def forbidden(transform: str, values: Floats) -> tuple[Array, Array, str, str]:
    """Which values the transform cannot take, all values, their name, and the rule."""
    code = "If it stands for no data, name it with --missing."
    if transform == "log":
        other = _DROP if values.min() < 0 else "For values that reach zero, use --transform sqrt."
        return values <= 0, values, "value", f"--transform log needs values above zero. {other}"
    if transform == "sqrt":
        return values < 0, values, "value", f"--transform sqrt takes nothing below zero. {code}"
    most = _MOST_TURNS * TURNS[transform]
    rule = f"--transform {transform} takes angles from {-most:.4g} to {most:.4g}. {code}"
    return np.abs(values) > most, values, "value", rule


def _on_log_axis(samples: Samples, times: Array) -> Samples:
    decades = float(np.log10(times[-1]) - np.log10(times[0]))
    if decades < _FEWEST_DECADES:
        raise InputError("the times lie too close for a logarithm. Leave out --time-transform.")
    clock = LogClock(samples.clock.origin, decades)
    return replace(samples, clock=clock, positions=clock.positions(times))


def _with_levels(
    samples: Samples, values: Floats, sigma: Floats | None, options: Options
) -> Transformed:
    assert options.transform
    noise = options.noise_in(samples.scale)
    if options.transform in TURNS:
        scale = angle_scale(values, TURNS[options.transform])
        levels = unwrapped(samples, values, scale, options)
        if options.plain:
            return Transformed(_with_all_digits(samples, levels), scale, None, 1.0)
        return Transformed(_revalued(samples, levels, sigma), scale, noise, 1.0)
    fitted = levels_of(values, sigma, noise, options)
    return Transformed(_revalued(samples, fitted.levels, fitted.errors), *fitted[2:])


def levels_of(
    values: Floats, sigma: Floats | None, noise: float | None, options: Options
) -> Levels:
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
    return Levels(levels, errors, scale, noise, gain)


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
