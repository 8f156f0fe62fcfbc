"""Settings for the whole process: threads, memory, signals and the way out."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

# BLAS threads slow the small factorisations, and change their last digits.
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
# For glibc's `mallopt`: the sizes up to which freed memory and freed blocks are kept, and one heap.
_HEAP_SETTINGS = {-1: 256 << 20, -3: 32 << 20, -8: 1}


class _Stopped(SystemExit):
    """Unwinds the stack, so that unfinished outputs are removed."""

    code: int


@contextmanager
def command_process() -> Iterator[None]:
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    sys.unraisablehook = _stop_again
    _prepare_streams()
    _reuse_freed_memory()
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        yield
    except _Stopped as stop:
        os._exit(stop.code)  # a usual exit would wait for fits on other threads
    finally:
        _abandon_failed_streams()
        gc.freeze()  # spares the exit a last collection


def _reuse_freed_memory() -> None:
    """glibc hands large arrays back to the system, and fresh pages cost a tenth of a fit."""
    if sys.platform == "linux":
        import ctypes

        if configure := getattr(ctypes.CDLL(None), "mallopt", None):
            for setting, value in _HEAP_SETTINGS.items():
                configure(setting, value)


def _stop(number: int, _frame: FrameType | None) -> None:
    raise _Stopped(128 + number)


def _stop_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised in a destructor, and a signal can arrive there."""
    if not isinstance(lost.exc_value, _Stopped):
        sys.__unraisablehook__(lost)
        return
    timer = threading.Timer(0.01, signal.raise_signal, [lost.exc_value.code - 128])
    timer.daemon = True
    timer.start()


def _prepare_streams() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, Path(os.devnull).open("r+"))  # noqa: SIM115
    # Under PYTHONUNBUFFERED, a write that a full disk cuts short would pass for a whole one.
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        sys.stdout = os.fdopen(sys.stdout.fileno(), "w", closefd=False)


def _abandon_failed_streams() -> None:
    """Python would try a closed pipe or a full disk again at exit, and complain."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
