"""The groups, arrays and attributes of a file, and the columns that they hold."""

import posixpath
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.messages import Message
from mlrecon._io.read import names
from mlrecon._io.read.table import Cells, Kind

# Attributes as plain text and numbers, however their writer stored them.


def decoded(item: object) -> str:
    text = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
    return text.strip("\0 ")


class Attributes:
    """Names match in any letter case. An attribute that cannot be read counts as absent."""

    def __init__(self, stored: Mapping[Any, Any]) -> None:
        self._stored = stored
        self._names = {decoded(name).lower(): name for name in stored}

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._names

    def array(self, name: str) -> Array:
        if name not in self:
            return np.empty(0)
        try:
            return np.ravel(self._stored[self._names[name.lower()]])
        except (OSError, TypeError):
            return np.empty(0)

    def texts(self, name: str) -> list[str]:
        return [decoded(item) for item in self.array(name) if isinstance(item, str | bytes)]

    def text(self, name: str) -> str:
        return next(iter(self.texts(name)), "")

    def numbers(self, name: str) -> Array:
        array = self.array(name)
        if array.dtype.kind in "iuf":
            return array.astype(array.dtype.newbyteorder("="))
        try:
            return np.array([float(text) for text in self.texts(name)])
        except ValueError:
            return np.empty(0)

    def number(self, name: str) -> float | None:
        return next(map(float, self.numbers(name)), None)


# The groups and arrays of a file.


@dataclass(eq=False)
class Entry:
    """One array, with every path that leads to it."""

    dataset: Any  # a NumPy array, or an h5py dataset that is read as it is indexed
    attributes: Attributes
    paths: list[str] = field(default_factory=list)
    scales: "list[Entry | None]" = field(default_factory=list)  # each dimension's coordinates
    is_scale: bool = False
    dimensions: tuple[str, ...] = ()  # their names, where arrays share them
    grown: dict[int, int] = field(default_factory=dict)  # dimensions that others have made longer

    @property
    def path(self) -> str:
        return self.paths[0]

    @property
    def group(self) -> str:
        return posixpath.dirname(self.path)

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    def scale(self, dimension: int) -> "Entry | None":
        return self.scales[dimension] if dimension < len(self.scales) else None

    def check_bytes(self, count: int, source_name: str) -> None:
        what = f"unpacked bytes in {self.path!r} of {source_name}"
        limits.check_limit(count, limits.MAX_DECOMPRESSED_BYTES, what, "Split the file.")


@dataclass(eq=False)
class Contents:
    groups: dict[str, Attributes] = field(default_factory=lambda: {"/": Attributes({})})
    entries: list[Entry] = field(default_factory=list)
    by_path: dict[str, Entry] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)  # path, and why
    netcdf: bool = False

    def add(self, path: str, dataset: Any, attributes: Mapping[Any, Any] | None = None) -> Entry:
        self.entries.append(entry := Entry(dataset, Attributes(attributes or {})))
        self.link(path, entry)
        self.groups.setdefault(entry.group, Attributes({}))
        return entry

    def link(self, path: str, entry: Entry) -> None:
        self.by_path[path] = entry
        entry.paths.append(path)

    def find(self, group: str, name: str) -> Entry | None:
        return self.by_path.get(posixpath.normpath(posixpath.join(group, name)))


# Cut a dataset into columns: itself, the columns of an array, or the fields of a table.

MAX_ARRAY_COLUMNS = 256  # a wider array is an image or a map

_MAX_CELL_BYTES = 4096


class Meaning(NamedTuple):
    """What stored numbers stand for, where a convention says so."""

    kind: Kind
    decode: Callable[[Array], Cells]  # gives an array of strings for the kind "text"
    warning: Message | None = None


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
    meaning: Meaning | None = None

    @property
    def length(self) -> int:
        return self.entry.grown.get(self.along) or int(self.entry.dataset.shape[self.along])

    @property
    def holds_text(self) -> bool:
        return _is_text(self.dtype)

    def read(self, rows: slice) -> Array:
        """A new array, in the machine's byte order."""
        dataset = self.entry.dataset
        place = (*self.place[: self.along], rows, *self.place[self.along + 1 :])
        if isinstance(dataset, np.ndarray):
            cells: Array = (dataset[self.field] if self.field else dataset)[place].copy()
        elif self.field and self.dtype == np.uint8 and dataset.ndim == 1:
            cells = _bytes_of(dataset, self.field, rows)
        else:
            cells = (dataset.fields(self.field) if self.field else dataset)[place]
        if cells.dtype.names:
            real, imaginary = (cells[name] for name in cells.dtype.names)
            return np.asarray(real + 1j * imaginary)
        cells = cells if self.element is None else cells[:, self.element]
        return cells.astype(cells.dtype.newbyteorder("="), copy=False)

    def read_texts(self, rows: slice) -> list[str]:
        stored = self.read(rows)
        cells = (self.meaning.decode(stored).values if self.meaning else stored).tolist()
        texts = [decoded(b"".join(cell) if isinstance(cell, list) else cell) for cell in cells]
        return texts + [""] * (rows.stop - rows.start - len(texts))


