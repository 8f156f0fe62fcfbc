"""Which format some bytes are in. A file's name plays no part."""

from collections.abc import Callable

from mlrecon._core.errors import InputError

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


def compression_of(head: bytes) -> str | None:
    return next((kind for kind, marks in _COMPRESSIONS.items() if head.startswith(marks)), None)


def format_of(name: str, size: int, read: Callable[[int, int], bytes]) -> str:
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
