"""`mlrecon batch` on two cores, beside a loop over `reconstruct`. Usage: batch.py [FILES]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mlrecon._jobs.simulate import simulate

SAMPLES = 200
TARGET = 1 / 3


def write_inputs(folder, count):
    paths = [folder / f"{seed}.csv" for seed in range(count)]
    for seed, path in enumerate(paths):
        made = simulate("waves", samples=SAMPLES, noise="10%", irregularity=1, seed=seed)
        table = np.column_stack([made.times, made.values])
        np.savetxt(path, table, delimiter=",", header="t,value", comments="")
    return paths


def seconds(*arguments):
    start = time.perf_counter()
    command = [sys.executable, "-m", "mlrecon", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main(count):
    with tempfile.TemporaryDirectory() as name:
        inputs = write_inputs(Path(name), count)
        looped, batched = Path(name, "loop"), Path(name, "batch")
        looped.mkdir()
        loop = sum(seconds("reconstruct", path, "-o", looped / path.name) for path in inputs)
        batch = seconds("batch", *inputs, "--out-dir", batched, "--jobs", 2)
        same = all(
            (looped / path.name).read_bytes() == (batched / path.name).read_bytes()
            for path in inputs
        )
    print(f"{count} files of {SAMPLES} samples: loop {loop:.1f} s, batch {batch:.1f} s")
    print(f"batch / loop: {batch / loop:.2f} (target: at most {TARGET:.2f})")
    if not same:
        sys.exit("The batch's results differ from the loop's.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
