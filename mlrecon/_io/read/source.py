"""A path or standard input as plain bytes: decompressed, and with its format recognised."""

import io
import mmap
import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from mlrecon._core import limits
from mlrecon._core.errors import InputError

Content: TypeAlias = bytes | mmap.mmap

_CHUNK_BYTES = 1 << 22
_MAX_WRAPPINGS = 3
_COMPRESSIONS = {
    "gzip": (b"\x1f\x8b",),
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ\x00",),
}
_UNSUPPORTED = {
    (b"PK\x03\x04",): "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    (b"\xd0\xcf\x11\xe0",): "a binary spreadsheet. Save it as CSV",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "classic NetCDF. Convert it with nccopy -k nc4",
    (b"\x28\xb5\x2f\xfd",): "compressed with zstd. Pipe it through zstd -dc",
    (b"\x93NUMPY",): "a NumPy array. Load it and call mlrecon.reconstruct",
    (b"SIMPLE=",): "a FITS file. Export its table as CSV",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "HTML or XML. Export the data as CSV",
    (b"[[", b"[{", b'{"'): "JSON, not a table. Export the data as CSV",
}


class Source(NamedTuple):
    name: str
    content: Content
    format: str  # "text", "HDF5" or "Parquet"
    path: str | None  # set where the file on disk holds exactly `content`
    layout: tuple[tuple[str, str], ...]


def open_source(source: str) -> Source:
    name = "standard input" if source == "-" else source
    try:
        content = _read_all(sys.stdin.buffer, name) if source == "-" else _read_path(source)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error
    compressions = []
    for _ in range(_MAX_WRAPPINGS):
        found = [kind for kind, marks in _COMPRESSIONS.items() if content[:16].startswith(marks)]
        if not found:
            break
        content = _decompress(content, found[0], name)
        compressions += found
    if not len(content):
        raise InputError(f"{name} is empty: there are no samples.")
    file_format = _format_of(content, name)
    layout = [("format", file_format), *(("compression", kind) for kind in compressions)]
    path = source if isinstance(content, mmap.mmap) else None
    return Source(name, content, file_format, path, tuple(layout))


def _read_path(path: str) -> Content:
    with Path(path).open("rb") as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size:
            try:
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            except OSError:  # some file systems cannot be mapped
                pass
        return _read_all(file, path)


def _read_all(stream: IO[bytes], name: str) -> bytes:
    limit = limits.MAX_DECOMPRESSED_BYTES
    collected = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        size = collected.tell() + len(chunk)
        limits.check_limit(size, limit, f"unpacked bytes of {name}", "Split the file.")
        if len(chunk) == _CHUNK_BYTES and size == _CHUNK_BYTES and _is_one_long_line(chunk):
            return chunk  # refused later for that line, so the rest need not be held
        collected.write(chunk)
    return collected.getvalue()


def _is_one_long_line(head: bytes) -> bool:
    return b"\n" not in head and b"\r" not in head and head.isascii()


def _decompress(content: Content, compression: str, name: str) -> bytes:
    import bz2
    import gzip
    import lzma
    import zlib

    openers: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    try:
        with openers[compression](io.BytesIO(content)) as stream:
            return _read_all(stream, name)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{name} is a truncated or damaged {compression} file: {error}."
        ) from error


def _format_of(content: Content, name: str) -> str:
    # HDF5 allows a user block of 512 bytes, or a power of two above, before its signature.
    offsets = (0, *(512 << power for power in range(8)))
    if any(content[offset : offset + 8] == b"\x89HDF\r\n\x1a\n" for offset in offsets):
        return "HDF5"
    if content[:5] == b"PAR1\x15" or content[:4] == content[-4:] == b"PAR1":
        return "Parquet"
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{name} is a tar archive. Unpack it.")
    head = b"".join(content[:512].split())
    for marks, advice in _UNSUPPORTED.items():
        if head.startswith(marks):
            raise InputError(f"{name} is {advice}.")
    return "text"
