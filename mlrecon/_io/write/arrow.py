"""Numbers as Arrow arrays."""

import numpy as np
import pyarrow as pa

from mlrecon._core.arrays import Array


def arrow_numbers(cells: Array) -> pa.Array:
    """NaN becomes null. `pyarrow.array` would import pandas wherever that is installed."""
    cells = np.ascontiguousarray(cells)
    filled = cells == cells
    validity = None if filled.all() else pa.py_buffer(np.packbits(filled, bitorder="little"))
    buffers = [validity, pa.py_buffer(cells)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(cells.dtype), len(cells), buffers)
