"""Random errors of a curve whose variance is its band's, part by part."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from mlrecon._auto.model.regressors import Regressors
from mlrecon._auto.report.band import FullBand
from mlrecon._auto.solve.routes import Routes
from mlrecon._core.arrays import Complexes, Floats
from mlrecon._core.fit import FittedJump
from mlrecon._transforms.nufft import synthesise

_MOST_ENTRIES = 1 << 21  # simulated samples or coefficients at a time


Error: TypeAlias = Callable[[Floats], Floats]  # of the shape (channels, positions)


def drawn_errors(
    band: FullBand, channels: int, jumps: tuple[FittedJump, ...], count: int, seed: list[int]
) -> Iterator[Error]:
    """In the unit of the samples. The k-th depends on the seed and on k alone."""
    rngs = (np.random.default_rng([*seed, k]) for k in range(count))
    if spline := band.local:
        own: Iterator[tuple[Generator, Error]] = (
            (rng, spline.drawn(channels, rng)) for rng in rngs
        )
    else:
        own = _of_series(band, channels, rngs)
    return (partial(_whole, band, jumps, error, int(rng.integers(1 << 62))) for rng, error in own)


def _whole(
    band: FullBand, jumps: tuple[FittedJump, ...], own: Error, seed: int, positions: Floats
) -> Floats:
    """The curve's own error, with those of the regressors and of the jumps' places."""
    errors = own(positions) * np.sqrt(band.factor)
    for rows, parts in band.other_parts(positions):
        white = np.random.default_rng(seed).standard_normal((len(errors), len(parts)))
        errors[:, rows] += white @ parts
    errors /= np.sqrt(len(errors))
    if jumps:  # each is a step somewhere in its gap, where the curve rises evenly
        gaps = tuple(each.gap for each in jumps)
        sizes = np.array([0 * jumps[0].size, *(each.size for each in jumps)]).T
        places = np.random.default_rng([seed, 1]).uniform(*np.transpose(gaps))
        errors += Regressors(jumps=tuple(zip(places, places, strict=True))).total(sizes, positions)
        errors -= Regressors(jumps=gaps).total(sizes, positions)
    return np.asarray(errors)


def _of_series(
    band: FullBand, channels: int, rngs: Iterator[Generator]
) -> Iterator[tuple[Generator, Error]]:
    """By Matheron's rule: a draw from the prior, less its own fit to simulated samples of it."""
    sampling, routes = band.observations.sampling, Routes(band.observations)
    prior = routes.solve(band.posterior.prior, None).prior
    unseen = np.r_[band.model_spectrum, np.full(prior.level, band.unseen / (2 * prior.level))]
    noises = np.sqrt(prior.noise_variance / sampling.weights)

    def at(near: Complexes, far: Complexes, rest: Complexes, positions: Floats) -> Floats:
        own = band.warp(positions) if band.warp else positions
        turns, kept = own / sampling.period, band.kept_share(own)
        errors = np.sqrt(kept) * synthesise(turns, near) + synthesise(turns, rest)
        if (kept < 1).any():
            errors += np.sqrt(1 - kept) * synthesise(turns, far)
        return np.asarray(errors * band.series_gain(own))

    while some := list(islice(rngs, _MOST_ENTRIES // max(len(noises), prior.level) + 1)):
        signals = np.vstack([_from(prior.spectrum, channels, rng) for rng in some])
        white = np.vstack([rng.standard_normal((channels, len(noises))) for rng in some])
        errors = signals - routes.smooth(prior, sampling.apply(signals) + noises * white)
        for rng, near in zip(some, np.split(errors, len(some)), strict=True):
            far, rest = (_from(each, channels, rng) for each in (prior.spectrum, unseen))
            yield rng, partial(at, near, far, rest)


def _from(spectrum: Floats, channels: int, rng: np.random.Generator) -> Complexes:
    """The coefficients of a real series with these variances."""
    coefficients = rng.standard_normal((channels, 2 * len(spectrum))).view(complex) / np.sqrt(2)
    coefficients[:, 0] = np.sqrt(2) * coefficients[:, 0].real
    return np.asarray(coefficients * np.sqrt(spectrum))
