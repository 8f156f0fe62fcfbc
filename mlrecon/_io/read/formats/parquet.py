"""Parquet as a table."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read import names
from mlrecon._io.read.formats.arrow import add_columns
from mlrecon._io.read.formats.stored import StoredColumns
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Table


def table_of(source: Source, selection: Selection) -> Table:
    return _describe(source.opened.enter_context(_open(source)), StoredColumns(source, selection))


@contextmanager
def _open(source: Source) -> Iterator[Any]:
    try:
        with pa.OSFile(source.path) if source.path else pa.BufferReader(source.content) as stream:
            yield parquet.ParquetFile(stream)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise source.damaged(error) from error


def _describe(file: Any, stored: StoredColumns) -> Table:
    rows, table = file.metadata.num_rows, stored.table
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    limits.check_input(table.source, rows=rows)
    what, size = f"unpacked bytes of {table.source}", sum(g.total_byte_size for g in groups)
    limits.check_limit(size, limits.MAX_DECOMPRESSED_BYTES, what, "Split the file.")
    if rows < 1:
        raise InputError(f"{table.source} is empty: there are no samples.")

    @lru_cache(maxsize=4)  # a column is looked at before it is loaded
    def whole(index: int) -> Any:
        column = file.reader.read_column(index)
        if len(column) != rows:
            raise pa.ArrowInvalid(f"a column has {len(column)} of {rows} rows")
        return column

    add_columns(stored, file.schema_arrow, rows, whole)
    # pandas stores the index last, but shows it first.
    index = _index_of(file.schema_arrow)
    table.columns.sort(key=lambda column: column.aliases[0] not in index)
    for number, column in enumerate(table.columns, 1):
        column.label = column.label if column.label == column.name else str(number)
    match index:  # a range is stored as its ends; one without a name only counts the rows
        case [{"name": str(name), "start": int(start), "stop": int(stop), "step": int(step)}] if (
            0 < max(map(abs, (start, stop, step))) < 2**62
            and step
            and len(range(start, stop, step)) == rows
            and name not in file.schema_arrow.names
        ):
            _add_index(stored, name, np.arange(start, stop, step))
    return table


def _add_index(stored: StoredColumns, name: str, values: Array) -> None:
    others = list(stored.table.columns)
    index = stored.add_array(name, name, Cells(values))
    timed = any(c.kind == "date" or names.is_time(c.name) or names.is_axis(c.name) for c in others)
    for column in others if not timed and (names.is_time(name) or names.is_axis(name)) else ():
        column.axis = index


def _index_of(schema: Any) -> list[object]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):  # not written by pandas
        return []
