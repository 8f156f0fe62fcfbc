"""Records as loggers write them, from file to file. Usage: loggers.py [CHECKOUT]

They are regular, rounded, rough and nearly noiseless, with daily cycles and sudden onsets. A tenth
of the rows is withheld singly, and a tenth in runs of 12. The last has a million rows. CHECKOUT is
the folder of another release to measure in place of this one.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from speed import PEERS, measure

RUN = 12


def relaxed(inflow, rows):
    """The inflow, as a store that empties within so many rows."""
    return lfilter([1], [1, -np.exp(-1 / rows)], inflow)


def wandering(rng, count, rows):
    walk = relaxed(rng.standard_normal(count), rows)
    return walk / walk.std()


def onsets(rng, count, apart, length):
    """Events of random sizes, about so many rows apart and so many long."""
    events = (rng.random(count) < 1 / apart) * rng.lognormal(0, 0.7, count)
    return np.convolve(events, np.hanning(length + 2) / np.hanning(length + 2).sum())[:count]


def daylight(count, rows_a_day):
    return np.sin(2 * np.pi * np.arange(count) / rows_a_day)


def boiler(rng, count=15_000):
    heating = relaxed(daylight(count, 1440) > 0.9, 300) / 10
    return np.round(45 + heating - 4 * relaxed(onsets(rng, count, 150, 3), 60), 1)


def pulse(rng, count=12_000):
    beats = np.cumsum(1 + 0.08 * wandering(rng, count, 300)) / 80 % 1
    shape = np.exp(-(((beats - 0.25) / 0.08) ** 2)) + 0.4 * np.exp(-(((beats - 0.6) / 0.1) ** 2))
    height = 250 * np.exp(0.3 * wandering(rng, count, 1500))
    return np.round(450 + height * shape + 3 * wandering(rng, count, 5))


def air(rng, count=18_000):
    sun = np.maximum(daylight(count, 288), 0) * np.exp(0.4 * wandering(rng, count, 600))
    gusts = (0.05 + 0.6 * sun) * wandering(rng, count, 4)
    return np.round(8 + relaxed(sun, 20) / 1.5 + 4 * wandering(rng, count, 2000) + gusts, 1)


def tank(rng, count=8_000):
    use = relaxed(onsets(rng, count, 12, 2) * (1.2 + daylight(count, 144)), 200)
    return np.round(90 - use + 12 * relaxed(onsets(rng, count, 140, 6), 200), 2)


def sunshine(rng, count=9_000):
    clear = 1 / (1 + np.exp(-1 - 2 * wandering(rng, count, 12)))
    return np.round(900 * np.maximum(daylight(count, 48) - 0.1, 0) * clear)


def traffic(rng, count=4_000):
    busy = np.maximum(daylight(count, 288) + 0.8, 0.1)
    jams = relaxed(onsets(rng, count, 70, 2) * busy**2, 8)
    return np.round(4 * busy * np.exp(0.12 * wandering(rng, count, 2)) + 5 * jams, 2)


def well(rng, count=6_000):
    recharge = relaxed(onsets(rng, count, 200, 8), 400)
    return np.round(31 + 0.2 * recharge + 0.002 * wandering(rng, count, 10), 3)


RECORDS = (boiler, pulse, air, tank, sunshine, traffic, well)


def withheld(rng, count):
    starts = rng.choice(count - RUN, count // (10 * RUN))
    hidden = rng.random(count) < 0.1
    hidden[starts[:, None] + np.arange(RUN)] = True
    hidden[[0, -1]] = False
    return hidden


def a_million(rng):
    return air(rng, 1_000_000)


def race(record, folder):
    """Seconds, those over celerite2's, both errors over straight lines', and the band's share."""
    rng = np.random.default_rng(0)
    y = record(rng)
    t, hidden = np.linspace(0, 1, len(y)), withheld(rng, len(y))
    source, target, rows = (folder / f"{name}.csv" for name in ("in", "out", "rows"))
    np.savetxt(source, np.c_[t, y][~hidden], "%.17g", ",", header="t,y0", comments="")

    def misses():
        return np.genfromtxt(target, delimiter=",", names=True)["y0"][hidden] - y[hidden]

    lines = np.std(np.interp(t[hidden], t[~hidden], y[~hidden]) - y[hidden])
    theirs = measure([*PEERS, "celerite", source, target, len(y), 1], runs=1)[0]
    peer = np.sqrt(np.mean(misses() ** 2)) / lines
    command = [sys.executable, "-P", "-m", "mlrecon", "reconstruct", source, "-o", target]
    seconds = measure([*command, "--points", len(y), "--residuals", rows], runs=1)[0]
    noises = np.genfromtxt(rows, delimiter=",", names=True)["y0_noise"]
    band = np.genfromtxt(target, delimiter=",", names=True)["y0_std"][hidden]
    inside = np.abs(misses()) <= 1.96 * np.hypot(band, np.interp(t[hidden], t[~hidden], noises))
    return seconds, seconds / theirs, np.sqrt(np.mean(misses() ** 2)) / lines, peer, inside.mean()


def main(checkout=None):
    if checkout:
        os.environ["PYTHONPATH"] = checkout
    print(f"{'':10} seconds  over celerite2's  error over lines'  celerite2's  band covers")
    line, table = "{:10} {:7.1f} {:17.1f} {:18.2f} {:12.2f} {:12.0%}", []
    with tempfile.TemporaryDirectory() as folder:
        for record in RECORDS:
            table.append(race(record, Path(folder)))
            print(line.format(record.__name__, *table[-1]), flush=True)
        print(line.format("all", *np.exp(np.log(table).mean(axis=0))))
        print(line.format("a million", *race(a_million, Path(folder))))


if __name__ == "__main__":
    main(*sys.argv[1:])