def _bytes_of(dataset: Any, name: str, rows: slice) -> Array:
    """A field as it is stored. HDF5 cannot convert the bits of PyTables' truth values."""
    from h5py import h5s, h5t

    start, stop, _ = rows.indices(len(dataset))
    cells = np.zeros(stop - start, dataset.dtype[name])
    stored, wanted = dataset.id.get_type(), h5t.create(h5t.COMPOUND, dataset.dtype[name].itemsize)
    wanted.insert(name.encode(), 0, stored.get_member_type(dataset.dtype.names.index(name)))
    (space := dataset.id.get_space()).select_hyperslab((start,), (len(cells),))
    dataset.id.read(h5s.create_simple((len(cells),)), space, cells, wanted)
    return cells


def _is_text(dtype: np.dtype[Any]) -> bool:
    """Truth values count as the labels True and False."""
    marks: dict[str, Any] = dict(dtype.metadata or ())  # h5py's, for text of varying length
    return dtype.kind in "SUb" or marks.get("vlen") in (str, bytes)


def pieces_of(entry: Entry, contents: Contents) -> list[Piece]:
    """None for what is not a series: a scalar, a map, or a format's own bookkeeping."""
    dataset = entry.dataset
    if not dataset.shape or not dataset.size or _is_bookkeeping(entry):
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
    titles = _titles(entry)
    if len(titles) == len(pieces) and not dtype.names:
        pieces = [replace(p, title=title) for p, title in zip(pieces, titles, strict=True)]
    return [piece for piece in pieces if _is_readable(piece)]


def _is_readable(piece: Piece) -> bool:
    if piece.holds_text:
        return piece.dtype.itemsize <= _MAX_CELL_BYTES
    return piece.dtype.kind in "iufcMm" or _is_complex(piece.dtype)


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
            for index in range(dtype.shape[0]):
                yield replace(piece, element=index, suffix=f"{name}:{index + 1}", title="")


def _is_bookkeeping(entry: Entry) -> bool:
    # A NetCDF dimension without values; PyTables' search index; MATLAB's parts of cells.
    bare = entry.attributes.text("NAME").startswith("This is a netCDF dimension but not")
    return bare or "/_i_" in entry.path or entry.path.startswith("/#")


def _row_dimension(entry: Entry, wide: list[int], contents: Contents) -> int:
    """That of the times, if a scale or a neighbour shows it; else the longer one."""
    shape, group = entry.dataset.shape, entry.group
    if shape[wide[0]] == shape[wide[1]] and "pandas_type" not in contents.groups[group]:
        wide = wide[::-1] if "MATLAB_class" in entry.attributes else wide  # stored transposed
        return max(wide, key=lambda dimension: _evidence_of_times(entry, dimension, contents))
    for dimension in wide:
        if (scale := entry.scale(dimension)) and names.is_time(scale.name):
            return dimension
    if "pandas_type" in contents.groups[group]:
        return wide[0]
    for times in filter(None, (contents.find(group, name) for name in ("t", "time", "times"))):
        for dimension in wide:
            if times.dataset.shape == (shape[dimension],):
                return dimension
    return max(wide, key=lambda dimension: int(shape[dimension]))


def _evidence_of_times(entry: Entry, dimension: int, contents: Contents) -> tuple[bool, ...]:
    """What speaks for one of two dimensions whose lengths cannot tell, the strongest first."""
    name = entry.dimensions[dimension] if dimension < len(entry.dimensions) else ""
    along = [other for other in contents.entries if name and other.dimensions == (name,)]
    titles = [name.rpartition("/")[2], *(other.name for other in along)]
    declared = contents.groups[entry.group].texts("axes")[dimension : dimension + 1]
    return (
        names.is_time(titles[0]),
        any(" since " in other.attributes.text("units") for other in along),
        any(map(names.is_time, titles + declared)),
        dimension in entry.grown,
        any(map(names.is_axis, titles + declared)),
    )


def _titles(entry: Entry) -> list[str]:
    """The names of an array's columns, where an attribute gives them."""
    for attribute in ("columns", "column_names", "labels"):
        if texts := entry.attributes.texts(attribute):
            return texts if len(texts) > 1 else [text.strip() for text in texts[0].split(",")]
    return []
