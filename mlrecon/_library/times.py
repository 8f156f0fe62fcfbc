"""Times and lengths of time as people hold them, as the numbers and UTC dates of `_core`."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis, as_times, in_safe_unit
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message, option
from mlrecon._core.zones import Zone, instants_of, known_zone
from mlrecon._io.read.cells.dates import parse_dates
from mlrecon._io.read.cells.times import counted_dates, parse_duration
from mlrecon._io.read.columns.doubts import clock_change_warnings
from mlrecon._io.read.table import Cells
from mlrecon._library.values import (
    as_numbers,
    converted,
    is_missing,
    package_of,
    split_unit,
    stacked,
)

_ISO = re.compile(r"\d{4}-\d\d|\d{8}T")
_SECONDS = "s"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")


class Times(NamedTuple):
    values: Array  # numbers, or dates; those in UTC if there is a zone
    zone: Zone | None = None
    unit: str | None = None  # of numbers, as astropy writes it
    ends: Array | None = None  # of periods, whose first instants are the `values`
    offset_changes: bool = False  # the dates have other offsets too, and no zone with a name
    warnings: tuple[Message, ...] = ()

    def taken(self, rows: Array) -> "Times":
        ends = None if self.ends is None else self.ends[rows]
        return self._replace(values=self.values[rows], ends=ends)

    @property
    def axis(self) -> Axis:
        """One of their kind, without their ends."""
        zero = np.zeros((), self.values.dtype)
        return Axis("t", (zero, zero), self.zone, self.unit)


def sample_times(given: Any, time_unit: str | None = None) -> Times:
    """The samples' own times, with what a file's reader would doubt of them."""
    times = held_times(given)
    if time_unit is None:
        doubts = clock_change_warnings(Cells(times.values.ravel(), utc_offset=times.zone))
        return times._replace(values=in_safe_unit(times.values), warnings=doubts)
    if times.unit is not None:
        raise OptionError(f"`time_unit` is for plain numbers, but the times are in {times.unit}.")
    cells, warnings = counted_dates(Cells(np.atleast_1d(times.values)), time_unit, "the times")
    return Times(cells.values, cells.utc_offset, warnings=tuple(warnings))


def held_times(given: Any) -> Times:
    """Lengths of time become seconds, and a period its first instant."""
    given = stacked(given)
    if package_of(given) == "xarray" and given.ndim == 1 and hasattr(given.dtype, "tz"):
        given = given.to_index()
    if package_of(given) == "polars" and hasattr(given, "to_arrow"):
        given = given.to_arrow()
    package = package_of(given)
    if package == "astropy" and hasattr(given, "jd1"):
        return _from_astropy(given)
    if package == "pyarrow":
        return _from_arrow(given)
    if package == "pandas" and (found := _from_pandas(given)):
        return found
    given, unit = split_unit(given)
    array = as_numbers(given, "the times")
    if array.dtype.kind in "OU":
        return _from_items(array)
    return Times(as_times(array), unit=_SECONDS if array.dtype.kind == "m" else unit)


def on_axis(given: Any, axis: Axis, *, local: bool = True) -> Array:
    """The times as the samples' `axis` holds them.

    Dates without a zone are readings of the samples' clock if they are `local`, and else in UTC.
    numpy's own dates are always in UTC, as those that pandas hands out are.
    """
    times, zone, unit, *_ = held_times(given)
    dates = axis.dates
    if times.dtype.kind != "M":
        if unit is None or dates or (axis.unit is None and _is_numpy(given, "m")):
            return times
        return np.asarray(converted(times, unit, axis.unit, "the times"))
    if dates and zone and axis.utc_offset is None:
        raise InputError(
            "these times have a time zone, but the samples' dates have none. "
            "Pass both with a zone, or both without."
        )
    if zone is None and axis.utc_offset and local and not _is_numpy(given, "M"):
        return instants_of(axis.utc_offset, times.ravel())[0].reshape(times.shape)
    return times


def lengths(given: Any, like: Times, name: str) -> Any:
    """Lengths of time in the unit of the times `like`, which for dates is the second."""
    dates = like.values.dtype.kind == "M"
    target = _SECONDS if dates else like.unit
    if isinstance(given, str):
        given = parse_duration(given, target is not None, option(name))
        return given if target is None else converted(given, _SECONDS, target, name)
    numbers, _, unit, *_ = held_times(given)
    if numbers.dtype.kind == "M":
        raise OptionError(f"{option(name)} is a length of time, not a date.")
    if unit is not None and (target is not None or not _is_numpy(given, "m")):
        numbers = converted(numbers, unit, target, name, differences=True)
    return numbers if np.ndim(numbers) else numbers.item()


def _is_numpy(given: Any, kind: str) -> bool:
    """Whether it is numpy's own date (M) or length (m), or holds nothing else."""
    held = isinstance(given, np.ndarray | np.generic | list | tuple)
    held = held or package_of(given) == "xarray" or (kind == "m" and hasattr(given, "dtype"))
    return held and np.asarray(given).dtype.kind == kind


