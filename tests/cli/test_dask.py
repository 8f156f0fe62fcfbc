"""`--scheduler`, on a real cluster that listens on loopback only."""

import json
import os
import re
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import distributed  # noqa: F401  (it must set its defaults before a test changes them)
import psutil
from driver import CGNE, ROOT, files, finish, run, start, wait_for, write_wave
from neighbours import Neighbour
from stations import write_stations

import mlrecon
from mlrecon._jobs.cluster import run_on_cluster

BATCH = ("batch", "in.csv", "--out-dir", "out", *CGNE)


@contextmanager
def dask_process(role, *arguments):
    """With the addresses of the docs' recipe. It runs in another folder than the command."""
    recipe = re.search(f"^ +dask {role} .*", (ROOT / "docs/pipelines.md").read_text(), re.M)[0]
    addresses = re.findall(r"--(host|dashboard-address) (127\.0\.0\.1)", recipe)
    assert len(addresses) == 2
    flags = [f"--{name}={host}{':0' * (name != 'host')}" for name, host in addresses]
    Path("cluster").mkdir(exist_ok=True)
    settings = {
        "DASK_TEMPORARY_DIRECTORY": str(Path("cluster").resolve()),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",  # each death costs a start
        "PYTHONPATH": os.pathsep.join(map(str, [ROOT, Path(__file__).parent])),
    }
    process = start(
        role, *arguments, *flags, command=[sys.executable, "-m", "dask"], cwd="cluster",
        stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | settings,
    )  # fmt: skip
    try:
        yield psutil.Process(process.pid)
    finally:
        with suppress(psutil.NoSuchProcess):
            for each in family(psutil.Process(process.pid)):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()


def family(process):
    return [process, *process.children(recursive=True)]


def scheduler_address():
    with suppress(OSError, ValueError):
        return json.loads(Path("cluster/scheduler.json").read_text())["address"]


def test_a_cluster_from_its_start_to_its_loss(monkeypatch):
    """One test, since a cluster is slow to start."""
    with dask_process("scheduler", "--port", 0, "--scheduler-file", "scheduler.json") as scheduler:
        address = wait_for(scheduler_address)
        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
            assert "dask worker" in run(*BATCH, "--scheduler", address, status=1).stderr
        with dask_process("worker", address, "--nthreads", 2) as worker:
            check_that_only_the_cause_of_a_death_fails(address)
            check_that_a_batch_gives_the_local_results(address)
            check_that_groups_give_the_local_results(address)
            check_that_columns_give_the_local_fills(address)
            check_that_all_listen_on_loopback([*family(scheduler), *family(worker)])
            with monkeypatch.context() as other:
                other.setattr("mlrecon._jobs.cluster.__version__", "0.9")
                told = run(*BATCH, "--format", "h5", "--scheduler", address, status=1).stderr
            assert f"has mlrecon {mlrecon.__version__}, but this is mlrecon 0.9" in told
            assert not Path("out/in.h5").exists()
            check_that_a_lost_scheduler_is_named(address, scheduler)


def check_that_only_the_cause_of_a_death_fails(address):
    (folder := Path("shared").resolve()).mkdir()
    results = run_on_cluster([Neighbour(folder, fatal) for fatal in (False, True)], address)
    assert sorted(results) == ["the fatal one died", "written"]
    assert files(folder) == ["begun", "good.csv"]


def check_that_a_batch_gives_the_local_results(address):
    Path("bad.csv").write_text("t,y\n1,2\n")
    write_wave("b.csv", seed=1)
    told = run(*BATCH, "bad.csv", "b.csv", "--scheduler", address, status=1).stderr
    assert "3 files: 2 done, 1 failed." in told
    assert "Error: bad.csv" in told
    assert files("out") == ["b.csv", "b.log.json", "in.csv", "in.log.json"]
    assert Path("out/b.csv").read_text() == run("reconstruct", "b.csv", *CGNE).stdout


def check_that_groups_give_the_local_results(address):
    """More groups than are sent at once, and from a pipe, which no worker could read."""
    table = Path(write_stations(labels=tuple(range(70)), count=8, t=[0], id=["x"], y=[1]))
    flags = ("reconstruct", "-", "--by", "id", "--points", 3, "-q", *CGNE)
    there, here = (
        run(*flags, *where, stdin=table.read_bytes(), status=1)
        for where in (("--scheduler", address), ("--jobs", 1))
    )
    assert len(there.stdout.splitlines()) == 1 + 70 * 3
    assert (there.stdout, there.stderr) == (here.stdout, here.stderr)


def check_that_columns_give_the_local_fills(address):
    flags = ("fill", ROOT / "sample_data/weather.csv", "--value", "air", "-q")
    assert run(*flags, "--scheduler", address).stdout == run(*flags).stdout


def check_that_all_listen_on_loopback(processes):
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def check_that_a_lost_scheduler_is_named(address, scheduler):
    os.mkfifo("stuck.csv")
    process = start("batch", "stuck.csv", "--out-dir", "out", "--scheduler", address)
    with Path("stuck.csv").open("w"):  # returns once the worker is reading it
        scheduler.kill()
        _, told = finish(process, status=1)
    assert told.startswith(f"Error: the connection to the scheduler at {address} was lost.")
    assert told.count("\n") == 1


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
