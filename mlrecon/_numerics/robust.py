"""Statistics that outliers do not move."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Array, Floats

NORMAL_MEDIAN = 0.6745  # of a standard normal's size
_SOME = 20_000  # values, for a median
_REACH = 12


def some(values: Floats) -> Floats:
    """At most `_SOME` of the values, at even distances along the last axis."""
    return values[..., :: values.shape[-1] // _SOME + 1]


def sizes_of(channels: Floats) -> Floats:
    """The root mean square over the channels."""
    return np.asarray(np.abs(channels[0]) if len(channels) == 1 else np.hypot(*channels) / 2**0.5)


def running_median(values: Floats, reach: int = _REACH, stride: int = 0) -> Floats:
    """The median within `reach` values, taken at every `stride`-th and joined by lines."""
    width = min(2 * reach + 1, len(values))
    stride = stride or max(reach // 3, 1)
    windows = sliding_window_view(values, width)[::stride]
    medians = np.partition(windows, width // 2, axis=1)[:, width // 2]
    return np.interp(np.arange(len(values)), stride * np.arange(len(medians)) + width // 2, medians)


def running_maximum(values: Array, reach: int) -> Array:
    """The largest value within `reach` to either side of each."""
    highest = values.copy()
    for shift in range(1, min(reach + 1, len(values))):
        np.maximum(highest[shift:], values[:-shift], out=highest[shift:])
        np.maximum(highest[:-shift], values[shift:], out=highest[:-shift])
    return highest
