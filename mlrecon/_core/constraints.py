"""What limits and monotony do to a level and to its standard error."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Curve

UNBOUNDED = (-math.inf, math.inf)
_FAR = 12  # standard deviations, beyond which a normal variable has no mass that counts


@dataclass(frozen=True, kw_only=True, eq=False)
class Monotone:
    """A curve that never turns back, in the scaled units of `Samples`.

    The signal at a node cannot lie below `lows` or above `highs`, given its band at the others.
    """

    curve: Curve
    direction: int  # 1 where it rises, -1 where it falls
    nodes: Floats
    lows: Floats
    highs: Floats


def share_within(means: Floats, deviations: Floats, lows: Floats, highs: Floats) -> Floats:
    """The share of a normal variable's standard error that is left once it is clipped.

    It is the root mean square of clip(z, a, b) - d for a standard normal z, where a and b are the
    limits in standard deviations from the mean, and d = clip(0, a, b) is the value reported.
    """
    from scipy.special import ndtr

    deviations = np.maximum(deviations, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        low, high = (np.clip((edge - means) / deviations, -_FAR, _FAR) for edge in (lows, highs))
    own, below, above = np.clip(0, low, high), ndtr(low), ndtr(-high)
    edges = [(edge - 2 * own) * np.exp(-(edge**2) / 2) for edge in (low, high)]
    inside = (1 + own**2) * (1 - below - above) + (edges[0] - edges[1]) / math.sqrt(2 * math.pi)
    squares = below * (low - own) ** 2 + above * (high - own) ** 2 + inside
    return np.asarray(np.sqrt(np.maximum(squares, 0)))
