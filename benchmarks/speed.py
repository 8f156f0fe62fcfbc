"""Whole-process time, memory and error, file to file. Usage: speed.py [SECTION...]

The sections are start, peers, sizes, bandwidths, shapes and large. The default is all of them.
"""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from records import NOISE, Record

MLRECON = [sys.executable, "-m", "mlrecon"]
PEERS = [sys.executable, Path(__file__).with_name("peers.py")]
MILLION = Record(10**6, 20_000)


def measure(command, runs=3):
    """The median seconds, and the peak resident megabytes."""
    seconds, peak = [], 0
    for _ in range(runs):
        start = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        _, status, usage = os.wait4(subprocess.Popen(list(map(str, command)), **quiet).pid, 0)
        seconds.append(time.perf_counter() - start)
        if status:
            sys.exit(f"failed: {' '.join(map(str, command))}")
        peak = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
    return statistics.median(seconds), peak


def elsewhere(work, *arguments):
    """A child's peak memory starts at its parent's, so this process must stay small."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def compare(record, contestants, suffix=".csv", label="", base=None):
    """Run each contestant on the record. Times are given over `base`, or over the first one's."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in" + suffix), Path(folder, "out" + suffix)
        elsewhere(record.write, source)
        ours = [*MLRECON, "reconstruct", source, "-o", target, "--points", record.points]
        ours += [f"--value=y{column}" for column in range(record.columns)]
        commands = {"auto": ours, "cgne": [*ours, "--method", "cgne", "--noise", NOISE]}
        for name in contestants:
            peer = [*PEERS, name, source, target, record.points, record.cycles]
            seconds, peak = measure(commands.get(name, peer))
            base, error = base or seconds, elsewhere(record.error, target)
            print(
                f"  {label:26}{name:9}{seconds:6.2f} s {seconds / base:6.2f}x "
                f"{peak:6.0f} MB  error {error:.4f}",
                flush=True,
            )
    return base


def start():
    click, _ = measure([sys.executable, "-c", "import click"], runs=15)
    for flag in ("--help", "--version"):
        seconds, _ = measure([*MLRECON, flag], runs=15)
        print(f"  {flag:26}{seconds:6.3f} s {seconds / click:6.2f}x the import of click")


def peers():
    celerite = ["celerite"] if importlib.util.find_spec("celerite2") else []
    compare(MILLION, ["script", "auto", "cgne", *celerite], label="a million samples")


def sizes():
    base = None
    for samples in (256, 1000, 1250, 1300, 3000, 10_000, 30_000, 100_000):
        record = Record(samples, samples // 5)
        base = compare(record, ["auto"], label=f"{samples}, 5 a cycle", base=base)


def bandwidths():
    base = None
    for cycles in (200, 2000, 20_000, 200_000):
        label = f"a million, {cycles} cycles"
        base = compare(Record(10**6, cycles), ["auto", "cgne"], label=label, base=base)


def shapes():
    for method in ("auto", "cgne"):
        base = compare(MILLION, [method], label="random")
        for sampling in ("gappy", "clustered"):
            compare(Record(10**6, 20_000, sampling), [method], label=sampling, base=base)
        compare(Record(10**6, 20_000, columns=8), [method], label="eight columns", base=base)


def large():
    for method in ("auto", "cgne"):
        base = compare(MILLION, [method], ".h5", "a million, HDF5")
        compare(Record(10**7, 200_000), [method], ".h5", "ten million, HDF5", base)


if __name__ == "__main__":
    sections = {job.__name__: job for job in (start, peers, sizes, bandwidths, shapes, large)}
    for name in sys.argv[1:] or sections:
        print(name)
        sections[name]()
