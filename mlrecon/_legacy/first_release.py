"""Results of release 1.0.0, which hold the coefficients and the log, but no band and no samples."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import CF_UNITS, Axis, Clock, in_coarsest_unit
from mlrecon._core.fit import Curve, Fit
from mlrecon._core.limits import MAX_SAMPLES, check_input, check_limit
from mlrecon._core.messages import option
from mlrecon._core.samples import Samples
from mlrecon._core.scales import Scale
from mlrecon._core.zones import parse_offset
from mlrecon._fit.signal import Signal
from mlrecon._fit.summary import summary_from
from mlrecon._spaces.series import FourierSeries, Support

_NO_BAND = "a result of mlrecon 1.0.0 holds no error band. To get one, fit the samples again."
_NO_LOG = (
    "this result of mlrecon 1.0.0 has no log, so it does not say where its samples lie. It may be "
    "a guess anywhere but at the times of its table."
)
_GAPS = (
    "the samples have wide gaps, but a result of mlrecon 1.0.0 does not say where. In them it is a "
    f"guess. To leave them empty, fit again with {option('max_gap')}."
)
_WIDE_GAP = 25  # mean gaps; random times stay below it
_SHORT_STRETCH = 0.05
_PLACEHOLDERS = 100


def from_coefficients(reader: Any, name: str, index: int, log: dict[str, Any] | None) -> Signal:
    """The series `name` is the log's `index`-th. Evenly spaced times stand in for its samples.

    `reader` is the `BoundedReader` of the file.
    """
    file = reader.file
    stored, axis = file["coefficients"][name], _axis(reader, log)
    origin = _time(stored.attrs["origin"])
    if log is None:
        span = Clock.spanning(origin, axis.ends[1]).span
        span, count = span if span > 0 else 1.0, _PLACEHOLDERS
    else:
        read = log["input"]["series"][index]
        span, count = read["sampling"]["span"], read["samples"]
        check_limit(count, MAX_SAMPLES, "samples", "The file is damaged.")
        check_input(reader.source, rows=count)
    space = log["series"][index]["space"] if log else None
    channels = 2 if file[name].dtype.kind == "c" else 1
    curve, level, cycles = _curve(
        reader.whole(stored), stored.attrs, channels, span, fades=space not in ("trig", None)
    )
    entry: dict[str, Any]
    if log is None:
        entry = {"method": "unknown", "space": "unknown", "noise": math.nan, "levels": []}
        entry |= {"noise_estimated": True, "level": level, "bandwidth": cycles / span}
        entry |= {"stop_reason": "unknown", "warnings": [_NO_LOG]}
    else:
        entry = _entry(log["series"][index], read["sampling"])
    if entry["method"] not in ("cgne", "landweber"):
        entry["warnings"].append(_NO_BAND)
    placeholders = np.linspace(0, 1, count), np.zeros((channels, count)), np.zeros((channels, 1))
    fit = Fit(
        curve=curve,
        band=None,
        bandwidth=cycles,
        **{key: entry[key] for key in ("noise", "noise_estimated", "level", "stop_reason")},
        warnings=(),
    )
    samples = Samples(Clock(origin, span), *placeholders, 1.0, None, None, 0)
    summary = summary_from(entry, np.zeros(count, bool))
    return Signal(samples, fit, Scale(), False, summary=summary, space=entry["space"], axis=axis)


def _entry(stored: dict[str, Any], sampling: dict[str, Any]) -> dict[str, Any]:
    """The warnings about the old grid say nothing of a new one."""
    warnings = [text for text in stored["warnings"] if not text.startswith("the grid has")]
    short = _SHORT_STRETCH * sampling["span"] * (stored["method"] == "auto")
    wide = max(min(_WIDE_GAP * sampling["mean_gap"], sampling["span"] / 2), short)
    if any("in wide gaps" in text for text in stored["warnings"]) or sampling["largest_gap"] > wide:
        warnings.append(_GAPS)
    return stored | {"warnings": warnings}


def _curve(
    coefficients: Array, basis: Mapping[str, Any], channels: int, span: float, *, fades: bool
) -> tuple[Curve, int, float]:
    """With its level, and its highest frequency in cycles per span."""
    if basis["basis"] == "bspline":
        from mlrecon._spaces.splines import SplineCurve

        spacing, pieces = basis["knot_spacing"] / span, len(coefficients) - int(basis["degree"])
        start = basis["first_knot"] / span + basis["degree"] * spacing
        parts = np.stack([coefficients.real, coefficients.imag][:channels])
        return SplineCurve(parts, start, pieces * spacing), pieces.bit_length() - 1, 0.5 / spacing
    level, period = -int(basis["first_index"]), float(basis["period"]) / span
    ahead, mirrored = coefficients[level:], coefficients[level::-1].conj()
    half = np.stack([(ahead + mirrored) / 2, (ahead - mirrored) / 2j][:channels])
    mean, half[:, 0] = half[:, :1].real.copy(), 0
    support = Support.whole_span(period) if fades and period > 1 else None
    return FourierSeries(half, mean, period, support, np.zeros(level + 1)), level, level / period


def _axis(reader: Any, log: dict[str, Any] | None) -> Axis:
    name = next(iter(reader.file))
    column, utc_offset = reader.file[name], None
    if text := column.attrs.get("utc_offset"):
        utc_offset = parse_offset(text)
    if log is None:
        times = reader.whole(column)
        if units := column.attrs.get("units"):
            unit = next(unit for unit, word in CF_UNITS.items() if units.startswith(f"{word} "))
            times = times.view(f"datetime64[{unit}]")
        first, last = np.asarray(times.min()), np.asarray(times.max())
    else:
        first, last = (_time(log["input"][key]) for key in ("start", "end"))
    return Axis(column.attrs.get("long_name", name), (first, last), utc_offset)


def _time(stored: Any) -> Array:
    """A number, or ISO 8601 text that ends in its offset from UTC if it has one."""
    if not isinstance(stored, str):
        return np.asarray(stored)
    east = parse_offset(stored[-6:])
    date = np.datetime64(stored.removesuffix("Z") if east is None else stored[:-6])
    date -= np.timedelta64(east or 0, "s")
    return in_coarsest_unit(np.asarray(date), allow_days="T" not in stored)
