"""The log's `input` object: how a file was read, and how it is sampled."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis, ends_of
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._core.samples import Samples, prepare_samples
from mlrecon._io.dataset import Dataset, Series
from mlrecon._io.read.samples import read_dataset, read_groups
from mlrecon._io.write.names import plain_time
from mlrecon._jobs.request import months_in
from mlrecon._spaces.frame import frame_bounds


def inspect_file(source: str, selection: Selection, bandwidth: float | None) -> dict[str, Any]:
    def described(dataset: Dataset, series: Series) -> dict[str, Any]:
        has_gaps = series.times.min() < series.times.max()
        return describe_series(series, samples_of(dataset, series) if has_gaps else None, bandwidth)

    selection = replace(selection, width=None) if months_in(selection.width) else selection
    if not selection.by:
        dataset = read_dataset(source, selection)
        axis = Axis.shared([axis_of(dataset, series.times) for series in dataset.series])
        entries = [described(dataset, series) for series in dataset.series]
        return describe_input(dataset, axis) | {"series": entries}
    groups, entries, failed = read_groups(source, selection), [], []
    for index, texts in enumerate(groups.labels):
        labels = dict(zip(groups.names, texts, strict=True))
        for name in groups.value_names:
            try:
                dataset = groups.dataset(index, [name])
                entries.append(tagged(labels, described(dataset, dataset.series[0])))
            except InputError as error:
                failed.append(tagged(labels, {"name": name, "error": error.text}))
    if not entries:
        raise InputError(f"no group can be used. In the first, {failed[0]['error']}")
    found = describe_input(groups.common, axis_of(groups.common, groups.times))
    return found | {"series": entries, "warnings": list(groups.warnings), "failed": failed}


def tagged(labels: Mapping[str, str], entry: dict[str, Any]) -> dict[str, Any]:
    """An entry of the log, with its group if it has one."""
    return {"group": dict(labels)} | entry if labels else entry


def axis_of(dataset: Dataset, times: Array) -> Axis:
    zone = dataset.utc_offset
    return Axis(dataset.time_name, ends_of(times, zone), zone, dataset.unit, dataset.offset_changes)


def samples_of(dataset: Dataset, series: Series) -> Samples:
    columns = (series.sigma, series.width, series.labels, series.companions, series.sides)
    try:
        return prepare_samples(series.times, series.values, *columns)
    except InputError as error:
        dropped = f" (rows dropped: {series.dropped:,})" if series.dropped else ""
        place = f"{dataset.source}, column '{series.name}'{dropped}: " * bool(dataset.source)
        raise InputError(place + error.text) from error


def describe_input(dataset: Dataset, axis: Axis) -> dict[str, Any]:
    """All but its `series`."""
    start, end = (plain_time(time, axis.utc_offset) for time in axis.ends)
    return {
        "source": dataset.source,
        "layout": dict(dataset.layout),
        "notes": list(dataset.notes),
        "skipped": dict(dataset.skipped),
        "time": dataset.time_name,
        "time_unit": "second" if axis.dates else None,
        "start": start,
        "end": end,
    } | ({"offset_changes": True} if axis.offset_changes else {})


def describe_series(
    series: Series, samples: Samples | None, bandwidth: float | None
) -> dict[str, Any]:
    """`samples` is None for a series with too few to have gaps."""
    is_complex = series.values.dtype.kind == "c"
    values = np.abs(series.values) if is_complex else series.values
    return {
        "name": series.name,
        "samples": len(values),
        "dropped": series.dropped,
        "complex": is_complex,
        "min": float(values.min()),
        "max": float(values.max()),
        "warnings": list(series.warnings),
        **({} if series.sides is None else {"censored": int(np.count_nonzero(series.sides))}),
        **({} if series.labels is None else {"labels": dict(Counter(series.labels.tolist()))}),
        "sampling": _sampling(samples, bandwidth) if samples else None,
    }


def _sampling(samples: Samples, bandwidth: float | None) -> dict[str, Any]:
    span, gaps = samples.clock.span, samples.gaps
    largest = samples.largest_gap * span
    limit = 1 / (2 * largest)
    bandwidth = bandwidth or limit / 2
    bounds = frame_bounds(largest, bandwidth)
    return {
        "distinct_times": samples.distinct,
        "span": span,
        "mean_gap": span / len(gaps),
        "gap_std": float(gaps.std(ddof=1)) * span if len(gaps) > 1 else 0.0,
        "largest_gap": largest,
        "bandwidth_limit": limit,
        "frame_bandwidth": bandwidth,
        "frame_bounds": bounds and list(bounds),
    }
