"""Named arrays with attributes, from HDF5, NetCDF, MATLAB or NumPy, and their conventions."""

from mlrecon._io.read.formats.arrays.attributes import Attributes
from mlrecon._io.read.formats.arrays.contents import Contents
from mlrecon._io.read.formats.arrays.reader import table_of_arrays

__all__ = ["Attributes", "Contents", "table_of_arrays"]
