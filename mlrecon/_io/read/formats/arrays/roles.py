"""What NeXus, NetCDF and dimension scales say about a file's values and their times."""

import posixpath
import re

from mlrecon._io.read import names
from mlrecon._io.read.formats.arrays.attributes import Attributes
from mlrecon._io.read.formats.arrays.contents import Contents, Entry
from mlrecon._io.read.formats.arrays.pieces import Piece
from mlrecon._io.read.table import Column


def signal_paths(contents: Contents) -> list[str]:
    """NeXus's main values: those of the default group, if the file names one."""
    paths = [
        posixpath.join(group, attributes.text("signal"))
        for group, attributes in contents.groups.items()
        if attributes.text("signal") and attributes.text("NX_class") in ("NXdata", "")
    ]
    paths = [path for path in paths if path in contents.by_path or path in contents.unreadable]
    paths += [path for path, e in contents.by_path.items() if e.attributes.number("signal") == 1]
    default = "/"
    for _ in range(8):
        if default in contents.groups and (child := contents.groups[default].text("default")):
            default = posixpath.join(default, child)
    in_data = [
        p for p in paths if contents.groups[posixpath.dirname(p)].text("NX_class") == "NXdata"
    ]
    return [path for path in paths if posixpath.dirname(path) == default != "/"] or in_data or paths


def mark_roles(pieces: dict[Column, Piece], contents: Contents) -> None:
    single = {piece.entry: column for column, piece in pieces.items() if not piece.suffix}
    signals = {contents.by_path.get(path) for path in signal_paths(contents)}
    helpers = {helper for entry in contents.entries for helper in _helpers(entry, contents)}
    timed = {column.length for column in pieces if _holds_times(column)}
    for column, piece in pieces.items():
        entry = piece.entry
        column.signal = entry in signals
        column.auxiliary = entry in helpers or "flag_meanings" in entry.attributes
        named = nexus_axis(piece, contents)
        source = named or entry.scale(piece.along)
        axis = single.get(source) if source else None
        if axis is None or axis is column or axis.length != column.length or axis.kind == "text":
            continue
        axis_is_counter = not named and not _holds_times(axis) and axis.length in timed
        if not axis_is_counter:
            column.axis = axis


def _holds_times(column: Column) -> bool:
    return column.kind == "date" or names.is_plainly_time(column.name)


def _listed(attributes: Attributes, name: str) -> list[str]:
    return [word for text in attributes.texts(name) for word in re.findall(r"[^\s:,\[\]]+", text)]


def _helpers(entry: Entry, contents: Contents) -> list[Entry | None]:
    """The coordinates, bounds, flags and errors that accompany a NetCDF variable."""
    group = entry.group
    kinds = ("coordinates", "bounds", "ancillary_variables")
    listed = [contents.find(group, name) for k in kinds for name in _listed(entry.attributes, k)]
    if entry.is_scale:
        return [entry, *listed]
    return [helper for helper in listed if helper is not entry]


def nexus_axis(piece: Piece, contents: Contents) -> Entry | None:
    entry = piece.entry
    for group in map(posixpath.dirname, entry.paths):
        axes = _listed(entry.attributes, "axes") or _listed(contents.groups[group], "axes")
        if piece.along < len(axes) and (axis := contents.find(group, axes[piece.along])):
            return axis
        if entry.attributes.number("signal") == 1:  # the oldest style marks the axis itself
            beside = [e for path, e in contents.by_path.items() if posixpath.dirname(path) == group]
            marked = [e for e in beside if e.attributes.number("axis") == 1]
            marked = [e for e in marked if e.attributes.number("primary") == 1] or marked
            if len(marked) == 1:
                return marked[0]
    return None
