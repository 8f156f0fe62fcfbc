"""Write survey.csv: gravity stations over buried masses, along roads and in between."""

from pathlib import Path

import numpy as np

RNG = np.random.default_rng(4)
NOISE = 0.15  # mGal


def buried_masses():
    """Rows of x, y, depth (km) and the peak of the anomaly (mGal): a dyke, and scattered bodies."""
    along = np.linspace(0, 1, 30)
    dyke = [15 + 55 * along, 8 + 42 * along + 4 * np.sin(5 * along), 3.5 + 0 * along, 3 + 0 * along]
    depths = RNG.uniform(3, 12, 45)
    bodies = [RNG.uniform(0, 90, 45), RNG.uniform(0, 60, 45), depths, RNG.normal(0, 0.8 * depths)]
    return np.hstack([dyke, bodies])


def gravity(x, y, masses):
    east, north, depth, peak = masses[..., None]
    squares = ((x - east) ** 2 + (y - north) ** 2) / depth**2
    return (peak / (1 + squares) ** 1.5).sum(axis=0) - 0.12 * x - 40


def stations():
    """The survey ends at a coast in the north-west."""
    roads = [
        np.linspace(*RNG.uniform((0, 0), (90, 60), (2, 2)), 35) + RNG.normal(0, 0.3, (35, 2))
        for _ in range(6)
    ]
    x, y = RNG.permutation(np.vstack([*roads, RNG.uniform((0, 0), (90, 60), (450, 2))])).T.round(3)
    on_land = y < 35 + 0.8 * x + 3 * np.sin(x / 5)
    return x[on_land], y[on_land]


def write(name, x, y, values):
    path = Path(__file__).with_name(name)
    np.savetxt(path, np.c_[x, y, values], "%.3f", ",", header="x,y,gravity", comments="")


if __name__ == "__main__":
    masses, (x, y) = buried_masses(), stations()
    measured = gravity(x, y, masses) + NOISE * RNG.standard_normal(len(x))
    measured[[17, 301]] += [10, -10]  # two misread dials
    write("survey.csv", x, y, measured)
    x, y = np.array(np.meshgrid(np.arange(0, 91, 3), np.arange(0, 61, 3))).reshape(2, -1)
    write("survey.truth.csv", x, y, gravity(x, y, masses))
