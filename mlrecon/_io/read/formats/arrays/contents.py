"""The groups and arrays of a file."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mlrecon._core import limits
from mlrecon._io.read.formats.arrays.attributes import Attributes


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
