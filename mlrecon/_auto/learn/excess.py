"""Whether a periodogram of residuals holds more than white noise."""

import math
from collections.abc import Sequence

import numpy as np

from mlrecon._core.arrays import Floats

_FALSE_ALARM = 0.01  # for each width; it costs a level's time, where a miss costs signal


def highest_excess(whiteness: Floats, first: int, draws: Sequence[float], least: float = 1) -> int:
    """The highest frequency from `first` up that belongs to a significant excess of power, or 0.

    `whiteness` is the periodogram, scaled to the mean 1 that white noise would give. `draws[j]`
    is the number of independent values in 2^j neighbouring bins. This is the score test of the
    marginal likelihood, for lines and for bands of every width. A mean below `least` is ignored.
    """
    means, highest, width = whiteness[first:], 0, 1
    for count in draws:
        needed = math.log(max(len(means), 1) / _FALSE_ALARM)
        loud = np.flatnonzero(means > max(1 + math.sqrt(2 * needed / count), least))
        loud = loud[count * (means[loud] - 1 - np.log(means[loud])) > needed]
        if len(loud) and first + loud[-1] * width >= highest:
            highest = first + (int(loud[-1]) + 1) * width - 1
        means, width = (means[:-1:2] + means[1::2]) / 2, 2 * width
    return highest
