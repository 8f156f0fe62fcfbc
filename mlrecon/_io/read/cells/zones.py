"""Time zones that a file names, for dates that it stores in UTC."""

import datetime
import zoneinfo
from contextlib import suppress

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.cells.dates import parse_offset
from mlrecon._io.read.table import Cells


def in_zone(dates: Array, name: str | None) -> Cells:
    """With the offset that the zone has at the first date."""
    if name is None:
        return Cells(dates)
    offset, zone = None, _zone(name)
    if zone and len(dates):
        seconds = int(dates[np.isfinite(dates).argmax()].astype("datetime64[s]").astype(np.int64))
        with suppress(ValueError, OverflowError, OSError):
            offset = datetime.datetime.fromtimestamp(seconds, zone).utcoffset()
    return Cells(dates, utc_offset=60 * round(offset.total_seconds() / 60) if offset else 0)


def warning_about(name: str | None) -> str:
    if name is None or _zone(name):
        return ""
    return (
        f"The time zone {name[:60]!r} is not known, so dates are shown and taken in UTC. "
        "For a newer list of zones, run: pip install --upgrade tzdata"
    )


def _zone(name: str) -> datetime.tzinfo | None:
    try:
        if (fixed := 0 if name == "UTC" else parse_offset(name)) is not None:
            return datetime.timezone(datetime.timedelta(seconds=fixed))
        return zoneinfo.ZoneInfo(name.removeprefix("dateutil/").rpartition("zoneinfo/")[2])
    except (KeyError, ValueError, OSError):
        return None
