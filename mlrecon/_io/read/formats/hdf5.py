"""HDF5, and NetCDF-4 and NeXus with it, as a table. Nothing in another file is opened."""

import io
import posixpath
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, MlreconError
from mlrecon._core.options import Selection
from mlrecon._io.read.formats.arrays.contents import Attributes, Contents, Entry, decoded
from mlrecon._io.read.formats.arrays.reader import table_of_arrays
from mlrecon._io.read.source import Source, raise_if_out_of_memory
from mlrecon._io.read.table import Table

_MAX_LINKS = 10 * limits.MAX_COLUMNS
_MAX_TEXT = 1 << 24  # characters in a MATLAB variable, which are read when the file is opened
_ELSEWHERE = "lies in another file, which is not opened. Read that file instead"


def table_of(source: Source, selection: Selection) -> Table:
    return table_of_arrays(source, selection, source.opened.enter_context(_open_contents(source)))


@contextmanager
def _open_contents(source: Source) -> Iterator[Contents]:
    try:
        with h5py.File(source.path or io.BytesIO(source.content), "r") as file:
            yield _walk(file, source.name)
    except MlreconError:
        raise
    # h5py maps the library's failures onto all of these.
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise_if_out_of_memory(error)
        raise InputError(
            f"{source.name} is a truncated or damaged HDF5 file, or is being written "
            f"({str(error)[:160]}). Copy or export it again."
        ) from error


def _walk(file: Any, source_name: str) -> Contents:
    contents, soft_links = Contents(), {}
    by_id: dict[Any, Entry] = {}
    waiting, seen, links = deque([("/", file["/"])]), {file["/"].id}, 0
    own_result = "format_version" in file.attrs
    while waiting:  # each group is entered once
        parent, group = waiting.popleft()
        contents.groups[parent] = Attributes(group.attrs)
        links += len(group)
        fix = "Save the datasets you need to another file."
        limits.check_limit(links, _MAX_LINKS, f"objects in {source_name}", fix)
        for name in group:
            path = posixpath.join(parent, decoded(name))
            raw_name = name if isinstance(name, bytes) else name.encode()
            link_type = group.id.links.get_info(raw_name).type
            if link_type == h5py.h5l.TYPE_SOFT:
                soft_links[path] = decoded(group.id.links.get_val(raw_name))
            elif link_type != h5py.h5l.TYPE_HARD:
                contents.unreadable[path] = _ELSEWHERE
            elif isinstance(node := group[name], h5py.Dataset):
                if reason := _obstacle(node):
                    contents.unreadable[path] = reason
                elif node.id in by_id:
                    contents.link(path, by_id[node.id])
                else:
                    text = decoded(node.attrs.get("MATLAB_class", "")) == "char"
                    array = _matlab_text(node) if text else node
                    by_id[node.id] = contents.add(path, array, node.attrs)
            elif isinstance(node, h5py.Group) and node.id not in seen:
                seen.add(node.id)
                if not (own_result and path == "/mlrecon"):  # the parts of a fit are no samples
                    waiting.append((path, node))
    # Resolved by name: the library would follow a soft link on through an external one.
    for path, target in soft_links.items():
        if entry := contents.find(posixpath.dirname(path), target):
            contents.link(path, entry)
        else:
            contents.unreadable[path] = f"is only a link, to {target!r}. Name the dataset itself"
    for entry in contents.entries:
        entry.is_scale = entry.attributes.text("CLASS") == "DIMENSION_SCALE"
        entry.scales = [by_id.get(scale) for scale in _scale_ids(file, entry.attributes)]
        scales = entry.scales or [entry] * entry.is_scale
        entry.dimensions = tuple(scale.path if scale else "" for scale in scales)
    contents.netcdf = "_NCProperties" in contents.groups["/"]
    _grow_unlimited(contents)
    return contents


def _grow_unlimited(contents: Contents) -> None:
    """NetCDF stores a variable only as far as it was written; the rest counts as missing."""
    unlimited, longest = [], Counter[str]()
    for entry in contents.entries:
        marks = ("_Netcdf4Dimid", "_Netcdf4Coordinates")
        if contents.netcdf or any(mark in entry.attributes for mark in marks):
            for place, name in enumerate(entry.dimensions[: len(entry.dataset.shape or ())]):
                if name and entry.dataset.maxshape[place] is None:
                    unlimited.append((entry, place, name))
                    longest[name] = max(longest[name], entry.dataset.shape[place])
    for entry, place, name in unlimited:
        entry.grown[place] = longest[name]


def _matlab_text(dataset: Any) -> Array:
    """One text for each row of a matrix of characters, which is stored transposed, in UTF-16."""
    codes = np.ascontiguousarray(dataset[()].T, np.uint32)
    return np.asarray(codes.view(f"U{codes.shape[1]}").ravel())


def _scale_ids(file: Any, attributes: Attributes) -> Iterator[Any]:
    attached = attributes.array("DIMENSION_LIST")
    for references in attached if attached.dtype == object else ():
        first = next(iter(np.ravel(references)), None)
        try:
            yield file[first].id if isinstance(first, h5py.Reference) and first else None
        except (KeyError, ValueError):  # the scale was deleted, or left behind by a copy
            yield None


def _obstacle(dataset: Any) -> str | None:
    """Why a dataset cannot be read. The file's other datasets still can."""
    if dataset.is_virtual or dataset.external:
        return _ELSEWHERE
    storage = dataset.id.get_create_plist()
    filters = (storage.get_filter(index)[0] for index in range(storage.get_nfilters()))
    if not all(map(h5py.h5z.filter_avail, filters)):
        return "needs a compression plugin. Set HDF5_PLUGIN_PATH, or save it with gzip"
    attributes = Attributes(dataset.attrs)
    if "MATLAB_empty" in attributes or "MATLAB_object_decode" in attributes:
        return "is empty, or a MATLAB table or object. Save its columns as plain arrays"
    if attributes.text("MATLAB_class") == "char" and (
        dataset.ndim != 2 or dataset.size > _MAX_TEXT
    ):
        return "is too much text for labels. Save them as numbers"
    try:
        dataset.dtype  # noqa: B018
    except (TypeError, ValueError):
        return "has a type that NumPy lacks. Save it as float64"
    return None


def read_arrays(
    source: Source, required: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Array]:
    """Whole datasets of numbers, from the root or from the one group that holds them."""
    with _open_contents(source) as contents:
        homes = [group for group in contents.groups if contents.find(group, required[0])]
        home = homes[0] if len(homes) == 1 else "/"
        arrays = {}
        for name in (*required, *optional):
            entry = contents.find(home, name)
            if reason := contents.unreadable.get(posixpath.join(home, name)):
                raise InputError(f"{name!r} of {source.name} {reason}.")
            if entry is None and name in required:
                raise InputError(
                    f"{source.name} has no dataset {name!r}. "
                    f"It needs {' and '.join(map(repr, required))}."
                )
            if entry is None:
                continue
            if entry.dataset.dtype.kind not in "biufc" or not entry.dataset.shape:
                raise InputError(f"{name!r} of {source.name} must be an array of numbers.")
            entry.check_bytes(16 * entry.dataset.size, source.name)
            arrays[name] = entry.dataset[...]
        return arrays
