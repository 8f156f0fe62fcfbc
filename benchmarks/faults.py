"""What outliers, jumps and bad noise cost, beside a robust peer. Usage: faults.py [SAMPLES [SEED]]

Each error is over that of `auto` on the record without its faults. The peer drops the samples that
lie far from a running median, and fits the Gaussian process to the rest.
"""

import sys

import numpy as np
from accuracy import draw, gaussian_process
from scipy.ndimage import median_filter
from signals import SIGNALS, steps

import mlrecon

NOISE = 0.1


def robust_process(t, y, grid):
    misses = np.abs(y - median_filter(y, 7, mode="mirror"))
    kept = misses < 6 * np.median(np.abs(np.diff(y)))
    return gaussian_process(t[kept], y[kept], grid)


def none(t, rng):
    return 0 * t


def outliers(t, rng):
    return (rng.random(len(t)) < 0.05) * rng.uniform(3, 12, len(t)) * rng.choice([-1, 1], len(t))


def fills(t, rng):
    return -9999.0 * (np.arange(len(t)) % 97 == rng.integers(97))


def heavy_tails(t, rng):
    return NOISE * rng.standard_t(2, len(t))


def noisy_stretch(t, rng):
    return 5 * NOISE * rng.standard_normal(len(t)) * (np.abs(t - rng.uniform(0.3, 0.7)) < 0.15)


def jump(t, rng):
    """The only fault that belongs to the signal."""
    return 5.0 * (t > 0.45)


def score(signal, fault, count, rng):
    t, y, grid, truth = draw(signal, count, NOISE, 0, rng)
    clean = np.std(mlrecon.reconstruct(t, y)(grid) - truth, mean=0)
    y = y + fault(t, rng)
    if fault is jump:  # nobody can place it within its gap
        known = (grid <= t[t <= 0.45][-1]) | (grid >= t[t > 0.45][0])
        grid, truth = grid[known], (truth + jump(grid, rng))[known]
    auto = mlrecon.reconstruct(t, y)
    errors = [np.std(curve - truth, mean=0) for curve in (auto(grid), robust_process(t, y, grid))]
    return *np.array(errors) / clean, np.mean(np.abs(auto(grid) - truth) <= 1.96 * auto.std(grid))


def main(count=256, seed=0):
    print(f"{count} samples; error over auto's on the clean record")
    print(f"{'fault':15}  auto  worst  covered  robust GP")
    signals = [signal for signal in SIGNALS if signal is not steps]
    for fault in (none, outliers, fills, heavy_tails, noisy_stretch, jump):
        rngs = [np.random.default_rng([seed, index]) for index in range(len(signals))]
        scores = np.array(
            [score(one, fault, count, rng) for one, rng in zip(signals, rngs, strict=True)]
        )
        auto, peer = np.exp(np.log(scores[:, :2]).mean(axis=0))
        worst, covered = scores[:, 0].max(), scores[:, 2].mean()
        print(f"{fault.__name__:15}{auto:6.2f}{worst:7.2f}{covered:9.0%}{peer:11.2f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
