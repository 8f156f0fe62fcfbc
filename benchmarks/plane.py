"""Maps of a million samples, file to file. Usage: plane.py [SAMPLES]

GMT's blockmean and surface run beside it where `gmt` is installed. They give no band.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import finufft
import numpy as np
import pyarrow
from pyarrow import csv
from speed import MLRECON, elsewhere, measure

POINTS, NOISE = 513, 0.1
LAYOUTS = ("random", "300 lines", "100 lines", "ring", "clusters")


def field(x, y, count):
    """Of variance 1, with a falling spectrum that ends at about ten random samples a cycle."""
    degree, rng = int(np.sqrt(count) / 8), np.random.default_rng(7)
    radii = np.hypot(*np.ogrid[-degree : degree + 1, -degree : degree + 1]) / degree
    sizes = np.where(radii < 1, 1 / (1 + 36 * radii**2), 0)
    draws = rng.standard_normal(sizes.shape) + 1j * rng.standard_normal(sizes.shape)
    angles = (2 * np.pi / 1.3 * own for own in (x, y))
    return finufft.nufft2d2(*angles, draws * sizes / np.linalg.norm(sizes), eps=1e-8).real


def positions(layout, count, rng):
    if layout.endswith("lines"):
        lines = int(layout.split()[0])
        line, along = np.divmod(np.arange(count) * lines / count, 1)
        drift = 0.1 * np.sin(9 * along + line)
        return np.where(line % 2, 1 - along, along), (line + 0.5 + drift) / lines
    if layout == "ring":
        places = np.sqrt(rng.uniform(0.03, 0.25, count)) * np.exp(2j * np.pi * rng.random(count))
        return 0.5 + places.real, 0.5 + places.imag
    if layout == "clusters":
        centres = rng.random((2, 40))[:, rng.integers(40, size=count)]
        return (centres + rng.choice([0.003, 0.02, 0.1], count) * rng.normal(size=(2, count))) % 1
    return rng.random((2, count))


def write(path, layout, count):
    rng = np.random.default_rng(0)
    x, y = positions(layout, count, rng)
    values = field(x, y, count) + NOISE * rng.standard_normal(count)
    csv.write_csv(pyarrow.table({"x": x, "y": y, "value": values}), path)


def judge(path, count):
    ours = path.suffix == ".csv"
    x, y, values, *band = np.loadtxt(path, delimiter="," if ours else None, skiprows=int(ours)).T
    errors = values - field(x, y, count)
    covered = f"  covers {np.mean(np.abs(errors) < 1.96 * band[0]):.0%}" if band else ""
    return f"error {np.sqrt(np.mean(errors**2)):.4f}{covered}"


def contestants(folder):
    source, table, text = (folder / name for name in ("in.csv", "out.csv", "out.txt"))
    ours = [*MLRECON, "surface", source, "--region", "0,1,0,1", "--points", POINTS, "-o", table]
    yield "auto", ours, table
    if shutil.which("gmt"):
        grid = f"-R0/1/0/1 -I{1 / (POINTS - 1)}"
        steps = f"gmt blockmean in.csv -hi1 -bo3d {grid} | gmt surface -bi3d -T0.25 {grid} -Gmap.nc"
        yield "GMT", ["sh", "-c", f"cd '{folder}' && {steps} && gmt grd2xyz map.nc > out.txt"], text


def main(count):
    for layout in LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            elsewhere(write, Path(folder, "in.csv"), layout, count)
            for name, command, output in contestants(Path(folder)):
                seconds, peak = measure(command)
                verdict = elsewhere(judge, output, count)
                print(f"{layout:11}{name:5}{seconds:6.1f} s {peak:6.0f} MB  {verdict}", flush=True)


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 10**6)
