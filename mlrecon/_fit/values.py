"""A signal's values, means and mean rates at the user's times, their errors, and its spectrum."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.fit import Piecewise
from mlrecon._core.limits import check_limit
from mlrecon._core.messages import option
from mlrecon._core.options import PLAIN_DEGREES, check_derivative
from mlrecon._core.samples import join_channels
from mlrecon._core.scales import AngleScale
from mlrecon._fit.signal import Signal

_NODES = 8  # Gauss-Legendre: ten digits of a whole cycle's mean
_LEAST_PANELS = 1024  # in a span, for curves that are no Fourier series
_MOST_PANELS = 200_000_000
_BLOCK = 1 << 17
_SLOPE_NODES = 4  # in an interval, for the mean of the slope's standard error


def at_times(
    signal: Signal,
    starts: ArrayLike,
    ends: ArrayLike | None = None,
    *,
    derivative: int = 0,
    errors: bool = False,
) -> Array:
    """The values at `starts`, or the means from each to its end; or their standard errors."""
    if errors:
        require_band(signal)
    check_derivative(derivative, signal.summary.method, of_means=ends is not None)
    first = _positions(signal, starts)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # `finite` reports it
        if ends is None:
            found = (signal.std if errors else signal.values)(first.ravel(), derivative)
        else:
            first, last = _intervals(first, _positions(signal, ends))
            of_each = (mean_rates, mean_rate_stds) if derivative else (means, mean_stds)
            found = of_each[errors](signal, first.ravel(), last.ravel())
    return (finite(found) if errors else join_channels(finite(found))).reshape(first.shape)


def require_band(signal: Signal) -> None:
    if signal.fit.band is not None:
        return
    if signal.summary.method != "auto":
        raise OptionError(f"the method {signal.summary.method} gives no error band. Use auto.")
    raise OptionError("a result of mlrecon 1.0.0 holds no error band. Fit the samples again.")


def spectrum_of(signal: Signal) -> tuple[Floats, Floats]:
    """Frequencies, and the one-sided power density whose integral is the signal's variance."""
    check_spectrum(signal.transformed)
    if signal.summary.method in PLAIN_DEGREES:
        raise OptionError(f"the method {signal.summary.method} estimates no spectrum. Use auto.")
    if not signal.has_samples:
        raise OptionError("a result of mlrecon 1.0.0 holds no spectrum. Fit the samples again.")
    return fitted_spectrum(signal)


def check_spectrum(transformed: bool) -> None:
    if transformed:
        raise OptionError(
            f"{option('spectrum')} does not apply with {option('transform')} or "
            f"{option('time_transform')}: the fit's spectrum is not that of the values in their "
            "own units. Leave out one of them."
        )


def fitted_spectrum(signal: Signal) -> tuple[Floats, Floats]:
    """Of the level, over the axis that was fitted."""
    frequencies, density = signal.fit.curve.spectrum()
    span, scale = signal.samples.clock.span, signal.samples.scale
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return finite(frequencies / span), finite(density * scale * span * scale)


def finite(values: Floats, axes: str = "times") -> Floats:
    if not np.isfinite(values).all():
        raise InputError(f"the result is too large for a float. Rescale the {axes} or values.")
    return values


def _positions(signal: Signal, times: ArrayLike) -> Floats:
    positions = signal.samples.clock.positions(times)
    if not np.isfinite(positions).all():
        raise InputError("a requested time is missing or not finite. Leave it out.")
    return positions


