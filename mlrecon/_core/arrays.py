"""Names for the kinds of array that pass between modules, and a few ways with missing rows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[Any]  # numpy's stubs type many complex products as real


def mask_of(given: object) -> Array:
    """A masked array's mask, or False. Plain arrays are spared the import of `numpy.ma`."""
    if isinstance(given, np.ndarray) and hasattr(given, "mask"):
        return np.ma.getmaskarray(given)
    return np.asarray(False)


def unmasked(array: Array, given: object) -> Array:
    """With NaN or NaT where `given`, which it was made from, is masked."""
    blank = np.datetime64("NaT") if array.dtype.kind == "M" else np.nan
    return np.where(mask, blank, array) if (mask := mask_of(given)).any() else array


def spread(entries: Array, rows: Array, count: int) -> Array:
    """A column of `count` cells with the entries in these rising rows, and NaN in the others."""
    if len(entries) == count:
        return entries
    cells = np.full(count, complex(np.nan, np.nan) if entries.dtype.kind == "c" else np.nan)
    cells[rows] = entries
    return cells


def rows_by_code(codes: Array) -> list[Array]:
    """The rising rows of each code, in the codes' order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
