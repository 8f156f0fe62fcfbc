"""A path or standard input as plain bytes: decompressed, and with its format recognised."""

import io
import mmap
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from mlrecon._core import limits
from mlrecon._core.errors import InputError, MlreconError

# Which format some bytes are in. A file's name plays no part.

_COMPRESSIONS = {
    "gzip": (b"\x1f\x8b",),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\x00",),
}
_FORMATS = {
    "Parquet": (b"PAR1\x15",),
    "NetCDF": (b"CDF\x01", b"CDF\x02"),
    "MATLAB": (b"MATLAB 5.0 MAT-file",),
    "NumPy": (b"\x93NUMPY",),
    "FITS": (b"SIMPLE  =",),
    "workbook": (b"\xd0\xcf\x11\xe0",),
    "zip": (b"PK\x03\x04",),
}
_UNSUPPORTED = {
    (b"CDF\x05",): "NetCDF in its CDF-5 form. Convert it with nccopy -k nc4",
    (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02"): "in NASA's CDF format. Export it as NetCDF or CSV",
    (b"\x28\xb5\x2f\xfd",): "compressed with zstd. Pipe it through zstd -dc",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "HTML or XML. Export the data as CSV",
    (b"[{",): "one JSON array. Write a record on each line, as jq -c '.[]' does",
    (b"[[",): "JSON, not a table. Export the data as CSV",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): (
        "a pickle, which could run code and is never opened. Save it as Parquet or CSV"
    ),
}


def _compression_of(head: bytes) -> str | None:
    return next((kind for kind, marks in _COMPRESSIONS.items() if head.startswith(marks)), None)


def _format_of(name: str, size: int, read: Callable[[int, int], bytes]) -> str:
    """`read` takes an offset and a count."""
    # HDF5 allows a user block of 512 bytes, or any power of two above, before its signature.
    offsets = (0, *(1 << power for power in range(9, size.bit_length())))
    if any(read(offset, 8) == b"\x89HDF\r\n\x1a\n" for offset in offsets):
        return "HDF5"
    head = read(0, 512)
    if head[:4] == b"PAR1" == read(max(size - 4, 0), 4):
        return "Parquet"
    for known, marks in _FORMATS.items():
        if head.startswith(marks):
            return known
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{name} is a tar archive. Unpack it.")
    squeezed = b"".join(head.removeprefix(b"\xef\xbb\xbf").split())
    for marks, advice in _UNSUPPORTED.items():
        if head.startswith(marks) or squeezed.startswith(marks):
            raise InputError(f"{name} is {advice}.")
    return "JSON Lines" if squeezed.startswith(b'{"') else "text"


Content: TypeAlias = bytes | mmap.mmap

_CHUNK_BYTES = 1 << 22
_MAX_WRAPPINGS = 3
_READ_IN_PARTS = ("HDF5", "Parquet")
_USUAL_EXPANSION = 20
_NO_MEMORY = (
    r"(?i)out of memory|MemoryError|bad_alloc|memory allocation failed|(m|re)alloc of size"
    r"|(cannot|can't|unable to|failed to) allocate|failed to map segment"
    r"|can't start new thread|failed to launch worker thread"
)


def raise_if_out_of_memory(failure: object) -> None:
    """Libraries report a lack of memory with the same exceptions as damage. Their words tell."""
    if re.search(_NO_MEMORY, str(failure)):
        raise MemoryError(str(failure))


