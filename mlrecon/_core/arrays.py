"""Names for the kinds of array that pass between modules."""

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
