"""Signals, and the posterior by dense linear algebra as an oracle."""

import numpy as np

from mlrecon._auto.model.observations import observations_of
from mlrecon._auto.model.prior import Prior
from mlrecon._core.samples import prepare_samples

GRID = np.linspace(0, 1, 400)
NOISE = 0.05


def sines(t):
    return np.sin(2 * np.pi * 2.7 * t) + 0.6 * np.cos(2 * np.pi * 8.2 * t + 1)


def rough(cycles, seed=0):
    """A random signal of unit variance that fills a band, weaker towards the top."""
    rng = np.random.default_rng([seed, 1])
    rates = cycles * rng.random(3 * cycles)
    sizes, phases = 1 / (0.2 + rates / cycles), rng.random(len(rates))
    sizes *= np.sqrt(2) / np.linalg.norm(sizes)
    return lambda t: np.cos(2 * np.pi * (np.outer(t, rates) + phases)) @ sizes


def sample(signal=sines, count=200, noise=NOISE, seed=0, gap=0.0):
    rng = np.random.default_rng(seed)
    t = np.sort(np.r_[0, 1 - gap, (1 - gap) * rng.random(count - 2)])
    t[t > 0.5 - gap / 2] += gap
    return t, signal(t) + noise * rng.standard_normal(count)


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def observations_for(t, y, **columns):
    return observations_of(prepare_samples(t, y, **columns), None)


def falling_prior(level, corner, noise=NOISE):
    spectrum = 1 / (1 + (np.arange(level + 1) / corner) ** 2) ** 2
    spectrum /= 2 * spectrum.sum()
    return Prior(
        spectrum=spectrum, background=spectrum, model_variance=0 * spectrum, noise_variance=noise**2
    )


class DensePosterior:
    """A Gaussian process in the complex coefficients c[-N..N]."""

    def __init__(self, observations, prior):
        sampling, level = observations.sampling, prior.level
        self.rates = np.arange(-level, level + 1) / sampling.period
        self.spectrum = spectrum = prior.spectrum[np.abs(np.arange(-level, level + 1))]
        width = (
            0
            if observations.samples.width is None
            else np.reshape(observations.samples.width, (-1, 1))
        )
        waves = self.waves(observations.samples.positions) * np.sinc(width * self.rates)
        covariance = ((waves * spectrum) @ waves.conj().T).real
        inverse = np.linalg.inv(covariance + np.diag(prior.noise_variance / sampling.weights))
        pulls = inverse @ sampling.values[0]
        self.explained = spectrum[:, None] * (waves.conj().T @ inverse @ waves) * spectrum
        self.coefficients = (spectrum * (waves.conj().T @ pulls))[level:]
        self.shrinkage = (self.explained.diagonal().real / spectrum)[level:]
        self.dof = np.trace(covariance @ inverse)
        self.misfit = sampling.weights @ (sampling.values[0] - covariance @ pulls) ** 2

    def waves(self, positions):
        return np.exp(2j * np.pi * np.outer(positions, self.rates))

    def variance(self, positions, derivative):
        rows = self.waves(positions) * (2j * np.pi * self.rates) ** derivative
        return (rows @ (np.diag(self.spectrum) - self.explained) * rows.conj()).sum(axis=1).real