def _intervals(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    try:
        starts, ends = np.broadcast_arrays(starts, ends)
    except ValueError:
        raise InputError(
            f"the starts have shape {starts.shape}, but the ends {ends.shape}. "
            "Pass one end for each start."
        ) from None
    if (ends < starts).any():
        raise InputError("an interval ends before it starts. Pass the earlier time first.")
    return starts, ends


def means(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    """Of shape (channels, intervals). The mean of angles is that of their unit vectors."""
    scale = signal.scale
    if isinstance(scale, AngleScale):
        east, north = _mean_vectors(signal, scale, starts, ends)
        return scale.wrap(np.arctan2(north, east)[None] * (scale.turn / (2 * math.pi)))
    channels = len(signal.samples.values)
    return signal.within_bounds(_over_time(signal, starts, ends, signal.values, channels))


def mean_stds(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    """To first order, a mean's error is a weighted mean of the level's."""
    band, scale, unit = signal.fit.band, signal.scale, signal.samples.scale
    assert band
    if not (signal.transformed or signal.constrained):
        return np.asarray(np.sqrt(band.mean_variance(starts, ends)) * unit)
    pace = _quadrature(signal, starts, ends, lambda at: _pace(signal, at)[None], 1)[0]
    if isinstance(scale, AngleScale):
        east, north = _mean_vectors(signal, scale, starts, ends)
        steadiness = np.maximum(east**2 + north**2, 1e-12)

    def weight(positions: Floats, intervals: Array) -> Floats:
        if isinstance(scale, AngleScale):
            cosine, sine = _unit_vectors(signal, scale, positions)
            gain = (cosine * east[intervals] + sine * north[intervals]) / steadiness[intervals]
        else:
            gain = scale.gain(signal.level(positions)[0])
        if signal.constrained:
            gain = gain * signal.error_share(positions)
        return np.asarray(gain * _pace(signal, positions) / pace[intervals])

    deviation = np.sqrt(band.mean_variance(starts, ends, weight)) * unit
    if scale.linear:
        return scale.spread(1.0, deviation)
    gain = _over_time(signal, starts, ends, lambda at: scale.gain(signal.level(at)), 1)[0]
    return scale.spread(gain, deviation / np.maximum(gain, np.finfo(float).tiny))


def _unit_vectors(signal: Signal, scale: AngleScale, positions: Floats) -> Floats:
    radians = signal.level(positions)[0] * (2 * math.pi / scale.turn)
    return np.stack([np.cos(radians), np.sin(radians)])


def _mean_vectors(signal: Signal, scale: AngleScale, starts: Floats, ends: Floats) -> Floats:
    return _over_time(signal, starts, ends, lambda at: _unit_vectors(signal, scale, at), 2)


def _pace(signal: Signal, positions: Floats) -> Floats:
    """Time by position."""
    return 1 / signal.samples.clock.rates(positions, 1)[0]


def _over_time(
    signal: Signal, starts: Floats, ends: Floats, function: Callable[[Floats], Floats], rows: int
) -> Floats:
    if not signal.log_time:
        return _quadrature(signal, starts, ends, function, rows)

    def weighted(positions: Floats) -> Floats:
        pace = _pace(signal, positions)
        return np.vstack([function(positions) * pace, pace])

    sums = _quadrature(signal, starts, ends, weighted, rows + 1)
    return np.asarray(sums[:-1] / sums[-1])


def _quadrature(
    signal: Signal, starts: Floats, ends: Floats, function: Callable[[Floats], Floats], rows: int
) -> Floats:
    """The means over position of a function with so many rows, on panels of a cycle at most."""
    owners, lows, highs = _smooth_pieces(signal, starts, ends)
    lengths = (ends - starts)[owners]
    shares = np.divide(highs - lows, lengths, np.ones(len(lows)), where=lengths > 0)
    harmonics = 4 if signal.transformed else 2  # a transform widens the band
    wanted = np.ceil((highs - lows) * max(harmonics * signal.fit.bandwidth, _LEAST_PANELS))
    check_limit(
        wanted.sum(), _MOST_PANELS, "cycles to average over", "Keep closer to the samples' times."
    )
    counts = np.maximum(wanted, 1).astype(np.int64)
    firsts = np.r_[0, np.cumsum(counts)]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    total = np.zeros((rows, len(starts)))
    for first in range(0, firsts[-1], _BLOCK):
        panels = np.arange(first, min(first + _BLOCK, firsts[-1]))
        piece = np.searchsorted(firsts, panels, "right") - 1
        places = ((panels - firsts[piece])[:, None] + (nodes + 1) / 2) / counts[piece, None]
        positions = lows[piece, None] + places * (highs - lows)[piece, None]
        values = function(positions.ravel()).reshape(rows, -1, _NODES) @ weights
        values *= shares[piece] / counts[piece] / 2
        total += [np.bincount(owners[piece], row, len(starts)) for row in values]
    return total


def _smooth_pieces(signal: Signal, starts: Floats, ends: Floats) -> tuple[Array, Floats, Floats]:
    """Pieces on which the signal is smooth: the interval that each is of, and its ends."""
    curve, gaps = signal.fit.curve, [end for jump in signal.fit.jumps for end in jump.gap]
    corners = curve.corners if isinstance(curve, Piecewise) else ()
    cuts = np.unique(np.r_[-np.inf, gaps, corners, np.inf])
    first = np.searchsorted(cuts, starts, "right") - 1
    counts = np.maximum(np.searchsorted(cuts, ends, "left") - first, 1)
    owners = np.repeat(np.arange(len(starts)), counts)
    stretch = np.arange(len(owners)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    lows, highs = cuts[stretch], cuts[stretch + 1]
    return owners, np.maximum(lows, starts[owners]), np.minimum(highs, ends[owners])


def mean_rates(signal: Signal, starts: Floats, ends: Floats) -> Floats:
    """The rise over each interval, with any jump, over its length. Angles count whole turns."""
    low, high = (signal.scale.restore(signal.level(at)) for at in (starts, ends))
    lengths = signal.samples.clock.between(starts, ends)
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
    first, last = signal.std(starts), signal.std(ends)
    lengths = signal.samples.clock.between(starts, ends)
    nodes = starts + np.outer(np.arange(0.5, _SLOPE_NODES) / _SLOPE_NODES, ends - starts)
    slope = signal.std(nodes.ravel(), 1).reshape(nodes.shape).mean(axis=0)
    unit = np.maximum(np.maximum(first, last), np.finfo(float).tiny)  # squares could overflow
    apart, shared = ((first - last) / unit) ** 2, 2 * (first / unit) * (last / unit)
    turned = np.maximum((slope * lengths / unit) ** 2 - apart, 0)
    for jump in signal.fit.jumps:
        turned[(starts < jump.gap[1]) & (ends >= jump.gap[0])] = np.inf
    lost = -np.expm1(-turned / np.maximum(shared, np.finfo(float).tiny))
    rise = unit * np.sqrt(apart + shared * lost)
    return np.asarray(np.where(lengths > 0, rise / lengths, slope))
