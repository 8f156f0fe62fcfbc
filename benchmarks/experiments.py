"""The paper's three experiments, beside its own figures. Usage: experiments.py [SEEDS]"""

import sys
from functools import partial

import numpy as np

import mlrecon
from mlrecon._jobs.simulate import simulate

FIRST = partial(simulate, "absorption", samples=107, noise="12%", irregularity=0.66)
SECOND = partial(simulate, "absorption", samples=89, noise="12%", irregularity=1.06)
# The paper gives this one's spread of gaps, 40.7, but not its length. 16,384 points are assumed.
THIRD = partial(simulate, "ringdown", samples=300, noise="10%", irregularity=0.745)
ALGORITHM_3_1 = {"method": "landweber", "factor": 2}


def fit(made, rows=slice(None), **options):
    """The reconstruction at the truth's times, and its level. Only `auto` is told no noise."""
    period = len(made.truth_times) * made.truth_times[1]
    noise = None if options["method"] == "auto" else made.noise
    result = mlrecon.reconstruct(
        made.times[rows], made.values[rows], space="trig", period=period, noise=noise, **options
    )
    return result(made.truth_times), result.level


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def against_truth(experiment, seed, **options):
    made = experiment(seed=seed)
    values, level = fit(made, **options)
    return relative_error(values, made.truth), level


def half_against_all(experiment, seed, **options):
    made = experiment(seed=seed)
    half, level = fit(made, slice(None, None, 2), **options)
    return relative_error(half, fit(made, **options)[0]), level


first, second, third = (partial(against_truth, each) for each in (FIRST, SECOND, THIRD))
# Each run: its name, the paper's error and level, and how to repeat it.
RUNS = [
    ("1 landweber", "0.17", "19", partial(first, **ALGORITHM_3_1)),
    ("1 cgne, rule (2.4)", "larger", "13", partial(first, method="cgne", stop="squared", factor=2)),
    ("1 cgne, rule (3.1)", "", "19", partial(first, method="cgne", factor=2)),
    ("1 landweber, no factor 2", "0.09", "23", partial(first, method="landweber")),
    ("1 auto", "", "", partial(first, method="auto")),
    ("2 landweber", "0.19", "18", partial(second, **ALGORITHM_3_1)),
    ("2 cgne at level 30", "0.28", "30", partial(second, method="cgne", level=30)),
    ("2 auto", "", "", partial(second, method="auto")),
    ("3 landweber", "", "42", partial(third, **ALGORITHM_3_1)),
    ("3 half against all", "0.11", "42", partial(half_against_all, THIRD, **ALGORITHM_3_1)),
    ("3 auto", "", "", partial(third, method="auto")),
]


def medians(run, seeds, **options):
    error, level = np.median([run(seed, **options) for seed in range(seeds)], axis=0)
    return f"{error:10.2f}{level:6.0f}"


def main(seeds):
    print("The paper's signals are not available. These are generated, with its sample counts and")
    print("noise, so compare the pattern and not the digits. Errors are relative 2-norms, and ours")
    print(f"are medians of {seeds} seeds. Seed 0 is in sample_data/. auto is not the paper's.\n")
    print(f"{'':24}{'paper':>16}{'--literal':>16}{'safeguarded':>16}")
    print(f"{'experiment':24}" + f"{'error':>10}{'level':>6}" * 3)
    for name, paper_error, paper_level, run in RUNS:
        literal = f"{'-':>10}{'-':>6}" if "auto" in name else medians(run, seeds, literal=True)
        paper = f"{paper_error or '-':>10}{paper_level or '-':>6}"
        print(f"{name:24}{paper}{literal}{medians(run, seeds)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 15)
