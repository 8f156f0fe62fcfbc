"""Lines that are too faint for any patch, and stand out only in the residuals of all samples."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._plane.model.law import Law
from mlrecon._plane.model.points import Points
from mlrecon._transforms.nufft import analyse_plane

_MOST_LINES = 6
_PERIOD = 1.5  # spans: a line between two frequencies then keeps half its power at worst
_REACH, _HIGHEST = 0.5, 450  # of the Nyquist frequency, and as a degree
_MARGIN = 10  # above the logarithm of the number of frequencies, which chance reaches
_WIDTH = 2  # radians a span


def faint_lines(points: Points, residuals: Floats, weights: Floats) -> list[Law]:
    """A narrow law for each significant peak of the residuals' periodogram."""
    spans = np.ptp(points.positions, axis=1)
    degree = min(int(_REACH * _PERIOD * np.sqrt(len(points)) / 2), _HIGHEST)
    turns, lines = points.positions / (_PERIOD * spans[:, None]), []
    cycles = np.array(
        np.meshgrid(np.arange(-degree, degree + 1), np.arange(degree + 1), indexing="ij")
    )
    preference = 1 - 0.1 * np.hypot(*cycles) / degree  # among aliases, for the lowest
    for _ in range(_MOST_LINES):
        weighted = weights * residuals
        sums = analyse_plane(turns, [weighted], (degree, degree), digits=2)[0]
        powers = np.abs(sums) ** 2 * preference
        at = np.unravel_index(powers.argmax(), powers.shape)
        if powers[at] <= (np.log(powers.size) + _MARGIN) * (weighted @ weighted):
            break
        # The wave at the peak, with a drifting amplitude, takes the line out.
        phases = 2 * np.pi * cycles[:, at[0], at[1]] @ turns
        waves = np.array([np.cos(phases), np.sin(phases)])
        columns = np.vstack([waves, waves * turns[0], waves * turns[1]])
        normal = (columns * weights) @ columns.T
        sizes = np.linalg.lstsq(normal, columns @ weighted)[0]
        residuals = residuals - (line := sizes @ columns)
        amplitude, *slopes = sizes[::2] - 1j * sizes[1::2]
        drift = np.divide(slopes, amplitude).imag.clip(-np.pi, np.pi)  # of the phase, a period
        carrier = (2 * np.pi * cycles[:, at[0], at[1]] + drift) / (_PERIOD * spans)
        lines.append(Law.usual(float(np.mean(line**2)), np.diag(_WIDTH / spans), carrier))
    return lines
