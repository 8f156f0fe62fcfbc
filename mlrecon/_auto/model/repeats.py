"""Values that repeat: counts, coarsely rounded readings, and rows that a table holds twice."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.samples import Samples
from mlrecon._numerics.robust import some

_DISCRETE, _REPEATS = 0.3, 0.5  # shares of neighbours that are equal: in counts, and in a staircase
_SINGLE, _TOLERANCE = 0.8, 0.02  # the share of moves that are of one step, to within this share
_SPREAD = 1.2  # steps. Values of a lower standard deviation are counts, or the states of a switch.
_MANY = 0.02  # of the rows; fewer do no harm


@dataclass(frozen=True, eq=False)
class Rounding:
    """The step of a staircase, and for each sample the length of its run of equal values.

    Rounding errors have the variance step^2 / 12, but a run shares one, and tells as one sample.
    """

    step: float
    runs: Floats

    @property
    def variances(self) -> Floats:
        """Of white noise that would tell as little."""
        return self.step**2 / 12 * self.runs

    @property
    def short_run(self) -> float:
        """A quarter of the samples lie in shorter runs. Quicker changes may be the rounding's."""
        return float(np.quantile(some(self.runs), 0.25))


def rounding_of(values: Floats) -> Rounding | None:
    """The rounding of values of the shape (channels, samples), if they form a staircase."""
    if len(values) > 1 or np.mean(some(values[0, 1:]) == some(values[0, :-1])) < _REPEATS:
        return None
    moves = np.diff(values[0])
    if not len(sizes := np.abs(moves[moves != 0])):
        return None
    step = float(np.median(sizes))
    if np.mean(np.abs(sizes / step - 1) < _TOLERANCE) < _SINGLE or values.std() < _SPREAD * step:
        return None
    lengths = np.diff(np.flatnonzero(np.r_[True, moves != 0, True]))
    return Rounding(step, lengths.repeat(lengths).astype(float))


def without_repeats(samples: Samples) -> tuple[Samples, Array | None]:
    """The different rows, and which of them each sample is; None where all are kept.

    Rows that are there twice, as when a file was joined to itself, would hide the noise.
    """
    if len(samples) - samples.distinct <= _MANY * len(samples):
        return samples, None
    same = (samples.gaps == 0) & (np.diff(samples.values) == 0).all(axis=0)
    if samples.labels is not None:
        same &= np.diff(samples.labels) == 0
    rows = np.flatnonzero(np.r_[True, ~same])
    values = some(samples.values[0, rows])
    # Counts and coarse readings repeat by chance.
    if same.mean() <= _MANY or len(np.unique(values)) < len(values) / 2:
        return samples, None
    return samples.taken(rows), np.cumsum(np.r_[0, ~same])


def step_size(samples: Samples) -> float:
    """The usual step of values that mostly repeat, such as counts or rounded readings, or 0."""
    values = samples.values[0]
    steps = np.abs(some(values[1:-1]) - some(values[:-2]))
    moves = steps[steps > 0]
    if len(moves) > (1 - _DISCRETE) * len(steps) or len(moves) < 8:
        return 0.0
    returns = np.count_nonzero((steps > 0) & (some(values[2:]) != some(values[1:-1])))
    if returns < len(moves) / 4 and len(np.unique(some(values))) < 4:
        return 0.0  # a switch
    return float(np.median(moves))
