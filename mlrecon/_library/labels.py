"""Times as the labels of pandas and xarray: from an index to an axis, and back."""

from typing import Any

import numpy as np
import pandas as pd

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis
from mlrecon._core.errors import InputError
from mlrecon._io.write.names import offset_text
from mlrecon._jobs.describe import ends_of
from mlrecon._library.times import Times, held_times


def read_labels(labels: Any, name: str, place: str, advice: str) -> tuple[Times, Axis]:
    """`place` and `advice` word the refusal of labels that are no times."""
    try:
        times = held_times(labels)
    except InputError as error:
        raise InputError(f"{place} holds no times: {error.text} {advice}") from None
    known = times.values[np.isfinite(times.values)]
    if not len(known):
        raise InputError(f"{place} is empty, or all of its times are missing. {advice}")
    return times, Axis(name, ends_of([known], times.zone), times.zone, times.unit)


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
