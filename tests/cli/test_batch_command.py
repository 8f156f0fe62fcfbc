"""`mlrecon batch` on worker processes."""

import gzip
import os
import signal
from pathlib import Path

import psutil
import pytest
from driver import CGNE, files, finish, run, start, wait_for, write_wave

from mlrecon._jobs.runners import run_here


def batch(*arguments, status=0):
    return run("batch", *arguments, "--out-dir", "out", *CGNE, status=status).stderr


def test_each_result_is_that_of_reconstruct_and_a_bad_file_stops_no_other():
    Path("bad.csv").write_text("t,y\n1,2\n")
    Path("packed.txt.gz").write_bytes(gzip.compress(Path("in.csv").read_bytes()))
    sources = ["bad.csv", "in.csv", "packed.txt.gz", write_wave("scan.001", seed=1)]
    told = batch(*sources, "--jobs", 2, "--points", 20, "--no-log", status=1)
    assert files("out") == ["in.csv", "packed.csv", "scan.001.csv"]
    for source, result in zip(sources[1:], files("out"), strict=True):
        alone = run("reconstruct", source, "--points", 20, *CGNE).stdout
        assert Path("out", result).read_text() == alone
    assert "Error: bad.csv, column 'y': found only one usable sample" in told
    assert "4 files: 3 done, 1 failed." in told


def test_companions_are_named_after_the_input_and_warnings_after_the_file():
    flags = ("--format", "parquet", "--spectrum", "tsv", "--plot", "svg", "--end", 2)
    told = batch("in.csv", *flags, "--strict", "-q", status=3)
    assert files("out") == ["in.log.json", "in.parquet", "in.spectrum.tsv", "in.svg"]
    assert told.startswith("Warning: in.csv: the grid has")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.csv other/in.txt --out-dir out", "would both be written to out/in.csv"),
        ("in.csv --out-dir .", "would overwrite the input"),
        ("in.csv --at out/in.csv --out-dir out", "would overwrite the input"),
        ("- --out-dir out", "standard input"),
        ("in.csv --out-dir out --update --no-log", "--no-log"),
        ("in.csv --out-dir out --jobs 2 --scheduler unused", "--jobs does not apply"),
        ("in.csv --out-dir out --eta 1", "--eta does not apply"),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(arguments, cause):
    assert cause in run("batch", *arguments.split(), status=2).stderr
    assert files() == ["in.csv"]


@pytest.mark.parametrize("extension", ["csv", "h5"])
def test_update_redoes_only_what_has_changed(extension, monkeypatch):
    monkeypatch.setattr("mlrecon._jobs.runners.choose_runner", lambda *_: run_here)
    sources = ("in.csv", write_wave("b.csv"))
    for source in sources:
        os.utime(source, (1e9, 1e9))
    flags = (*sources, "--update", "--format", extension)
    assert "2 done." in batch(*flags)
    assert "2 up to date." in batch(*flags)
    assert "2 done." in batch(*flags, "--points", 9)
    os.utime(f"out/b.{extension}", (0, 0))
    assert "1 done, 1 up to date." in batch(*flags, "--points", 9)
    Path("out/b.log.json" if extension == "csv" else "out/b.h5").write_text("damaged")
    assert "1 done, 1 up to date." in batch(*flags, "--points", 9)


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_a_dead_worker_costs_only_its_own_file():
    os.mkfifo("stuck.csv")
    process = start("batch", "stuck.csv", "in.csv", "--out-dir", "out", "--jobs", 1, *CGNE)
    with Path("stuck.csv").open("w"):  # returns once the worker is reading it
        workers_of(process)[0].kill()
        _, told = finish(process, status=1)
    assert "stuck.csv: its worker died" in told
    assert files("out") == ["in.csv", "in.log.json"]


def test_ctrl_c_stops_the_workers_and_leaves_no_partial_file():
    process = start(
        "batch", "in.csv", "--out-dir", "out", "--points", 50_000_000, *CGNE,
        start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    wait_for(lambda: list(Path("out").glob(".*.part")))
    (worker,) = workers_of(process)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process, status=130) == ("", "")
    assert not worker.is_running()
    assert files("out") == []
