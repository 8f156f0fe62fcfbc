"""What a fit of roots needs for its square to be the mean of the values."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.scales import RootScale, blend
from mlrecon._core.signal import Signal

_KNOTS = 6  # a count's root has its full variance from about five deviations above zero
_MANY_ZEROS, _RARE = 0.05, 4  # of the samples; times the median root that is not zero
_LEAST_LEVEL = 0.02  # in deviations, for the weights


def drops_events(signal: Signal) -> bool:
    """Whether an ordinary count or shower was taken for an outlier, because zeros surround it."""
    samples, outliers = signal.samples, signal.fit.outliers
    if outliers is None or not outliers.any():
        return False
    roots = _roots(signal)
    return are_events(roots, roots[outliers] - signal.level(samples.positions[outliers])[0])


def are_events(roots: Floats, excess: Floats) -> bool:
    """The same in any dimension, for outliers whose roots lie so far above the fit."""
    events = roots[roots > 1e-9 * roots.mean()]
    if len(events) > (1 - _MANY_ZEROS) * len(roots):
        return False
    return bool(((excess > 0) & (excess < _RARE * np.median(events))).any())


def _roots(signal: Signal) -> Floats:
    samples = signal.samples
    return np.asarray(np.maximum(samples.values[0] * samples.scale + samples.offset[0], 0))


def unbiased_scale(signal: Signal) -> RootScale:
    outliers = signal.fit.outliers
    kept = slice(None) if outliers is None else ~outliers
    return root_scale(_roots(signal)[kept], signal.level(signal.samples.positions)[0][kept])


def root_scale(roots: Floats, levels: Floats) -> RootScale:
    """A regression of value minus squared fit on the fit. It assumes no law for the noise.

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
