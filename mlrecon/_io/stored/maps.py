"""A map as plain arrays and facts, and back."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.scales import scale_from
from mlrecon._core.surface import Flat, MapField
from mlrecon._core.survey import Chart
from mlrecon._fit.map import Layout, Map
from mlrecon._fit.summary import stored_entry, summary_from
from mlrecon._io.stored.pack import bundled, mask_from, unbundled, under

_FIELD = "field_"


def packed_maps(maps: Sequence[Map]) -> dict[str, Array | str]:
    """Flat arrays, so that no tool takes one for a grid, and the text `facts`."""
    parts: dict[str, Array] = {}
    facts: dict[str, Any] = {"names": maps[0].names, "units": maps[0].units}
    if maps[0].group:
        facts["maps"] = [_pack(each, f"map{index}_", parts) for index, each in enumerate(maps)]
    else:
        facts["map"] = _pack(maps[0], "", parts)
    stored, facts["bundle"] = bundled(parts)
    facts["shapes"] = {name: part.shape for name, part in stored.items()}
    return {name: part.ravel() for name, part in stored.items()} | {"facts": json.dumps(facts)}


def restored_maps(stored: dict[str, Any], is_wanted: Callable[[dict[str, str]], bool]) -> list[Map]:
    """Those whose group is wanted."""
    facts = json.loads(stored["facts"])
    arrays = {name: stored[name].reshape(shape) for name, shape in facts["shapes"].items()}
    parts, (x, y, name) = unbundled(arrays, facts["bundle"]), facts["names"]
    every = {f"map{index}_": own for index, own in enumerate(facts.get("maps", ()))}
    return [
        replace(_unpack(own, prefix, parts), names=(x, y, name), units=tuple(facts["units"]))
        for prefix, own in (every or {"": facts["map"]}).items()
        if is_wanted(own.get("group", {}))
    ]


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
    return {
        "result": stored_entry(surface.log),
        "group": dict(surface.group),
        "geographic": bool(layout.chart.geographic),
        "rows": len(surface.summary.outliers),
        "transform": surface.transform.facts,
        "companions": {
            name: _pack(each, f"{prefix}using{index}_", parts)
            for index, (name, each) in enumerate(surface.companions.items())
        },
    }


def _unpack(facts: dict[str, Any], prefix: str, every: dict[str, Array]) -> Map:
    parts, entry = under(prefix, every), facts["result"]
    centre, unit, bounds = np.split(parts["chart"], [1, 2], axis=1)
    aside = mask_from(parts["outliers"], parts["positions"].shape[1])
    layout = Layout(Chart(centre, unit, bounds, facts["geographic"]), parts["positions"], aside)
    offset, scale, low, high = parts["reading"].tolist()
    maps = {
        name: _unpack(each, f"{prefix}using{index}_", every)
        for index, (name, each) in enumerate(facts["companions"].items())
    }
    return Map(
        layout=layout,
        field=_field(under(_FIELD, parts), layout.kept),
        offset=offset,
        scale=scale,
        transform=scale_from(facts["transform"]),
        limits=(low, high),
        companions=maps,
        gains=parts["gains"],
        summary=summary_from(entry, mask_from(parts["outlier_rows"], facts["rows"])),
        bandwidths=(entry["bandwidths"][0], entry["bandwidths"][1]),
        track_offset=entry["track_offset"],
        censored=entry["censored"],
        group=tuple(facts.get("group", {}).items()),
    )


def _field(parts: dict[str, Array], positions: Floats) -> MapField:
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
