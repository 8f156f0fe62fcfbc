"""`resample` for xarray: each pixel is a series, and all share one grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.messages import option
from mlrecon._jobs.grid import plan_grid
from mlrecon._jobs.lattice import Grid
from mlrecon._jobs.log import errors_in, make_log, warnings_in
from mlrecon._jobs.pipeline import Answer, fit, on_grid, prepare
from mlrecon._jobs.request import Recipe
from mlrecon._library.frames import as_index, read_labels
from mlrecon._library.request import Role, columns_in, dataset_from, recipe_from, warn, with_columns
from mlrecon._library.times import Times
from mlrecon._library.values import split_unit

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_OUTDATED = (
    *("valid_range", "valid_min", "valid_max", "actual_range", "unpacked_valid_range"),
    *("bounds", "climatology", "cell_methods", "ancillary_variables", "coordinates", "_ChunkSizes"),
)


def resample_cube(
    cube: Any, dim: Any, grid_keywords: Mapping[str, Any], keywords: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The Dataset, and the log of the pixels that have been fitted: of none, if it is lazy."""
    dim = time_dimension(cube, dim)
    if cube.dtype.kind not in "biufc" or split_unit(cube.data)[1] is not None:
        raise InputError(f"the DataArray must hold plain numbers, but has type {cube.dtype}.")
    cube = decoded(cube)
    labels, name = cube.indexes[dim], "value" if cube.name is None else str(cube.name)
    if name in (*cube.coords, *cube.dims):
        raise InputError(f"the DataArray is named as its coordinate {name!r} is. Rename it.")
    advice, unit = f"Name another {option('dim')}.", keywords.get("time_unit")
    times = read_labels(labels, f"the coordinate {dim!r}", advice, unit)
    recipe = recipe_from(times, grid_keywords, keywords)
    columns = _sample_columns(cube, dim, keywords)
    flags = recipe.grid
    if flags.step is None and flags.points is None and flags.at is None:
        raise OptionError(
            f"the pixels of a DataArray share one grid. Give {option('step')}, {option('points')} "
            f"or {option('at')}."
        )
    width = keywords.get("width")
    if (widths := columns.get(("width", None))) is not None:  # the grid spans every interval
        width = widths.max([other for other in widths.dims if other != dim]).to_numpy()
    dataset = dataset_from(times, str(dim), {name: np.zeros(len(labels))}, {"width": width})
    whole = prepare(dataset, dataset.series[0], recipe)
    grid = plan_grid(flags, whole.axis, [whole.samples], recipe.options.log_time)(0.0)
    edges = grid.times_at(np.arange(grid.count + bool(flags.step)))
    grid = replace(grid, times_at=edges.__getitem__)

    arrays = [cube, *columns.values()]
    if lazy := any(array.chunks for array in arrays):
        arrays = [array.chunk({dim: -1}) for array in arrays]
    else:
        size = cube.size // len(labels) * grid.count
        check_limit(size, MAX_OUTPUT_POINTS, "output points", "Chunk the array, or take fewer.")
    variables = _attributes(cube, name, recipe)
    kinds = [complex if cube.dtype.kind == "c" else float, *[float] * max(len(variables) - 1, 1)]
    pixels = _Pixels(recipe, keywords, times, grid, name, tuple(columns), lazy, len(kinds))
    layers = xr.apply_ufunc(
        pixels.fill,
        *arrays,
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[[dim]] * len(kinds),
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=kinds,
        dask_gufunc_kwargs={"output_sizes": {dim: grid.count}},
        keep_attrs=True,
    )
    if pixels.failed and not pixels.entries:
        raise InputError(f"no pixel could be fitted. In the first, {pixels.failed[0]['error']}")
    found = {
        title: xr.DataArray(layer.transpose(*cube.dims), attrs=attributes)
        for layer, (title, attributes) in zip(layers, variables.items(), strict=False)
    }
    # xarray cannot store a zone, so Unix times become plain dates in UTC.
    index = as_index(edges[: grid.count], times._replace(zone=None) if unit else times, labels, dim)
    result = xr.Dataset(found).assign_coords({dim: index})
    result[dim].attrs.update(lasting(cube[dim].attrs))
    if times.axis.dates:  # xarray writes these itself, and refuses to replace them
        for key in ("units", "calendar"):
            result[dim].attrs.pop(key, None)
    for variable in result.data_vars.values():
        for key in ("attrs", "encoding"):
            if (mapping := getattr(cube, key).get("grid_mapping")) is not None:
                getattr(variable, key)["grid_mapping"] = mapping
    return result, pixels.log(pixels.entries, pixels.failed)


