"""The spaces side by side: error, tail models, widths, time and memory. Usage: spaces.py [PART]"""

import sys
import time
import tracemalloc

import numpy as np

import mlrecon

SPACES = ("sinc", "trig", "sobolev", "wavelet", "wavelet-frame")
SEEDS = range(15)
GRID = np.linspace(0, 1, 4001)
MOST_TIME_RATIO, MOST_MEMORY_GROWTH = 5, 1.5


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def random_times(rng, count):
    return np.sort(np.r_[0, 1, rng.random(count - 2)])


def sines(t, width=0):
    """Two sines, or their means over intervals."""
    slow, fast = np.sin(2 * np.pi * 3.3 * t), 0.5 * np.cos(2 * np.pi * 7.1 * t)
    return np.sinc(3.3 * width) * slow + np.sinc(7.1 * width) * fast


def jump(t):
    return np.sin(2 * np.pi * t) / 2 + (t > 0.43)


def spike(t):
    return np.sin(2 * np.pi * t) / 2 + np.exp(-0.5 * ((t - 0.43) / 0.004) ** 2)


def rough(t):
    k = np.arange(1, 200)
    return np.cos(2 * np.pi * 0.83 * np.outer(t, k) + k * k) @ k**-1.5


def show(label, cells, form=""):
    print(f"{label:34}" + "".join(f"{cell:>15{form}}" for cell in cells), flush=True)


def error(space, signal, seed, where=GRID, gap=0, noise=0.01):
    rng = np.random.default_rng(seed)
    t = random_times(rng, 1000)
    t = t[np.abs(t - 0.43) >= gap / 2]
    y = signal(t) + noise * rng.standard_normal(len(t))
    result = mlrecon.reconstruct(t, y, method="cgne", space=space, noise=noise)
    return rms(result(where) - signal(where))


def accuracy():
    print("Error: 1000 random samples, noise 0.01, median over the seeds")
    show("", SPACES)
    away = GRID[np.abs(GRID - 0.43) > 0.05]
    for label, signal, setting in [
        ("two sines", sines, {}),
        ("jump", jump, {}),
        ("  farther than 0.05 from it", jump, {"where": away}),
        ("  the same, noise 0.001", jump, {"where": away, "noise": 0.001}),
        ("spike", spike, {}),
        ("  farther than 0.05 from it", spike, {"where": away}),
        ("  the same, noise 0.001", spike, {"where": away, "noise": 0.001}),
        ("rough", rough, {}),
        ("  with a gap of 0.1", rough, {"gap": 0.1}),
    ]:
        errors = [[error(space, signal, seed, **setting) for seed in SEEDS] for space in SPACES]
        show(label, np.median(errors, axis=1), ".4f")


def tail_misfit(amplitudes, tail, seed):
    """The typical factor between estimate and true tail, on levels whose tail tops the noise."""
    rng, noise, k = np.random.default_rng(seed), 0.003, np.arange(1, len(amplitudes) + 1)
    t = random_times(rng, 2000)
    y = np.cos(2 * np.pi * (np.outer(t, k) + rng.random(len(k)))) @ amplitudes
    y += noise * rng.standard_normal(len(t))
    result = mlrecon.reconstruct(
        t, y, method="cgne", space="trig", period=1, noise=noise, tail=tail
    )
    pairs = [(row.tail_estimate, np.linalg.norm(amplitudes[row.level :]) / 2**0.5)
             for row in result.levels[2:]]  # fmt: skip
    return np.exp(rms([np.log(estimate / true) for estimate, true in pairs if true > noise]))


def tails():
    print("Tail estimate against the true tail, as a factor: trig, 2000 samples, noise 0.003")
    models, k = ("recursive", "exponential", "power"), np.arange(1, 301)
    show("coefficients", models)
    for label, amplitudes in [("exp(-k / 4)", np.exp(-k / 4)), ("k^-2", k**-2.0)]:
        factors = [[tail_misfit(amplitudes, tail, seed) for seed in SEEDS] for tail in models]
        show(label, np.median(factors, axis=1), ".3f")


def width_error(space, seed, unequal, undone):
    rng, noise = np.random.default_rng(seed), 0.03
    t = random_times(rng, 300)
    width = 0.8 / 7.1 * (rng.random(len(t)) if unequal else 1)
    y = sines(t, width) + noise * rng.standard_normal(len(t))
    result = mlrecon.reconstruct(t, y, width=width if undone else None, method="cgne", space=space)
    return rms(result(GRID) - sines(GRID)) / noise


def widths():
    print("Error over noise: 300 means over 0.8 of the shortest cycle, noise 0.03, estimated")
    spaces = [space for space in SPACES if space != "trig"]  # the sines are not periodic
    show("", spaces)
    for label, unequal, undone in [
        ("one width, ignored", False, False),
        ("one width", False, True),
        ("widths from 0 up to that", True, True),
    ]:
        errors = [[width_error(s, seed, unequal, undone) for seed in SEEDS[:5]] for s in spaces]
        show(label, np.median(errors, axis=1), ".1f")


def band_limited(count):
    """Samples of a signal with one cycle for each 50 of them at the top of its band."""
    rng = np.random.default_rng(0)
    t, spectrum = random_times(rng, count), rng.standard_normal((count // 40, 2)) @ [1, 1j]
    dense = np.fft.irfft(spectrum, 2 * count)
    y = np.interp(t, np.linspace(0, 1.25, len(dense)), dense / dense.std())
    return t, y + 0.1 * rng.standard_normal(count)


def fit_seconds(space, t, y):
    start = time.perf_counter()
    mlrecon.reconstruct(t, y, method="cgne", space=space, noise=0.1)(GRID)
    return time.perf_counter() - start


def peak_bytes(space, t, y):
    tracemalloc.start()
    fit_seconds(space, t, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cost():
    print("Cost of a fit: the best of 7 times, and the peak of the arrays that numpy allocates")
    show("", SPACES)
    small, large = band_limited(100_000), band_limited(1_000_000)
    seconds = np.min([[fit_seconds(space, *small) for space in SPACES] for _ in range(7)], axis=0)
    show("100,000 samples, seconds", seconds, ".3f")
    show("  against sinc", seconds / seconds[0], ".1f")
    memory = np.array([[peak_bytes(s, t, y) / len(t) for s in SPACES] for t, y in (small, large)])
    show("  bytes a sample", memory[0], ".0f")
    show("1,000,000 samples, bytes a sample", memory[1], ".0f")
    slow = seconds.max() > MOST_TIME_RATIO * seconds[0]
    if slow or (memory[1] > MOST_MEMORY_GROWTH * memory[0]).any():
        sys.exit("A space is too slow beside sinc, or its memory grows faster than the samples.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, tails, widths, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
