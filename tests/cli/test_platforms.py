"""The main job, with the names that other systems lack taken away."""

import sys
from pathlib import Path

import pytest
from driver import finish, run, start

LINUX_ONLY = "os.sched_getaffinity os.posix_fallocate os.memfd_create mmap.MADV_HUGEPAGE"
POSIX_ONLY = (
    "os.fork os.chown os.fchown os.fchmod os.getuid os.geteuid os.sysconf os.pread os.killpg "
    "signal.SIGHUP signal.SIGPIPE signal.SIGKILL mmap.MAP_PRIVATE mmap.PROT_READ "
    "resource.getrlimit resource.setrlimit fcntl.flock fcntl.fcntl fcntl.ioctl"
)
# The libraries are loaded first, since they rightly use what this system has.
SCRIPT = """
import importlib, sys
import click, concurrent.futures.thread, finufft, pyarrow.csv, scipy.linalg, scipy.special
sys.platform = sys.argv.pop(1)
for module, name in (each.split(".") for each in sys.argv.pop(1).split()):
    vars(importlib.import_module(module)).pop(name, None)
import mlrecon._io.read.source
mlrecon._io.read.source._CHUNK_BYTES = 1000  # the path of a large file
from mlrecon._cli import main
main()
"""


@pytest.mark.parametrize(
    ("platform", "lacking"), [("darwin", LINUX_ONLY), ("win32", f"{LINUX_ONLY} {POSIX_ONLY}")]
)
def test_a_reconstruction_needs_nothing_of_linux(platform, lacking):
    Path("out.csv").write_text("an older result")
    command = [sys.executable, "-c", SCRIPT, platform, lacking]
    finish(start("reconstruct", "in.csv", "-o", "out.csv", command=command))
    assert Path("out.csv").read_text() == run("reconstruct", "in.csv").stdout


@pytest.mark.parametrize(
    ("words", "spared"),
    [
        ("reconstruct --help", "numpy rich"),
        ("reconstruct in.csv --method linear", "h5py matplotlib multiprocessing pyarrow.parquet"),
    ],
)
def test_a_run_loads_no_heavy_package_that_it_does_not_need(words, spared):
    command = [sys.executable, "-X", "importtime", "-m", "mlrecon"]
    loaded = set(finish(start(*words.split(), command=command))[1].split())
    assert "click" in loaded
    assert loaded.isdisjoint(spared.split())
