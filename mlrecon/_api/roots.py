"""What must be added to the square of a fit of roots, for it to be the mean of the values."""

import numpy as np

from mlrecon._core.scales import RootScale, blend
from mlrecon._core.signal import Signal

_KNOTS = 6  # a count's root has its full variance from about five deviations above zero
_LEAST_LEVEL = 0.02  # in deviations, for the weights


def unbiased_scale(signal: Signal) -> RootScale:
    """A regression of value minus squared fit on the fit. It assumes no law for the noise.

    The knots are drawn towards the variance of the roots where the values are not zero. That
    alone is right for rare events and for high counts, so few samples do no harm.
    """
    samples, outliers = signal.samples, signal.fit.outliers
    kept = slice(None) if outliers is None else ~outliers
    roots = np.maximum(samples.values[0] * samples.scale + samples.offset[0], 0)[kept]
    levels = np.maximum(signal.level(samples.positions)[0], 0)[kept]
    total = roots.sum()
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
