"""The noise in the samples, estimated without a fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._samples import Samples

_ORDERS = (1, 2, 4, 6)
_MOST_WINDOWS = 30_000  # enough for an estimate good to half a percent


def estimate_noise(samples: Samples) -> float:
    """One sample's standard deviation, from divided differences of neighbours.

    A difference of order m cancels polynomials below degree m and, scaled to unit length, leaves
    the noise as it is. What it leaves of the signal can only add, so the least estimate is taken.
    """
    return min(_difference_rms(samples, order) for order in _ORDERS if order < len(samples))


def _difference_rms(samples: Samples, order: int) -> float:
    stride = len(samples) // _MOST_WINDOWS + 1
    times = sliding_window_view(samples.positions, order + 1)[::stride]
    values = sliding_window_view(samples.values, order + 1, axis=1)[:, ::stride]
    local = times - times[:, :1]
    local /= np.maximum(local[:, -1:], 1e-300)
    local += 1e-13 * np.arange(order + 1)  # in the limit, repeated times are compared directly
    local = np.ascontiguousarray(local.T)
    weights = np.ones_like(local)
    for node in range(order + 1):
        for other in range(order + 1):
            if other != node:
                weights[node] /= local[node] - local[other]
    weights /= np.linalg.norm(weights, axis=0)
    differences = np.einsum("cwj,jw->cw", values, weights)
    return float(np.sqrt((differences**2).sum(axis=0).mean()))
