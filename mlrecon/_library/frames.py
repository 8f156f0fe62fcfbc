"""`resample` for pandas: each value column of each group is a series, as under --by."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mlrecon._core.arrays import Array, rows_by_code
from mlrecon._core.errors import InputError, OptionError, UnsuitedOptionError
from mlrecon._core.limits import MAX_OUTPUT_POINTS
from mlrecon._core.messages import Message, first_few, note, option
from mlrecon._io.read.columns.assemble import distinct_names
from mlrecon._io.read.columns.doubts import are_several_series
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
from mlrecon._library.times import Times, sample_times
from mlrecon._library.values import as_numbers, censored_cells

_LISTED = 8
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # a second
_ADVICE = f"Name the column of times with {option('time')}."


@dataclass(frozen=True, eq=False)
class Field:
    """A column, or a level of the index. Its name may be missing or repeated, but not its place."""

    name: Any
    cells: Any  # a Series or an Index
    is_level: bool

    @property
    def shown(self) -> str:
        return "the index" if self.is_level and self.name is None else repr(self.name)


class Fields:
    """The columns and the levels of a Series or a DataFrame, and the roles that they can have."""

    def __init__(self, data: Any) -> None:
        self._is_series = isinstance(data, pd.Series)
        if self._is_series:
            data = data.to_frame("value" if data.name is None else data.name)
        if data.columns.has_duplicates:
            twice = data.columns[data.columns.duplicated()][0]
            raise InputError(f"two columns are named {twice!r}. Rename one of them.")
        self.index = index = data.index
        self.columns = [Field(name, cells, False) for name, cells in data.items()]
        self.levels = [
            Field(
                name, pd.Index(index.levels[at].array.take(index.codes[at], allow_fill=True)), True
            )
            if index.nlevels > 1
            else Field(name, index.get_level_values(0), True)
            for at, name in enumerate(index.names)
        ]

    def has(self, name: Any) -> bool:
        return bool(self._matches(name))

    def named(self, name: Any, keyword: str) -> Field:
        """A column; or else a level, by its name or its number."""
        if len(found := self._matches(name)) == 1:
            return found[0]
        if found:
            raise OptionError(f"`{keyword}` names {len(found)} levels: {name!r}. Give its number.")
        if isinstance(name, int) and 0 <= name < len(self.levels) and keyword in ("time", "by"):
            return self.levels[name]
        known = [own.name for own in (*self.columns, *self.levels) if own.name is not None]
        listing = first_few(list(map(repr, known)))
        raise OptionError(f"`{keyword}` names no column: {name!r:.60}. There are {listing}.")

    def all_named(self, names: Any, keyword: str) -> list[Field]:
        return list(dict.fromkeys(self.named(name, keyword) for name in as_list(names, self.has)))

    def time(self, name: Any) -> Field:
        """By default the index, unless that only numbers the rows; then the one column of dates."""
        if name is not None:
            return self.named(name, "time")
        first, is_nested = self.levels[0], len(self.levels) > 1
        counts = first.name is None and first.cells.dtype.kind in "iu" and not self._is_series
        if not (is_nested or counts):
            return first
        dated = [own for own in (self.levels if is_nested else self.columns) if _holds_dates(own)]
        if len(dated) != 1:
            what = "has several levels" if is_nested else "only numbers the rows"
            raise InputError(f"the index {what}, and the times are not plain to see. {_ADVICE}")
        return dated[0]

    def times(
        self, name: Any, time_unit: str | None, *, or_rows: bool = False
    ) -> tuple[Field, Times]:
        """`or_rows`: the rows' numbers will do, if all columns are numbers and none is in order."""
        others = (own.cells.dropna() for own in self.columns)
        is_untimed = or_rows and name is None and len(self.levels) == 1
        is_untimed = is_untimed and all(own.dtype.kind in "biuf" and _turns(own) for own in others)
        time = self.levels[0] if is_untimed else self.time(name)
        return time, read_labels(time.cells, time.shown, _ADVICE, time_unit)

    def labels(self, names: Any, time: Field) -> list[Field]:
        """Those of `by`. By default, the other levels of an index that has several."""
        others = [own for own in self.levels if own is not time and not _is_copy(own, time)]
        return self.all_named(names, "by") or (others if len(self.levels) > 1 else [])

    def free(self, taken: Sequence[Field]) -> list[Field]:
        """The columns without a role. `set_index(drop=False)` leaves a copy of one that has."""
        return [own for own in self.columns if not any(_is_copy(own, each) for each in taken)]

    def title(self, field: Field) -> Any:
        """A level without a name of its own is called as `reset_index` calls it."""
        if field.is_level and (field.name is None or len(self._matches(field.name)) > 1):
            return f"level_{self.levels.index(field)}"
        return field.name

    def _matches(self, name: Any) -> list[Field]:
        if name is None or not pd.api.types.is_hashable(name):
            return []
        found = [own for own in (*self.columns, *self.levels) if _are_one_name(own.name, name)]
        return [own for own in found if not own.is_level] or found


