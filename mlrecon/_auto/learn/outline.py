"""A first spectrum from the samples' own periodogram.

A flat one would take many steps at its sharp edge, and leave wide skirts around a strong tone.
"""

import numpy as np

from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import Prior
from mlrecon._auto.solve.posterior import mean_square
from mlrecon._core.arrays import Floats
from mlrecon._transforms.toeplitz import smooth_length

_BLOCKS = 64
_LINE = 30  # times a block's usual power
# A tone between two bins needs its neighbours, to turn around smoothly outside the record.
_SKIRT = np.exp(-np.abs(np.arange(-40, 41)) / 1.5)


def outlined_prior(observations: Observations, level: int, noise_variance: float) -> Prior:
    """The periodogram's median in blocks, less what irregular samples spread, plus its lines."""
    starts = np.linspace(0, level + 1, _BLOCKS + 1).astype(int)
    powers, sizes = _tapered_powers(observations, level), np.diff(starts)
    usual = np.array([np.median(block) for block in np.split(powers, starts[1:-1])]) / np.log(2)
    # Irregular samples spread the whole variance over all frequencies.
    white = observations.sampling.energy / len(observations.sampling.values)
    excess = np.pad(np.maximum(usual - white, 3 * usual / np.sqrt(sizes)), 1, "edge")
    outline = np.log(np.maximum.reduce([excess[:-2], excess[1:-1], excess[2:]]) + 1e-300)
    unit = observations.coverage / len(observations) ** 2
    background = unit * np.exp(np.interp(np.arange(level + 1), starts[:-1] + sizes / 2, outline))
    lines = unit * np.where(powers > _LINE * np.repeat(usual, sizes), powers, 0)
    return Prior(
        spectrum=background + np.convolve(lines, _SKIRT, "same"),
        background=background,
        model_variance=0 * background,
        noise_variance=noise_variance,
    )


def _tapered_powers(observations: Observations, level: int) -> Floats:
    """The periodogram under a sin^4 taper, so that the record's ends leak little."""
    sampling, size = observations.sampling, smooth_length(2 * level + 2)
    taper = np.sin(np.pi * np.minimum(np.arange(size) / size * sampling.period, 1)) ** 4
    taper /= np.sqrt(np.mean(taper**2) * max(sampling.period, 1))
    tapered = np.fft.rfft(np.fft.irfft(sampling.right_side(level), size) * taper)
    return mean_square(tapered[:, : level + 1])
