"""Whether a periodogram of residuals holds more than white noise."""

import math
from collections.abc import Sequence

import numpy as np

from mlrecon._auto.solve.posterior import mean_square
from mlrecon._core.arrays import Floats
from mlrecon._transforms.nufft import analyse
from mlrecon._transforms.toeplitz import smooth_length

ROUNDING = 1e-12  # of the values' variance: smaller residuals are the sums' own error
_WORTH_BINNING = 100_000  # modes
_FALSE_ALARM = 0.01  # for each width; it costs a level's time, where a miss costs signal


def highest_excess(whiteness: Floats, first: int, draws: Sequence[float]) -> int:
    """The highest frequency from `first` up that belongs to a significant excess of power, or 0.

    `whiteness` is the periodogram, scaled to the mean 1 that white noise would give. `draws[j]`
    is the number of independent values in 2^j neighbouring bins. This is the score test of the
    marginal likelihood, for lines and for bands of every width.
    """
    means, highest, width = whiteness[first:], 0, 1
    for count in draws:
        needed = math.log(max(len(means), 1) / _FALSE_ALARM)
        loud = np.flatnonzero(means > 1 + math.sqrt(2 * needed / count))
        loud = loud[count * (means[loud] - 1 - np.log(means[loud])) > needed]
        if len(loud) and first + loud[-1] * width >= highest:
            highest = first + (int(loud[-1]) + 1) * width - 1
        means, width = (means[:-1:2] + means[1::2]) / 2, 2 * width
    return highest


def whiteness_of(turns: Floats, pulls: Floats, top: int) -> Floats:
    """The periodogram, over that of white noise of the same energy."""
    white = max(float(np.vdot(pulls, pulls)) / len(pulls), ROUNDING * len(turns))
    if top < _WORTH_BINNING:
        return mean_square(analyse(turns, pulls, top, rough=True)) / white
    return _binned_power(turns, pulls / math.sqrt(white), top)


def _binned_power(turns: Floats, pulls: Floats, top: int) -> Floats:
    """Each sample is shared between two nodes: twice as quick, but a line can lose a tenth."""
    size = smooth_length(3 * top)
    late, nodes = np.modf(turns * size)
    nodes = nodes.astype(np.intp) % size
    power = np.zeros(top + 1)
    for row in pulls:
        grid = np.bincount(nodes, row * (1 - late), size).astype(np.float32)
        grid += np.bincount((nodes + 1) % size, row * late, size)
        power += np.abs(np.fft.rfft(grid)[: top + 1]) ** 2
    energies = np.einsum("cn,cn->n", pulls, pulls)
    shared = float(energies @ (late * (1 - late))) / max(float(energies.sum()), 1e-300)
    left_of_noise = 1 - 4 * shared * np.sin(np.pi / size * np.arange(top + 1)) ** 2
    return np.asarray(power / len(pulls) / left_of_noise)
