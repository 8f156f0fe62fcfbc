"""Where outputs may go, checked before the work starts."""

import os
import re
import stat
import tempfile
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mlrecon._core.errors import MlreconError, OptionError

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")
_DESCRIPTOR = re.compile(r"/dev/stderr|/(dev|proc/\w+)/fd/\d+")


class OutputError(MlreconError):
    """An output cannot be written."""


def is_stream(path: str) -> bool:
    """Pipes, devices and open descriptors are written to as they are, and never replaced."""
    if path in STANDARD_OUTPUT or _DESCRIPTOR.fullmatch(path):
        return True
    try:
        mode = Path(path).stat().st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def check_outputs(outputs: Collection[tuple[str, str]], inputs: Iterable[str]) -> None:
    check_distinct(outputs, inputs)
    for _, path in outputs:
        _check_writable(path)


def check_distinct(outputs: Iterable[tuple[str, str]], inputs: Iterable[str]) -> None:
    """`outputs` pairs the words for an output, such as "--log", with its path."""
    sources = {_identity(0 if path == "-" else path): path for path in inputs}
    claimed: dict[Hashable, str] = {}
    for role, path in outputs:
        if path == os.devnull:
            continue
        identity = _identity(1 if path in STANDARD_OUTPUT else path)
        if identity in claimed:
            place = "standard output" if path in STANDARD_OUTPUT else path
            raise OptionError(
                f"{claimed[identity]} and {role} would both be written to {place}. "
                "Give each its own name."
            )
        if identity in sources and not is_stream(path):
            raise OptionError(f"{role} would overwrite the input {path}. Write it somewhere else.")
        claimed[identity] = role


def _check_writable(path: str) -> None:
    if is_stream(path):
        return
    with explaining_failure(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise OutputError(f"cannot write {path}: it is a folder. Give a file's name.")
        if not target.parent.is_dir():
            raise OutputError(
                f"cannot write {path}: the folder {target.parent} does not exist. Create it first."
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise OutputError(f"cannot write {path}: it is read-only. Give another name.")
        tempfile.TemporaryFile(dir=target.parent).close()


@contextmanager
def explaining_failure(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = "to standard output" if path in STANDARD_OUTPUT else path
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"cannot write {place}: {cause.lower()}. Mend that, or write somewhere else."
        ) from error


def _identity(file: str | int) -> Hashable:
    """The same for every name of one file: links, and other letter cases where those are equal."""
    try:
        status = os.stat(file)  # noqa: PTH116  (it may be a descriptor)
    except OSError:
        return file if isinstance(file, int) else os.path.realpath(file)
    return status.st_dev, status.st_ino
