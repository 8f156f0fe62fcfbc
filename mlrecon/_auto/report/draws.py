"""Random errors of a curve whose variance is its band's, part by part.

The series' error comes by Matheron's rule: a draw from the prior, less its own fit to simulated
samples of it. That costs one solve.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mlrecon._auto.report.band import FullBand
from mlrecon._auto.solve.routes import Routes
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._transforms.nufft import synthesise

_MOST_ENTRIES = 1 << 21  # simulated samples or coefficients at a time


@dataclass(frozen=True, kw_only=True, eq=False)
class DrawnError:
    """Each series has a row for each channel."""

    band: FullBand
    near: Complexes  # the posterior's error
    far: Complexes  # the prior's, where the series has faded
    unseen: Complexes  # what the series cannot hold, or damps wrongly
    seed: int  # of the weights on the band's other parts

    def __call__(self, positions: Floats) -> Floats:
        """In the unit of the samples, of the shape (channels, positions)."""
        band, channels = self.band, len(self.near)
        own = band.warp(positions) if band.warp else positions
        turns, kept = own / band.observations.sampling.period, band.kept_share(own)
        errors = np.sqrt(kept) * synthesise(turns, self.near) + synthesise(turns, self.unseen)
        if (kept < 1).any():
            errors += np.sqrt(1 - kept) * synthesise(turns, self.far)
        errors *= np.sqrt(band.liveliness(own) * band.factor)
        for rows, parts in band.other_parts(positions):
            weights = np.random.default_rng(self.seed).standard_normal((channels, len(parts)))
            errors[:, rows] += weights @ parts
        return np.asarray(errors / np.sqrt(channels))


def drawn_errors(
    band: FullBand, channels: int, count: int, seed: list[int]
) -> Iterator[DrawnError]:
    """The k-th depends on the seed and on k alone."""
    sampling, routes = band.observations.sampling, Routes(band.observations)
    prior = routes.solve(band.posterior.prior, None).prior
    unseen = np.r_[band.model_spectrum, np.full(prior.level, band.unseen / (2 * prior.level))]
    noises = np.sqrt(prior.noise_variance / sampling.weights)
    step = _MOST_ENTRIES // max(len(noises), prior.level) + 1
    for first in range(0, count, step):
        rngs = [np.random.default_rng([*seed, k]) for k in range(first, min(first + step, count))]
        signals = np.vstack([_from(prior.spectrum, channels, rng) for rng in rngs])
        white = np.vstack([rng.standard_normal((channels, len(noises))) for rng in rngs])
        errors = signals - routes.smooth(prior, sampling.apply(signals) + noises * white)
        for rng, near in zip(rngs, np.split(errors, len(rngs)), strict=True):
            yield DrawnError(
                band=band,
                near=near,
                far=_from(prior.spectrum, channels, rng),
                unseen=_from(unseen, channels, rng),
                seed=int(rng.integers(1 << 62)),
            )


def _from(spectrum: Floats, channels: int, rng: np.random.Generator) -> Complexes:
    """The coefficients of a real series with these variances."""
    coefficients = rng.standard_normal((channels, 2 * len(spectrum))).view(complex) / np.sqrt(2)
    coefficients[:, 0] = np.sqrt(2) * coefficients[:, 0].real
    return np.asarray(coefficients * np.sqrt(spectrum))
