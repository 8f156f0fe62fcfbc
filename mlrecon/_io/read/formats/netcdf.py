"""Classic NetCDF as a table, under the same conventions as NetCDF-4."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from scipy.io import netcdf_file

from mlrecon._io.dataset import Selection
from mlrecon._io.read.formats.arrays import Attributes, Contents, table_of_arrays
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Table


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    with source.parsing(), warnings.catch_warnings(action="ignore"):
        with netcdf_file(io.BytesIO(source.content), mmap=False) as file:
            variables, shared = dict(file.variables), dict(file._attributes)
        contents = Contents(groups={"/": Attributes(shared)}, netcdf=True)
        entries = {
            name: contents.add(f"/{_from_utf8(name)}", variable.data, variable._attributes)
            for name, variable in variables.items()
        }
    for name, variable in variables.items():
        entries[name].dimensions = variable.dimensions
        entries[name].is_scale = variable.dimensions == (name,)
        entries[name].scales = [entries.get(d) if d != name else None for d in variable.dimensions]
    yield table_of_arrays(source, selection, contents)


def _from_utf8(name: str) -> str:
    """SciPy takes names for Latin-1."""
    return name.encode("latin-1").decode(errors="replace").replace("/", "_")
