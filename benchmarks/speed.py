"""Whole-process time, memory and error, file to file. Usage: speed.py [SECTION...]

The sections are start, peers, sizes, shapes, limits, growth and large. The default is all of them.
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


def shapes_of(count):
    return {
        "evenly random": Record(count, count // 50),
        "a logger with outages": Record(count, count * 9 // 16, "logger", spectrum="drift"),
        "the same with spikes": Record(
            count, count * 9 // 16, "logger", spectrum="drift", spikes=0.005
        ),
        "nights within seasons": Record(count, count // 2, "nights", spectrum="red"),
        "five samples a cycle": Record(count, count // 5),
        "two tones": Record(count, count // 100, spectrum="tones"),
        "a few slow features": Record(count, 20),
    }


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


def compare(record, contestants, suffix=".csv", label="", base=None, runs=3):
    """Run each contestant on the record. Times are given over `base`, or over the first one's."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in" + suffix), Path(folder, "out" + suffix)
        ours = [*MLRECON, "reconstruct", source, "-o", target, "--points", record.points]
        ours += [f"--value=y{column}" for column in range(record.columns)]
        commands = {"auto": ours, "cgne": [*ours, "--method", "cgne", "--noise", NOISE]}
        for name in contestants:
            elsewhere(record.write, source, name not in commands)  # a peer is spared the spikes
            peer = [*PEERS, name, source, target, record.points, record.cycles]
            seconds, peak = measure(commands.get(name, peer), runs)
            base, error = base or seconds, elsewhere(record.error, target)
            print(
                f"  {label:26}{name:9}{seconds:6.2f} s {seconds / base:6.2f}x "
                f"{peak:6.0f} MB {1e6 * peak / record.samples:5.0f} B a sample  error {error:.4f}",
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


def shapes():
    celerite = ["celerite"] if importlib.util.find_spec("celerite2") else []
    for label, record in shapes_of(500_000).items():
        compare(record, ["auto", *celerite], label=label, runs=1)


def limits():
    """With limits that a third of the samples reach, over the time without them."""
    for record in (Record(300, 20), Record(20_000, 400), MILLION):
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "in.csv"), Path(folder, "out.csv")
            elsewhere(record.write, source)
            command = [*MLRECON, "reconstruct", source, "-o", target, "--points", record.points]
            free, limited = (measure(command + flags)[0] for flags in ([], ["--min=-1", "--max=1"]))
        print(f"  {record.samples:<26}{limited:6.2f} s {limited / free:6.2f}x", flush=True)


def growth():
    """Each shape at ten times the samples."""
    for (label, short), long in zip(
        shapes_of(300_000).items(), shapes_of(3_000_000).values(), strict=True
    ):
        base = compare(short, ["auto"], ".h5", label, runs=1)
        compare(long, ["auto"], ".h5", "  three million", base, runs=1)


def large():
    for label, record in shapes_of(10**7).items():
        if record.sampling == "random" and record.cycles <= 200_000:
            compare(record, ["auto"], ".h5", label, runs=1)
    compare(Record(10**7, 200_000), ["cgne"], ".h5", "evenly random", runs=1)


if __name__ == "__main__":
    sections = {job.__name__: job for job in (start, peers, sizes, shapes, limits, growth, large)}
    for name in sys.argv[1:] or sections:
        print(name)
        sections[name]()
