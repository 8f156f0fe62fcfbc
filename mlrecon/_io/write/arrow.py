"""CSV, TSV and Parquet, through Arrow. Each number has the fewest digits that read back exactly."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from mlrecon._core.arrays import Array
from mlrecon._core.messages import printable
from mlrecon._core.threads import map_on_threads
from mlrecon._core.zones import Zone
from mlrecon._io.write.names import iso_dates, label_text, offset_text, without_formula
from mlrecon._io.write.table import OutputTable

_ROWS_PER_TASK = 1 << 14


def write_text(table: OutputTable, stream: BinaryIO, delimiter: str) -> None:
    table = table.real()
    names = (_quoted(name, delimiter) for name in table.names(without_formula))
    header = (delimiter.join(names) + "\n").encode()
    texts = _labels(table, lambda label: _quoted(label_text(label), delimiter))
    for block in table.blocks():
        lines = partial(_lines, block, texts, delimiter, table.utc_offset)
        parts = map_on_threads(lines, range(0, len(block[0]), _ROWS_PER_TASK))
        # The header waits for the first rows, so that a refusal leaves a pipe empty.
        stream.writelines([header, *parts])
        header = b""


def _quoted(name: str, delimiter: str) -> str:
    if delimiter in name or '"' in name or name.startswith("#"):
        return '"' + name.replace('"', '""') + '"'
    return name


def _lines(
    block: Sequence[Array],
    texts: dict[int, pa.Array],
    delimiter: str,
    utc_offset: Zone | None,
    first: int,
) -> pa.Buffer:
    arrays = [
        pa.array(iso_dates(cells, utc_offset)) if cells.dtype.kind == "M" else arrow_numbers(cells)
        for cells in (column[first : first + _ROWS_PER_TASK] for column in block)
    ]
    if texts:
        return _joined(_labelled(arrays, texts), delimiter)
    sink = pa.BufferOutputStream()
    options = csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
    csv.write_csv(pa.RecordBatch.from_arrays(arrays, names=[""] * len(arrays)), sink, options)
    return sink.getvalue()


def _joined(arrays: Sequence[pa.Array], delimiter: str) -> pa.Buffer:
    """Arrow's own writer would quote either every string, dates included, or none."""
    from pyarrow import compute

    cells = [array.cast(pa.string()) for array in arrays]
    rows = compute.binary_join_element_wise(*cells, delimiter, null_handling="replace")
    lines = compute.binary_join_element_wise(rows, "", "\n")
    return compute.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()


def write_parquet(table: OutputTable, stream: BinaryIO) -> None:
    from pyarrow import parquet

    table = table.real()
    names, texts = table.names(printable), _labels(table, printable)

    def batch(block: Sequence[Array]) -> pa.RecordBatch:
        arrays = [_array(cells, table.utc_offset) for cells in block]
        return pa.RecordBatch.from_arrays(_labelled(arrays, texts), names)

    first = next(batches := map(batch, table.blocks()))
    with parquet.ParquetWriter(stream, first.schema, use_dictionary=False) as writer:
        for each in chain([first], batches):
            writer.write_batch(each)


def _labels(table: OutputTable, safe: Callable[[str], str]) -> dict[int, pa.Array]:
    """Those of each column of text, by its place."""
    columns = enumerate(table.columns)
    return {at: pa.array(list(map(safe, own.labels))) for at, own in columns if own.labels}


def _labelled(arrays: Sequence[pa.Array], texts: dict[int, pa.Array]) -> list[pa.Array]:
    return [texts[at].take(own) if at in texts else own for at, own in enumerate(arrays)]


def _array(cells: Array, utc_offset: Zone | None) -> pa.Array:
    if cells.dtype.kind != "M":
        return arrow_numbers(cells)
    dates = pa.array(cells)
    if utc_offset is None or not pa.types.is_timestamp(dates.type):
        return dates
    if isinstance(utc_offset, int):
        utc_offset = offset_text(utc_offset) if utc_offset else "UTC"
    return dates.view(pa.timestamp(dates.type.unit, utc_offset))


def arrow_numbers(cells: Array) -> pa.Array:
    """NaN becomes null. `pyarrow.array` would import pandas wherever that is installed."""
    cells = np.ascontiguousarray(cells)
    filled = cells == cells
    validity = None if filled.all() else pa.py_buffer(np.packbits(filled, bitorder="little"))
    buffers = [validity, pa.py_buffer(cells)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(cells.dtype), len(cells), buffers)
