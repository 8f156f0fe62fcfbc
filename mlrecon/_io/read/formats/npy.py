"""NumPy's .npy and .npz as a table. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from numpy.lib import format as npy

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._io.dataset import Selection
from mlrecon._io.read.formats.arrays import Contents, table_of_arrays
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Table

_PICKLED = "holds Python objects, which are never unpickled. Save it as numbers, dates or text"


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    contents = Contents()
    for name, array in named_arrays(source):
        if array is None:
            contents.unreadable[f"/{name}"] = _PICKLED
        else:
            contents.add(f"/{name.strip('/')}", array)
    yield table_of_arrays(source, selection, contents)


def named_arrays(source: Source) -> list[tuple[str, Array | None]]:
    """None stands for an array of objects."""
    with source.parsing(), warnings.catch_warnings(action="ignore"):
        stream = io.BytesIO(source.content)
        if source.content[:2] != b"PK":
            return [("data", _array(stream, len(source.content), source))]
        archive = zipfile.ZipFile(stream)
        return [
            (member.filename[:-4], _array(archive.open(member), member.file_size, source))
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        ]


def _array(stream: IO[bytes], size: int, source: Source) -> Array | None:
    """The header is held against the limits before anything is allocated."""
    short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    if math.prod(shape) * dtype.itemsize > size:
        raise source.damaged(f"it is too short for an array of shape {shape}")
    limits.check_input(source.name, rows=max(shape, default=0), held=size)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
