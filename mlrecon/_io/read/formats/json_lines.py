"""JSON Lines as a table: one record on each line. Nested fields are named as `outer.inner`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyarrow import json

from mlrecon._core import limits
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Selection
from mlrecon._io.read.formats.arrow_columns import add_columns
from mlrecon._io.read.formats.stored import StoredColumns
from mlrecon._io.read.source import Source, line_count
from mlrecon._io.read.table import Table

_MAX_NESTING = 8


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    limits.check_input(source.name, rows=line_count(source.content), held=len(source.content))
    with source.parsing():
        table = _describe(source, selection)
    yield table


def _describe(source: Source, selection: Selection) -> Table:
    records = _records(source, None)
    # pyarrow takes some text for dates, and drops their zones. They are read again as text.
    if (schema := pa.schema(_dates_as_text(pa.struct(records.schema)))) != records.schema:
        records = _records(source, schema)
    if records.num_rows == 1 and any(pa.types.is_nested(field.type) for field in records.schema):
        raise _one_document(source)
    for _ in range(_MAX_NESTING):
        records = records.flatten()
    stored = StoredColumns(source, selection)
    add_columns(stored, records.schema, records.num_rows, records.column)
    for column in stored.table.columns:
        column.aliases += (column.name.rpartition(".")[2],)
    return stored.table


def _records(source: Source, schema: Any) -> Any:
    try:
        options = json.ParseOptions(explicit_schema=schema)
        records = json.read_json(pa.BufferReader(source.content), parse_options=options)
        records.validate(full=True)
    except pa.ArrowInvalid as error:
        if "changed from" in str(error):
            raise InputError(
                f"a field of {source.name} holds two types ({str(error)[:160]}). "
                "Write null for no data."
            ) from error
        if not source.content[: limits.MAX_LINE_BYTES].partition(b"\n")[0].rstrip().endswith(b"}"):
            raise _one_document(source) from error
        raise source.damaged(error) from error
    return records


def _one_document(source: Source) -> InputError:
    return InputError(
        f"{source.name} is JSON, but does not hold one record on each line. "
        "Pick out the records, as jq -c '.data[]' does."
    )


def _dates_as_text(cell_type: Any) -> Any:
    if pa.types.is_struct(cell_type):
        return pa.struct([field.with_type(_dates_as_text(field.type)) for field in cell_type])
    return pa.string() if pa.types.is_timestamp(cell_type) else cell_type
