"""Time zones that a file names, for dates that it stores in UTC."""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Offset, known_zone, offsets_at
from mlrecon._io.read.table import Cells

_PROBES = 1000  # dates; a season that falls between two of them holds few rows


def in_zone(dates: Array, name: str | None) -> Cells:
    """With the offset that the zone has at the first date."""
    if name is None:
        return Cells(dates)
    dated = dates[np.isfinite(dates)]
    offsets = offsets_at(_zone(name) or 0, np.r_[dated[:: 1 + len(dated) // _PROBES], dated[-1:]])
    first = int(offsets[0]) if len(offsets) else 0
    return Cells(dates, utc_offset=first, offset_changes=bool((offsets != first).any()))


def warning_about(name: str | None) -> str:
    if name is None or _zone(name) is not None:
        return ""
    return (
        f"The time zone {name[:60]!r} is not known, so dates are shown and taken in UTC. "
        "For a newer list of zones, run: pip install --upgrade tzdata"
    )


def _zone(name: str) -> Offset | None:
    return known_zone(name.removeprefix("dateutil/").rpartition("zoneinfo/")[2])
