"""A map, as a table or as a grid that follows the CF conventions.

The grid is HDF5 with dimension scales, which is also a NetCDF-4 file.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.log import FORMAT_VERSION
from mlrecon._core.messages import printable
from mlrecon._io.write.formats import table_format
from mlrecon._io.write.names import without_path
from mlrecon._io.write.table import OutputColumn, OutputTable
from mlrecon._version import __version__

_BLOCK = 1 << 20  # points
_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?"  # 007 is a name
_DATE = r"\d{4}-\d\d-\d\d(T[\d:.]+)?"
_TIME = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "axis": "T"}
_DEGREES = (("longitude", "degrees_east"), ("latitude", "degrees_north"))
# Tables do not name their datum. This is GPS's, and most others lie within 200 m of it.
_WGS84: dict[str, str | Floats] = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": np.array([6378137.0]),
    "inverse_flattening": np.array([298.257223563]),
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class MapLayers:
    columns: Sequence[OutputColumn]  # x, y, the value and any standard error
    x: Floats
    y: Floats
    regular: bool  # x and y are a grid's axes, and no list of positions
    geographic: bool
    layers: Callable[..., Floats]  # for x and y, which broadcast, and any companions there
    using: Mapping[str, Floats]  # the companions at listed positions
    group: tuple[tuple[str, str], ...] = ()  # its label in each column of --by
    whole: Floats | None = None  # the layers of a regular grid, if they are known

    def blocks(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """x, y and the layers. A regular grid comes in whole rows, with x running fastest."""
        size = max(_BLOCK // len(self.x), 1) if self.regular else _BLOCK
        for first in range(0, len(self.y), size):
            rows = slice(first, first + size)
            x, y = (self.x, self.y[rows, None]) if self.regular else (self.x[rows], self.y[rows])
            using = {name: column[rows] for name, column in self.using.items()}
            yield x, y, self.layers(x, y, using) if self.whole is None else self.whole[:, rows]

    def drawable(self) -> "MapLayers":
        """A grid of moderate size is computed once, for the picture and the file."""
        if not self.regular or len(self.x) * len(self.y) > _BLOCK:
            return self
        return replace(self, whole=self.layers(self.x, self.y[:, None]))


def map_table(maps: Sequence[MapLayers]) -> OutputTable:
    """The maps share their positions. Those of groups follow one another, behind their labels."""
    first = maps[0]
    keys = [
        OutputColumn(name=name, labels=tuple(dict(each.group)[name] for each in maps))
        for name, _ in first.group
    ]

    def blocks() -> Iterator[list[Array]]:
        for number, each in enumerate(maps):
            for x, y, layers in each.blocks():
                columns = np.broadcast_arrays(*[number] * len(keys), x, y, *layers)
                yield [cells.ravel() for cells in columns]

    rows = len(maps) * len(first.y) * (len(first.x) if first.regular else 1)
    return OutputTable(columns=[*keys, *first.columns], rows=rows, blocks=blocks)


def map_format(path: str) -> str:
    if Path(path).suffix.lower() in (".nc", ".grd"):
        return "nc"
    try:
        return table_format(path, "-o")
    except OptionError as error:
        raise OptionError(f"{error.text.removesuffix('.')}, .nc.") from None


def write_grid(maps: Sequence[MapLayers], log: str | None, stream: BinaryIO) -> None:
    """The maps of groups lie along a third dimension, which comes first."""
    import h5py

    if not stream.readable():  # a pipe or a device, in which HDF5 could not go back
        write_grid(maps, log, memory := io.BytesIO())
        stream.write(memory.getbuffer())
        return
    grid, by = maps[0], len(maps[0].group)
    names = map_table(maps).names(_variable_name, ["log", "crs", "mlrecon", *["group"] * (by > 1)])
    keys, names = names[:by], names[by:]
    with h5py.File(stream, "w", track_order=True) as file:
        _label(file, Conventions="CF-1.8", source=f"mlrecon {__version__}")
        file.attrs["format_version"] = FORMAT_VERSION
        for axis, coordinates in enumerate((grid.x, grid.y)):
            scale = file.create_dataset(names[axis], data=coordinates)
            scale.make_scale(names[axis])
            _label(scale, axis="XY"[axis], actual_range=coordinates[[0, -1]])
            if grid.geographic:
                _label(scale, standard_name=_DEGREES[axis][0], units=_DEGREES[axis][1])
        scales, beside = [file[names[1]], file[names[0]]], keys * (by > 1)
        if by:
            scale, maps = _add_groups(file, keys, maps)
            scales.insert(0, scale)
        layers = [file.create_dataset(name, tuple(map(len, scales)), "f8") for name in names[2:]]
        _fill(layers, maps)
        for layer in layers:
            for dimension, scale in zip(layer.dims, scales, strict=True):
                dimension.attach_scale(scale)
            if coordinates_of := " ".join(["crs"] * grid.geographic + beside):
                _label(layer, coordinates=coordinates_of)
        for name, column in zip(names, grid.columns, strict=True):
            _label(file[name], long_name=printable(column.name))
        if len(layers) > 1:
            _label(layers[0], ancillary_variables=names[3])
        if grid.geographic:
            _label(file.create_dataset("crs", data=np.int32(0)), **_WGS84)
            for layer in layers:
                _label(layer, grid_mapping="crs")
        if log is not None:
            file["log"] = log


def _add_groups(
    file: Any, names: Sequence[str], maps: Sequence[MapLayers]
) -> tuple[Any, Sequence[MapLayers]]:
    """The groups' dimension, and the maps along it. Numbers and dates rise, as CF demands."""
    found = [_coordinate([each.group[key][1] for each in maps]) for key in range(len(names))]
    order = np.arange(len(maps))
    if len(names) > 1:
        file.create_dataset("group", data=order).make_scale("group")
    elif found[0][0].dtype != object:
        order = np.argsort(found[0][0])
    for name, (labels, attributes) in zip(names, found, strict=True):
        _label(variable := file.create_dataset(name, data=labels[order]), **attributes)
        if len(names) > 1:
            variable.dims[0].attach_scale(file["group"])
        else:
            variable.make_scale(name)
    return file["group" if len(names) > 1 else names[0]], [maps[place] for place in order.tolist()]