def _from_astropy(given: Any) -> Times:
    if hasattr(given, "to_value") and hasattr(given, "sec"):
        return Times(as_times(given.sec), unit=_SECONDS)
    try:
        return Times(as_times(given.utc.datetime64), 0)
    except Exception as error:  # a local scale and a leap second each have a class of their own
        raise InputError(f"this Time has no date in UTC ({error}). Pass its .mjd.") from None


def _from_arrow(given: Any) -> Times:
    """Out of its containers: a table of one column, chunks, a dictionary, runs or an extension."""
    import pyarrow as pa
    from pyarrow import compute

    if isinstance(given, pa.Table | pa.RecordBatch):
        if given.num_columns != 1:
            raise InputError(f"the times are a table of {given.num_columns} columns. Pass one.")
        times = _from_arrow(given.column(0))
        return times._replace(values=times.values[:, None])
    single = isinstance(given, pa.Scalar)
    column = pa.repeat(given, 1) if single else given
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return held_times(column.to_pandas())
    if pa.types.is_run_end_encoded(column.type):
        column = compute.run_end_decode(column)
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    column = getattr(column, "storage", column)
    array = column.to_numpy(zero_copy_only=False)
    times = held_times(array.reshape(()) if single else array)
    zone = getattr(column.type, "tz", None)
    return times._replace(zone=known_zone(zone) or 0) if zone else times


def _from_pandas(given: Any) -> Times | None:
    """Of the columns whose type numpy lacks."""
    import pandas as pd

    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        held = pd.Categorical(given)
        return held_times(held.categories.array.take(held.codes, allow_fill=True))
    if isinstance(dtype, pd.ArrowDtype):
        import pyarrow as pa

        return _from_arrow(pa.array(given))
    if isinstance(dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(given)
        starts, ends = (own.to_timestamp().to_numpy() for own in (periods, periods + 1))
        return Times(starts, ends=ends)
    if isinstance(dtype, pd.DatetimeTZDtype):
        dates = pd.DatetimeIndex(given)
        instants, zone = dates.tz_convert(None).to_numpy(), _zone_of(dates.min())
        shifts = (dates.tz_localize(None).to_numpy() - instants)[~dates.isna()]
        changes = isinstance(zone, int) and bool((shifts != shifts[:1]).any())
        return Times(instants, zone, offset_changes=changes)
    return None


def _zone_of(moment: Any) -> Zone:
    """Its zone's name, as zoneinfo, pytz and dateutil keep it; or else its offset."""
    if is_missing(moment):
        return 0
    names = (getattr(moment.tzinfo, key, None) for key in ("key", "zone", "_filename"))
    name = next((name for name in names if isinstance(name, str)), "").rpartition("zoneinfo/")[2]
    zone = known_zone(name) if name else None
    return round(moment.utcoffset().total_seconds()) if zone is None else zone


def _from_items(array: Array) -> Times:
    items = [item.as_py() if hasattr(item, "as_py") else item for item in array.flat]
    items = [None if is_missing(item) else item for item in items]
    present = [item for item in items if item is not None]
    if present and all(isinstance(item, datetime.timedelta | np.timedelta64) for item in present):
        seconds = [np.nan if item is None else _seconds(item) for item in items]
        return Times(np.reshape(seconds, array.shape), unit=_SECONDS)
    texts = ["" if item is None else _iso_text(item) for item in items]
    if not present:
        return Times(np.empty(array.shape))
    try:
        cells = parse_dates(texts, "ymd", ("", "NaT"), "the times")
    except InputError:
        raise InputError("only some of the times have a time zone. Give all of them one.") from None
    for text, absent in zip(texts, np.isnat(cells.values), strict=True):
        if absent and text not in ("", "NaT"):
            raise InputError(f"{text[:40]!r} is no date. Write it as in 2024-01-31T12:00.")
    zone = cells.utc_offset
    if zone is not None and getattr(present[0], "tzinfo", None):
        zone = _zone_of(present[0])
    changes = cells.offset_changes and isinstance(zone, int)
    times = Times(cells.values.reshape(array.shape), zone, offset_changes=changes)
    if not all(hasattr(item, "start_time") for item in present):
        return times
    following = np.array([None if item is None else (item + 1).start_time for item in items])
    return times._replace(ends=_from_items(following.reshape(array.shape)).values)


def _seconds(length: Any) -> float:
    exact = length.to_timedelta64() if hasattr(length, "to_timedelta64") else length
    return float(as_times(np.timedelta64(exact)))


def _iso_text(item: Any) -> str:
    item = getattr(item, "start_time", item)
    if hasattr(item, "change_calendar"):  # of cftime
        if item.calendar not in _REAL_CALENDARS:
            raise InputError(
                f"the calendar {item.calendar!r} has no real dates. Convert it, as with xarray's "
                'convert_calendar("standard"), or pass the days as numbers.'
            )
        return str(item.change_calendar("proleptic_gregorian").isoformat())
    text = item.isoformat() if isinstance(item, datetime.date) else item
    if isinstance(text, str | np.datetime64):
        text = str(text).strip()
        if text in ("", "NaT") or _ISO.match(text):
            return text
    shown = repr(str(item) if isinstance(item, str) else item)[:60]
    raise InputError(
        f"{shown} is no time. Pass numbers, dates or ISO text such as 2024-01-31T12:00, "
        "all of one kind."
    )
