"""HDF5: a dataset for each column, beside the log and the coefficients."""

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import h5py
import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import CF_UNITS
from mlrecon._core.log import FORMAT_VERSION
from mlrecon._core.messages import printable
from mlrecon._core.zones import Zone, offsets_at
from mlrecon._io.write.names import offset_text, without_path
from mlrecon._io.write.table import OutputTable, StoredFit

PARTS = "mlrecon"  # the group for what only `mlrecon.load` reads
_WORTH_PACKING = 1 << 14  # coefficients
_RESERVED = ("log", "coefficients", PARTS)


@contextmanager
def result_file(table: OutputTable, stream: BinaryIO) -> Iterator[h5py.File]:
    """Yields a file for the table's cells, and then adds any maps' fits."""
    target = stream if stream.readable() else io.BytesIO()  # HDF5 cannot go back in a pipe
    with h5py.File(target, "w", track_order=True) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        yield file
        if table.stored_maps:
            file.create_group(PARTS).update(table.stored_maps)
    if isinstance(target, io.BytesIO) and target is not stream:
        stream.write(target.getbuffer())


def write_hdf5(table: OutputTable, stream: BinaryIO) -> None:
    names = table.names(without_path, _RESERVED)
    with result_file(table, stream) as file:
        _write_columns(file, table, names)
        if table.log is not None:
            file["log"] = table.log
        for fit in table.fits():
            path = names[fit.column] if fit.group is None else f"{names[fit.column]}/{fit.group}"
            _write_fit(file, path, fit)


def _write_fit(file: h5py.File, path: str, fit: StoredFit) -> None:
    # A short period's few harmonics lie among hundreds of thousands of zeros.
    is_sparse = np.count_nonzero(fit.coefficients) < (fit.coefficients.size - _WORTH_PACKING) / 2
    dataset = file.create_dataset(
        f"coefficients/{path}",
        data=fit.coefficients,
        track_order=True,
        **({"compression": "gzip", "chunks": (_WORTH_PACKING,)} if is_sparse else {}),
    )
    dataset.attrs.update(fit.basis)
    if fit.labels:
        dataset.attrs["group"] = json.dumps(dict(fit.labels))
    group, names = file.create_group(f"{PARTS}/{path}"), dict[int, str]()
    for name, part in fit.parts.items():
        first = names.setdefault(id(part), name)  # one array under two names is stored once
        group[name] = part if first == name else group[first]


def _write_columns(file: h5py.File, table: OutputTable, names: list[str]) -> None:
    first = 0
    texts = {column: _encoded(column.labels) for column in table.columns if column.labels}
    for block in table.blocks():
        for name, column, cells in zip(names, table.columns, block, strict=True):
            dates = cells.dtype.kind == "M"
            numbers = cells.view(np.int64) if dates else cells
            if column.labels:
                numbers = texts[column][cells]
            if first == 0:
                dataset = file.create_dataset(name, table.rows, numbers.dtype)
                if name != column.name:
                    dataset.attrs["long_name"] = printable(column.name)
                if dates:
                    dataset.attrs.update(_date_attributes(cells, table.utc_offset))
            file[name][first : first + len(cells)] = numbers
        first += len(block[0])


def _encoded(labels: Sequence[str]) -> Array:
    """Of a fixed length, since HDF5 spends 32 bytes more on each string of its own length."""
    encoded = [printable(label).encode() for label in labels]
    return np.array(encoded, h5py.string_dtype("utf-8", max(1, *map(len, encoded))))


def _date_attributes(dates: Array, utc_offset: Zone | None) -> dict[str, str]:
    """As the CF conventions have them, which NetCDF tools read."""
    units = f"{CF_UNITS[np.datetime_data(dates.dtype)[0]]} since 1970-01-01 00:00:00"
    attributes = {"units": units, "calendar": "proleptic_gregorian"}
    if utc_offset is not None:
        first = int(offsets_at(utc_offset, dates[:1])[0])
        attributes |= {"units": f"{units} +00:00", "utc_offset": offset_text(first)}
    if isinstance(utc_offset, str):
        attributes["timezone"] = utc_offset
    return attributes
