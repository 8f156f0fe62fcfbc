"""Describe the datasets of a file as columns, without reading them."""

import io
import math
import posixpath
import warnings
import zipfile
from collections import defaultdict
from functools import partial
from typing import IO

from numpy.lib import format as npy

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._core.zones import known_zone
from mlrecon._io.read import names
from mlrecon._io.read.cells.times import declared_epoch, in_zone
from mlrecon._io.read.formats.arrays.contents import (
    MAX_ARRAY_COLUMNS,
    Attributes,
    Contents,
    Meaning,
    Piece,
    pieces_of,
)
from mlrecon._io.read.formats.arrays.conventions import (
    bin_centres,
    bin_edges,
    declared_steps,
    mark_roles,
    nexus_scaled,
    signal_paths,
    unpack,
)
from mlrecon._io.read.formats.arrays.frames import as_pandas_meant, mark_pickled
from mlrecon._io.read.formats.stored import Steps, StoredColumns, typed_cells
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Column, Table

_NOT_A_SERIES = (
    f"is not a series: a list of numbers or dates, or a table of up to {MAX_ARRAY_COLUMNS} "
    "columns. Choose another with --time and --value"
)

_OTHER_SCALES = ("conversion", "slope", "scale", "gain")  # CF does not say how these are meant


def table_of_arrays(source: Source, selection: Selection, contents: Contents) -> Table:
    stored = StoredColumns(source, selection)
    mark_pickled(contents)
    cut = (piece for entry in contents.entries for piece in pieces_of(entry, contents))
    found = list(filter(None, (as_pandas_meant(piece, contents) for piece in cut)))
    found = [piece for piece in found if piece.length > 1] or found  # the rest are settings
    found.sort(key=lambda piece: piece.dtype.kind == "b")  # flags take no column's number
    edges = bin_edges(found, contents)
    pieces = {_add_column(stored, p, contents, binned=p.entry in edges): p for p in found}
    mark_roles(pieces, contents)
    _add_implied_times(stored, pieces, contents)

    table, used = stored.table, {piece.entry for piece in found}
    unused = {p: e.dataset.size or 0 for p, e in contents.by_path.items() if e not in used}
    largest_first = sorted(unused, key=lambda path: -unused[path])  # messages name the first
    table.unreadable = contents.unreadable | {
        path: _NOT_A_SERIES for path in largest_first if path not in contents.unreadable
    }
    lost = [path for path in signal_paths(contents) if path in table.unreadable]
    if lost and not selection.values and not any(column.signal for column in pieces):
        raise InputError(f"the signal {lost[0]!r} of {source.name} {table.unreadable[lost[0]]}.")
    if not pieces:
        reasons = [f" {path!r} {reason}." for path, reason in table.unreadable.items()]
        raise InputError(f"{source.name} has no samples.{''.join(reasons[:1])}")
    return table


def _add_column(stored: StoredColumns, piece: Piece, contents: Contents, *, binned: bool) -> Column:
    entry, attributes = piece.entry, piece.entry.attributes
    name = entry.name if piece.title is None else piece.title
    label = f"{entry.path}:{piece.suffix}" if piece.suffix else entry.path
    meaning = piece.meaning or _meaning(piece, contents)
    if meaning.kind == "text":
        column = stored.add_strings(name, label, piece.length, partial(_texts, piece, stored))
    else:

        def read(rows: slice) -> Cells:
            cells = meaning.decode(piece.read(slice(rows.start, rows.stop + binned)))
            return bin_centres(cells) if binned else cells.padded(rows.stop - rows.start)

        column = stored.add_typed(name, label, piece.length - binned, meaning.kind, read)
        if meaning.kind != "date" and " since " in (units := attributes.text("units")):
            calendar = attributes.text("calendar") or "standard"
            column.remark = f"{column.shown} is kept as numbers: {units} ({calendar} calendar)."
        for scale in (name for name in _OTHER_SCALES if attributes.number(name) not in (None, 1)):
            column.remark = f"The attribute {scale} of {column.shown} is not applied."
        if binned:
            column.remark = f"{column.shown} holds the edges of bins; their centres are taken."
    tails = {"", *(f":{tail}" for tail in (piece.suffix, piece.title) if tail)}
    column.aliases = (
        *(path + tail for path in entry.paths for tail in sorted(tails)),
        *(posixpath.basename(path) + tail for path in entry.paths for tail in sorted(tails)),
        *attributes.texts("long_name"),
        piece.field,
    )
    column.container, column.group = entry.path, entry.path if piece.field else entry.group
    column.warning = meaning.warning
    return column


