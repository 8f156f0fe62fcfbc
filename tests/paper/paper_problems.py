"""Seeded problems whose answers are known, and the plain formulas that serve as oracles."""

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BSpline

from mlrecon._core.options import Options
from mlrecon._core.samples import prepare_samples
from mlrecon._paper.sampled import choose_space

GRID = np.linspace(0.01, 0.99, 200)
NOISE = 0.05
CLOSE = 0.032  # two thirds of the error of straight lines between the samples of `sampled()`


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def sines(t, width=0):
    """Two sines, or their means over intervals."""
    slow, fast = np.sin(2 * np.pi * 3.3 * t), 0.5 * np.cos(2 * np.pi * 7.1 * t)
    return np.sinc(3.3 * width) * slow + np.sinc(7.1 * width) * fast


def periodic(t, width=0):
    """Much the same as `sines`, with the period 1."""
    return sum(np.sinc(k * width) * a * np.cos(2 * np.pi * k * t) for k, a in [(3, 1), (7, 0.5)])


def sampled(signal=sines, count=300, noise=NOISE, seed=0):
    rng = np.random.default_rng(seed)
    t = np.sort(np.r_[0, 1, rng.random(count - 2)])
    return t, signal(t) + noise * rng.standard_normal(count)


def jittered(count, seed=0):
    """Times in [0, 1) with no gap above 1.8 / count."""
    return (np.arange(count) + 0.8 * np.random.default_rng(seed).random(count)) / count


def space_of(t, y, sigma=None, width=None, **options):
    samples = prepare_samples(t, y, sigma, width)
    return choose_space(samples, Options(method="cgne", **options).resolved()), samples


def waves(t, level, period=1):
    """The dense matrix of exp(2 pi i k t / period) for k = -level..level."""
    return np.exp(2j * np.pi * np.outer(t, np.arange(-level, level + 1)) / period)


def plain_function(coefficients, basis):
    """A stored expansion as a function of the time since the origin, without mlrecon."""
    if basis["basis"] == "fourier":
        level, period = -basis["first_index"], basis["period"]
        return lambda t: (waves(t, level, period) @ coefficients).reshape(np.shape(t))
    count = len(coefficients) + basis["degree"] + 1
    knots = basis["first_knot"] + basis["knot_spacing"] * np.arange(count)
    return BSpline(knots, coefficients, basis["degree"])


def hausdorff_matrix(moments, columns):
    """The integrals of t^m times the orthonormal Legendre polynomials on [0, 1], by quadrature."""
    nodes, weights = legendre.leggauss(64)
    polynomials = legendre.legvander(nodes, columns - 1) * np.sqrt(2 * np.arange(columns) + 1)
    return ((nodes + 1) / 2) ** np.arange(moments)[:, None] * weights / 2 @ polynomials
