"""HDF5, and NetCDF-4 and NeXus with it, as a table."""

from mlrecon._io.read.formats.hdf5.contents import read_arrays
from mlrecon._io.read.formats.hdf5.reader import open_hdf5

__all__ = ["open_hdf5", "read_arrays"]
