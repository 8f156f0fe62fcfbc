"""`resample` for pandas: each value column of each group is a series, as under --by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS
from mlrecon._core.messages import option
from mlrecon._io.write.names import offset_text
from mlrecon._jobs.pipeline import Group, check_points, joined, solve_group
from mlrecon._library.request import (
    Role,
    as_list,
    columns_in,
    dataset_from,
    recipe_from,
    with_columns,
)
from mlrecon._library.times import Times, held_times, leaves_its_offset

_LISTED = 8
_ADVICE = f"Name the column of times with {option('time')}."


def resample_frame(
    data: Any, choice: Mapping[str, Any], grid: Mapping[str, Any], keywords: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The new frame, and the log of its series. `choice` holds `time`, `value` and `by`."""
    series = isinstance(data, pd.Series)
    frame = data.to_frame("value" if data.name is None else data.name) if series else data
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"two columns are named {twice!r}. Rename one of them.")
    labels = _time_labels(frame, choice["time"], series=series)
    time_name = "t" if labels.name is None else str(labels.name)
    times = read_labels(
        labels, "the index" if labels is frame.index else repr(labels.name), _ADVICE
    )
    recipe, changes = recipe_from(times, grid, keywords), leaves_its_offset(labels, times)
    levels = frame.index.names if frame.index.nlevels > 1 else []
    by = as_list(choice["by"]) or [level for level in levels if level != labels.name]
    columns, named = _sample_columns(frame, keywords)
    values = _value_columns(frame, choice["value"], [labels.name, *by, *named])

    keys = pd.DataFrame({place: _named(frame, name, "by").array for place, name in enumerate(by)})
    answers, firsts, points = [], [], 0
    for rows in _rows_of_groups(keys) if by else [np.arange(len(frame))]:
        dataset = dataset_from(
            times._replace(values=times.values[rows]),
            time_name,
            {str(name): column[rows] for name, column in values.items()},
            with_columns(keywords, {role: column[rows] for role, column in columns.items()}),
        )
        texts = {str(name): str(keys[place].iloc[rows[0]]) for place, name in enumerate(by)}
        group = Group(texts, [replace(dataset, offset_changes=changes)])
        tolerated = (InputError, OptionError) if by else InputError
        answers.append(solve_group(group, recipe, tolerated, MAX_OUTPUT_POINTS - points))
        check_points(points := points + answers[-1].points)
        firsts += [rows[0]] * bool(answers[-1].entries)

    answer = joined(answers)
    cells = answer.tables["result"].whole()
    for place in range(len(by)):
        cells[place] = keys[place].array.take(np.array(firsts)[cells[place]])
    own = {str(name): name for name in (*by, *values)}
    names = [own.get(name, name) for name in answer.tables["result"].names()]
    index = as_index(cells.pop(len(by)), times, labels, labels.name)
    del names[len(by)]
    log = answer.log({"allow": recipe.options.allow}, {})
    return pd.DataFrame(dict(zip(names, cells, strict=True)), index), log


def read_labels(labels: Any, place: str, advice: str) -> Times:
    """An index or a column as times. `place` and `advice` word the refusal of other labels."""
    try:
        times = held_times(labels)
    except InputError as error:
        raise InputError(f"{place} holds no times: {error.text} {advice}") from None
    if not np.isfinite(times.values).any():
        raise InputError(f"{place} is empty, or all of its times are missing. {advice}")
    return times


def as_index(values: Array, times: Times, labels: Any, name: Any) -> Any:
    """The grid's `values` in the kind, the zone and the resolution of the input's `labels`."""
    if values.dtype.kind != "M":
        index = pd.Index(values) if times.unit is None else pd.to_timedelta(values, unit="s")
        return index.rename(name)
    finest = np.result_type(values.dtype, times.values.dtype, "datetime64[s]")
    index = pd.DatetimeIndex(values.astype(finest), name=name)
    if times.zone is None:
        return index
    zone = times.zone if isinstance(times.zone, str) else offset_text(times.zone)
    return index.tz_localize("UTC").tz_convert(getattr(labels.dtype, "tz", None) or zone)


def _time_labels(frame: Any, time: Any, *, series: bool) -> Any:
    """The index, unless that only numbers the rows; then the one column of dates."""
    if time is not None:
        return _named(frame, time, "time")
    index = frame.index
    if index.nlevels > 1:
        candidates = [index.get_level_values(level) for level in range(index.nlevels)]
    elif series or index.name is not None or index.dtype.kind not in "iu":
        return index
    else:
        candidates = [frame[name] for name in frame.columns]
    dated = [c for c in candidates if c.dtype.kind in "Mm" or isinstance(c.dtype, pd.PeriodDtype)]
    if len(dated) != 1:
        what = "has several levels" if index.nlevels > 1 else "only numbers the rows"
        raise InputError(f"the index {what}, and the times are not plain to see. {_ADVICE}")
    return dated[0]


def _named(frame: Any, name: Any, keyword: str) -> Any:
    """A column, or a level of the index."""
    if pd.api.types.is_hashable(name):
        if name in frame.columns:
            return frame[name]
        if name is not None and name in frame.index.names:
            return frame.index.get_level_values(name)
    known = [*frame.columns, *filter(None, frame.index.names)]
    listing = ", ".join(map(repr, known[:_LISTED])) + ", ..." * (len(known) > _LISTED)
    raise OptionError(f"`{keyword}` names no column: {name!r:.60}. There are {listing}.")


def _sample_columns(frame: Any, keywords: Mapping[str, Any]) -> tuple[dict[Role, Array], list[str]]:
    """The keywords' columns, and the names of those that the frame holds."""
    columns, named = {}, []
    for role, given in columns_in(keywords).items():
        if isinstance(given, str):
            if role[0] == "width" and given not in frame.columns and given[:1].isdigit():
                continue  # a length such as "10min"
            named.append(given)
            given = _named(frame, given, role[0])
        elif isinstance(given, pd.Series) and not given.index.equals(frame.index):
            raise InputError(f"`{role[0]}` has another index than the samples. Reindex it.")
        elif len(given) != len(frame):
            raise InputError(f"there are {len(frame)} rows, but `{role[0]}` has {len(given)}.")
        columns[role] = np.asanyarray(given)
    return columns, named


def _value_columns(frame: Any, value: Any, taken: Sequence[Any]) -> dict[Any, Array]:
    """Those of `value`, or else all numeric columns that have no other role."""
    names = as_list(value) or [
        name
        for name, dtype in frame.dtypes.items()
        if name not in taken and pd.api.types.is_numeric_dtype(dtype)
    ]
    if not names:
        kinds = ", ".join(f"{name!r} is {dtype}" for name, dtype in frame.dtypes[:_LISTED].items())
        raise InputError(
            f"there is no numeric column to resample ({kinds or 'there is none at all'}). "
            "Convert one, as with pandas.to_numeric."
        )
    return {name: np.asarray(_named(frame, name, "value")) for name in names}


def _rows_of_groups(keys: Any) -> list[Array]:
    """In order of first appearance. A missing label is one more label."""
    codes = keys.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return sorted(groups, key=lambda rows: int(rows[0]))
