"""A bound on the noise along the record. Without it, a whole peak could pass for noise."""

import numpy as np

from mlrecon._auto.model.robust import NORMAL_MEDIAN, running_maximum, running_median, sizes_of
from mlrecon._auto.record import Record
from mlrecon._core.arrays import Floats

_MARGIN, _REACH = 1.5, 4  # the estimate is rough: in variance, and in samples


def most_noise(record: Record) -> Floats:
    """For each kept sample, the largest factor on its noise variance that its neighbours allow.

    It is a running median of their second differences, which a peak does not move.
    """
    sampling, dirt = record.fit.observations.sampling, record.dirt
    present = 1 if dirt.stretch_noise is None else dirt.stretch_noise[dirt.kept]
    noises = record.fit.posterior.prior.noise_variance / (sampling.weights * present)
    turns, values = sampling.turns, sampling.values
    share = (turns[1:-1] - turns[:-2]) / np.maximum(turns[2:] - turns[:-2], 1e-300)
    misses = values[:, 1:-1] - (1 - share) * values[:, :-2] - share * values[:, 2:]
    units = noises[1:-1] + (1 - share) ** 2 * noises[:-2] + share**2 * noises[2:]
    level = running_median(np.pad(sizes_of(misses) / np.sqrt(units), 1, "edge")) / NORMAL_MEDIAN
    return np.asarray(_MARGIN * running_maximum(level, _REACH) ** 2 / present)
