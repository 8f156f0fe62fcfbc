"""Generated signals on a fine grid, each as busy as `cycles` cycles in the record."""

import numpy as np


def tones(u, cycles, rng):
    rates = cycles * rng.uniform(0.1, 1, 4)
    return np.cos(2 * np.pi * (np.outer(u, rates) + rng.random(4))) @ rng.uniform(0.2, 1, 4)


def trend_and_season(u, cycles, rng):
    phase = 2 * np.pi * (cycles / 3 * u + rng.random())
    return 6 * u + 4 * u**2 + np.sin(phase) + 0.3 * np.sin(2 * phase + 1)


def ringing(u, cycles, rng):
    rates, damping = cycles * rng.uniform(0.2, 1, 3), rng.uniform(1, 5, 3)
    return (np.exp(-np.outer(u, damping)) * np.sin(2 * np.pi * np.outer(u, rates))).sum(axis=1)


def band_limited(u, cycles, rng):
    return _coloured(u, lambda f: 1.0 * (f < cycles), rng)


def resonance(u, cycles, rng):
    return _coloured(u, lambda f: 1 / np.abs(1 - (2 * f / cycles) ** 2 + 0.2j * f / cycles), rng)


def smooth_random(u, cycles, rng):
    return _coloured(u, lambda f: (1 + (5 * f / cycles) ** 2) ** -1.5, rng)


def random_walk(u, cycles, rng):
    return np.cumsum(rng.standard_normal(len(u)))


def peaks(u, cycles, rng):
    count = 2 + int(cycles / 6)
    distances = (u[:, None] - rng.random(count)) * cycles / rng.uniform(0.25, 1, count)
    return 1 / (1 + distances**2) @ rng.uniform(0.2, 1, count)


def chirp(u, cycles, rng):
    return np.sin(2 * np.pi * (cycles * (0.1 * u + 0.45 * u**2) + rng.random()))


def steps(u, cycles, rng):
    return (u[:, None] > rng.random(5)) @ rng.standard_normal(5)


def _coloured(u, amplitude, rng):
    """Part of a longer record, so that the ends do not match."""
    length = 3 * len(u)
    spectrum = np.fft.rfft(rng.standard_normal(length))
    return np.fft.irfft(spectrum * amplitude(np.arange(len(spectrum)) / 3), length)[: len(u)]


SIGNALS = (
    tones, trend_and_season, ringing, band_limited, resonance,
    smooth_random, random_walk, peaks, chirp, steps,
)  # fmt: skip
