"""What each safeguard of the paper's methods is worth. Usage: safeguards.py [SEEDS]

Each is switched off alone, and every error is set against that with all of them on.
"""

import math
import sys
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
from spaces import GRID, jump, random_times, rms, rough, sines, widths

import mlrecon
from mlrecon._paper import climb, rules
from mlrecon._spaces.fourier import SobolevSpace

RULES = rules.SafeguardedRules
PRODUCTIVE = RULES._productive


def by_the_residual_alone(own, state):
    return PRODUCTIVE(own, replace(state, gradient=0))


WITHOUT = {
    "the clamp on the tail": patch.object(climb, "clamped", climb.recursive),
    "going on while steps gain": patch.object(RULES, "_productive", lambda *_: False),
    "  or the gradient could": patch.object(RULES, "_productive", by_the_residual_alone),
    "  asking less of clean data": patch.object(rules, "_CLEAN_DATA", math.inf),
    "one more level after (2.7)": patch.object(rules, "_PRODUCTIVE_LEVEL", 1),
    "the end at an overshoot": patch.object(RULES, "_overshoots", lambda *_: False),
    "no tail on sobolev's top": patch.object(SobolevSpace, "suffices", lambda *_: False),
    "keeping the best level": patch.object(climb, "_prediction_score", lambda left, *_: left),
    "  its exponent 1.5": patch.object(climb, "_UNEVEN_WEIGHTS", 1),
}
SETTINGS = [
    {},
    {"method": "landweber"},
    {"stop": "squared"},
    {"stop": "increment"},
    {"level": 30},
    {"level": 5, "space": "trig"},
    {"space": "sobolev"},
    {"space": "wavelet"},
]
# Each: the samples, the noise, the share of it that the method is told, and the width of a gap.
RECORDS = [
    (200, 0.05, 1, 0),
    (200, 0.05, 1, 0.15),
    (200, 0.001, 1, 0),
    (200, 0.05, 0.3, 0),
    (40, 0.05, 1, 0),
    (40, 0.001, 1, 0),
]
TIMES = GRID[::8]


def problems(seeds):
    for seed, signal, record in product(range(seeds), (sines, jump, rough), RECORDS):
        (count, noise, told, gap), rng = record, np.random.default_rng(seed)
        t = random_times(rng, count)
        t = t[np.abs(t - 0.7) >= gap / 2]
        y, truth = signal(t) + noise * rng.standard_normal(len(t)), signal(TIMES)
        for setting in SETTINGS:
            yield t, y, truth, {"method": "cgne", "noise": told * noise} | setting


def measure(seeds):
    errors, steps, warned = [], 0, 0
    for t, y, truth, options in problems(seeds):
        result = mlrecon.reconstruct(t, y, **options)
        errors.append(rms(result(TIMES) - truth))
        steps += sum(row.iterations for row in result.levels)
        warned += bool(result.warnings)
    return np.array(errors), steps, warned


def main(seeds):
    errors, steps, warned = measure(seeds)
    print(f"{len(errors)} fits. Errors and steps are multiples of those with every safeguard.")
    print(f"{'without':30}{'geometric mean':>15}{'worst':>8}{'best':>8}{'steps':>8}{'warned':>8}")
    for name, change in WITHOUT.items():
        with change:
            own_errors, own_steps, own_warned = measure(seeds)
        ratios = own_errors / errors
        mean = np.exp(np.log(ratios).mean())
        cells = f"{mean:15.2f}{ratios.max():8.1f}{ratios.min():8.2f}{own_steps / steps:8.1f}"
        print(f"{name:30}{cells}{own_warned - warned:+8}", flush=True)
    print("\nWithout the gradient, to be set against `spaces.py widths`:")
    with WITHOUT["  or the gradient could"]:
        widths()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
