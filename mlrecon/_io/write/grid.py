"""A map, as a table or as a grid that follows the CF conventions.

The grid is HDF5 with dimension scales, which is also a NetCDF-4 file.
"""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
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

    def table(self) -> OutputTable:
        def blocks() -> Iterator[list[Floats]]:
            for x, y, layers in self.blocks():
                yield [cells.ravel() for cells in np.broadcast_arrays(x, y, *layers)]

        rows = len(self.y) * (len(self.x) if self.regular else 1)
        return OutputTable(columns=self.columns, rows=rows, blocks=blocks)


def map_format(path: str) -> str:
    if Path(path).suffix.lower() in (".nc", ".grd"):
        return "nc"
    try:
        return table_format(path, "-o")
    except OptionError as error:
        raise OptionError(f"{error.text.removesuffix('.')}, .nc.") from None


def write_grid(grid: MapLayers, log: str | None, stream: BinaryIO) -> None:
    import h5py

    if not stream.readable():  # a pipe or a device, in which HDF5 could not go back
        write_grid(grid, log, memory := io.BytesIO())
        stream.write(memory.getbuffer())
        return
    names = grid.table().names(_variable_name, reserved=["log", "crs", "mlrecon"])
    with h5py.File(stream, "w", track_order=True) as file:
        _label(file, Conventions="CF-1.8", source=f"mlrecon {__version__}")
        file.attrs["format_version"] = FORMAT_VERSION
        for axis, coordinates in enumerate((grid.x, grid.y)):
            scale = file.create_dataset(names[axis], data=coordinates)
            scale.make_scale(names[axis])
            _label(scale, axis="XY"[axis], actual_range=coordinates[[0, -1]])
            if grid.geographic:
                _label(scale, standard_name=_DEGREES[axis][0], units=_DEGREES[axis][1])
        layers = [file.create_dataset(name, (len(grid.y), len(grid.x)), "f8") for name in names[2:]]
        _fill(layers, grid)
        for layer in layers:
            layer.dims[0].attach_scale(file[names[1]])
            layer.dims[1].attach_scale(file[names[0]])
        for name, column in zip(names, grid.columns, strict=True):
            _label(file[name], long_name=printable(column.name))
        if len(layers) > 1:
            _label(layers[0], ancillary_variables=names[3])
        if grid.geographic:
            _label(file.create_dataset("crs", data=np.int32(0)), **_WGS84)
            for layer in layers:
                _label(layer, grid_mapping="crs", coordinates="crs")
        if log is not None:
            file["log"] = log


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


def _fill(layers: Sequence[Any], grid: MapLayers) -> None:
    first, extremes = 0, np.full((len(layers), 2), np.nan)
    for _, y, block in grid.blocks():
        for layer, cells, ends in zip(layers, block, extremes, strict=True):
            layer[first : first + len(y)] = cells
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
