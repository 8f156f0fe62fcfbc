"""The noise in the samples, estimated without a fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Floats
from mlrecon._core.samples import Samples

_ORDERS = (1, 2, 4, 6)
_MOST_WINDOWS = 30_000  # enough for an estimate good to half a percent
_GAUSS_POINTS = 3  # exact for the polynomials that the highest order cancels


def estimate_noise(samples: Samples) -> float:
    """One sample's standard deviation, from divided differences of neighbours.

    A difference of order m cancels polynomials below degree m and, scaled to unit length, leaves
    the noise as it is. What it leaves of the signal can only add, so the least estimate is taken.
    """
    return min(_difference_rms(samples, order) for order in _ORDERS if order < len(samples))


def _difference_rms(samples: Samples, order: int) -> float:
    def windows(column: Floats) -> Floats:
        stride = len(samples) // _MOST_WINDOWS + 1
        return sliding_window_view(column, order + 1, axis=-1)[..., ::stride, :]

    times = windows(samples.positions)
    if isinstance(samples.width, np.ndarray):
        weights = _cancelling_means(times - times[:, :1], windows(samples.width))
    else:  # one common width turns a polynomial into another of the same degree
        weights = _cancelling_values(times - times[:, :1])
    differences = np.einsum("cwj,wj->cw", windows(samples.values), weights)
    return float(np.sqrt((differences**2).sum(axis=0).mean()))


def _cancelling_values(times: Floats) -> Floats:
    """The divided difference on each row of times, as weights of unit length."""
    count = times.shape[1]
    local = times / np.maximum(times[:, -1:], 1e-300)
    local += 1e-13 * np.arange(count)  # in the limit, repeated times are compared directly
    local = np.ascontiguousarray(local.T)
    weights = np.ones_like(local)
    for node in range(count):
        for other in range(count):
            if other != node:
                weights[node] /= local[node] - local[other]
    return np.asarray(weights / np.linalg.norm(weights, axis=0)).T


def _cancelling_means(times: Floats, widths: Floats) -> Floats:
    """The same for means over unequal intervals: the vector normal to the powers' means."""
    nodes, shares = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    points = times[..., None] + widths[..., None] / 2 * nodes
    points /= np.maximum(np.abs(points).max(axis=(1, 2), keepdims=True), 1e-300)
    powers = np.polynomial.polynomial.polyvander(points, times.shape[1] - 2)
    means = np.einsum("wjnp,n->wjp", powers, shares)
    return np.asarray(np.linalg.qr(means, mode="complete")[0][..., -1])
