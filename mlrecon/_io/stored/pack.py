"""A signal as plain arrays and facts, and back."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis, Clock, LogClock, in_coarsest_unit
from mlrecon._core.fit import Fit, FittedJump, FittedOffset
from mlrecon._core.samples import Samples
from mlrecon._core.scales import AngleScale, LogScale, RootScale, Scale
from mlrecon._fit.findings import curve_entry
from mlrecon._fit.signal import UNBOUNDED, Monotone, Signal
from mlrecon._fit.summary import stored_entry, summary_from
from mlrecon._io.stored.curves import pack_curve, unpack_curve
from mlrecon._io.write.names import iso_dates
from mlrecon._io.write.table import StoredFit
from mlrecon._plain import Joined

SCALES = {"none": Scale, "log": LogScale, "sqrt": RootScale, "angle": AngleScale}
_CURVE = "curve_"
_BUNDLE = "small"
_SMALL = 1 << 16  # bytes


def stored_fit(column: int, signal: Signal) -> StoredFit:
    samples, fit, axis = signal.samples, signal.fit, signal.axis
    transform = next(name for name, kind in SCALES.items() if type(signal.scale) is kind)
    coefficients, basis = fit.curve.expansion(samples)
    origin = in_coarsest_unit(samples.clock.origin, allow_days=False)
    basis["origin"] = (
        str(iso_dates(origin, axis.utc_offset)) if samples.clock.dates else origin.item()
    )
    if transform != "none":
        basis["transform"] = transform
    if signal.log_time:
        basis["time_transform"] = "log"
    facts = {
        "result": stored_entry(curve_entry(signal)),
        "axis": {**vars(axis), "ends": list(map(_ticks, axis.ends))},
        "origin": _ticks(samples.clock.origin),
        "span": samples.clock.span,
        "log_time": signal.log_time,
        "transform": {"kind": transform, **vars(signal.scale)},
        "mean": samples.offset.tolist(),
        "scale": samples.scale,
        "rows": len(signal.summary.outliers),
        "labels": samples.label_names,
        "has_samples": signal.has_samples,
        "reach": signal.reach,
        "confined": signal.confined,
        "noise": fit.noise,
        "bandwidth": fit.bandwidth,
        "jumps": [[jump.position, *jump.gap, jump.size.tolist(), jump.std] for jump in fit.jumps],
        "offsets": [[each.value.tolist(), each.std, each.noise] for each in fit.offsets],
    }
    parts: dict[str, Array] = {"positions": samples.positions, "values": samples.values}
    if fit.outliers is not None and fit.outliers.any():
        parts["outliers"] = np.flatnonzero(fit.outliers)
        parts["outlier_rows"] = np.flatnonzero(signal.summary.outliers)
    if samples.labels is not None:
        parts["labels"] = samples.labels
    if samples.sides is not None:
        parts["sides"] = samples.sides
    if signal.bounds != UNBOUNDED:
        parts["bounds"] = np.array(signal.bounds)
    if held := signal.monotone:
        heights = held.curve.evaluate(held.nodes, 0)[0]
        parts["monotone"] = np.array([held.nodes, heights, held.lows, held.highs])
        facts["direction"] = held.direction
    if signal.measured is not None and (signal.transformed or signal.constrained):
        parts["measured"] = signal.measured
    if samples.width is not None:
        parts["width"] = np.asarray(samples.width)
    parts |= {_CURVE + key: part for key, part in pack_curve(fit.curve, fit.band).items()}
    parts, facts["bundle"] = bundled(parts)
    return StoredFit(
        column=column, coefficients=coefficients, basis=basis, parts=parts, facts=json.dumps(facts)
    )


def restored(parts: dict[str, Array], facts: dict[str, Any]) -> Signal:
    parts = unbundled(parts, facts["bundle"])
    entry, transform = facts["result"], dict(facts["transform"])
    clock = (LogClock if facts["log_time"] else Clock)(_time(facts["origin"]), facts["span"])
    count = len(parts["positions"])
    samples = Samples(
        clock=clock,
        positions=parts["positions"],
        values=parts["values"],
        offset=np.array(facts["mean"]),
        scale=facts["scale"],
        sigma=None,
        width=parts.get("width"),
        dropped=facts["rows"] - count,
        labels=parts.get("labels"),
        label_names=tuple(facts["labels"]),
        sides=parts.get("sides"),
    )
    curve, band = unpack_curve(
        {key.removeprefix(_CURVE): part for key, part in parts.items() if key.startswith(_CURVE)}
    )
    fit = Fit(
        curve=curve,
        band=band,
        noise=facts["noise"],
        bandwidth=facts["bandwidth"],
        period=entry.get("period") and entry["period"] / clock.span,
        outliers=mask_from(parts.get("outliers"), count),
        jumps=tuple(
            FittedJump(position=position, gap=(start, end), size=np.array(size), std=std)
            for position, start, end, size, std in facts["jumps"]
        ),
        offsets=tuple(
            FittedOffset(value=np.array(value), std=std, noise=noise)
            for value, std, noise in facts["offsets"]
        ),
        **{key: entry[key] for key in ("noise_estimated", "level", "stop_reason")},
        warnings=(),
    )
    signal = Signal(samples, fit, SCALES[transform.pop("kind")](**transform), facts["has_samples"])
    if "bounds" in parts:
        signal = replace(signal, bounds=tuple(parts["bounds"].tolist()))
    if "monotone" in parts:
        signal = replace(signal, monotone=_monotone(parts["monotone"], facts["direction"]))
    first, last = map(_time, facts["axis"]["ends"])
    return replace(
        signal,
        summary=summary_from(entry, mask_from(parts.get("outlier_rows"), facts["rows"])),
        space=entry["space"],
        reach=tuple(facts.get("reach", signal.reach)),
        confined=facts.get("confined", False),
        measured=parts.get("measured"),
        axis=Axis(**facts["axis"] | {"ends": (first, last)}),
    )


def _monotone(rows: Array, direction: int) -> Monotone:
    nodes, heights, lows, highs = rows
    curve = Joined("pchip", nodes, heights[None])
    return Monotone(curve=curve, direction=direction, nodes=nodes, lows=lows, highs=highs)


def mask_from(indices: Array | None, count: int) -> Array:
    mask = np.zeros(count, bool)
    if indices is not None:
        mask[indices] = True
    return mask


def _ticks(time: Array) -> list[Any]:
    """A number, and the type that makes a time of it."""
    return [(time.astype(np.int64) if time.dtype.kind == "M" else time).item(), time.dtype.name]


def _time(ticks: list[Any]) -> Array:
    return np.array(ticks[0]).astype(ticks[1])


def bundled(parts: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Any]]:
    """What to store, and the type, shape and first byte of each array in the bundle."""
    large, index, content = {}, {}, bytearray()
    for name, part in parts.items():
        if part.nbytes > _SMALL:
            large[name] = part
        else:
            index[name] = [part.dtype.str, part.shape, len(content)]
            content += part.tobytes()
    return large | {_BUNDLE: np.frombuffer(content, np.uint8)}, index


def unbundled(stored: dict[str, Array], index: dict[str, Any]) -> dict[str, Array]:
    content = stored[_BUNDLE].tobytes()
    return stored | {
        name: np.frombuffer(content, dtype, math.prod(shape), first).reshape(shape).copy()
        for name, (dtype, shape, first) in index.items()
    }
