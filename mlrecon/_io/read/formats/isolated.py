"""Run `converter` on a source, and turn every way in which it can fail into a message."""

import os
import subprocess
import sys

from mlrecon._core import limits
from mlrecon._core.errors import InputError
from mlrecon._io.read.formats import converter
from mlrecon._io.read.source import Source, raise_if_out_of_memory

_KILLED = -9
_TOO_LARGE = (b"memory allocation of", b"Cell limit exceeded")  # as Rust and calamine say it


def converted(source: Source, *arguments: str) -> bytes:
    allowed = limits.MIN_CONVERTER_BYTES + limits.MAX_EXPANSION * len(source.content)
    allowed = min(allowed, limits.memory_bytes())
    done = subprocess.run(
        [sys.executable, "-P", converter.__file__, source.format, str(allowed), *arguments],
        input=bytes(source.content),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
        check=False,
    )
    if done.returncode == converter.OUT_OF_MEMORY or any(
        sign in done.stderr for sign in _TOO_LARGE
    ):
        raise InputError(
            f"{source.name} expands past the limit of {allowed / 1e9:.2g} GB for a file of its "
            "size. Save only the data that you need, or export them as CSV."
        )
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        # The system kills a process outright when a container's memory is used up.
        raise_if_out_of_memory("out of memory" if done.returncode == _KILLED else last_line)
        raise source.damaged(last_line.partition(": ")[2] or "its library failed on it")
    return done.stdout
