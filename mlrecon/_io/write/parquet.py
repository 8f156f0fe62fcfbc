"""Parquet, with dates as dates and empty cells as nulls."""

from collections.abc import Callable
from itertools import chain
from typing import BinaryIO

import pyarrow as pa
from pyarrow import parquet

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Offset
from mlrecon._io.write.arrow import arrow_numbers
from mlrecon._io.write.dates import offset_text
from mlrecon._io.write.names import printable
from mlrecon._io.write.table import Column, Table


def write_parquet(table: Table, stream: BinaryIO) -> None:
    table = table.real()
    names = table.names(printable)
    makers = [_maker(column, table.utc_offset) for column in table.columns]
    batches = (
        pa.RecordBatch.from_arrays(
            [make(cells) for make, cells in zip(makers, block, strict=True)], names
        )
        for block in table.blocks()
    )
    first = next(batches)
    with parquet.ParquetWriter(stream, first.schema, use_dictionary=False) as writer:
        for batch in chain([first], batches):
            writer.write_batch(batch)


def _maker(column: Column, utc_offset: Offset | None) -> Callable[[Array], pa.Array]:
    if column.labels is None:
        return lambda cells: _array(cells, utc_offset)
    texts = pa.array([printable(label) for label in column.labels])
    return lambda cells: texts.take(arrow_numbers(cells))


def _array(cells: Array, utc_offset: Offset | None) -> pa.Array:
    if cells.dtype.kind != "M":
        return arrow_numbers(cells)
    dates = pa.array(cells)
    if utc_offset is None or not pa.types.is_timestamp(dates.type):
        return dates
    if isinstance(utc_offset, int):
        utc_offset = offset_text(utc_offset) if utc_offset else "UTC"
    return dates.view(pa.timestamp(dates.type.unit, utc_offset))
