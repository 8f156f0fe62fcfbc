"""The log's `input` object: how a file was read, and how it is sampled."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.samples import Samples, prepare_samples
from mlrecon._core.zones import Offset
from mlrecon._io.dataset import Dataset, Selection, Series
from mlrecon._io.read import Groups, read_dataset, read_groups
from mlrecon._io.write.names import in_coarsest_unit, plain_time
from mlrecon._spaces.frame import frame_bounds


def inspect_file(source: str, selection: Selection, bandwidth: float | None) -> dict[str, Any]:
    if selection.by:
        return _inspect_groups(read_groups(source, selection), bandwidth)
    return _inspect(read_dataset(source, selection), bandwidth)


def _inspect(dataset: Dataset, bandwidth: float | None) -> dict[str, Any]:
    prepared = [
        prepare_series(dataset, series) if series.times.min() < series.times.max() else None
        for series in dataset.series
    ]
    return describe_input(dataset, time_range(dataset), prepared, bandwidth)


def _inspect_groups(groups: Groups, bandwidth: float | None) -> dict[str, Any]:
    series, failed = [], []
    for index, labels in enumerate(groups.labels):
        tag = {"group": dict(zip(groups.names, labels, strict=True))}
        for name in groups.value_names:
            try:
                series.append(tag | _inspect(groups.dataset(index, [name]), bandwidth)["series"][0])
            except InputError as error:
                failed.append(tag | {"name": name, "error": error.text})
    if not series:
        raise InputError(f"no group can be used. In the first, {failed[0]['error']}")
    everything = Series(name="", times=groups.times, values=groups.times)
    ends = time_range(replace(groups.common, series=(everything,)))
    found = describe_input(groups.common, ends, [], None)
    return found | {"series": series, "warnings": list(groups.warnings), "failed": failed}


def prepare_series(dataset: Dataset, series: Series) -> Samples:
    try:
        return prepare_samples(
            series.times,
            series.values,
            series.sigma,
            series.width,
            series.labels,
            series.companions,
            series.sides,
        )
    except InputError as error:
        dropped = f" (rows dropped: {series.dropped:,})" if series.dropped else ""
        raise InputError(
            f"{dataset.source}, column '{series.name}'{dropped}: {error.text}"
        ) from error


def time_range(dataset: Dataset) -> tuple[Array, Array]:
    axes = {id(series.times): series.times for series in dataset.series}
    return ends_of(list(axes.values()), dataset.utc_offset)


def ends_of(axes: Sequence[Array], utc_offset: Offset | None) -> tuple[Array, Array]:
    """The first and the last of all these times; as days where none has a time of day."""
    ends = np.array([end for times in axes for end in (times.min(), times.max())])
    ends = np.array([ends.min(), ends.max()])
    if ends.dtype.kind == "M":
        days = utc_offset is None and all(map(_at_midnight, (ends, *axes)))
        ends = in_coarsest_unit(ends, allow_days=days)
    return np.asarray(ends[0]), np.asarray(ends[1])


def _at_midnight(dates: Array) -> bool:
    return bool((dates == dates.astype("datetime64[D]")).all())


def describe_input(
    dataset: Dataset,
    ends: tuple[Array, Array],
    prepared: Sequence[Samples | None],
    bandwidth: float | None,
) -> dict[str, Any]:
    """`prepared` holds `None` for a series with too few samples to have gaps."""
    start, end = (plain_time(time, dataset.utc_offset) for time in ends)
    return {
        "source": dataset.source,
        "layout": dict(dataset.layout),
        "notes": list(dataset.notes),
        "skipped": dict(dataset.skipped),
        "time": dataset.time_name,
        "time_unit": "second" if isinstance(start, str) else None,
        "start": start,
        "end": end,
        "series": [
            _values(series) | {"sampling": _sampling(samples, bandwidth) if samples else None}
            for series, samples in zip(dataset.series, prepared, strict=True)
        ],
    } | ({"offset_changes": True} if dataset.offset_changes else {})


def _values(series: Series) -> dict[str, Any]:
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
    } | ({} if series.labels is None else {"labels": dict(Counter(series.labels.tolist()))})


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
