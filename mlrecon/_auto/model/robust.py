"""Statistics that dirt does not move."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlrecon._core.arrays import Floats
from mlrecon._core.samples import Samples

NORMAL_MEDIAN = 0.6745  # of a standard normal's size
_SOME = 20_000  # values, for a median
_REACH = 12
_REPEATS = 0.3  # the share of neighbours that are equal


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


def running_maximum(values: Floats, reach: int) -> Floats:
    """The largest value within `reach` to either side of each."""
    highest = values.copy()
    for shift in range(1, min(reach + 1, len(values))):
        np.maximum(highest[shift:], values[:-shift], out=highest[shift:])
        np.maximum(highest[:-shift], values[shift:], out=highest[:-shift])
    return highest


def step_size(samples: Samples) -> float:
    """The usual step of values that mostly repeat, such as counts or rounded readings, or 0."""
    values = samples.values[0]
    steps = np.abs(some(values[1:-1]) - some(values[:-2]))
    moves = steps[steps > 0]
    if len(moves) > (1 - _REPEATS) * len(steps) or len(moves) < 8:
        return 0.0
    returns = np.count_nonzero((steps > 0) & (some(values[2:]) != some(values[1:-1])))
    if returns < len(moves) / 4 and len(np.unique(some(values))) < 4:
        return 0.0  # a switch
    return float(np.median(moves))
