"""A fit's small arrays as one, since each HDF5 object costs a fifth of a millisecond to write."""

import math
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array

_BUNDLE = "small"
_SMALL = 1 << 16  # bytes


def bundled(parts: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Any]]:
    """What to store, and the type, shape and first byte of each array in the bundle."""
    large, index, content = {}, {}, bytearray()
    for name, part in parts.items():
        if part.nbytes > _SMALL:
            large[name] = part
        else:
            index[name] = [part.dtype.str, part.shape, len(content)]
            content += part.tobytes()
    return large | {_BUNDLE: np.frombuffer(content, np.uint8)}, index


def unbundled(stored: dict[str, Array], index: dict[str, Any]) -> dict[str, Array]:
    content = stored[_BUNDLE].tobytes()
    return stored | {
        name: np.frombuffer(content, dtype, math.prod(shape), first).reshape(shape).copy()
        for name, (dtype, shape, first) in index.items()
    }
