"""Arrow columns as NumPy arrays.

The buffers are read directly, because pyarrow's own conversions import pandas where it is
installed, and that takes longer than reading a million rows.
"""

import json
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from mlrecon._core.arrays import Array
from mlrecon._io.read.cells.times import PandasPeriod, in_zone, named_period, zone_warning
from mlrecon._io.read.formats.stored import StoredColumns, typed_cells, widened
from mlrecon._io.read.table import Cells, Kind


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


# The columns of an Arrow schema, for Parquet and JSON Lines.

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas stores it
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def add_columns(stored: StoredColumns, schema: Any, rows: int, whole: Callable[[int], Any]) -> None:
    """`whole` reads a column by its index."""

    def typed(index: int, period: PandasPeriod | None, part: slice) -> Cells:
        cells = _cells(whole(index)[part])
        return period.starts(cells) if period else cells

    def texts(index: int, part: slice) -> list[str]:
        return [(cell or "").strip() for cell in _as_text(whole(index)[part]).to_pylist()]

    def labels(index: int) -> Cells:
        return to_labels(_as_text(whole(index)).dictionary_encode())

    counts = Counter(schema.names)
    for index, field in enumerate(schema):
        name = "" if _UNNAMED_INDEX.fullmatch(field.name) else field.name
        label = name if name and counts[name] == 1 else str(index + 1)
        cell_type = getattr(field.type, "storage_type", field.type)
        cell_type = cell_type.value_type if pa.types.is_dictionary(cell_type) else cell_type
        period = _period(field)
        if kind := "date" if period else _kind(cell_type):
            column = stored.add_typed(name, label, rows, kind, partial(typed, index, period))
            column.warning = zone_warning(getattr(cell_type, "tz", None))
        elif str(cell_type) in ("string", "large_string", "string_view", "bool", "null"):
            read = partial(texts, index)
            column = stored.add_strings(name, label, rows, read, partial(labels, index))
        else:
            column = stored.add_strings(name, label, rows, partial(_type_names, cell_type))
        column.aliases = (field.name,)


def _as_text(column: Any) -> Any:
    """A cast imports pyarrow.compute, which takes a while."""
    return column if column.type in (pa.string(), pa.large_string()) else column.cast(pa.string())


def _period(field: Any) -> PandasPeriod | None:
    """The type is pandas' own where that is imported, and else only named in the metadata."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", "") == "pandas.period":
        return named_period(field.type.freq)
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        with suppress(ValueError, LookupError, TypeError):
            return named_period(str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"]))
    return None


def _type_names(cell_type: Any, rows: slice) -> list[str]:
    """Lists and the like keep their place among the columns, as text."""
    return [f"<{cell_type}>"] * (rows.stop - rows.start)


def _kind(cell_type: Any) -> Kind | None:
    types = pa.types
    if types.is_timestamp(cell_type) or types.is_date(cell_type):
        return "date"
    if types.is_time(cell_type) or types.is_duration(cell_type):
        return "clock"
    numeric = (types.is_integer, types.is_floating, types.is_decimal)
    return "number" if any(test(cell_type) for test in numeric) else None


def _cells(column: Any) -> Cells:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    cell_type = getattr(column.type, "storage_type", column.type)
    if pa.types.is_date(cell_type):
        return to_cells(column.cast(pa.timestamp("us")), "datetime64[us]")
    if pa.types.is_timestamp(cell_type):
        cells = to_cells(column, f"datetime64[{cell_type.unit}]")
        return in_zone(typed_cells(cells.values).values, cell_type.tz)
    if pa.types.is_decimal(cell_type):  # through text, which rounds correctly
        return to_cells(column.cast(pa.string()).cast(pa.float64()), "float64")
    if _kind(cell_type) == "clock":
        ticks = to_cells(column, f"int{cell_type.bit_width}")
        return Cells(ticks.floats() / _TICKS_PER_SECOND[cell_type.unit])
    letter = "f" if pa.types.is_floating(cell_type) else str(cell_type)[0]
    cells = to_cells(column, f"{letter}{cell_type.bit_width // 8}")
    return replace(cells, values=widened(cells.values))
