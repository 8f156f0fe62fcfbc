"""Maps as a grid that follows the CF conventions: HDF5 with dimension scales, so also NetCDF-4."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, BinaryIO

import h5py
import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.messages import printable
from mlrecon._fit.map import GriddedMap
from mlrecon._io.write.hdf5 import result_file
from mlrecon._io.write.names import without_path
from mlrecon._io.write.table import OutputTable
from mlrecon._version import __version__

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


def write_grid(maps: Sequence[GriddedMap], table: OutputTable, stream: BinaryIO) -> None:
    """`table` is the maps' own. Those of groups lie along a third dimension, which comes first."""
    grid, by = maps[0], len(maps[0].surface.group)
    geographic = grid.surface.layout.chart.geographic
    names = table.names(_variable_name, ["log", "crs", "mlrecon", *["group"] * (by > 1)])
    keys, names = names[:by], names[by:]
    with result_file(table, stream) as file:
        _label(file, Conventions="CF-1.8", source=f"mlrecon {__version__}")
        for axis, coordinates in enumerate((grid.x, grid.y)):
            scale = file.create_dataset(names[axis], data=coordinates)
            scale.make_scale(names[axis])
            _label(scale, axis="XY"[axis], actual_range=coordinates[[0, -1]])
            if geographic:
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
            if coordinates_of := " ".join(["crs"] * geographic + beside):
                _label(layer, coordinates=coordinates_of)
        for name, column in zip(names, table.columns[by:], strict=True):
            _label(file[name], long_name=printable(column.name))
        if len(layers) > 1:
            _label(layers[0], ancillary_variables=names[3])
        if geographic:
            _label(file.create_dataset("crs", data=np.int32(0)), **_WGS84)
            for layer in layers:
                _label(layer, grid_mapping="crs")
        if table.log is not None:
            file["log"] = table.log


def _add_groups(
    file: Any, names: Sequence[str], maps: Sequence[GriddedMap]
) -> tuple[Any, Sequence[GriddedMap]]:
    """The groups' dimension, and the maps along it. Numbers and dates rise, as CF demands."""
    found = [
        _coordinate([each.surface.group[key][1] for each in maps]) for key in range(len(names))
    ]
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


def _fill(layers: Sequence[Any], maps: Sequence[GriddedMap]) -> None:
    extremes = np.full((len(layers), 2), np.nan)
    for number, grid in enumerate(maps):
        first, place = 0, (number,) * bool(grid.surface.group)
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
