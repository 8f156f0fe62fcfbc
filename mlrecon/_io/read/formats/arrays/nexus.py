"""NeXus's corrections to stored numbers: scaling, and axes that hold the edges of bins."""

import numpy as np

from mlrecon._core.errors import InputError
from mlrecon._io.read.formats.arrays.contents import Contents, Entry
from mlrecon._io.read.formats.arrays.pieces import Piece
from mlrecon._io.read.formats.arrays.roles import nexus_axis
from mlrecon._io.read.table import Cells


def bin_edges(pieces: list[Piece], contents: Contents) -> set[Entry]:
    """The axes that are one longer than what they describe."""
    axes = ((nexus_axis(piece, contents), piece.length) for piece in pieces if piece.length > 1)
    return {axis for axis, length in axes if axis and axis.dataset.shape == (length + 1,)}


def centres(edges: Cells) -> Cells:
    values = edges.values if edges.values.dtype.kind == "M" else edges.floats()
    return Cells(values[:-1] + np.diff(values) / 2, utc_offset=edges.utc_offset)


def scaled(cells: Cells, entry: Entry, contents: Contents) -> Cells:
    """NXdata adds the offset first, and then multiplies."""
    offset, factor = (_correction(entry, name, contents) for name in ("offset", "scaling_factor"))
    if offset is None and factor is None:
        return cells
    return Cells((cells.floats() + (offset or 0.0)) * (1.0 if factor is None else factor))


def _correction(entry: Entry, name: str, contents: Contents) -> float | None:
    for group, _, field in (path.rpartition("/") for path in entry.paths):
        attributes = contents.groups[group or "/"]
        if attributes.text("NX_class") == "NXlog" and name == "scaling_factor":
            return entry.attributes.number(name)
        if attributes.text("NX_class") != "NXdata":
            continue
        found = contents.find(group or "/", f"{field}_{name}")
        if attributes.text("signal") == field or entry.attributes.number("signal") == 1:
            found = found or contents.find(group or "/", name)
        if found and (found.dataset.size != 1 or found.dataset.dtype.kind not in "iuf"):
            raise InputError(
                f"{found.path!r} corrects {entry.path!r}, but is not one number. "
                "Save the corrected values."
            )
        if found:
            return float(np.ravel(found.dataset[()])[0])
    return None
