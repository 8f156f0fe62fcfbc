"""Outputs are whole or absent, and inputs are never touched."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from driver import CGNE, COMMAND, files, finish, run, start, wait_for

OLD = "an older result"


@pytest.mark.parametrize("flag", ["-o", "--log", "--spectrum"])
@pytest.mark.parametrize("alias", [None, os.link, os.symlink])
def test_the_input_is_never_overwritten(flag, alias):
    before, target = Path("in.csv").read_bytes(), "./in.csv"
    if alias:
        alias("in.csv", target := "alias.csv")
    assert "overwrite the input" in run("reconstruct", "in.csv", flag, target, status=2).stderr
    assert Path("in.csv").read_bytes() == before


def test_neither_is_the_at_file_nor_redirected_input():
    Path("at.csv").write_text("0.5\n")
    run("reconstruct", "in.csv", "--at", "at.csv", "-o", "at.csv", status=2)
    with Path("in.csv").open() as source:
        _, told = finish(start("reconstruct", "-", "-o", "in.csv", stdin=source), status=2)
    assert "overwrite the input" in told


def test_an_unusable_place_is_refused_before_the_input_is_read():
    Path("folder.csv").mkdir()
    assert "does not exist" in run("reconstruct", "none.csv", "-o", "no/out.csv", status=1).stderr
    assert "is a folder" in run("reconstruct", "none.csv", "-o", "folder.csv", status=1).stderr


def test_a_replaced_output_keeps_its_link_and_its_mode():
    Path("real.csv").write_text(OLD)
    Path("real.csv").chmod(0o640)
    Path("link.csv").symlink_to("real.csv")
    run("reconstruct", "in.csv", "-o", "link.csv", *CGNE)
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("t,y\n")
    assert Path("real.csv").stat().st_mode & 0o777 == 0o640


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
def test_an_output_that_root_replaces_keeps_its_owner():
    Path("out.csv").write_text(OLD)
    os.chown("out.csv", 1234, 5678)
    run("reconstruct", "in.csv", "-o", "out.csv", *CGNE)
    status = Path("out.csv").stat()
    assert (status.st_uid, status.st_gid) == (1234, 5678)
    assert Path("out.csv").read_text() != OLD


def limit_file_size():
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))


@pytest.mark.parametrize("name", ["out.csv", "out.h5", "out.parquet"])
def test_a_full_disk_leaves_the_old_outputs(name):
    for path in (name, "log.json"):
        Path(path).write_text(OLD)
    flags = ("-o", name, "--log", "log.json", "--points", 50_000, *CGNE)
    _, told = finish(start("reconstruct", "in.csv", *flags, preexec_fn=limit_file_size), status=1)
    assert told.startswith(f"Error: cannot write {name}")
    assert files() == ["in.csv", "log.json", name]
    assert Path(name).read_text() == Path("log.json").read_text() == OLD


def test_a_full_disk_behind_standard_output_is_an_error():
    settings = {"preexec_fn": limit_file_size, "env": os.environ | {"PYTHONUNBUFFERED": "1"}}
    with Path("out.csv").open("w") as out:
        process = start("reconstruct", "in.csv", "--points", 5000, *CGNE, stdout=out, **settings)
        assert "cannot write to standard output" in finish(process, status=1)[1]


@pytest.mark.parametrize(
    ("number", "name"), [(signal.SIGINT, "out.csv"), (signal.SIGTERM, "out.h5")]
)
def test_an_interrupt_leaves_the_old_output(number, name):
    Path(name).write_text(OLD)
    process = start(
        "reconstruct", "in.csv", "-o", name, "--no-log", "--points", 50_000_000, *CGNE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )  # fmt: skip
    wait_for(lambda: any(draft.stat().st_size > 10**6 for draft in Path().glob(".*.part")))
    process.send_signal(number)
    finish(process, status=128 + number)
    assert files() == ["in.csv", name]
    assert Path(name).read_text() == OLD


def test_a_signal_that_arrives_in_a_destructor_still_stops_the_command():
    script = """
import signal, time
from mlrecon._cli.process import command_process

class Litter:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

with command_process():
    Litter()
    for _ in range(500):
        time.sleep(0.01)
"""
    assert finish(start(command=[sys.executable, "-c", script]), status=143)[1] == ""


def test_a_closed_pipe_ends_quietly_and_keeps_the_log():
    process = start("reconstruct", "in.csv", "--points", 200_000, "-q", "--log", "l.json", *CGNE)
    assert process.stdout.readline() == "t,y\n"
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait() == 0
    assert files() == ["in.csv", "l.json"]


def test_closed_standard_input_counts_as_empty():
    shell = ["sh", "-c", '"$@" <&-', "sh", *COMMAND]
    assert "empty" in finish(start("reconstruct", "-", command=shell), status=1)[1]


def test_a_named_pipe_is_written_and_not_replaced():
    os.mkfifo("pipe")
    reader = subprocess.Popen(["cat", "pipe"], stdout=subprocess.PIPE, text=True)
    try:
        run("reconstruct", "in.csv", "-o", "pipe", "--points", 3, *CGNE)
    finally:
        text, _ = finish(reader)
    assert len(text.splitlines()) == 4
    assert Path("pipe").is_fifo()
    assert files() == ["in.csv", "pipe"]
