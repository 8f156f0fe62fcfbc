"""Samples at or past the limits of `--min` and `--max`, and warnings about censoring."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.options import Options
from mlrecon._core.signal import Signal

_VOID = 10  # times the range of the values within the limits: so far past one lies a fill
_MOSTLY = 2 / 3  # of the samples: the rest show too little of the signal's range
_SOME, _HIDDEN = 20_000, 0.5  # samples; a share of those within the limits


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
    if sides.all():
        flags = [f"--min {low:g}"] * bool(below.any()) + [f"--max {high:g}"] * bool(above.any())
        raise InputError(
            f"all {len(values):,} samples lie at or past {' or '.join(flags)}, so none tells the "
            "signal's value. Check the limits and their unit."
            if flags
            else f"all {len(values):,} samples are censored, so none tells the signal's value. At "
            "least one must be a plain number."
        )
    return np.where(is_past, limited, values), sides if sides.any() else None


def bound_warnings(signal: Signal) -> list[str]:
    """Of a curve that is mostly a guess, and of one that a limit erases, as it would showers."""
    samples, warnings = signal.samples, []
    if samples.sides is None:
        return []

    def on_a_limit(rows: Array) -> float:
        levels = signal.level(samples.positions[rows][:: int(rows.sum()) // _SOME + 1])[0]
        return float(np.isin(levels, signal.level_bounds).mean())

    is_censored = samples.sides != 0
    if is_censored.mean() * (1 - on_a_limit(is_censored)) > _MOSTLY:
        warnings.append(
            f"{is_censored.mean():.0%} of the samples are censored, so how far the curve lies "
            "beyond their limits is a guess, and its band there may be too narrow. If the signal "
            "has a known floor or ceiling, give --min or --max."
        )
    if (share := on_a_limit(~is_censored)) > _HIDDEN:
        warnings.append(
            f"the curve lies on a limit at {share:.0%} of the samples that do not. It takes them "
            "for noise, so it does not keep the samples' mean. For amounts such as rain, leave out "
            "the limit, and give --transform sqrt or --sum."
        )
    return warnings
