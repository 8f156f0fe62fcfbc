"""Error on generated signals, beside a Gaussian process and a smoothing spline.

Usage: accuracy.py [SAMPLES [SEED]]. No method is told the noise or the bandwidth.
"""

import itertools
import sys

import numpy as np
from scipy import interpolate, optimize
from signals import SIGNALS

import mlrecon

CORRELATIONS = (  # Matern 1/2, 3/2, 5/2 and the Gaussian, each at its own length
    lambda r: np.exp(-r),
    lambda r: np.exp(-r) * (1 + r),
    lambda r: np.exp(-r) * (1 + r + r**2 / 3),
    lambda r: np.exp(-(r**2)),
)


def gaussian_process(t, y, grid):
    """The kernel, length and noise of the greatest marginal likelihood."""
    lags, anomaly = np.abs(np.subtract.outer(t, t)), y - y.mean()
    ratios = np.geomspace(1e-8, 10, 120)[:, None]

    def profile(correlation, log_length):
        """One eigendecomposition gives the likelihood at every noise ratio."""
        strengths, modes = np.linalg.eigh(correlation(lags / np.exp(log_length)))
        totals, parts = np.maximum(strengths, 0) + ratios, anomaly @ modes
        costs = len(t) * np.log((parts**2 / totals).sum(axis=1)) + np.log(totals).sum(axis=1)
        return costs.min(), modes @ (parts / totals[costs.argmin()])

    def best_length(correlation):
        coarse = np.log(np.geomspace(0.3 / len(t), 10, 9))
        centre = min(coarse, key=lambda length: profile(correlation, length)[0])
        found = optimize.minimize_scalar(
            lambda length: profile(correlation, length)[0],
            bounds=(centre - 1, centre + 1),
            options={"xatol": 0.03},
        )
        return found.fun, found.x, correlation

    _, length, correlation = min(map(best_length, CORRELATIONS), key=lambda fit: fit[0])
    cross = correlation(np.abs(np.subtract.outer(grid, t)) / np.exp(length))
    return y.mean() + cross @ profile(correlation, length)[1]


def draw(signal, count, noise, gap, rng):
    grid = np.linspace(0, 1, 16 * count)
    truth = signal(grid, count / 6, rng)
    truth /= truth.std()
    allowed = np.flatnonzero(np.abs(grid - rng.uniform(0.2, 0.8)) >= gap / 2)[1:-1]
    rows = np.r_[0, np.sort(rng.choice(allowed, count - 2, replace=False)), -1]
    return grid[rows], truth[rows] + noise * rng.standard_normal(count), grid, truth


def score(t, y, grid, truth):
    """The errors of auto, cgne and the spline over the GP's, and the coverage of auto's band."""
    auto = mlrecon.reconstruct(t, y)
    curves = (
        auto(grid),
        mlrecon.reconstruct(t, y, method="cgne")(grid),
        interpolate.make_smoothing_spline(t * len(t), y)(grid * len(t)),
        gaussian_process(t, y, grid),
    )
    *errors, reference = (np.std(curve - truth, mean=0) for curve in curves)
    covered = np.mean(np.abs(curves[0] - truth) <= 1.96 * auto.std(grid))
    return [*np.array(errors) / reference, covered]


def show(name, scores):
    scores = np.array(scores)
    auto, cgne, spline = np.exp(np.log(scores[:, :3]).mean(axis=0))
    worst, covered = scores[:, 0].max(), scores[:, 3].mean()
    print(f"{name:18}{auto:6.2f}{worst:7.2f}{covered:9.0%}{cgne:7.2f}{spline:8.2f}", flush=True)


def main(count=256, seed=0):
    print(f"{count} samples; error over the Gaussian process's")
    print(f"{'signal':18}  auto  worst  covered   cgne  spline")
    everything = []
    for index, signal in enumerate(SIGNALS):
        rng = np.random.default_rng([seed, index])
        settings = itertools.product((0.03, 0.1, 0.3), (0, 0.06))
        scores = [score(*draw(signal, count, noise, gap, rng)) for noise, gap in settings]
        show(signal.__name__, scores)
        everything += scores
    show("all", everything)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
