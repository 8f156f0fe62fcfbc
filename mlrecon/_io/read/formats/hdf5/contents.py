"""The groups and datasets of a file. Nothing that lies in another file is opened."""

import io
import posixpath
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import h5py

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, MlreconError
from mlrecon._io.read.formats.hdf5.attributes import Attributes, decoded
from mlrecon._io.read.source import Source

_MAX_LINKS = 10 * limits.MAX_COLUMNS
_ELSEWHERE = "lies in another file, which is not opened. Read that file instead"


@dataclass(eq=False)
class Entry:
    """One dataset, with every path that leads to it."""

    dataset: Any
    attributes: Attributes
    paths: list[str] = field(default_factory=list)

    @property
    def path(self) -> str:
        return self.paths[0]


@dataclass(eq=False)
class Contents:
    file: Any
    groups: dict[str, Attributes] = field(default_factory=dict)
    by_path: dict[str, Entry] = field(default_factory=dict)
    by_id: dict[Any, Entry] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)  # path, and why

    def find(self, group: str, name: str) -> Entry | None:
        return self.by_path.get(posixpath.normpath(posixpath.join(group, name)))


@contextmanager
def open_contents(source: Source) -> Iterator[Contents]:
    try:
        with h5py.File(source.path or io.BytesIO(source.content), "r") as file:
            yield _walk(file, source.name)
    except MlreconError:
        raise
    # h5py maps the library's failures onto all of these.
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{source.name} is a truncated or damaged HDF5 file, or is being written "
            f"({str(error)[:160]}). Copy or export it again."
        ) from error


def _walk(file: Any, source_name: str) -> Contents:
    contents, soft_links = Contents(file), {}
    waiting, seen, links = deque([("/", file["/"])]), {file["/"].id}, 0
    while waiting:  # each group is entered once
        parent, group = waiting.popleft()
        contents.groups[parent] = Attributes(group)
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
                _add_dataset(contents, path, node)
            elif isinstance(node, h5py.Group) and node.id not in seen:
                seen.add(node.id)
                waiting.append((path, node))
    # Resolved by name: the library would follow a soft link on through an external one.
    for path, target in soft_links.items():
        if entry := contents.find(posixpath.dirname(path), target):
            entry.paths.append(path)
            contents.by_path[path] = entry
        else:
            contents.unreadable[path] = f"is only a link, to {target!r}. Name the dataset itself"
    return contents


def _obstacle(dataset: Any) -> str | None:
    """Why a dataset cannot be read. The file's other datasets still can."""
    if dataset.is_virtual or dataset.external:
        return _ELSEWHERE
    storage = dataset.id.get_create_plist()
    filters = (storage.get_filter(index)[0] for index in range(storage.get_nfilters()))
    if not all(map(h5py.h5z.filter_avail, filters)):
        return "needs a compression plugin. Set HDF5_PLUGIN_PATH, or save it with gzip"
    try:
        dataset.dtype  # noqa: B018
    except (TypeError, ValueError):
        return "has a type that NumPy lacks. Save it as float64"
    return None


def _add_dataset(contents: Contents, path: str, dataset: Any) -> None:
    if reason := _obstacle(dataset):
        contents.unreadable[path] = reason
        return
    if dataset.id not in contents.by_id:
        contents.by_id[dataset.id] = Entry(dataset, Attributes(dataset))
    contents.by_path[path] = entry = contents.by_id[dataset.id]
    entry.paths.append(path)


def check_bytes(count: int, entry: Entry, source_name: str) -> None:
    what = f"unpacked bytes in {entry.path!r} of {source_name}"
    limits.check_limit(count, limits.MAX_DECOMPRESSED_BYTES, what, "Split the file.")


def read_arrays(
    source: Source, required: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Array]:
    """Whole datasets of numbers, from the root or from the one group that holds them."""
    with open_contents(source) as contents:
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
            check_bytes(16 * entry.dataset.size, entry, source.name)
            arrays[name] = entry.dataset[...]
        return arrays