class FrameGroups:
    """A frame as the pipeline's groups. `choice` holds `time`, `value` and `by`."""

    def __init__(self, data: Any, choice: Mapping[str, Any], keywords: Mapping[str, Any]) -> None:
        fields, self._keywords = Fields(data), keywords
        self.time, self.times = fields.times(choice["time"], keywords.get("time_unit"))
        self.by = by = fields.labels(choice["by"], self.time)
        self._columns, named = _sample_columns(fields, keywords)
        self._values, self.remarks = fields.all_named(choice["value"], "value"), {}
        if not self._values:
            self._values, others = numeric(fields.free([self.time, *by, *named]))
            self.remarks = _left_out(others, None if by or named else (self.times, self._values[0]))
        # The pipeline's names are text, and all differ. The result gets the frame's own again.
        titles = [fields.title(own) for own in (*by, *self._values)]
        *keys, self._time_name = distinct_names([*map(str, titles), "t"])
        self.titles = dict(zip(keys, titles, strict=True))

    def __iter__(self) -> Iterator[tuple[int, Group]]:
        """Each with its first row."""
        by, keys = self.by, list(self.titles)
        values = zip(keys[len(by) :], self._values, strict=True)
        arrays = {key: np.asarray(own.cells) for key, own in values}
        for rows in rows_of_groups(by) if by else [np.arange(len(self.time.cells))]:
            columns = {role: column[rows] for role, column in self._columns.items()}
            dataset = dataset_from(
                self.times.taken(rows),
                self._time_name,
                {key: column[rows] for key, column in arrays.items()},
                with_columns(self._keywords, columns),
            )
            texts = {key: str(own.cells.array[rows[0]]) for key, own in zip(keys, by, strict=False)}
            yield rows[0], Group(texts, [dataset])