def _texts(piece: Piece, stored: StoredColumns, rows: slice) -> list[str]:
    cell_bytes = piece.entry.dataset.nbytes // piece.length
    piece.entry.check_bytes((rows.stop - rows.start) * cell_bytes, stored.source.name)
    return piece.read_texts(rows)


def _meaning(piece: Piece, contents: Contents) -> Meaning:
    """By the stored type, and by the conventions of CF and NeXus."""
    entry, kind = piece.entry, piece.dtype.kind
    if piece.holds_text:
        return Meaning("text", Cells)
    if kind in "Mm":
        return Meaning("date" if kind == "M" else "clock", typed_cells)
    netcdf = contents.netcdf or "_Netcdf4Coordinates" in entry.attributes
    unpacked = partial(unpack, attributes=entry.attributes, netcdf=netcdf)
    epoch = declared_epoch(*map(entry.attributes.text, ("units", "calendar", "utc_offset")))
    if epoch and kind in "iuf" and not piece.field:
        if epoch.utc_offset is not None and known_zone(zone := entry.attributes.text("timezone")):
            return Meaning(
                "date", lambda stored: in_zone(epoch.dates(unpacked(stored)).values, zone)
            )
        return Meaning("date", lambda stored: epoch.dates(unpacked(stored)))
    return Meaning("number", lambda stored: nexus_scaled(unpacked(stored), entry, contents))


def _add_implied_times(
    stored: StoredColumns, pieces: dict[Column, Piece], contents: Contents
) -> None:
    """A nominal rate gives way to stored times of the same length."""
    by_steps: dict[Steps, list[Column]] = defaultdict(list)
    for column, piece in pieces.items():
        lacks_times = column.kind == "number" and not column.axis
        if lacks_times and (steps := declared_steps(piece.entry, piece.length, contents)):
            by_steps[steps].append(column)
    for steps, columns in by_steps.items():
        rivals = (pair for pair in pieces.items() if pair[0].length == steps.length)
        if any(_may_be_times(*rival) for rival in rivals):
            continue
        label = f"{columns[0].container}:time"
        axis = stored.add_typed("time", label, steps.length, steps.kind, steps.read)
        axis.implied, axis.remark = True, steps.remark
        for column in columns:
            column.axis = axis


def _may_be_times(column: Column, piece: Piece) -> bool:
    if column.kind == "date" or names.is_time(column.name):
        return True
    return (piece.suffix == "1" or names.is_axis(column.name)) and column.monotonic


# NumPy's .npy and .npz as a table. Nothing is unpickled.

_PICKLED = "holds Python objects, which are never unpickled. Save it as numbers, dates or text"


def numpy_table(source: Source, selection: Selection) -> Table:
    contents = Contents()
    for name, array in named_arrays(source):
        if array is None:
            contents.unreadable[f"/{name}"] = _PICKLED
        else:
            contents.add(f"/{name.strip('/')}", array)
    return table_of_arrays(source, selection, contents)


def named_arrays(source: Source) -> list[tuple[str, Array | None]]:
    """None stands for an array of objects."""
    with source.parsing(), warnings.catch_warnings(action="ignore"):
        stream = io.BytesIO(source.content)
        if source.content[:2] != b"PK":
            return [("data", _array(stream, len(source.content), source))]
        archive = zipfile.ZipFile(stream)
        return [
            (member.filename[:-4], _array(archive.open(member), member.file_size, source))
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        ]


def _array(stream: IO[bytes], size: int, source: Source) -> Array | None:
    """The header is held against the limits before anything is allocated."""
    short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return None
    if math.prod(shape) * dtype.itemsize > size:
        raise source.damaged(f"it is too short for an array of shape {shape}")
    limits.check_input(source.name, rows=max(shape, default=0), held=size)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


# Classic NetCDF as a table, under the same conventions as NetCDF-4.


def netcdf_table(source: Source, selection: Selection) -> Table:
    from scipy.io import netcdf_file

    with source.parsing(), warnings.catch_warnings(action="ignore"):
        with netcdf_file(io.BytesIO(source.content), mmap=False) as file:
            variables, shared = dict(file.variables), dict(file._attributes)
        contents = Contents(groups={"/": Attributes(shared)}, netcdf=True)
        entries = {
            name: contents.add(f"/{_from_utf8(name)}", variable.data, variable._attributes)
            for name, variable in variables.items()
        }
    for name, variable in variables.items():
        entries[name].dimensions = variable.dimensions
        entries[name].is_scale = variable.dimensions == (name,)
        entries[name].scales = [entries.get(d) if d != name else None for d in variable.dimensions]
    return table_of_arrays(source, selection, contents)


def _from_utf8(name: str) -> str:
    """SciPy takes names for Latin-1."""
    return name.encode("latin-1").decode(errors="replace").replace("/", "_")
