"""An HDF5 result, opened: its log, and the series that it holds."""

import io
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np

from mlrecon._core.errors import InputError, MlreconError
from mlrecon._core.log import FORMAT_VERSION
from mlrecon._core.messages import either, first_few
from mlrecon._fit.map import Map, layers_of
from mlrecon._fit.signal import Signal
from mlrecon._io.read.source import collected_bytes, raise_if_out_of_memory
from mlrecon._io.stored.bounded import BoundedReader
from mlrecon._io.stored.maps import restored_maps
from mlrecon._io.stored.pack import restored
from mlrecon._io.write.hdf5 import PARTS
from mlrecon._legacy.first_release import from_coefficients

_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, StopIteration)
_MAKE_ONE = "Write one with: " + either(
    "mlrecon reconstruct INPUT -o RESULT.h5", "result.save(path)"
)
_MAKE_A_MAP = "Write one with: " + either("mlrecon surface INPUT -o MAP.h5", "surface.save(path)")
Label: TypeAlias = str | int


@dataclass(frozen=True)
class StoredSeries:
    name: str
    group: dict[str, str]  # its label in each column of --by
    path: str  # below `coefficients`


@dataclass(frozen=True, eq=False)
class ResultFile:
    reader: BoundedReader
    source: str
    log: dict[str, Any] | None
    series: list[StoredSeries]  # none in a map

    def read_maps(self, group: Label | Mapping[str, Label] | None = None) -> list[Map]:
        with _explaining_damage(self.source):
            parts = self.reader.file[PARTS]
            stored = {name: self.reader.whole(parts[name]) for name in parts}
            maps = restored_maps(stored, lambda own: _in(own, group))
            for each in maps:  # parts that do not fit show here
                layers_of(each, *each.layout.chart.centre[:, 0])
        return maps

    def read(self, series: StoredSeries) -> Signal:
        with _explaining_damage(self.source):
            if isinstance(group := self.reader.file.get(f"{PARTS}/{series.path}"), h5py.Group):
                # Not through items(), which keeps h5py's lock for good if a part is refused.
                parts = {name: self.reader.whole(group[name]) for name in group}
                signal = restored(parts, json.loads(parts["facts"]))
            else:
                index = self.series.index(series)
                signal = from_coefficients(self.reader, series.path, index, self.log)
            probe = np.array([0.5])  # parts that do not fit show here
            found = signal.level(probe) + (signal.level_std(probe) if signal.fit.band else 0)
            if not np.isfinite(found).all():
                raise ValueError("its fit is not finite")
        log = self.log or {}
        changes = signal.axis.offset_changes or bool(log.get("input", {}).get("offset_changes"))
        return replace(
            signal,
            name=series.name,
            axis=replace(signal.axis, offset_changes=changes),
            given_period=log.get("options", {}).get("period"),
        )

    def chosen(self, name: str | None, group: Label | Mapping[str, Label] | None) -> Signal | Map:
        """The one map or series of this name and group."""
        if not self.series:
            maps = [each for each in self.read_maps(group) if name in (None, each.names[2])]
            if len(maps) == 1:
                return maps[0]
            if not (maps := maps or self.read_maps())[0].group:
                raise InputError(f"{self.source} holds one map. Leave out name= and group=.")
            groups = _listed(dict(each.group) for each in maps)
            raise InputError(f"{self.source} holds a map for each of {groups}. Give one as group=.")
        chosen = [
            each for each in self.series if name in (None, each.name) and _in(each.group, group)
        ]
        if len(chosen) == 1:
            return self.read(chosen[0])
        among = chosen or self.series
        choices = [f"name= one of {_listed(each.name for each in among)}"]
        if among[0].group:
            choices.append(f"group= one of {_listed(each.group for each in among)}")
        found = f"{len(chosen):,} series" if chosen else "no such series"
        raise InputError(f"{self.source} holds {found}. Give {' and '.join(choices)}.")


@contextmanager
def open_result(path: str | os.PathLike[str]) -> Iterator[ResultFile]:
    source = "standard input" if path == "-" else os.fspath(path)
    with _open(path, source) as file:
        with _explaining_damage(source):
            reader = BoundedReader(file, source)
            _check_format(file, source)
            log = json.loads(reader.whole(file["log"])) if "log" in file else None
            series = [] if _is_map(file) else _series(file)
        yield ResultFile(reader, source, log, series)


def _open(path: str | os.PathLike[str], source: str) -> h5py.File:
    try:
        if path == "-":
            return h5py.File(io.BytesIO(collected_bytes(sys.stdin.buffer, source)))
        if Path(path).is_fifo():
            with Path(path).open("rb") as pipe:
                return h5py.File(io.BytesIO(collected_bytes(pipe, source)))
        return h5py.File(path)
    except OSError as error:
        raise_if_out_of_memory(error)
        if error.errno:
            raise InputError(f"cannot read {source}: {os.strerror(error.errno).lower()}.") from None
        if "signature" in str(error):
            raise InputError(
                f"{source} is not an HDF5 result, and only that holds the fit. {_MAKE_ONE}"
            ) from None
        raise InputError(f"{source} is damaged: {error}. {_MAKE_ONE}") from None


def _is_map(file: h5py.File) -> bool:
    return isinstance(file.get(f"{PARTS}/facts"), h5py.Dataset)


def _check_format(file: h5py.File, source: str) -> None:
    version = file.attrs.get("format_version")
    if isinstance(version, np.integer) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format {version}, which is newer than the {FORMAT_VERSION} that this "
            "mlrecon reads. Install a later release."
        )
    if _is_map(file):
        return
    if version is not None and "Conventions" in file.attrs:
        raise InputError(f"{source} is a map without its fit. {_MAKE_A_MAP}")
    if not isinstance(version, np.integer) or not isinstance(file.get("coefficients"), h5py.Group):
        raise InputError(
            f"{source} is no result of mlrecon reconstruct: it holds no fit. {_MAKE_ONE}"
        )


def _series(file: h5py.File) -> list[StoredSeries]:
    """In the table's order: by group, then by column."""
    found = []
    for column, key in enumerate(key for key in file if key in file["coefficients"]):
        name, stored = file[key].attrs.get("long_name", key), file["coefficients"][key]
        if isinstance(stored, h5py.Dataset):
            found.append((0, column, StoredSeries(name, {}, key)))
            continue
        for number, own in list(stored.items()):
            series = StoredSeries(name, json.loads(own.attrs["group"]), f"{key}/{number}")
            found.append((int(number), column, series))
    if not found:
        raise KeyError("no column has coefficients")
    return [series for *_, series in sorted(found, key=lambda entry: entry[:2])]


@contextmanager
def _explaining_damage(source: str) -> Iterator[None]:
    try:
        yield
    except MlreconError:
        raise
    except _DAMAGE as error:
        raise_if_out_of_memory(error)
        raise InputError(f"{source} is damaged ({error}). {_MAKE_ONE}") from error


def _in(labels: Mapping[str, str], group: Label | Mapping[str, Label] | None) -> bool:
    if isinstance(group, Mapping):
        return all(labels.get(column) == str(label) for column, label in group.items())
    return group is None or list(labels.values()) == [str(group)]


def _listed(items: Iterable[object]) -> str:
    return first_few(list(dict.fromkeys(map(repr, items))))