def resample_frame(
    data: Any, choice: Mapping[str, Any], grid: Mapping[str, Any], keywords: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The new frame, and the log of its series."""
    frame = FrameGroups(data, choice, keywords)
    by, time = frame.by, frame.time
    try:
        recipe = recipe_from(frame.times, grid, keywords)
    except OptionError as error:  # it suits no group
        raise (UnsuitedOptionError(error.text) if by else error) from None
    answers, firsts, points = [], [], 0
    for first, group in frame:
        tolerated = (InputError, OptionError) if by else InputError
        answers.append(solve_group(group, recipe, tolerated, MAX_OUTPUT_POINTS - points))
        check_points(points := points + answers[-1].points)
        firsts += [first] * bool(answers[-1].entries)

    answer = joined(answers)
    table = answer.tables["result"]
    cells, names = table.whole(), [frame.titles.get(name, name) for name in table.names()]
    for place, own in enumerate(by):
        cells[place] = own.cells.array.take(np.array(firsts)[cells[place]])
    index = as_index(cells.pop(len(by)), frame.times, time.cells, time.name)
    del names[len(by)]
    result = pd.DataFrame(dict(enumerate(cells)), index)
    result.columns = pd.Index(names, object if None in names else None)
    return result, answer.log({"allow": recipe.options.allow}, frame.remarks)


def read_labels(labels: Any, place: str, advice: str, time_unit: str | None = None) -> Times:
    """An index or a column as times. `place` and `advice` word the refusal of other labels."""
    try:
        times = sample_times(labels, time_unit)
    except InputError as error:
        raise InputError(f"{place} holds no times: {error.text} {advice}") from None
    if not np.isfinite(times.values).any():
        raise InputError(f"{place} is empty, or all of its times are missing. {advice}")
    return times


def as_index(values: Array, times: Times, labels: Any, name: Any) -> Any:
    """The grid's `values` in the kind, the zone and the resolution of the input's `labels`."""
    if values.dtype.kind != "M" and times.unit is None:
        return pd.Index(values, name=name)
    values = values if values.dtype.kind == "M" else _as_lengths(values)
    own = getattr(labels, "unit", None) or getattr(labels.array, "unit", None)
    own = own or (np.datetime_data(times.values.dtype)[0] if times.axis.dates else "s")
    kind = values.dtype.kind
    values = values.astype(np.result_type(values.dtype, f"{kind}8[s]"))
    reach = int(np.abs(values.astype(f"{kind}8[s]").view(np.int64)).max())
    if reach * _TICKS.get(own, 1) < 2**63:  # nanoseconds end in 2262
        values = values.astype(np.result_type(values.dtype, f"{kind}8[{own}]"))
    index = pd.Index(values, name=name)
    if times.zone is None:
        return index
    zone = times.zone if isinstance(times.zone, str) else offset_text(times.zone)
    return index.tz_localize("UTC").tz_convert(getattr(labels.dtype, "tz", None) or zone)


def _as_lengths(seconds: Array) -> Array:
    """In the coarsest unit that gives these very floats, so that a tenth of a second is exact."""
    units = [unit for unit, ticks in _TICKS.items() if float(np.abs(seconds).max()) * ticks < 2**63]
    for unit in units:
        counts = np.rint(seconds * float(_TICKS[unit]))
        if (counts / _TICKS[unit] == seconds).all():
            break
    return np.asarray(counts.astype(f"m8[{unit}]"))


def rows_of_groups(by: Sequence[Field]) -> list[Array]:
    """In order of first appearance. A missing label is one more label."""
    keys = pd.DataFrame({place: own.cells.array for place, own in enumerate(by)})
    codes = keys.groupby(list(keys), sort=False, dropna=False, observed=True).ngroup().to_numpy()
    return sorted(rows_by_code(codes), key=lambda rows: int(rows[0]))


def _are_one_name(own: Any, name: Any) -> bool:
    return isinstance(own, tuple) == isinstance(name, tuple) and (own == name) in (True, np.True_)


def _is_copy(field: Field, other: Field) -> bool:
    if field is other:
        return True
    return _are_one_name(field.name, other.name) and field.cells.array.equals(other.cells.array)


def _turns(cells: Any) -> bool:
    return cells.nunique() < 2 or not (
        cells.is_monotonic_increasing or cells.is_monotonic_decreasing
    )


def _holds_dates(field: Field) -> bool:
    if field.cells.dtype == object:
        return pd.api.types.infer_dtype(field.cells) in ("date", "datetime")
    return field.cells.dtype.kind in "Mm" or isinstance(field.cells.dtype, pd.PeriodDtype)


def _sample_columns(
    fields: Fields, keywords: Mapping[str, Any]
) -> tuple[dict[Role, Array], list[Field]]:
    """The keywords' columns, and those among them that were named."""
    columns, named, count = {}, [], len(fields.index)
    for role, given in columns_in(keywords, fields.has).items():
        if fields.has(given) or not np.ndim(given):
            if role[0] == "width" and not fields.has(given) and given[:1].isdigit():
                continue  # a length such as "10min"
            named.append(fields.named(given, role[0]))
            given = named[-1].cells
        elif isinstance(given, pd.Series) and not given.index.equals(fields.index):
            raise InputError(f"`{role[0]}` has another index than the samples. Reindex it.")
        elif len(given) != count:
            raise InputError(f"there are {count} rows, but `{role[0]}` has {len(given)}.")
        columns[role] = np.asanyarray(given)
    return columns, named


def numeric(free: Sequence[Field]) -> tuple[list[Field], list[Field]]:
    """The columns of numbers, also where those are objects or cells such as `<1`; and the rest."""

    def holds_numbers(cells: Any) -> bool:
        if pd.api.types.is_numeric_dtype(cells.dtype):
            return True
        if not pd.api.types.is_string_dtype(cells.dtype):  # which objects are too
            return False
        array = as_numbers(cells, "a column")
        return cells.notna().any() and (array.dtype.kind in "iufc" or bool(censored_cells(array)))

    if not (found := [own for own in free if holds_numbers(own.cells)]):
        kinds = ", ".join(f"{own.shown} is {own.cells.dtype}" for own in free[:_LISTED])
        raise InputError(
            f"there is no numeric column ({kinds or 'there is none at all'}). "
            "Convert one, as with pandas.to_numeric."
        )
    return found, [own for own in free if own not in found]


def _left_out(others: Sequence[Field], pooled: tuple[Times, Field] | None) -> dict[str, Any]:
    """For the log's `input`. One of the columns may label several series in the `pooled` rows."""
    if not others:
        return {}
    listing = first_few([own.shown for own in others])
    remarks = {"notes": [note(f"columns without numbers are left out: {listing}.")], "warnings": []}
    if pooled and (values := as_numbers(pooled[1].cells, "y")).dtype.kind in "iuf":
        times = pooled[0].values
        for own in others[:_LISTED]:
            try:
                codes = pd.factorize(own.cells)[0]
            except TypeError:  # lists and the like
                continue
            rows = np.isfinite(times) & np.isfinite(values) & (codes >= 0)
            if are_several_series(times[rows], values[rows].astype(float), codes[rows]):
                text = (
                    f"the rows look like several series, told apart by {own.shown}, but are fitted "
                    f"as one. Give `by={own.name!r}` for a curve each."
                )
                return remarks | {"warnings": [Message("several-series", text)]}
    return remarks
