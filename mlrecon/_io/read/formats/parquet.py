"""Parquet as a table."""

import datetime
import re
import zoneinfo
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Selection
from mlrecon._io.read.cells.dates import parse_offset
from mlrecon._io.read.formats.arrow import to_cells
from mlrecon._io.read.formats.stored import StoredColumns, widened
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Kind, Table

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # as pandas stores it
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@contextmanager
def open_parquet(source: Source, selection: Selection) -> Iterator[Table]:
    try:
        yield _describe(source, selection)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{source.name} is a truncated or damaged Parquet file ({str(error).strip()[:120]}). "
            "Copy or export it again."
        ) from error


def _describe(source: Source, selection: Selection) -> Table:
    file = parquet.ParquetFile(pa.BufferReader(pa.py_buffer(source.content)))
    stored, rows = StoredColumns(source, selection), file.metadata.num_rows
    stored.check_rows(rows)
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    size = sum(group.total_byte_size for group in groups)
    what = f"unpacked bytes of {source.name}"
    limits.check_limit(size, limits.MAX_DECOMPRESSED_BYTES, what, "Split the file.")
    if rows < 1:
        raise InputError(f"{source.name} is empty: there are no samples.")

    @lru_cache(maxsize=4)  # a column is looked at before it is loaded
    def whole(index: int) -> Any:
        column = file.reader.read_column(index)
        if len(column) != rows:
            raise pa.ArrowInvalid(f"a column has {len(column)} of {rows} rows")
        return column

    def typed(index: int, part: slice) -> Cells:
        return _cells(whole(index)[part])

    def texts(index: int, part: slice) -> list[str]:
        return [(cell or "").strip() for cell in whole(index)[part].cast(pa.string()).to_pylist()]

    fields = list(file.schema_arrow)
    counts = Counter(field.name for field in fields)
    for index, field in enumerate(fields):
        name = "" if _UNNAMED_INDEX.fullmatch(field.name) else field.name
        label = name if name and counts[name] == 1 else str(index + 1)
        cell_type = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if kind := _kind(cell_type):
            column = stored.add_typed(name, label, rows, kind, partial(typed, index))
        elif "string" in str(cell_type) and not pa.types.is_nested(cell_type):
            column = stored.add_strings(name, label, rows, partial(texts, index))
        else:
            column = stored.add_strings(name, label, rows, partial(_type_names, cell_type))
        column.aliases = (field.name,)
    # pandas stores the index last, but shows it first.
    index_names = _index_names(file.schema_arrow)
    stored.table.columns.sort(key=lambda column: column.aliases[0] not in index_names)
    for number, column in enumerate(stored.table.columns, 1):
        column.label = column.label if column.label == column.name else str(number)
    return stored.table


def _index_names(schema: Any) -> list[object]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):  # not written by pandas
        return []


def _type_names(cell_type: Any, rows: slice) -> list[str]:
    """Lists, flags and the like keep their place among the columns, as text."""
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
    cell_type = column.type
    if pa.types.is_date(cell_type):
        return to_cells(column.cast(pa.timestamp("us")), "datetime64[us]")
    if pa.types.is_timestamp(cell_type):
        cells = to_cells(column, f"datetime64[{cell_type.unit}]")
        dates = cells.values if cell_type.unit == "ns" else cells.values.astype("datetime64[us]")
        return Cells(dates, utc_offset=cell_type.tz and _first_offset(cell_type.tz, dates))
    if pa.types.is_decimal(cell_type):  # through text, which rounds correctly
        return to_cells(column.cast(pa.string()).cast(pa.float64()), "float64")
    if _kind(cell_type) == "clock":
        ticks = to_cells(column, f"int{cell_type.bit_width}")
        return Cells(ticks.floats() / _TICKS_PER_SECOND[cell_type.unit])
    letter = "f" if pa.types.is_floating(cell_type) else str(cell_type)[0]
    cells = to_cells(column, f"{letter}{cell_type.bit_width // 8}")
    return replace(cells, values=widened(cells.values))


def _first_offset(zone: str, dates: Array) -> int:
    """The dates are stored in UTC, so an unknown zone changes only how they are shown."""
    if (fixed := parse_offset(zone)) is not None:
        return fixed
    try:
        seconds = int(dates[np.isfinite(dates).argmax()].astype("datetime64[s]").astype(np.int64))
        offset = datetime.datetime.fromtimestamp(seconds, zoneinfo.ZoneInfo(zone)).utcoffset()
    except (KeyError, ValueError, OverflowError, OSError):
        return 0
    return 60 * round(offset.total_seconds() / 60) if offset else 0
