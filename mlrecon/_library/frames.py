"""`resample` for pandas: each value column of each group is a series, as under --by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS, check_limit
from mlrecon._core.threads import map_on_threads
from mlrecon._io.write.table import OutputTable, long_table
from mlrecon._jobs.describe import ends_of
from mlrecon._jobs.entries import log_entry
from mlrecon._jobs.grid import grid_of
from mlrecon._jobs.tables import Fitted, result_table
from mlrecon._jobs.words import series_title
from mlrecon._library.fitting import Ready, ready
from mlrecon._library.labels import as_index, read_labels
from mlrecon._library.request import Request, Role, as_list, columns_in, with_columns
from mlrecon._library.times import Times, leaves_its_offset

_LISTED = 8
_ADVICE = "Name the column of times with --time."


def resample_frame(
    data: Any,
    choice: Mapping[str, Any],
    keywords: Mapping[str, Any],
    request_for: Callable[[Axis], Request],
) -> tuple[Any, dict[str, Any]]:
    """The new frame, and the log of its series. `choice` holds `time`, `value` and `by`."""
    series = isinstance(data, pd.Series)
    frame = data.to_frame("value" if data.name is None else data.name) if series else data
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"two columns are named {twice!r}. Rename one of them.")
    labels = _time_labels(frame, choice["time"], series=series)
    time_name = "t" if labels.name is None else str(labels.name)
    home = "the index" if labels is frame.index else repr(labels.name)
    times, axis = read_labels(labels, time_name, home, _ADVICE)
    request = request_for(axis)
    levels = frame.index.names if frame.index.nlevels > 1 else []
    by = as_list(choice["by"]) or [level for level in levels if level != labels.name]
    columns, named = _sample_columns(frame, keywords)
    values = _value_columns(frame, choice["value"], [labels.name, *by, *named])
    source = _Source(request, times, axis, values, columns, leaves_its_offset(labels, times))

    log: dict[str, Any] = {"input": {}, "series": [], "failed": []}
    keys = pd.DataFrame({place: _named(frame, name, "by").array for place, name in enumerate(by)})
    groups: list[tuple[Sequence[str], OutputTable]] = []
    firsts, points = [], 0
    for rows in _rows_of_groups(keys) if by else [np.arange(len(frame))]:
        texts = [str(keys[place].iloc[rows[0]]) for place in range(len(by))]
        tag = {"group": dict(zip(map(str, by), texts, strict=True))} if by else {}
        if table := source.table(rows, tag, log):
            check_limit(points := points + table.rows, MAX_OUTPUT_POINTS, "rows", "Take fewer.")
            groups.append((texts, table.computed()))
            firsts.append(rows[0])
    if not groups:
        first = log["failed"][0]
        raise InputError(f"{series_title(first, named=True)}: {first['error']}")

    table = long_table(list(map(str, by)), groups)
    cells = [np.concatenate(column) for column in zip(*table.blocks(), strict=True)]
    for place in range(len(by)):
        cells[place] = keys[place].array.take(np.array(firsts)[cells[place]])
    own = {str(name): name for name in (*by, *values)}
    names = [own.get(name, name) for name in table.names()]
    index = as_index(cells.pop(len(by)), times, labels, labels.name)
    del names[len(by)]
    return pd.DataFrame(dict(zip(names, cells, strict=True)), index), log


@dataclass(frozen=True, eq=False)
class _Source:
    """All rows of the frame, by their roles."""

    request: Request
    times: Times
    axis: Axis
    values: Mapping[Any, Array]
    columns: Mapping[Role, Array]
    offset_changes: bool

    def table(self, rows: Array, tag: dict[str, Any], log: dict[str, Any]) -> OutputTable | None:
        """Of the series in these rows. Those that cannot be used go to the log's `failed`."""
        request, times = self.request, self.times._replace(values=self.times.values[rows])
        keywords = with_columns(
            request.keywords, {role: column[rows] for role, column in self.columns.items()}
        )

        def attempt(name: Any) -> tuple[Ready, Fitted] | dict[str, Any]:
            try:
                series = ready(times, self.values[name][rows], keywords)
                return series, request.fitted(str(name), series.fit(), series.samples)
            except InputError as error:
                return tag | {"name": str(name), "error": error.text}

        attempts = map_on_threads(attempt, list(self.values))
        log["failed"] += [each for each in attempts if isinstance(each, dict)]
        if not (done := [each for each in attempts if not isinstance(each, dict)]):
            return None
        fits, samples = [fit for _, fit in done], [series.samples for series, _ in done]
        used = [times.values if own.rows is None else times.values[own.rows] for own in samples]
        axis = replace(self.axis, ends=ends_of(used, times.zone))
        try:
            grid_for = request.plan(axis, samples, offset_changes=self.offset_changes)
            grid = grid_of(grid_for, [fit.result for fit in fits])
        except (InputError, OptionError) as error:
            if not tag:
                raise
            log["failed"] += [tag | {"name": fit.name, "error": error.text} for fit in fits]
            return None
        log["series"] += [tag | log_entry(fit, grid, request.period, times.zone) for fit in fits]
        return replace(result_table(axis, fits, grid, request.derivative), fits=tuple)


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
