"""A signal as plain arrays and facts, and back."""

import json
import math
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.clock import Axis, Clock, LogClock, in_coarsest_unit
from mlrecon._core.fit import Fit, FittedJump, FittedOffset
from mlrecon._core.samples import Samples
from mlrecon._core.scales import scale_from
from mlrecon._fit.findings import curve_entry
from mlrecon._fit.signal import UNBOUNDED, Monotone, Signal
from mlrecon._fit.summary import stored_entry, summary_from
from mlrecon._io.stored.curves import pack_curve, unpack_curve
from mlrecon._io.write.names import plain_time
from mlrecon._io.write.table import StoredFit
from mlrecon._plain import Joined

_CURVE = "curve_"
_BUNDLE = "small"
_SMALL = 1 << 16  # bytes


def stored_fit(column: int, signal: Signal) -> StoredFit:
    samples, fit, axis = signal.samples, signal.fit, signal.axis
    coefficients, basis = fit.curve.expansion(samples)
    origin = in_coarsest_unit(samples.clock.origin, allow_days=False)
    basis["origin"] = plain_time(origin, axis.utc_offset)
    if (transform := signal.scale.facts["kind"]) != "none":
        basis["transform"] = transform
    if signal.log_time:
        basis["time_transform"] = "log"
    facts = {
        "result": stored_entry(curve_entry(signal)),
        "axis": {**vars(axis), "ends": list(map(_ticks, axis.ends))},
        "origin": _ticks(samples.clock.origin),
        "span": samples.clock.span,
        "log_time": signal.log_time,
        "transform": signal.scale.facts,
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
    optional = {"labels": samples.labels, "sides": samples.sides, "width": samples.width}
    parts: dict[str, Array] = {"positions": samples.positions, "values": samples.values}
    parts |= {name: np.asarray(part) for name, part in optional.items() if part is not None}
    if signal.outliers.any():
        parts["outliers"] = np.flatnonzero(signal.outliers)
        parts["outlier_rows"] = np.flatnonzero(signal.summary.outliers)
    if signal.bounds != UNBOUNDED:
        parts["bounds"] = np.array(signal.bounds)
    if held := signal.monotone:
        heights = held.curve.evaluate(held.nodes, 0)[0]
        parts["monotone"] = np.array([held.nodes, heights, held.lows, held.highs])
        facts["direction"] = held.direction
    if signal.measured is not None and (signal.transformed or signal.constrained):
        parts["measured"] = signal.measured
    parts |= {_CURVE + key: part for key, part in pack_curve(fit.curve, fit.band).items()}
    parts, facts["bundle"] = bundled(parts)
    every: dict[str, Array | str] = {"facts": json.dumps(facts), **parts}
    return StoredFit(column=column, coefficients=coefficients, basis=basis, parts=every)


def restored(parts: dict[str, Array], facts: dict[str, Any]) -> Signal:
    parts, entry = unbundled(parts, facts["bundle"]), facts["result"]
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
    curve, band = unpack_curve(under(_CURVE, parts))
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
    monotone = None
    if "monotone" in parts:
        (nodes, heights, lows, highs), rise = parts["monotone"], facts["direction"]
        joined = Joined("pchip", nodes, heights[None])
        monotone = Monotone(curve=joined, direction=rise, nodes=nodes, lows=lows, highs=highs)
    first, last = map(_time, facts["axis"]["ends"])
    return Signal(
        samples,
        fit,
        scale_from(facts["transform"]),
        has_samples=facts["has_samples"],
        bounds=tuple(parts["bounds"].tolist()) if "bounds" in parts else UNBOUNDED,
        monotone=monotone,
        summary=summary_from(entry, mask_from(parts.get("outlier_rows"), facts["rows"])),
        space=entry["space"],
        reach=tuple(facts.get("reach", (0.0, 1.0))),
        confined=facts.get("confined", False),
        measured=parts.get("measured"),
        axis=Axis(**facts["axis"] | {"ends": (first, last)}),
    )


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


def under(prefix: str, parts: dict[str, Array]) -> dict[str, Array]:
    return {key.removeprefix(prefix): part for key, part in parts.items() if key.startswith(prefix)}
