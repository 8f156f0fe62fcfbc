"""A map as plain arrays and facts, and back."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.surface import Field, Flat
from mlrecon._core.survey import Chart
from mlrecon._fit.map import Layout, Map
from mlrecon._fit.summary import stored_entry, summary_from
from mlrecon._io.stored.pack import SCALES, bundled, mask_from, unbundled

_FIELD = "field_"


def packed_map(surface: Map) -> dict[str, Array | str]:
    """Flat arrays, so that no tool takes one for a grid, and the text `facts`."""
    parts: dict[str, Array] = {}
    facts = {"names": surface.names, "units": surface.units, "map": _pack(surface, "", parts)}
    stored, facts["bundle"] = bundled(parts)
    facts["shapes"] = {name: part.shape for name, part in stored.items()}
    return {name: part.ravel() for name, part in stored.items()} | {"facts": json.dumps(facts)}


def restored_map(stored: dict[str, Any]) -> Map:
    facts = json.loads(stored["facts"])
    arrays = {name: stored[name].reshape(shape) for name, shape in facts["shapes"].items()}
    surface = _unpack(facts["map"], "", unbundled(arrays, facts["bundle"]))
    x, y, name = facts["names"]
    return replace(surface, names=(x, y, name), units=tuple(facts["units"]))


def _pack(surface: Map, prefix: str, parts: dict[str, Array]) -> dict[str, Any]:
    """The facts. The arrays are added to `parts`."""
    layout = surface.layout
    own = {
        "chart": np.hstack([layout.chart.centre, layout.chart.unit, layout.chart.bounds]),
        "positions": layout.positions,
        "outliers": np.flatnonzero(layout.aside),
        "outlier_rows": np.flatnonzero(surface.summary.outliers),
        "reading": np.array([surface.offset, surface.scale, *surface.limits]),
        "gains": surface.gains,
    }
    own |= {_FIELD + name: part for name, part in surface.field.parts().items()}
    parts |= {prefix + name: part for name, part in own.items()}
    kind = next(name for name, kind in SCALES.items() if type(surface.transform) is kind)
    return {
        "result": stored_entry(surface.log),
        "geographic": bool(layout.chart.geographic),
        "rows": len(surface.summary.outliers),
        "transform": {"kind": kind, **vars(surface.transform)},
        "companions": {
            name: _pack(each, f"using{index}_", parts)
            for index, (name, each) in enumerate(surface.companions.items())
        },
    }


def _unpack(facts: dict[str, Any], prefix: str, every: dict[str, Array]) -> Map:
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
    return Map(
        layout=layout,
        field=_field(_under(_FIELD, parts), layout.kept),
        offset=offset,
        scale=scale,
        transform=restoring,
        limits=(low, high),
        companions=maps,
        gains=parts["gains"],
        summary=summary_from(entry, mask_from(parts["outlier_rows"], facts["rows"])),
        bandwidths=(entry["bandwidths"][0], entry["bandwidths"][1]),
        track_offset=entry["track_offset"],
        censored=entry["censored"],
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
