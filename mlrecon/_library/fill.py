"""`fill`: the holes of a frame or a cube, from its own columns."""

from __future__ import annotations  # so that help() shows the names of the types

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message, option
from mlrecon._io.dataset import Dataset, Gappy
from mlrecon._io.read.columns.assemble import distinct_names
from mlrecon._jobs.fill import MARK, STD, Filling, FillOptions, fill_table
from mlrecon._jobs.log import notes_in, warnings_in
from mlrecon._jobs.runners import run_on_threads
from mlrecon._library.curve import Duration
from mlrecon._library.request import as_list, in_plain_text, length_of, refuse, warn, without_alias
from mlrecon._library.times import Times
from mlrecon._library.values import as_numbers, as_pandas, censored_cells, limits_in, package_of


def fill(
    data: Any,
    step: Duration | None = None,
    *,
    time: Hashable | None = None,
    value: Hashable | list[Hashable] | None = None,
    using: Hashable | list[Hashable] | None = None,
    by: Hashable | list[Hashable] | None = None,
    dim: Hashable | None = None,
    max_gap: Duration | None = None,
    alone: bool = False,
    transform: str | Mapping[Hashable, str] | None = None,
    bounds: tuple[float | None, float | None] | Mapping[Hashable, Any] | None = None,
    time_unit: str | None = None,
    allow: str | list[str] | None = None,
) -> Any:
    """Fill the holes in a table from its own columns, and leave the rest as it is.

    Each column is filled from the others, from its own course, and from its own stretches that look
    alike. It gives the numbers that the command `mlrecon fill` writes.

    Parameters
    ----------
    data : pandas.Series, pandas.DataFrame or xarray.DataArray
        A DataArray has a dimension of time, and at most one other, whose entries fill each other.
    step : length of time, optional
        Also add the rows that a regular record with this step lacks.
    time : name, optional
        The column or the level of the index that holds the times. By default, the index. One that
        only numbers the rows will do if no column could be the times.
    value : name or list of names, optional
        The columns to fill. By default, all numeric ones that have no other role.
    using : name or list of names, optional
        Fill only from these columns and those of `value`. By default, from all numeric ones.
    by : name or list of names, optional
        Each label in these columns has its own series, and those fill each other. By default, the
        other levels of the index.
    dim : name, optional
        A DataArray's dimension of time. By default, the only one that holds dates.
    max_gap : length of time, optional
        Leave a hole empty if the readings around it are farther apart.
    alone : bool, default False
        Fill each column from itself.
    transform : {"log", "sqrt", "degrees", "radians"} or mapping of name to that, optional
        For values that span decades, counts, or angles: in all columns, or in those named.
    bounds : (low, high) or mapping of name to that, optional
        No fill lies outside these; either may be None.
    time_unit : {"s", "ms", "us", "ns", "excel"}, optional
        The times are numbers that stand for dates, as in `reconstruct`.
    allow : str or list of str, optional
        The names of warnings that are to be notes.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        A new one, with the same index and columns. Each column that had a hole gains
        `<name>_filled`, and there `<name>_std`, the standard error of the missing reading. Any
        advice is in `attrs["notes"]`. A DataFrame's `attrs["series"]` has each column's counts, its
        errors in withheld holes, and the columns that told most of it.

    Raises
    ------
    InputError
        If the table cannot be used.
    OptionError
        If a keyword is impossible, or does not apply beside the others.

    Warns
    -----
    MlreconWarning
        For each reason to distrust the fills, and for each column that stays as it was.

    See Also
    --------
    resample : A smooth curve on a new grid, in place of the readings.

    Examples
    --------
    >>> import numpy as np, pandas as pd, mlrecon
    >>> inside = np.random.default_rng(0).normal(size=200).cumsum()
    >>> frame = pd.DataFrame({"inside": inside, "outside": 2 * inside}, np.arange(200) / 2)
    >>> frame.loc[40:45, "outside"] = np.nan
    >>> filled = mlrecon.fill(frame)
    >>> int(filled["outside_filled"].sum()), np.allclose(filled["outside"], 2 * inside, atol=0.01)
    (11, True)
    """
    keywords = locals()
    if alone and using is not None:
        raise OptionError(f"{option('alone')} and {option('using')} exclude each other. Give one.")
    data = as_pandas(data)
    kinds = {(package_of(data), kind.__name__) for kind in type(data).__mro__}
    if kinds & {("pandas", "Series"), ("pandas", "DataFrame")}:
        refuse({"dim": dim}, "a DataArray")
        result, log = _fill_frame(data, keywords)
        result.attrs["series"] = list(map(in_plain_text, log["series"]))
    elif ("xarray", "DataArray") in kinds:
        refuse({"time": time, "value": value, "using": using, "by": by}, "a Series or a DataFrame")
        result, log = _fill_cube(data, keywords)
    else:
        raise InputError(
            f"fill takes a Series, a DataFrame or a DataArray, but got {type(data).__name__}. Of a "
            "Dataset, pass one variable; of an array, make a DataFrame with the times as its index."
        )
    warn(warnings_in(log))
    if notes := list(map(str, [*log["input"]["notes"], *notes_in(log)])):
        result.attrs["notes"] = "\n".join(notes) if package_of(result) == "xarray" else notes
    return result


