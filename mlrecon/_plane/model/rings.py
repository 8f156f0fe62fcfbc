"""From a spectrum that depends only on the radius to its covariance: a Hankel transform.

The spectrum is a sum of rings that are Gaussian in the logarithm of the radius. All rings have one
shape, so over the logarithm of the distance the transform is a convolution with one function. Any
spectrum thus gives a true covariance, with no highest frequency and no period.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array, Floats

RING_STEP, _RING_WIDTH = 0.125, 0.08  # an edge can be as sharp as a tenth of its frequency
_NODES_A_RING = 128  # three Taylor terms from the nearest node then give eight digits
_NODE_STEP = RING_STEP / _NODES_A_RING
_NEAREST, _FARTHEST = -13, 10  # logarithms of the distance
_LAST_RIPPLE = 5.5  # the logarithm of distance times radius, past which a ring's transform is zero

LOG_RADII = np.arange(-5, 10, RING_STEP)  # radians per unit of distance


class Profiles:
    """The covariance for each row of ring powers, as a table over the distance."""

    def __init__(self, powers: Floats) -> None:
        shape = _ring_transform()
        rows = len(shape) - len(LOG_RADII) + 1
        padded = np.pad(powers, ((0, 0), (rows - 1, rows - 1)))
        shifted = sliding_window_view(padded, len(shape), axis=1)[:, ::-1]
        values = (np.ascontiguousarray(shifted) @ shape).reshape(len(powers), -1)
        self._values = values[:, 1:-1]
        self._slopes = (values[:, 2:] - values[:, :-2]) / 2
        self._bends = (values[:, 2:] + values[:, :-2]) / 2 - self._values

    def at(self, row: int, nodes: Array, rests: Floats) -> Floats:
        values = self._bends[row].take(nodes)
        values *= rests
        values += self._slopes[row].take(nodes)
        values *= rests
        values += self._values[row].take(nodes)
        return np.asarray(values)

    def slope(self, row: int, nodes: Array, rests: Floats) -> Floats:
        """The derivative by the logarithm of the distance."""
        slopes = self._bends[row].take(nodes)
        slopes *= 2 * rests
        slopes += self._slopes[row].take(nodes)
        slopes /= _NODE_STEP
        return np.asarray(slopes)


def table_places(squares: Floats) -> tuple[Array, Floats]:
    """For squared distances, the nearest node and the rest in steps. Clips `squares` in place."""
    np.clip(squares, np.exp(2 * _NEAREST), np.exp(2 * _FARTHEST), out=squares)
    rests = np.log(squares)
    rests *= 0.5 / _NODE_STEP
    rests -= _NEAREST / _NODE_STEP
    nodes = np.rint(rests)
    rests -= nodes
    return nodes.astype(np.intp), rests


@cache
def _ring_transform() -> Floats:
    """One ring's covariance over log(distance times radius), in rows of one ring's step."""
    from scipy.special import j0

    rows = round((_FARTHEST - _NEAREST) / RING_STEP) + len(LOG_RADII)
    reach = round(7 * _RING_WIDTH / _NODE_STEP)
    logs = (
        _NEAREST + LOG_RADII[0] + _NODE_STEP * np.arange(-1 - reach, rows * _NODES_A_RING + reach)
    )
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _NODE_STEP / _RING_WIDTH) ** 2)
    smooth = np.convolve(j0(np.exp(logs[logs < _LAST_RIPPLE])), bell / bell.sum(), "valid")
    return np.pad(smooth, (0, rows * _NODES_A_RING - len(smooth))).reshape(rows, -1)
