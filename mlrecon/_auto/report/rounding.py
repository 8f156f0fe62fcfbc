"""Values that are rounded more coarsely than their noise. The fit then follows the steps."""

import numpy as np

from mlrecon._core.samples import Samples

_REPEATS = 0.3  # the share of neighbours that are equal
_LEAST_VALUES = 4  # fewer are the states of a switch
_SOME = 50_000


def followed_rounding(samples: Samples, noise_variance: float) -> float:
    """The variance of the rounding errors that the fit has taken for signal, or 0."""
    values = samples.values[0]
    if np.count_nonzero(values[1:] == values[:-1]) < _REPEATS * len(values):
        return 0.0
    steps = np.diff(np.unique(values[:: len(values) // _SOME + 1]))
    if len(steps) + 1 < _LEAST_VALUES:
        return 0.0
    step = float(np.median(steps))
    even = np.mean(np.abs(steps / step - 1) < 0.01) > 0.8
    return step**2 / 12 - noise_variance if even and noise_variance < step**2 / 20 else 0.0
