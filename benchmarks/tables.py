"""`mlrecon fill` beside chained regressions, on generated tables. Usage: tables.py [ROWS COLUMNS]

In each column a twentieth of the cells is withheld singly, and a tenth in runs of 24. With a size,
it fills one network of that size, for the time.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from loggers import daylight, onsets, relaxed, wandering

RUN = 24


def network(rng, rows=5000, columns=10):
    """Thermometers along a line, which share more weather the nearer they are."""
    places = rng.random(columns)
    shares = np.exp(-(((places[:, None] - np.linspace(0, 1, 6)) / 0.3) ** 2))
    weather = shares @ [wandering(rng, rows, 60) for _ in range(6)]
    own = [0.4 * wandering(rng, rows, 10) + rng.uniform(1, 3) * daylight(rows, 24) for _ in places]
    return np.round(10 + 3 * weather + own, 1)


def station(rng, rows=5000):
    """Sunshine, warmth, humidity, wind, pressure and rain at one place."""
    pressure = relaxed(wandering(rng, rows, 40), 8) / 8
    clear = 1 / (1 + np.exp(-1 - pressure - 1.5 * wandering(rng, rows, 8)))
    sun = 900 * np.maximum(daylight(rows, 24), 0) * clear
    warmth = 8 + relaxed(sun, 3) / 200 + 3 * wandering(rng, rows, 150)
    humidity = np.minimum(100 * np.exp((5 + 2 * wandering(rng, rows, 80) - warmth) / 16), 100)
    wind = np.exp(1 - 0.3 * pressure + sun / 2000 + 0.3 * wandering(rng, rows, 5))
    rain = np.maximum(0.3 - clear, 0) * rng.gamma(2, 5, rows)
    return np.round([sun, warmth, humidity, wind, 1010 + 8 * pressure, rain], 1)


def river(rng, rows=5000):
    """Five gauges, which each flood passes some rows apart."""
    flows = [2 + 40 * relaxed(onsets(rng, rows, 90, 6), 20)]
    for _ in range(4):
        brook = 8 * relaxed(onsets(rng, rows, 90, 6), 20)
        flows.append(relaxed(np.roll(flows[-1], rng.integers(2, 8)), 2) * 0.45 + brook)
    return flows * np.exp(0.01 * rng.standard_normal((5, rows)))


def machine(rng, rows=5000):
    """A motor that starts and stops: its switch, speed, power, heat and shaking."""
    is_on = wandering(rng, rows, 100) > -0.5
    speed = is_on * (1 + 0.2 * wandering(rng, rows, 30))
    noisy = np.array([speed, speed**3, relaxed(speed**3, 50) / 50])
    noisy += 0.01 * rng.standard_normal(noisy.shape)
    return np.array([is_on, *noisy, 0.05 + speed**2 * rng.gamma(20, 0.05, rows)])


def copies(rng, rows=5000):
    """Four sensors of one quantity, without memory: all that a regression assumes."""
    return rng.standard_normal(rows) + 0.3 * rng.standard_normal((4, rows))


def strangers(rng, rows=5000):
    """Six random walks that tell nothing of each other, where straight lines are the best."""
    return rng.standard_normal((6, rows)).cumsum(axis=1)


def withheld(rng, truth):
    hidden = rng.random(truth.shape) < 0.05
    for column in hidden.T:
        firsts = rng.integers(1, len(truth) - RUN, len(truth) // (10 * RUN))
        column[firsts[:, None] + np.arange(RUN)] = True
    hidden[[0, -1]] = False
    return truth.mask(hidden)


def chained(given, joined):
    """Each column regressed on the others in turns (MICE); `joined` adds its residuals' lines."""
    known, rows = given.notna().to_numpy(), np.arange(len(given))
    table = ((given.interpolate() - given.mean()) / given.std()).to_numpy() * (known | joined)
    for _ in range(8):
        for own, seen in enumerate(known.T):
            others = np.c_[np.delete(table, own, 1), np.ones(len(table))]
            gram = others[seen].T @ others[seen] + 1e-3 * seen.sum() * np.eye(others.shape[1])
            found = others @ np.linalg.solve(gram, others[seen].T @ table[seen, own])
            found += joined * np.interp(rows, rows[seen], (table[:, own] - found)[seen])
            table[~seen, own] = found[~seen]
    return pd.DataFrame(table, given.index, given.columns) * given.std() + given.mean()


def by_command(given):
    """The filled table, and the seconds of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        given.to_csv(source := Path(folder, "in.csv"), index_label="t")
        words = ["fill", source, "--time", "t", "-o", result := Path(folder, "out.csv")]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "mlrecon", *words], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        return pd.read_csv(result, index_col="t"), seconds


def measure(make, *size):
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(make(rng, *size).T).add_prefix("c")
    given = withheld(rng, truth)
    filled, seconds = by_command(given)
    found = filled[truth.columns], chained(given, False), chained(given, True), given.interpolate()
    *errors, of_lines = (np.sqrt(((each - truth) ** 2).sum()) for each in found)
    std = filled[truth.columns + "_std"].to_numpy()
    covered = ((found[0] - truth).abs() <= 1.96 * std).to_numpy()[given.isna()].mean()
    ratios = [np.exp(np.log(each / of_lines).mean()) for each in errors]
    return *ratios, (errors[0] / of_lines).max(), covered, seconds / truth.shape[1]


if __name__ == "__main__":
    size = list(map(int, sys.argv[1:]))
    print("error over lines'  mlrecon  MICE  with lines  worst column  covers  seconds a column")
    for make in [network] if size else [network, station, river, machine, copies, strangers]:
        figures = "{:8.2f} {:5.2f} {:11.2f} {:13.2f} {:7.0%} {:17.2f}".format(*measure(make, *size))
        print(f"{make.__name__:17} {figures}", flush=True)
