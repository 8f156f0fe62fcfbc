"""Arrow columns as NumPy arrays.

The buffers are read directly, because pyarrow's own conversions import pandas where it is
installed, and that takes longer than reading a million rows.
"""

from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.table import Cells


def to_cells(column: Any, dtype: str, utc_offset: int | None = None) -> Cells:
    """`column` is a chunked array of a fixed-width type that is laid out as `dtype`."""
    chunks = [chunk for chunk in column.chunks if len(chunk)]
    views = [
        np.frombuffer(chunk.buffers()[1], dtype, len(chunk) + chunk.offset)[chunk.offset :]
        for chunk in chunks
    ]
    values = np.concatenate(views) if views else np.empty(0, dtype)
    if not column.null_count:
        return Cells(values, utc_offset=utc_offset)
    absent = np.concatenate([_nulls(chunk) for chunk in chunks])
    if values.dtype.kind in "iu":
        return Cells(values, absent)
    values[absent] = "NaT" if values.dtype.kind == "M" else np.nan
    return Cells(values, utc_offset=utc_offset)


def to_labels(column: Any, quotes: str = "") -> Cells:
    """`column` is a chunked array of text or bytes, encoded as a dictionary with int32 codes."""
    index: dict[str, int] = {"": 0}
    parts = [np.empty(0, np.int32)]
    for chunk in column.unify_dictionaries().chunks:
        if len(parts) == 1:
            texts = (_text(entry).strip(quotes).strip() for entry in chunk.dictionary.to_pylist())
            known = np.array([*(index.setdefault(text, len(index)) for text in texts), 0], np.int32)
        codes = np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk) + chunk.offset)
        codes = codes[chunk.offset :]
        parts.append(
            known[np.where(_nulls(chunk.indices), -1, codes) if chunk.null_count else codes]
        )
    return Cells(np.concatenate(parts), names=list(index))


def _text(entry: str | bytes) -> str:
    try:
        return (entry.decode() if isinstance(entry, bytes) else entry).strip()
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace").strip()


def _nulls(chunk: Any) -> Array:
    if not chunk.null_count:
        return np.zeros(len(chunk), dtype=bool)
    bits = np.unpackbits(np.frombuffer(chunk.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[chunk.offset : chunk.offset + len(chunk)] == 0)
