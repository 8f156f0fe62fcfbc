"""Describe the datasets of a file as columns, without reading them."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Selection
from mlrecon._io.read import names
from mlrecon._io.read.formats.hdf5.contents import Contents, check_bytes, open_contents
from mlrecon._io.read.formats.hdf5.epochs import Epoch, declared_epoch
from mlrecon._io.read.formats.hdf5.packing import unpack
from mlrecon._io.read.formats.hdf5.pieces import MAX_ARRAY_COLUMNS, Piece, pieces_of
from mlrecon._io.read.formats.hdf5.roles import mark_roles, signal_paths
from mlrecon._io.read.formats.hdf5.steps import Steps, declared_steps
from mlrecon._io.read.formats.stored import StoredColumns
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Column, Kind, Table

_NOT_A_SERIES = (
    f"is not a series: a list of numbers or dates, or a table of up to {MAX_ARRAY_COLUMNS} "
    "columns. Choose another with --time and --value"
)

_OTHER_SCALES = ("conversion", "slope", "scale", "gain")  # CF does not say how these are meant


@contextmanager
def open_hdf5(source: Source, selection: Selection) -> Iterator[Table]:
    with open_contents(source) as contents:
        stored = StoredColumns(source, selection)
        found = [piece for entry in contents.by_id.values() for piece in pieces_of(entry, contents)]
        found = [piece for piece in found if piece.length > 1] or found  # the rest are settings
        pieces = {_add_column(stored, piece, contents): piece for piece in found}
        mark_roles(pieces, contents)
        _add_implied_times(stored, pieces, contents)

        table, used = stored.table, {piece.entry for piece in found}
        unused = {p: e.dataset.size or 0 for p, e in contents.by_path.items() if e not in used}
        largest_first = sorted(unused, key=lambda path: -unused[path])  # messages name the first
        table.unreadable = contents.unreadable | dict.fromkeys(largest_first, _NOT_A_SERIES)
        lost = [path for path in signal_paths(contents) if path in table.unreadable]
        if lost and not selection.values and not any(column.signal for column in pieces):
            reason = table.unreadable[lost[0]]
            raise InputError(f"the signal {lost[0]!r} of {source.name} {reason}.")
        if not pieces:
            reasons = [f" {path!r} {reason}." for path, reason in table.unreadable.items()]
            raise InputError(f"{source.name} has no samples.{''.join(reasons[:1])}")
        yield table


def _add_column(stored: StoredColumns, piece: Piece, contents: Contents) -> Column:
    entry, attributes = piece.entry, piece.entry.attributes
    group, base = posixpath.split(entry.path)
    name = base if piece.title is None else piece.title
    label = f"{entry.path}:{piece.suffix}" if piece.suffix else entry.path
    if piece.holds_text:
        column = stored.add_strings(name, label, piece.length, partial(_texts, piece, stored))
    else:
        epoch = declared_epoch(attributes, piece.field) if piece.dtype.kind in "iuf" else None
        netcdf = "_NCProperties" in contents.groups["/"] or "_Netcdf4Coordinates" in attributes
        read = partial(_numbers, piece, epoch, netcdf)
        column = stored.add_typed(name, label, piece.length, "date" if epoch else "number", read)
        if not epoch and " since " in (units := attributes.text("units")):
            calendar = attributes.text("calendar") or "standard"
            column.remark = f"{column.shown} is kept as numbers: {units} ({calendar} calendar)."
        for scale in (name for name in _OTHER_SCALES if attributes.number(name) not in (None, 1)):
            column.remark = f"The attribute {scale} of {column.shown} is not applied."
    tails = {"", *(f":{tail}" for tail in (piece.suffix, piece.title) if tail)}
    column.aliases = (
        *(path + tail for path in entry.paths for tail in sorted(tails)),
        *(posixpath.basename(path) + tail for path in entry.paths for tail in sorted(tails)),
        *attributes.texts("long_name"),
    )
    column.container, column.group = entry.path, entry.path if piece.field else group
    return column


def _texts(piece: Piece, stored: StoredColumns, rows: slice) -> list[str]:
    cell_bytes = piece.entry.dataset.nbytes // piece.length
    check_bytes((rows.stop - rows.start) * cell_bytes, piece.entry, stored.source.name)
    return piece.read_texts(rows)


def _numbers(piece: Piece, epoch: Epoch | None, netcdf: bool, rows: slice) -> Cells:
    cells = unpack(piece.read(rows), piece.entry.attributes, netcdf=netcdf)
    return epoch.dates(cells) if epoch else cells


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
        kind: Kind = "date" if isinstance(steps.start, Epoch) else "number"
        label = f"{columns[0].container}:time"
        axis = stored.add_typed("time", label, steps.length, kind, steps.read)
        axis.implied, axis.remark = True, f"The times are computed from {steps.origin}."
        for column in columns:
            column.axis = axis


def _may_be_times(column: Column, piece: Piece) -> bool:
    if column.kind == "date" or names.is_time(column.name):
        return True
    return (piece.suffix == "1" or names.is_axis(column.name)) and column.monotonic