@dataclass(frozen=True, eq=False)
class _Pixels:
    """The work on one block of pixels, as plain data that can be sent to a worker."""

    recipe: Recipe
    keywords: Mapping[str, Any]
    times: Times
    grid: Grid
    name: str
    roles: tuple[Role, ...]
    lazy: bool  # each block then issues its own warnings, when it is computed
    layers: int  # two at least, so that xarray hands back a tuple
    entries: list[dict[str, Any]] = field(default_factory=list)
    failed: list[dict[str, Any]] = field(default_factory=list)

    def fill(self, block: Array, *columns: Array) -> tuple[Array, ...]:
        """Values, their standard errors and any `stats`. Time is the last axis."""
        block, *spread = np.broadcast_arrays(block, *columns)
        shape = (*block.shape[:-1], self.grid.count)
        kinds = [np.result_type(block, float), *[float] * (self.layers - 1)]
        layers = tuple(np.full(shape, np.nan, kind) for kind in kinds)
        entries, failed = ([], []) if self.lazy else (self.entries, self.failed)
        word = "pixel of a chunk" if self.lazy else "pixel"
        for pixel in np.ndindex(shape[:-1]):
            if not np.isfinite(block[pixel]).any():
                continue
            place = {"group": {word: str(pixel)} if pixel else {}, "name": self.name}
            own = {role: column[pixel] for role, column in zip(self.roles, spread, strict=True)}
            try:
                answer = self._answer(block[pixel], own)
                for layer, cells in zip(layers, answer.tables["result"].whole()[1:], strict=False):
                    layer[pixel] = cells
            except InputError as error:
                failed.append(place | {"error": error.text})
                continue
            entries.append(place | {key: answer.entries[0][key] for key in ("warnings", "notes")})
        if self.lazy:
            warn([*warnings_in(log := self.log(entries, failed)), *errors_in(log)], depth=0)
        return layers

    def log(self, entries: list[dict[str, Any]], failed: list[dict[str, Any]]) -> dict[str, Any]:
        return make_log({"allow": self.recipe.options.allow}, {}, entries) | {"failed": failed}

    def _answer(self, values: Array, columns: dict[Role, Array]) -> Answer:
        keywords = with_columns(self.keywords, columns)
        dataset = dataset_from(self.times, "t", {self.name: values}, keywords)
        signal = fit(prepare(dataset, dataset.series[0], self.recipe), self.recipe.options)
        return on_grid([signal], self.recipe, self.grid)


def decoded(cube: Any) -> Any:
    """The values that a file's reader would take: unpacked, and NaN for fills and past the range.

    A valid range counts only beside the encoding that it came with. Arithmetic drops that, and may
    leave the range behind in another unit.
    """
    if cube.dtype.kind not in "iuf":
        return cube
    if not cube.attrs.keys().isdisjoint(_PACKING):
        stored = xr.Dataset({"stored": xr.Variable(cube.dims, cube.data, cube.attrs)})
        plain = xr.decode_cf(
            stored, decode_times=False, decode_timedelta=False, decode_coords=False
        )
        encoding = cube.encoding | {"dtype": cube.dtype} | plain["stored"].encoding
        cube = cube.copy(deep=False, data=plain["stored"].data)
        cube.attrs, cube.encoding = plain["stored"].attrs, encoding
    attributes, encoding = cube.attrs, cube.encoding
    limits = list(np.ravel(attributes.get("valid_range", ())))
    if len(limits) != 2:
        limits = [attributes.get("valid_min"), attributes.get("valid_max")]
    if "dtype" not in encoding or all(limit is None for limit in limits):
        return cube
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    is_valid, stored_type = True, np.dtype(encoding["dtype"])
    for side, limit in zip((-1, 1), map(np.asarray, limits), strict=True):
        if limit.dtype.kind in "iu" and stored_type.kind in "iu":  # in the packed numbers
            if str(encoding.get("_Unsigned")).lower() == "true" and limit.dtype == stored_type:
                limit = limit.view(f"u{limit.itemsize}")
            is_valid &= side * ((cube - float(offset)) / float(scale) - float(limit)) < 0.5
        elif limit.dtype.kind in "iuf":
            is_valid &= side * (cube - float(limit)) <= 1e-6 * abs(float(limit))
    masked = cube.where(is_valid)
    masked.attrs, masked.encoding = attributes, encoding
    return masked


def lasting(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Without those that describe the stored numbers or the old times."""
    return {key: own for key, own in attributes.items() if key not in (*_PACKING, *_OUTDATED)}


def time_dimension(cube: Any, dim: Any) -> Any:
    """By default the only one, or the only one that holds dates."""
    kinds = (pd.DatetimeIndex, pd.TimedeltaIndex, pd.PeriodIndex, xr.CFTimeIndex)
    dated = [name for name in cube.dims if isinstance(cube.indexes.get(name), kinds)]
    if dim is None and len(only := dated or cube.dims) == 1:
        dim = only[0]
    if dim not in cube.dims:
        cause = (
            "cannot tell the dimension of time" if dim is None else f"there is no dimension {dim!r}"
        )
        raise OptionError(
            f"{cause}. Give {option('dim')} as one of {', '.join(map(repr, cube.dims))}."
        )
    if dim not in cube.indexes:
        raise InputError(f"the dimension {dim!r} has no coordinate. Assign the times to it.")
    return dim


def _sample_columns(cube: Any, dim: Any, keywords: Mapping[str, Any]) -> dict[Role, Any]:
    """The keywords' columns: coordinates by name, DataArrays, or one entry for each time."""
    columns = {}
    for role, given in columns_in(keywords).items():
        if not np.ndim(given) and not isinstance(given, xr.DataArray):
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
        columns[role] = xr.broadcast(decoded(column), cube[dim])[0].reset_coords(drop=True)
    return columns


def _attributes(cube: Any, name: str, recipe: Recipe) -> dict[str, dict[str, Any]]:
    """Of each variable of the result. A derivative has another unit, so it keeps none."""
    kept = {} if recipe.grid.derivative else lasting(cube.attrs)
    variables, unit = {name: kept}, {key: cube.attrs[key] for key in {"units"} & cube.attrs.keys()}
    if recipe.options.chosen_method == "auto":
        variables[f"{name}_std"] = unit if kept else {}
    if recipe.grid.stats:
        variables |= {f"{name}_count": {}, f"{name}_min": unit, f"{name}_max": unit}
    return variables
