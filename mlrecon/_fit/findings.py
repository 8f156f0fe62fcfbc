"""Outliers, jumps, offsets and each sample's fit, in the user's units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import FittedJump
from mlrecon._core.samples import Samples, join_channels
from mlrecon._core.scales import AngleScale, LogScale
from mlrecon._fit.signal import Signal
from mlrecon._fit.values import means

_BESIDE = 1e-12  # of the span: just before a jump
_TICKS_PER_GAP = 10  # a jump's time is rounded no more coarsely than this


@dataclass(frozen=True, kw_only=True)
class Jump:
    """A sudden change of a signal's level, as in `Reconstruction.jumps`.

    Attributes
    ----------
    time : number or numpy.datetime64
        When it happens; in UTC if the samples had a time zone.
    size : float or complex
        How far the signal rises.
    std : float
        The standard error of `size`.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> t = np.arange(40)
    >>> y = 5 * (t >= 20) + np.random.default_rng(0).normal(0, 0.1, 40)
    >>> [round(jump.size) for jump in mlrecon.reconstruct(t, y, jumps=19.5).jumps]
    [5]
    """

    time: Any  # a number, or a numpy.datetime64
    size: float | complex
    std: float


@dataclass(frozen=True, kw_only=True)
class Offset:
    """How one instrument differs from the curve, as in `Reconstruction.offsets`.

    Attributes
    ----------
    value : float or complex
        How far it reads above the curve.
    std : float
        The standard error of `value`.
    noise : float
        The standard deviation of one of its samples.
    factor : float or None
        Under the transform "log" it reads this many times the curve. The other three then hold
        where the curve is at the median of the samples.

    Examples
    --------
    >>> import numpy as np, mlrecon
    >>> y = np.tile([0, 3], 20) + np.random.default_rng(0).normal(0, 0.1, 40)
    >>> offsets = mlrecon.reconstruct(range(40), y, offset=["old", "new"] * 20).offsets
    >>> round(offsets["new"].value - offsets["old"].value)
    3
    """

    value: float | complex
    std: float
    noise: float
    factor: float | None = None


def outlier_mask(signal: Signal) -> Array:
    """One entry for each row of the input."""
    return in_input_order(signal.samples, signal.outliers, False)


def in_input_order(samples: Samples, entries: Array, fill: object) -> Array:
    """From one entry a sample to one a row. Dropped rows get `fill`."""
    rows = np.full(len(samples) + samples.dropped, fill, entries.dtype)
    rows[slice(None) if samples.rows is None else samples.rows] = entries
    return rows


def jumps_of(signal: Signal) -> tuple[Jump, ...]:
    return tuple(_jump(signal, jump) for jump in sorted(signal.fit.jumps, key=lambda j: j.position))


def _jump(signal: Signal, jump: FittedJump) -> Jump:
    scale, unit = signal.scale, signal.samples.scale
    size, std = jump.size * unit, jump.std * unit
    if isinstance(scale, AngleScale):
        size = scale.nearest(size)
    elif not scale.linear:
        before = signal.level(np.array([jump.gap[0] - _BESIDE]))[0]
        std *= float(np.sqrt((scale.gain(before) ** 2 + scale.gain(before + size) ** 2) / 2)[0])
        size = scale.restore(before + size) - scale.restore(before)
    time = _time_at(signal, jump.position)
    return Jump(time=time, size=join_channels(size).item(), std=float(std))


def _time_at(signal: Signal, position: float) -> Any:
    """Without digits that only rounding put there."""
    clock = signal.samples.clock
    elapsed, gap = float(clock.elapsed(np.array(position))), clock.span / len(signal.samples)
    if clock.dates:
        units = (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9))
        unit, ticks = next((pair for pair in units if gap * pair[1] >= _TICKS_PER_GAP), units[-1])
        time = clock.origin + np.timedelta64(round(elapsed * ticks), unit)  # type: ignore[call-overload]
        return coarse if (coarse := time.astype(f"datetime64[{unit}]")) == time else time
    if signal.log_time:
        return float(f"{clock.origin + elapsed:.12g}")
    if clock.origin.dtype.kind == "i" and gap >= _TICKS_PER_GAP:
        return int(clock.origin) + round(elapsed)
    return round(float(clock.origin) + elapsed, 12 - math.floor(math.log10(clock.span)))


def offsets_of(signal: Signal) -> dict[str, Offset]:
    samples, found = signal.samples, {}
    for name, offset in zip(samples.label_names, signal.fit.offsets, strict=False):
        value, gain, factor = join_channels(offset.value * samples.scale).item(), 1.0, None
        if isinstance(signal.scale, LogScale):
            typical = math.exp(np.median(samples.values) * samples.scale + samples.offset.item())
            factor = math.exp(value)
            value, gain = typical * (factor - 1), typical * factor
        std, noise = (float(gain * samples.scale * each) for each in (offset.std, offset.noise))
        found[name] = Offset(value=value, std=std, noise=noise, factor=factor)
    return found


def curve_entry(signal: Signal) -> dict[str, Any]:
    """The signal's entry in the log. Its dates are in UTC."""
    sides = signal.samples.sides
    return {
        "space": signal.space,
        **signal.summary.log,
        "jumps": [_plain(vars(jump)) for jump in jumps_of(signal)],
        "offsets": {label: _plain(vars(offset)) for label, offset in offsets_of(signal).items()},
        "censored": 0 if sides is None else int(np.count_nonzero(sides)),
        "period": signal.period,
    }


def _plain(fields: dict[str, Any]) -> dict[str, Any]:
    def plain(item: object) -> object:
        if isinstance(item, complex):
            return [item.real, item.imag]
        return str(item) if isinstance(item, np.datetime64) else item

    return {name: plain(item) for name, item in fields.items() if item is not None}


def instrument_levels(signal: Signal) -> Floats:
    """How far each sample's instrument reads above the curve, on the fitted scale."""
    samples, offsets = signal.samples, signal.fit.offsets
    if samples.labels is None or not offsets:
        return np.zeros((len(samples.values), 1))
    levels = np.stack([offset.value for offset in offsets], axis=1) * samples.scale
    return np.asarray(levels[:, samples.labels])


def expected_levels(signal: Signal) -> Floats:
    """What each sample should read, on the fitted scale: with its width and its offset."""
    positions, width = signal.samples.positions, signal.samples.width
    if width is None:
        return signal.level(positions) + instrument_levels(signal)
    return means(signal, positions - width / 2, positions + width / 2) + instrument_levels(signal)


def sample_noise(signal: Signal, levels: Floats) -> Floats:
    """The standard deviation of each sample in the values' unit, at its expected level."""
    samples, fit = signal.samples, signal.fit
    noise: Floats | float
    if fit.sample_noise:
        noise = fit.sample_noise()
    else:
        noise = fit.noise * (1 if samples.sigma is None else samples.sigma / samples.typical_sigma)
    return np.asarray(noise * samples.scale * signal.scale.gain(levels[0]))
