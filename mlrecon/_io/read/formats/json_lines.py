"""JSON Lines as a table: one record on each line. Nested fields are named as `outer.inner`.

Many records that are all alike are read by pyarrow. Any others are read one by one, and each field
keeps only the cells that it has, so that memory goes with the file's size however the keys differ.
"""

import json
import re
import shlex
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mlrecon._core import limits
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.formats.stored import StoredColumns, widened
from mlrecon._io.read.source import Source, line_count
from mlrecon._io.read.table import Cells, Column, Form, Table

_MAX_NESTING = 8
_SAMPLE_BYTES = 1 << 15  # from each end of a file, to learn its fields from
_MAX_ALIKE_KEYS = 500  # pyarrow holds a cell for each key in each record
_HELD_PER_BYTE = 6  # of the file, as Python's objects
_SPACE = re.compile(r"\s*")


def table_of(source: Source, selection: Selection) -> Table:
    lines = line_count(source.content)
    limits.check_input(source.name, rows=lines, held=len(source.content))
    stored = StoredColumns(source, selection)
    with source.parsing():
        if len(source.content) < 2 * _SAMPLE_BYTES or not _add_alike(stored, lines):
            _add_any(stored)
    for column in stored.table.columns:
        column.aliases = (column.name, column.name.rpartition(".")[2])
    return stored.table


def _add_alike(stored: StoredColumns, lines: int) -> bool:
    """Whether all records fit the fields and types of the first and the last ones."""
    import pyarrow as pa
    from pyarrow.json import ParseOptions, read_json

    from mlrecon._io.read.formats.arrow import add_columns

    def dates_as_text(cell_type: Any) -> Any:
        """pyarrow takes some text for dates, and drops their zones."""
        if pa.types.is_struct(cell_type):
            return pa.struct([own.with_type(dates_as_text(own.type)) for own in cell_type])
        return pa.string() if pa.types.is_timestamp(cell_type) else cell_type

    content = stored.source.content
    head, tail = content[:_SAMPLE_BYTES], content[-_SAMPLE_BYTES:]
    sample = head[: head.rfind(b"\n") + 1] + tail.partition(b"\n")[2]
    keys = len(set(re.findall(rb'"([^"]*)"\s*:', sample)))
    if not 0 < keys <= min(_MAX_ALIKE_KEYS, len(content) / (lines + 1)):
        return False
    try:
        schema = pa.schema(dates_as_text(pa.struct(read_json(pa.BufferReader(sample)).schema)))
        options = ParseOptions(explicit_schema=schema, unexpected_field_behavior="error")
        records = read_json(pa.BufferReader(content), parse_options=options)
        records.validate(full=True)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return False
    for _ in range(_MAX_NESTING):
        records = records.flatten()
    add_columns(stored, records.schema, records.num_rows, records.column)
    return True


@dataclass(eq=False)
class _Field:
    """The cells that are not null, and the rows that they stand in."""

    rows: list[int] = field(default_factory=list)
    cells: list[Any] = field(default_factory=list)

    def _within(self, rows: slice) -> tuple[list[int], list[Any]]:
        part = slice(bisect_left(self.rows, rows.start), bisect_left(self.rows, rows.stop))
        return [row - rows.start for row in self.rows[part]], self.cells[part]

    def texts(self, rows: slice) -> list[str]:
        texts = [""] * (rows.stop - rows.start)
        for place, cell in zip(*self._within(rows), strict=True):
            texts[place] = cell.strip() if isinstance(cell, str) else json.dumps(cell)
        return texts

    def numbers(self, rows: slice) -> Cells:
        places, cells = self._within(rows)
        own = np.array(cells)
        own = widened(own) if own.dtype != object else np.array(list(map(repr, cells)), float)
        absent = np.ones(rows.stop - rows.start, bool)
        values = np.zeros(len(absent), own.dtype)
        values[places], absent[places] = own, False
        return Cells(values).without(absent)


def _add_any(stored: StoredColumns) -> None:
    source, fields, count, nested = stored.source, dict[str, _Field](), 0, False
    limits.check_input(source.name, held=_HELD_PER_BYTE * len(source.content))
    for count, record in enumerate(_records(source), 1):
        nested = count == 1 and any(isinstance(cell, dict | list) for cell in record.values())
        for name, cell in _flattened(record, "", _MAX_NESTING):
            if (own := fields.get(name)) is None:
                own = fields[name] = _Field()
                fix = "Keep those you need, as jq -c '{time, value}' does."
                limits.check_limit(len(fields), limits.MAX_COLUMNS, f"fields in {source.name}", fix)
            if cell is not None:
                own.rows.append(count - 1)
                own.cells.append(cell)
    if nested:
        raise _one_document(source)
    parents = {name.rpartition(".")[0] for name in fields}
    mixed: dict[Column, _Field] = {}
    for name, own in fields.items():
        types = set(map(type, own.cells))
        if types and types <= {int, float}:
            stored.add_typed(name, name, count, "number", own.numbers)
        elif types or name not in parents:
            column = stored.add_strings(name, name, count, own.texts)
            mixed |= {column: own} if types & {int, float} and column.kind == "number" else {}
    load = stored.table.load

    def load_unmixed(forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        for column in (column for column in mixed if forms.get(column, "text") != "text"):
            _refuse_text(column, mixed[column], stored)
        return load(forms)

    stored.table.load = load_unmixed


def _records(source: Source) -> Iterator[dict[str, Any]]:
    """Python's reader also takes the NaN and Infinity that it writes."""
    text, decoder, end = source.content[:].decode("utf-8-sig"), json.JSONDecoder(), 0
    while (match := _SPACE.match(text, end)) and match.end() < len(text):
        try:
            record, end = decoder.raw_decode(text, match.end())
        except json.JSONDecodeError as error:
            raise source.damaged(f"{error.msg} at line {error.lineno}") from error
        if not isinstance(record, dict):
            raise _one_document(source)
        yield record


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Lists and the like keep their place among the columns, as text."""
    for key, cell in record.items():
        if isinstance(cell, dict) and depth:
            yield from _flattened(cell, f"{prefix}{key}.", depth - 1)
        else:
            is_nested = isinstance(cell, dict | list)
            yield prefix + key, f"<{type(cell).__name__}>" if is_nested else cell


def _refuse_text(column: Column, own: _Field, stored: StoredColumns) -> None:
    """Among numbers, unless --missing names it."""
    for row, cell in zip(own.rows, own.cells, strict=True):
        if isinstance(cell, str) and cell not in stored.selection.missing:
            raise InputError(
                f"{column.shown} of {stored.source.name} holds two types: numbers, and text such "
                f"as {cell[:40]!r} in record {row + 1}. If that means no data, write null, or add "
                f"--missing {shlex.quote(cell[:40])}."
            )


def _one_document(source: Source) -> InputError:
    return InputError(
        f"{source.name} is JSON, but does not hold one record on each line. "
        "Pick out the records, as jq -c '.data[]' does."
    )
