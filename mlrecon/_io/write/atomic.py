"""Write a set of outputs so that all of them are replaced, or none."""

import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from mlrecon._io.write.targets import STANDARD_OUTPUT, explaining_failure, is_stream

Writer: TypeAlias = Callable[[BinaryIO], object]
_DRAFT = re.compile(r"(\.mlrecon-[0-9a-f]{8}-)[0-9a-f]{8}\.part")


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