def _coordinate(labels: list[str]) -> tuple[Array, dict[str, str]]:
    """Labels as numbers or dates where that loses nothing, and else as text; and attributes."""
    import h5py

    with suppress(ValueError, OverflowError):
        if all(re.fullmatch(_NUMBER, label) for label in labels):
            whole = all(label.lstrip("-").isdigit() for label in labels)
            numbers = np.array(list(map(int if whole else float, labels)), "i8" if whole else "f8")
            if len(set(numbers.tolist())) == len(set(labels)):
                return numbers, {}
        if all(re.fullmatch(_DATE, label) for label in labels):
            seconds = (np.array(labels, "M8") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            return seconds, _TIME
    return np.array(list(map(printable, labels)), h5py.string_dtype()), {}


def write_with_fit(
    write: Callable[[BinaryIO], object], fit: Mapping[str, Array | str], stream: BinaryIO
) -> None:
    """The HDF5 file that `write` makes, and in it the group that `mlrecon.load` reads."""
    import h5py

    from mlrecon._io.write.hdf5 import PARTS

    target = stream if stream.readable() else io.BytesIO()
    write(target)
    with h5py.File(target, "r+") as file:
        file.create_group(PARTS).update(fit)
    if isinstance(target, io.BytesIO) and target is not stream:
        stream.write(target.getbuffer())


def _fill(layers: Sequence[Any], maps: Sequence[MapLayers]) -> None:
    extremes = np.full((len(layers), 2), np.nan)
    for number, grid in enumerate(maps):
        first, place = 0, (number,) * bool(grid.group)
        for _, y, block in grid.blocks():
            for layer, cells, ends in zip(layers, block, extremes, strict=True):
                layer[*place, first : first + len(y)] = cells
                ends[0] = np.fmin.reduce(cells, axis=None, initial=ends[0])
                ends[1] = np.fmax.reduce(cells, axis=None, initial=ends[1])
            first += len(y)
    for layer, ends in zip(layers, extremes, strict=True):
        _label(layer, _FillValue=np.array([np.nan]), actual_range=ends)  # GMT reads the range


def _label(item: Any, **attributes: str | Floats) -> None:
    """Text has a fixed length, which NetCDF takes for characters. GMT reads no other kind."""
    for name, value in attributes.items():
        item.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value


def _variable_name(name: str) -> str:
    """NetCDF wants a letter, a digit or an underscore first."""
    name = without_path(name).strip()
    return name if name[:1].isalnum() else f"_{name}"
