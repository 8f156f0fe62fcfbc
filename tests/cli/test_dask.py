"""`mlrecon batch --scheduler`, on a real cluster that listens on loopback only."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import distributed  # noqa: F401  (it must set its defaults before a test changes them)
from driver import CGNE, files, run, start, wait_for, write_wave

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
BATCH = ("batch", "in.csv", "--out-dir", "out", *CGNE)


@contextmanager
def dask_process(*arguments):
    """It runs in another folder than the batch, as on a real cluster."""
    Path("cluster").mkdir(exist_ok=True)
    process = start(
        *arguments, *LOOPBACK, command=[sys.executable, "-m", "dask"], cwd="cluster",
        stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
        env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(Path("cluster").resolve())},
    )  # fmt: skip
    try:
        yield
    finally:
        process.kill()
        process.wait()


def scheduler_address():
    with suppress(OSError, ValueError):
        return json.loads(Path("cluster/scheduler.json").read_text())["address"]


def test_a_cluster_gives_the_local_results_once_it_has_a_worker():
    Path("bad.csv").write_text("t,y\n1,2\n")
    write_wave("b.csv", seed=1)
    with dask_process("scheduler", "--port", 0, "--scheduler-file", "scheduler.json"):
        address = wait_for(scheduler_address)
        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
            assert "dask worker" in run(*BATCH, "--scheduler", address, status=1).stderr
        with dask_process("worker", address, "--no-nanny", "--nthreads", 2):
            told = run(*BATCH, "bad.csv", "b.csv", "--scheduler", address, status=1).stderr
    assert "3 files: 2 done, 1 failed." in told
    assert "Error: bad.csv" in told
    assert files("out") == ["b.csv", "b.log.json", "in.csv", "in.log.json"]
    assert Path("out/b.csv").read_text() == run("reconstruct", "b.csv", *CGNE).stdout


def test_a_scheduler_that_does_not_answer_is_named():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        told = run(*BATCH, "--scheduler", address, status=1).stderr
    assert f"cannot reach a Dask scheduler at {address}" in told


def test_a_missing_extra_is_reported_before_the_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in run(*BATCH, "--scheduler", "unused", status=1).stderr
    assert files() == ["in.csv"]
