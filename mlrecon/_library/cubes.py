"""`resample` for xarray: each pixel is a series, and all share one grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.samples import prepare_samples
from mlrecon._jobs.entries import log_entry
from mlrecon._jobs.lattice import Grid
from mlrecon._jobs.remarks import errors_of, warnings_in
from mlrecon._jobs.tables import result_table
from mlrecon._library.fitting import ready
from mlrecon._library.labels import as_index, read_labels
from mlrecon._library.request import Request, Role, columns_in, with_columns
from mlrecon._library.times import Times
from mlrecon._library.values import split_unit
from mlrecon._library.wording import errors_with_keywords, warn


def resample_cube(
    cube: Any, dim: Any, keywords: Mapping[str, Any], request_for: Callable[[Axis], Request]
) -> tuple[Any, dict[str, Any]]:
    """The Dataset, and the log of the pixels that have been fitted: of none, if it is lazy."""
    dim = _time_dimension(cube, dim)
    if cube.dtype.kind not in "biufc" or split_unit(cube.data)[1]:
        raise InputError(f"the DataArray must hold plain numbers, but has type {cube.dtype}.")
    labels, name = cube.indexes[dim], "value" if cube.name is None else str(cube.name)
    times, axis = read_labels(labels, str(dim), f"the coordinate {dim!r}", "Name another --dim.")
    request, columns = request_for(axis), _sample_columns(cube, dim, keywords)
    flags = request.grid
    if flags.step is None and flags.points is None and flags.at is None:
        raise OptionError(
            "the pixels of a DataArray share one grid. Give --step, --points or --at."
        )
    grid = request.plan(axis, [prepare_samples(times.values, np.zeros(len(labels)))])(0.0)
    edges = grid.times_at(np.arange(grid.count + grid.averaged))
    grid = replace(grid, times_at=edges.__getitem__)

    arrays = [cube, *columns.values()]
    if lazy := any(array.chunks for array in arrays):
        arrays = [array.chunk({dim: -1}) for array in arrays]
    else:
        size = cube.size // len(labels) * grid.count
        check_limit(size, MAX_OUTPUT_POINTS, "output points", "Chunk the array, or take fewer.")
    pixels = _Pixels(request, times, axis, grid, name, tuple(columns), lazy)
    kinds = [complex if cube.dtype.kind == "c" else float, float]
    layers = xr.apply_ufunc(
        pixels.fill,
        *arrays,
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[[dim], [dim]],
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=kinds,
        dask_gufunc_kwargs={"output_sizes": {dim: grid.count}},
        keep_attrs=True,
    )
    if pixels.log["failed"] and not pixels.log["series"]:
        raise InputError(
            f"no pixel could be fitted. In the first, {pixels.log['failed'][0]['error']}"
        )
    found = {
        title: xr.DataArray(layer.transpose(*cube.dims), attrs=attributes)
        for layer, (title, attributes) in zip(
            layers, _attributes(cube, name, request).items(), strict=False
        )
    }
    index = as_index(edges[: grid.count], times, labels, dim)
    result = xr.Dataset(found).assign_coords({dim: index})
    result[dim].attrs.update(cube[dim].attrs)
    return result, pixels.log


def _empty_log() -> dict[str, Any]:
    return {"input": {}, "series": [], "failed": []}


@dataclass(frozen=True, eq=False)
class _Pixels:
    """The work on one block of pixels, as plain data that can be sent to a worker."""

    request: Request
    times: Times
    axis: Axis
    grid: Grid
    name: str
    roles: tuple[Role, ...]
    lazy: bool  # each block then issues its own warnings, when it is computed
    log: dict[str, Any] = field(default_factory=_empty_log)

    def fill(self, block: Array, *columns: Array) -> tuple[Array, Array]:
        """Values and their standard errors. Time is the last axis."""
        block, *spread = np.broadcast_arrays(block, *columns)
        shape, log = (*block.shape[:-1], self.grid.count), _empty_log() if self.lazy else self.log
        layers = np.full(shape, np.nan, np.result_type(block, float)), np.full(shape, np.nan)
        word = "pixel of a chunk" if self.lazy else "pixel"
        for pixel in np.ndindex(shape[:-1]):
            if not np.isfinite(block[pixel]).any():
                continue
            place = {"group": {word: str(pixel)} if pixel else {}, "name": self.name}
            own = {role: column[pixel] for role, column in zip(self.roles, spread, strict=True)}
            try:
                with errors_with_keywords():
                    cells, entry = self._one(block[pixel], own)
            except InputError as error:
                log["failed"].append(place | {"error": error.text})
                continue
            log["series"].append(place | {key: entry[key] for key in ("warnings", "notes")})
            for layer, column in zip(layers, cells, strict=False):
                layer[pixel] = column
        if self.lazy:
            warn([*warnings_in(log), *errors_of(log)], depth=0)
        return layers

    def _one(self, values: Array, columns: dict[Role, Array]) -> tuple[list[Array], dict[str, Any]]:
        request = self.request
        series = ready(self.times, values, with_columns(request.keywords, columns))
        fit = request.fitted(self.name, series.fit(), series.samples)
        blocks = result_table(self.axis, [fit], self.grid, request.derivative).blocks()
        _, *cells = (np.concatenate(column) for column in zip(*blocks, strict=True))
        return cells, log_entry(fit, self.grid, request.period, self.times.zone)


def _time_dimension(cube: Any, dim: Any) -> Any:
    """By default the only one, or the only one that holds dates."""
    dated = [name for name in cube.dims if cube[name].dtype.kind in "Mm"]
    if dim is None and len(only := dated or cube.dims) == 1:
        dim = only[0]
    if dim not in cube.dims:
        cause = (
            "cannot tell the dimension of time" if dim is None else f"there is no dimension {dim!r}"
        )
        raise OptionError(f"{cause}. Give --dim as one of {', '.join(map(repr, cube.dims))}.")
    if dim not in cube.indexes:
        raise InputError(f"the dimension {dim!r} has no coordinate. Assign the times to it.")
    return dim


def _sample_columns(cube: Any, dim: Any, keywords: Mapping[str, Any]) -> dict[Role, Any]:
    """The keywords' columns: coordinates by name, DataArrays, or one entry for each time."""
    columns = {}
    for role, given in columns_in(keywords).items():
        if isinstance(given, str):
            if role[0] == "width" and given not in cube.coords and given[:1].isdigit():
                continue  # a length such as "10min"
            if given not in cube.coords:
                raise OptionError(f"`{role[0]}` names no coordinate of the DataArray: {given!r}.")
            given = cube[given]
        try:
            column = given if isinstance(given, xr.DataArray) else xr.DataArray(given, dims=[dim])
            xr.align(cube, column, join="exact", copy=False)
        except ValueError:
            column = None
        if column is None or not set(column.dims) <= set(cube.dims):
            raise InputError(
                f"`{role[0]}` must have the dimensions and coordinates of the samples."
            )
        columns[role] = xr.broadcast(column, cube[dim])[0].reset_coords(drop=True)
    return columns


def _attributes(cube: Any, name: str, request: Request) -> dict[str, dict[str, Any]]:
    """Of each variable of the result. A derivative has another unit, so it keeps none."""
    kept = {} if request.derivative else dict(cube.attrs)
    unit = {key: kept[key] for key in ("units",) if key in kept}
    return {name: kept} | ({f"{name}_std": unit} if request.has_band else {})
