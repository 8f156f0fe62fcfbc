"""Cut a dataset into columns: itself, the columns of an array, or the fields of a table."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read import names
from mlrecon._io.read.formats.hdf5.attributes import decoded
from mlrecon._io.read.formats.hdf5.contents import Contents, Entry

MAX_ARRAY_COLUMNS = 256  # a wider array is an image or a map

_MAX_CELL_BYTES = 4096
_PANDAS_LABELS = re.compile(r"axis0|block\d+_items")


@dataclass(frozen=True, eq=False)
class Piece:
    entry: Entry
    dtype: np.dtype[Any]
    along: int  # the dimension that counts the rows
    place: tuple[int | slice, ...]  # in each dimension; that of `along` is replaced
    field: str = ""
    element: int | None = None  # within a field that is an array
    suffix: str = ""  # what follows the colon in its label
    title: str | None = None  # where it is not named as its dataset

    @property
    def length(self) -> int:
        return int(self.entry.dataset.shape[self.along])

    @property
    def holds_text(self) -> bool:
        return h5py.check_string_dtype(self.dtype) is not None

    def read(self, rows: slice) -> Array:
        dataset = self.entry.dataset
        place = (*self.place[: self.along], rows, *self.place[self.along + 1 :])
        cells: Array = (dataset.fields(self.field) if self.field else dataset)[place]
        if cells.dtype.names:
            real, imaginary = (cells[name] for name in cells.dtype.names)
            return np.asarray(real + 1j * imaginary)
        return cells if self.element is None else cells[:, self.element]

    def read_texts(self, rows: slice) -> list[str]:
        cells = self.read(rows).tolist()
        return [decoded(b"".join(cell) if isinstance(cell, list) else cell) for cell in cells]


def pieces_of(entry: Entry, contents: Contents) -> list[Piece]:
    """None for what is not a series: a scalar, a map, or a format's own bookkeeping."""
    dataset = entry.dataset
    if not dataset.shape or not dataset.size or _is_bookkeeping(entry, contents):
        return []
    dtype, place = dataset.dtype, [0] * dataset.ndim
    wide = [dimension for dimension, size in enumerate(dataset.shape) if size > 1]
    if dtype == "S1" and dataset.ndim == 2 and dataset.shape[1] <= _MAX_CELL_BYTES:
        return [Piece(entry, dtype, 0, (0, slice(None)))]  # NetCDF's rows of characters
    if len(wide) <= 1:
        whole = Piece(entry, dtype, wide[0] if wide else 0, tuple(place))
        pieces = list(_fields(whole)) if dtype.names and not _is_complex(dtype) else [whole]
    elif len(wide) == 2:
        along = _row_dimension(entry, wide, contents)
        across = sum(wide) - along
        if dataset.shape[across] > MAX_ARRAY_COLUMNS:
            return []
        pieces = []
        for index in range(dataset.shape[across]):
            place[across] = index
            pieces.append(Piece(entry, dtype, along, tuple(place), suffix=str(index + 1), title=""))
    else:
        return []
    titles = _titles(entry, contents)
    if len(titles) == len(pieces) and not dtype.names:
        pieces = [replace(p, title=title) for p, title in zip(pieces, titles, strict=True)]
    return [piece for piece in pieces if _is_readable(piece)]


def _is_readable(piece: Piece) -> bool:
    if piece.holds_text:
        return piece.dtype.itemsize <= _MAX_CELL_BYTES
    return piece.dtype.kind in "iufc" or _is_complex(piece.dtype)


def _is_complex(dtype: np.dtype[Any]) -> bool:
    parts = tuple(name.lower() for name in dtype.names or ())
    pairs = (("real", "imag"), ("re", "im"), ("r", "i"))
    return parts in pairs and dtype[0].kind in "if" and dtype[1].kind in "if"


def _fields(table: Piece) -> Iterator[Piece]:
    for name in table.dtype.names or ():
        dtype = table.dtype[name]
        piece = replace(table, dtype=dtype.base, field=name, suffix=name, title=name)
        if not dtype.shape:
            yield piece
        elif len(dtype.shape) == 1 and dtype.shape[0] <= MAX_ARRAY_COLUMNS:
            # pandas pickles the names. They are picked out as text: unpickling could run code.
            titles = re.findall(r"(?m)^a?V(.*)$", table.entry.attributes.text(f"{name}_kind"))
            for index in range(dtype.shape[0]):
                title = titles[index] if len(titles) == dtype.shape[0] else ""
                yield replace(piece, element=index, suffix=f"{name}:{index + 1}", title=title)


def _is_bookkeeping(entry: Entry, contents: Contents) -> bool:
    group, name = posixpath.split(entry.path)
    if "pandas_type" in contents.groups[group] and _PANDAS_LABELS.fullmatch(name):
        return True
    # A NetCDF dimension without values; PyTables' search index; MATLAB's parts of cells.
    bare = entry.attributes.text("NAME").startswith("This is a netCDF dimension but not")
    return bare or "/_i_" in entry.path or entry.path.startswith("/#")


def scale_of(entry: Entry, dimension: int, contents: Contents) -> Entry | None:
    """The dataset that is attached to a dimension as its coordinates."""
    attached = entry.attributes.array("DIMENSION_LIST")
    if attached.dtype != object or dimension >= len(attached):
        return None
    for reference in np.ravel(attached[dimension])[:1]:
        if isinstance(reference, h5py.Reference) and reference:
            return contents.by_id.get(contents.file[reference].id)
    return None


def _row_dimension(entry: Entry, wide: list[int], contents: Contents) -> int:
    """That of the times, if a scale or a neighbour shows it; else the longer one."""
    shape, group = entry.dataset.shape, posixpath.dirname(entry.path)
    for dimension in wide:
        scale = scale_of(entry, dimension, contents)
        if scale and names.is_time(posixpath.basename(scale.path)):
            return dimension
    if "pandas_type" in contents.groups[group]:
        return wide[0]
    for times in filter(None, (contents.find(group, name) for name in ("t", "time", "times"))):
        for dimension in wide:
            if times.dataset.shape == (shape[dimension],):
                return dimension
    return max(wide, key=lambda dimension: int(shape[dimension]))


def _titles(entry: Entry, contents: Contents) -> list[str]:
    """The names of an array's columns, where an attribute or pandas gives them."""
    group, name = posixpath.split(entry.path)
    if "pandas_type" in contents.groups[group]:
        items = contents.find(group, name.replace("_values", "_items"))
        if items and items is not entry and (items.dataset.size or 0) <= MAX_ARRAY_COLUMNS:
            return [decoded(item) for item in np.ravel(items.dataset[()])]
        if name in ("axis1", "index"):
            own = entry.attributes.text("name")
            return ["index" if own in ("", "N.") else own]  # "N." is a pickled None
    for attribute in ("columns", "column_names", "labels"):
        if texts := entry.attributes.texts(attribute):
            return texts if len(texts) > 1 else [text.strip() for text in texts[0].split(",")]
    return []
