"""Where outputs may go, checked before the work starts; and writing all of them, or none."""

import os
import re
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from mlrecon._core.errors import MlreconError, OptionError

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")
_DESCRIPTOR = re.compile(r"/dev/stderr|/(dev|proc/\w+)/fd/\d+")
Writer: TypeAlias = Callable[[BinaryIO], object]
_DRAFT = re.compile(r"(\.mlrecon-[0-9a-f]{8}-)[0-9a-f]{8}\.part")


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


def write_together(outputs: Sequence[tuple[str, Writer]]) -> None:
    """Each file is drafted beside its target, and renamed once every output is complete."""
    drafts: list[tuple[str, Path, Path]] = []
    try:
        # Streams go last, since what they were sent cannot be taken back.
        for path, write in sorted(outputs, key=lambda output: is_stream(output[0])):
            with explaining_failure(path):
                if is_stream(path):
                    _write_stream(path, write)
                    continue
                target = Path(os.path.realpath(path))  # a link stays a link
                draft = target.with_name(f"{_draft_prefix(target)}{os.urandom(4).hex()}.part")
                drafts.append((path, draft, target))
                _write_draft(draft, target, write)
        for path, draft, _ in drafts:
            with explaining_failure(path):
                draft.stat()  # a batch that gave this worker up for dead has discarded it
        try:
            _rename(drafts)
        except (KeyboardInterrupt, SystemExit):  # too late to go back, so complete the set
            _rename(drafts)
            raise
    finally:
        for _, draft, _ in drafts:
            with suppress(OSError):
                draft.unlink()


def discard_drafts(paths: Iterable[str]) -> None:
    """Remove what killed processes left of their work on these outputs."""
    targets = [Path(os.path.realpath(path)) for path in paths]
    prefixes = {(target.parent, _draft_prefix(target)) for target in targets}
    for folder in {target.parent for target in targets}:
        for draft in folder.glob(".mlrecon-*.part"):
            if (found := _DRAFT.fullmatch(draft.name)) and (folder, found[1]) in prefixes:
                with suppress(OSError):
                    draft.unlink()


def _draft_prefix(target: Path) -> str:
    # A checksum in place of the name, which may already be as long as a name can be.
    return f".mlrecon-{zlib.crc32(os.fsencode(target.name)):08x}-"


def _write_draft(draft: Path, target: Path, write: Writer) -> None:
    with draft.open("x+b") as stream:
        with suppress(OSError):  # a new file has nothing to keep
            _keep_access(target.stat(), stream, draft)
        write(stream)


def _keep_access(old: os.stat_result, stream: BinaryIO, draft: Path) -> None:
    """Only root may give a file away, but any member of its group may keep that."""
    if sys.platform == "win32":
        draft.chmod(stat.S_IMODE(old.st_mode))
        return
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):
            os.fchown(stream.fileno(), owner, group)
    os.fchmod(stream.fileno(), stat.S_IMODE(old.st_mode))


def _write_stream(path: str, write: Writer) -> None:
    with suppress(BrokenPipeError):  # the reader has all that it wants
        if path in STANDARD_OUTPUT:
            write(sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with Path(path).open("ab") as stream:
                write(stream)


def _rename(drafts: Sequence[tuple[str, Path, Path]]) -> None:
    for path, draft, target in drafts:
        with explaining_failure(path):
            if draft.exists():
                draft.replace(target)
