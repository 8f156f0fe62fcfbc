"""Write the worked examples of docs/moments.md. Usage: make.py [FOLDER]"""

import math
import sys
from pathlib import Path

import h5py
import numpy as np


def write_hausdorff(folder, rng):
    """The power moments 0 to 19 of a cubic density on [0, 1], in 12 Legendre polynomials."""

    def moment(power, degree):
        exact = math.perm(power, degree) / math.perm(power + degree + 1, degree + 1)
        return math.sqrt(2 * degree + 1) * exact

    matrix = np.array([[moment(power, degree) for degree in range(12)] for power in range(20)])
    truth = np.pad([1.0, 0.3, -0.2, 0.1], (0, 8))
    moments = matrix @ truth + 1e-6 * rng.standard_normal(len(matrix))
    header = ",".join(["moment", *(f"legendre{degree}" for degree in range(12))])
    write_csv(folder / "hausdorff.csv", header, np.column_stack([moments, matrix]))
    write_csv(folder / "hausdorff.truth.csv", "index,coefficient", list(enumerate(truth)))


def write_csv(path, header, rows):
    np.savetxt(path, rows, fmt="%.15g", delimiter=",", header=header, comments="")


def haar_wavelets(count):
    """The orthonormal Haar basis, one function a row, on `count` equal cells of [0, 1]."""
    rows = np.ones((1, 1))
    while len(rows) < count:
        finest = math.sqrt(len(rows)) * np.kron(np.eye(len(rows)), [1, -1])
        rows = np.vstack([np.kron(rows, [1, 1]), finest])
    return rows


def write_wavelet(folder, rng):
    """48 of a polygon's first 64 Haar coefficients, in the hat functions on 1 to 16 pieces."""
    cells, pieces = 64, [1, 2, 4, 8, 16]
    nodes = (np.arange(cells)[:, None] + 0.5 + np.array([-1, 1]) / math.sqrt(12)).ravel() / cells

    def hats(times):
        return np.hstack(
            [np.maximum(1 - np.abs(n * times[:, None] - np.arange(n + 1)), 0) for n in pieces]
        )

    def polygon(times):
        return np.interp(times, np.linspace(0, 1, 9), [0, 0.2, 1, 0.3, 0.4, -0.6, -0.2, 0.5, 0.4])

    kept = np.r_[:8, np.sort(rng.choice(np.arange(8, cells), 40, replace=False))]
    # Two Gauss nodes a cell integrate every product here exactly.
    analysis = haar_wavelets(cells)[kept].repeat(2, axis=1) / len(nodes)
    times = np.linspace(0, 1, 65)
    arrays = {
        "matrix": analysis @ hats(nodes),
        "moments": analysis @ polygon(nodes) + 0.002 * rng.standard_normal(len(kept)),
        "levels": np.cumsum(np.add(pieces, 1)),
        "gram": hats(nodes).T @ hats(nodes) / len(nodes),
        "plot/t": times,
        "plot/basis": hats(times),
        "plot/truth": polygon(times),
    }
    with h5py.File(folder / "wavelet.h5", "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, track_times=False)


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    write_hausdorff(target, np.random.default_rng(0))
    write_wavelet(target, np.random.default_rng(0))
