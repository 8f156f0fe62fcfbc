"""A MATLAB file of version 5 to 7 as a table. Version 7.3 is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager

from mlrecon._io.dataset import Selection
from mlrecon._io.read.formats.arrays import Contents, table_of_arrays
from mlrecon._io.read.formats.converter import UNREADABLE
from mlrecon._io.read.formats.isolated import converted
from mlrecon._io.read.formats.npy import named_arrays
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Table

_NO_ARRAY = (
    "is a MATLAB table, object or nested cell. Save its columns as plain arrays, "
    "or export it with writetable"
)


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    contents = Contents()
    for path, array in named_arrays(source._replace(content=converted(source))):
        if path.startswith(UNREADABLE) or array is None:
            contents.unreadable[path.removeprefix(UNREADABLE)] = _NO_ARRAY
        else:
            contents.add(path, array)
    yield table_of_arrays(source, selection, contents)