def _fill_frame(data: Any, keywords: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    import pandas as pd

    from mlrecon._library.frames import Fields, as_index, numeric, rows_of_groups

    fields = Fields(data)
    time, times = fields.times(
        keywords["time"], keywords["time_unit"], or_rows=keywords["by"] is None
    )
    by, using = fields.labels(keywords["by"], time), fields.all_named(keywords["using"], "using")
    values = fields.all_named(keywords["value"], "value")
    if {*values, *using} & {time, *by, *fields.levels}:
        raise OptionError("`value` and `using` take columns that are neither times nor labels.")
    free = numeric(fields.free([time, *by]))[0]
    free = [own for own in free if own.cells.dtype.kind != "c"]
    values = values or [own for own in free if own not in using]
    every = [own for own in fields.columns if own in values or own in (using or free)]
    keys = dict(zip(every, distinct_names([str(own.name) for own in every]), strict=True))
    is_timed = np.isfinite(times.values)
    groups = [
        (
            {str(fields.title(own)): str(own.cells.array[rows[0]]) for own in by},
            rows[is_timed[rows]],
        )
        for rows in (rows_of_groups(by) if by else [np.arange(len(is_timed))])
    ]
    table = _table(times, {keys[own]: _floats(own.cells, own.shown) for own in every})
    table = replace(
        table,
        chosen=tuple(keys[own] for own in values),
        groups=[own for own in groups if len(own[1])],
    )
    filling, log = _run(table, times, keywords, {own.name: key for own, key in keys.items()})

    rows, columns = filling.rows, {}
    takes = np.where(rows.is_added, -1, rows.models)

    def carried(field: Any) -> Any:
        if not rows.is_added.any():
            return field.cells.array.copy()
        if field is time:
            return as_index(rows.times, times, time.cells, time.name).array
        if field in by or field.is_level:
            return field.cells.array.take(rows.models)
        return pd.api.extensions.take(field.cells.array, takes, allow_fill=True)

    names = [field.name for field in fields.columns]
    for field in fields.columns:
        columns[field.name] = carried(field)
        if keys.get(field) in filling.columns:
            found, std = filling.columns[keys[field]]
            columns[field.name] = _with_fills(pd.Series(columns[field.name]), found, std).array
            for suffix, cells in ((MARK, np.isfinite(std).astype(np.int8)), (STD, std)):
                names.append(name := _name_beside(field.name, suffix, names))
                columns[name] = cells
    index = fields.index
    if rows.is_added.any():
        levels = [pd.Index(carried(level), name=level.name) for level in fields.levels]
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        if not time.is_level and fields.index.name is None and len(levels) == 1:
            index = pd.RangeIndex(len(index))
    result = pd.DataFrame(dict(enumerate(columns.values())), index)
    result.columns = pd.Index(list(columns))
    if isinstance(data, pd.DataFrame) and data.columns.nlevels == result.columns.nlevels:
        result.columns.names = data.columns.names
    result.attrs = dict(data.attrs)
    return result, log


def _name_beside(name: Any, suffix: str, taken: list[Any]) -> Any:
    """Of a column under several levels, the last gets the suffix."""
    *above, stem = name if isinstance(name, tuple) else (name,)
    texts = (f"{stem}{suffix}{f'_{k}' * (k > 1)}" for k in range(1, len(taken) + 2))
    return next(own for text in texts if (own := (*above, text) if above else text) not in taken)


def _with_fills(column: Any, found: Any, std: Any) -> Any:
    """In the column's own type, if that can hold the fills."""
    is_filled = np.isfinite(std)
    fills, kind = found[is_filled], column.dtype.kind
    if kind in "iub" and (fills != np.rint(fills)).any():
        column = column.astype("Float64")
    elif kind not in "iubf":
        column = column.astype(object)
    plain = getattr(column.dtype, "numpy_dtype", column.dtype)
    column[is_filled] = fills.astype(plain)
    return column


def _fill_cube(cube: Any, keywords: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    from mlrecon._library.cubes import decoded, lasting, time_dimension
    from mlrecon._library.frames import as_index, read_labels

    dim = time_dimension(cube, keywords["dim"])
    if cube.ndim > 2:
        raise InputError(
            f"fill takes a dimension of time and one other, but there are {cube.ndim}. Stack the "
            "others into one."
        )
    cube, labels = decoded(cube).compute(), cube.indexes[dim]
    name = "value" if cube.name is None else str(cube.name)
    advice = f"Name another {option('dim')}."
    times = read_labels(labels, f"the coordinate {dim!r}", advice, keywords["time_unit"])
    ordered = cube.transpose(dim, ...)
    cells = _floats(ordered.to_numpy(), "the DataArray").reshape(len(labels), -1)
    titles = list(ordered.get_index(ordered.dims[1])) if cube.ndim == 2 else [name]
    keys = distinct_names(list(map(str, titles)))
    table = _table(times, dict(zip(keys, cells.T, strict=True)))
    filling, log = _run(table, times, keywords, dict(zip(titles, keys, strict=True)))

    rows = filling.rows
    base = ordered.isel({dim: rows.models})
    if rows.is_added.any():
        plain = times._replace(zone=None) if keywords["time_unit"] else times
        others = [key for key, own in base.coords.items() if dim in own.dims and key != dim]
        index = as_index(rows.times, plain, labels, dim)
        base = base.assign_coords(
            {key: base[key].where(~base[dim].copy(data=rows.is_added)) for key in others}
        )
        base = base.assign_coords({dim: index})
    whole = np.full(len(rows.times), np.nan)
    pairs = [
        filling.columns.get(key) or (own[rows.models], whole)
        for key, own in zip(keys, cells.T, strict=True)
    ]
    values, std = np.transpose(pairs, (1, 2, 0)).reshape(2, *base.shape)
    unit = {key: cube.attrs[key] for key in ("units",) if key in cube.attrs}
    layers = {
        name: (
            base.dims,
            values.astype(np.result_type(cube.dtype, np.float32)),
            lasting(cube.attrs),
        ),
        name + MARK: (base.dims, np.isfinite(std).astype(np.int8)),
        name + STD: (base.dims, std, unit),
    }
    return base.coords.to_dataset().assign(layers).transpose(*cube.dims), log


def _floats(cells: Any, shown: str) -> Any:
    """A cell such as `<1` counts as its limit."""
    numbers = as_numbers(cells, shown)
    numbers = limited.values if (limited := censored_cells(numbers)) else numbers
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"{shown} has type {numbers.dtype}, but only real numbers can be filled.")
    numbers = np.ma.filled(numbers.astype(float), np.nan)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _table(times: Times, numbers: dict[str, Any]) -> Gappy:
    """One group, in which all columns are chosen."""
    common = Dataset(
        source="",
        time_name="t",
        series=(),
        utc_offset=times.zone,
        offset_changes=times.offset_changes,
        unit=times.unit,
    )
    warnings = list(times.warnings)
    if untimed := np.count_nonzero(~np.isfinite(times.values)):
        warnings.append(
            Message("unreadable", f"rows without a time are left as they are ({untimed:,}).")
        )
    return Gappy(
        common=common,
        times=times.values,
        numbers=numbers,
        chosen=tuple(numbers),
        groups=[({}, np.flatnonzero(np.isfinite(times.values)))],
        warnings=tuple(warnings),
    )


def _run(
    table: Gappy, times: Times, keywords: Mapping[str, Any], keys: Mapping[Any, str]
) -> tuple[Filling, dict[str, Any]]:
    """`keys` are the table's names for the user's."""

    def by_column(given: Any) -> dict[str | None, Any]:
        if not isinstance(given, Mapping):
            return {} if given is None else {None: given}
        return {keys.get(name, str(name)): own for name, own in given.items()}

    limits = {name: limits_in(pair, None) for name, pair in by_column(keywords["bounds"]).items()}
    options = FillOptions(
        step=length_of(without_alias(keywords["step"])[0], times, "step"),
        max_gap=length_of(keywords["max_gap"], times, "max_gap"),
        alone=keywords["alone"],
        transform=by_column(keywords["transform"]),
        min={name: low for name, (low, _) in limits.items()},
        max={name: high for name, (_, high) in limits.items()},
        allow=tuple(as_list(keywords["allow"])),
    )
    filling = fill_table(table, options, run_on_threads)
    return filling, filling.log({"allow": options.allow})