class Source(NamedTuple):
    name: str
    content: Content  # empty where there is a `path`
    format: str
    path: str | None = None  # of a file that its library reads in parts
    compressions: tuple[str, ...] = ()
    opened: ExitStack = ExitStack()  # `open_source` gives each its own, and closes what it holds

    @property
    def layout(self) -> list[tuple[str, str]]:
        return [("format", self.format), *(("compression", kind) for kind in self.compressions)]

    def damaged(self, reason: object) -> InputError:
        raise_if_out_of_memory(reason)
        return InputError(
            f"{self.name} is a truncated or damaged {self.format} file "
            f"({str(reason).strip()[:160] or type(reason).__name__}). Copy or export it again."
        )

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Around calls of a library that raises anything at all on damaged bytes."""
        try:
            yield
        except (MlreconError, MemoryError):
            raise
        except Exception as error:
            raise self.damaged(error) from error


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    name = "standard input" if path == "-" else path
    try:
        source, before = _opened(path, name)
        with ExitStack() as opened:
            yield source._replace(opened=opened)
    except MemoryError as error:
        raise InputError(f"there is not enough memory to read {name}. Split the file.") from error
    if before:
        with suppress(OSError):  # one that was deleted or replaced was still read whole
            after = Path(path).stat()
            if os.path.samestat(before, after) and _version(before) != _version(after):
                raise _changed(name)


def _opened(path: str, name: str) -> tuple[Source, os.stat_result | None]:
    """Also the status of a file that is left on disk."""
    try:
        if path == "-":
            return _unwrapped(name, collected_bytes(sys.stdin.buffer, name)), None
        with Path(path).open("rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode) or not status.st_size:
                return _unwrapped(name, collected_bytes(file, name)), None

            def read(offset: int, count: int) -> bytes:
                file.seek(offset)
                return file.read(count)

            if (found := _format_of(name, status.st_size, read)) in _READ_IN_PARTS:
                return Source(name, b"", found, path), status
            return _unwrapped(name, _snapshot(file, status, name)), None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error


def _version(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


def _changed(name: str) -> InputError:
    return InputError(f"{name} changed while it was read. Try again when it is complete.")


def _snapshot(file: io.BufferedReader, before: os.stat_result, name: str) -> Content:
    """A copy, since a mapped file that another program truncates ends in a bus error."""
    size = before.st_size
    limits.check_input(name, held=size)
    file.seek(0)
    content: Content
    if sys.platform == "linux" and size > _CHUNK_BYTES:
        content = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        with suppress(OSError):  # large pages halve the time of the copy
            content.madvise(mmap.MADV_HUGEPAGE)
        count = file.readinto(content)
    else:
        content = file.read(size)
        count = len(content)
    if count < size:
        raise _changed(name)
    if _version(os.fstat(file.fileno())) != _version(before):  # a logger may only have appended
        file.seek(0)
        for start in range(0, size, _CHUNK_BYTES):
            if file.read(min(_CHUNK_BYTES, size - start)) != content[start : start + _CHUNK_BYTES]:
                raise _changed(name)
    return content


def _unwrapped(name: str, content: Content) -> Source:
    compressions: list[str] = []
    while len(compressions) < _MAX_WRAPPINGS and (found := _compression_of(content[:16])):
        content = _decompressed(content, found, name)
        compressions.append(found)
    if not len(content):
        raise InputError(f"{name} is empty: there are no samples.")
    found = _format_of(name, len(content), lambda offset, count: content[offset : offset + count])
    return Source(name, content, found, None, tuple(compressions))


def _chunks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """The limits are held against the bytes as they come."""
    size = rows = 0
    binary = False
    while chunk := stream.read(_CHUNK_BYTES):
        if not size:
            binary = (
                b"\0\0\0\0" in chunk or chunk.startswith(b"PAR1") or bool(_compression_of(chunk))
            )
            if len(chunk) == _CHUNK_BYTES and not binary and _is_one_long_line(chunk):
                yield chunk  # refused later for that line, so the rest need not be held
                return
        size += len(chunk)
        rows += 0 if binary else line_count(chunk)
        limits.check_input(name, rows=rows, unpacked=size)
        yield chunk


def line_count(content: Content, start: int = 0, end: int | None = None) -> int:
    """Of line feeds, or else of carriage returns."""
    codes = np.frombuffer(content, np.uint8)[start:end]
    parts = [codes[at : at + _CHUNK_BYTES] for at in range(0, len(codes), _CHUNK_BYTES)]
    counts = (sum(int(np.count_nonzero(part == code)) for part in parts) for code in b"\n\r")
    return next(filter(None, counts), 0)


def _is_one_long_line(head: bytes) -> bool:
    return b"\n" not in head and b"\r" not in head and head.isascii()


def collected_bytes(stream: IO[bytes], name: str) -> bytes:
    collected = io.BytesIO()
    collected.writelines(_chunks(stream, name))
    return collected.getvalue()


def _decompressed(content: Content, compression: str, name: str) -> bytes:
    """What expands more than data usually do is measured to its end before it is held."""
    import bz2
    import gzip
    import lzma
    import zlib

    openers: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    usual = max(_USUAL_EXPANSION * len(content), 16 * _CHUNK_BYTES)
    try:
        with openers[compression](io.BytesIO(content)) as stream:
            collected, chunks = io.BytesIO(), _chunks(stream, name)
            for chunk in chunks:
                collected.write(chunk)
                if collected.tell() > usual:
                    break
            else:
                return collected.getvalue()
            collected.close()
            for _ in chunks:
                pass
            stream.seek(0)
            return collected_bytes(stream, name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise Source(name, b"", compression).damaged(error) from error
