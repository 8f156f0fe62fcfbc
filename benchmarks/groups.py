"""`--by` on many short series in one Parquet file, beside their fits alone.

Usage: groups.py [SERIES] [OUTPUT'S EXTENSION]. On a busy machine, trust the CPU seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import parquet

import mlrecon
from mlrecon._core.threads import usable_cores

SAMPLES, CORES = 100, usable_cores()
MOST_RATIO, MOST_MEGABYTES = 1.2, 1000


def series(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.random(SAMPLES))
    waves = np.sin(2 * np.pi * (np.outer(t, rng.uniform(1, 8, 3)) + rng.random(3)))
    return t, waves @ rng.uniform(0.3, 1, 3) + 0.1 * rng.standard_normal(SAMPLES)


def write_table(path, count):
    """Ordered by time, so that the series' rows are mixed."""
    t, y = np.hstack([series(seed) for seed in range(count)])
    labels, order = np.repeat([f"s{seed}" for seed in range(count)], SAMPLES), np.argsort(t)
    parquet.write_table(pa.table({"id": labels[order], "t": t[order], "y": y[order]}), path)


def fit_alone(seeds):
    """Seconds and CPU seconds of the fits: no start, no file, and no value on any grid."""
    samples = [series(seed) for seed in seeds]
    mlrecon.reconstruct(*samples[0])  # for its imports
    start = np.array([time.perf_counter(), time.process_time()])
    for t, y in samples:
        mlrecon.reconstruct(t, y)
    return [time.perf_counter(), time.process_time()] - start


def run_command(*arguments):
    """Seconds, CPU seconds, and the peak of the memory of all its processes together."""
    command = [sys.executable, "-m", "mlrecon", *map(str, arguments)]
    before, start, peak = os.times(), time.perf_counter(), 0
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return time.perf_counter() - start, cpu, peak / 1e6


def main(count=10_000, extension="parquet"):
    count = int(count)
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # as the command sets them
        os.environ.setdefault(name, "1")
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        alone = np.array(list(pool.map(fit_alone, np.array_split(np.arange(count), CORES))))
    fits, fits_cpu = alone[:, 0].mean(), alone[:, 1].sum()
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.parquet"), Path(folder, f"out.{extension}")
        write_table(source, count)
        seconds, cpu, megabytes = run_command("reconstruct", source, "--by", "id", "-o", target)
    print(f"{count:,} series of {SAMPLES} samples, on {CORES} cores, to .{extension}")
    print(f"fits alone {fits:7.1f} s {fits_cpu:7.1f} CPU s")
    print(f"--by       {seconds:7.1f} s {cpu:7.1f} CPU s {megabytes:6.0f} MB")
    print(f"ratio      {seconds / fits:7.2f}   {cpu / fits_cpu:7.2f}")
    if seconds > MOST_RATIO * fits or megabytes > MOST_MEGABYTES:
        sys.exit(f"The targets, for 10,000 series, are {MOST_RATIO} and {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main(*sys.argv[1:])
