"""A map as plain arrays and facts, and back."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.fit import Gain, Validation
from mlrecon._core.surface import Field, Flat
from mlrecon._core.survey import Chart
from mlrecon._fit.map import Layout, NamedMap, Reading, Surface, field_of, layout_of, reading_of
from mlrecon._io.stored.pack import SCALES, bundled, level_from, mask_from, unbundled
from mlrecon._io.write.log import json_text

_FIELD = "field_"


def packed_map(named: NamedMap) -> dict[str, Array | str]:
    """Flat arrays, so that no tool takes one for a grid, and the text `facts`."""
    parts: dict[str, Array] = {}
    facts = {"names": named.names, "units": named.units, "map": _pack(named.surface, "", parts)}
    stored, facts["bundle"] = bundled(parts)
    facts["shapes"] = {name: part.shape for name, part in stored.items()}
    return {name: part.ravel() for name, part in stored.items()} | {"facts": json.dumps(facts)}


def restored_map(stored: dict[str, Any]) -> NamedMap:
    facts = json.loads(stored["facts"])
    arrays = {name: stored[name].reshape(shape) for name, shape in facts["shapes"].items()}
    surface = _unpack(facts["map"], "", unbundled(arrays, facts["bundle"]))
    x, y, name = facts["names"]
    return NamedMap(surface, (x, y, name), tuple(facts["units"]))


def _pack(surface: Surface, prefix: str, parts: dict[str, Array]) -> dict[str, Any]:
    """The facts. The arrays are added to `parts`."""
    layout, reading = layout_of(surface), reading_of(surface)
    own = {
        "chart": np.hstack([layout.chart.centre, layout.chart.unit, layout.chart.bounds]),
        "positions": layout.positions,
        "outliers": np.flatnonzero(layout.aside),
        "outlier_rows": np.flatnonzero(surface.outliers),
        "reading": np.array([reading.offset, reading.scale, *reading.limits]),
        "gains": reading.gains,
    }
    own |= {_FIELD + name: part for name, part in field_of(surface).parts().items()}
    parts |= {prefix + name: part for name, part in own.items()}
    kind = next(name for name, kind in SCALES.items() if type(reading.transform) is kind)
    return {
        "result": json.loads(json_text(surface.log)),
        "geographic": bool(layout.chart.geographic),
        "rows": len(surface.outliers),
        "transform": {"kind": kind, **vars(reading.transform)},
        "companions": {
            name: _pack(each, f"using{index}_", parts)
            for index, (name, each) in enumerate(reading.companions.items())
        },
    }


def _unpack(facts: dict[str, Any], prefix: str, every: dict[str, Array]) -> Surface:
    parts, entry, transform = _under(prefix, every), facts["result"], dict(facts["transform"])
    centre, unit, bounds = np.split(parts["chart"], [1, 2], axis=1)
    aside = mask_from(parts["outliers"], parts["positions"].shape[1])
    layout = Layout(Chart(centre, unit, bounds, facts["geographic"]), parts["positions"], aside)
    offset, scale, low, high = parts["reading"].tolist()
    maps = {
        name: _unpack(each, f"using{index}_", every)
        for index, (name, each) in enumerate(facts["companions"].items())
    }
    restoring = SCALES[transform.pop("kind")](**transform)
    plain = ("method", "noise", "noise_estimated", "level", "bandwidth", "stop_reason")
    return Surface(
        **{key: entry[key] for key in (*plain, "track_offset")},
        warnings=tuple(entry["warnings"]),
        notes=tuple(entry["notes"]),
        levels=tuple(replace(level_from(row), bandwidth=None) for row in entry["levels"]),
        bandwidths=(entry["bandwidths"][0], entry["bandwidths"][1]),
        validation=entry["validation"] and Validation(**entry["validation"]),
        using={name: Gain.from_entry(gain) for name, gain in entry["using"].items()},
        outliers=mask_from(parts["outlier_rows"], facts["rows"]),
        _censored=entry["censored"],
        _layout=layout,
        _field=_field(_under(_FIELD, parts), layout.kept),
        _reading=Reading(offset, scale, restoring, (low, high), maps, parts["gains"]),
    )


def _field(parts: dict[str, Array], positions: Floats) -> Field:
    """The imports are late because each loads SciPy."""
    if not all(np.isfinite(part).all() for part in (positions, *parts.values())):
        raise ValueError("its fit is not finite")
    if "flat" in parts:
        return Flat(bool(parts["flat"]))
    if "coefficients" in parts:
        from mlrecon._spaces.plane import PlaneSeries

        return PlaneSeries(**parts)
    from mlrecon._plane.posterior import restored

    return restored(parts, positions)


def _under(prefix: str, parts: dict[str, Array]) -> dict[str, Array]:
    return {key.removeprefix(prefix): part for key, part in parts.items() if key.startswith(prefix)}
