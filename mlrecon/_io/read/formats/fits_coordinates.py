"""The world coordinates that a FITS header gives a column or an image's axis.

The keywords and their defaults are those of the FITS standard 4.0, sections 8 and 9. astropy's WCS
is not used, because it would change the units to SI.
"""

import re
from typing import Any

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._io.read.cells.durations import seconds_in
from mlrecon._io.read.table import Cells

_TIME_SCALES = ("TIME", "UTC", "TAI", "TT", "TDB", "TCG", "TCB", "UT1", "GPS", "LOCAL")
# After a hyphen, any other code names only a frame of rest, as in FREQ-LSR.
_CURVED = r"MULTISPE.*|(RA--|DEC-|.LON|.LAT)-.+|.{4}-(LOG|TAB|GR[IA]|[FWVA]2[FWVA]).*"


def is_time(described: Any) -> bool:
    """Whether a column holds the time stamps that the header's keywords are about."""
    scale = (described.coord_type or "").upper().partition("(")[0]
    return described.name.upper() == "TIME" or scale in _TIME_SCALES


def of_column(cells: Cells, described: Any, header: Any) -> tuple[Cells, list[str]]:
    """With a linear TCRVLn, TCDLTn and TCRPXn, and the zero of time; and remarks that say so."""
    remarks = []
    value, step, pixel = described.coord_ref_value, described.coord_inc, described.coord_ref_point
    if (value or pixel or step not in (None, 1)) and not _is_curved(described.coord_type):
        cells = Cells((value or 0) + (step or 1) * (cells.floats() - (pixel or 0)))
        remarks.append(f"TCRVLn, TCDLTn and TCRPXn are applied to {described.name!r}.")
    if is_time(described) and (zero := _zero_of_time(header)):
        given = seconds_in(str(header.get("TIMEUNIT", "")))
        own = seconds_in(described.coord_unit or described.unit or "")
        cells = Cells(cells.floats() + zero * (float(given / own) if given and own else 1))
        remarks.append(f"The header's zero of time, {zero:.15g}, is added to {described.name!r}.")
    return cells, remarks


def _zero_of_time(header: Any) -> float:
    """The standard's keyword, or else one of its older forms."""
    forms = (("TIMEOFFS",), ("TIMEZERI", "TIMEZERF"), ("TIMEZERO",))
    return next(filter(None, (sum(float(header.get(k) or 0) for k in keys) for keys in forms)), 0.0)


def of_axis(header: Any, number: int, count: int) -> Floats | None:
    """Each pixel's coordinate on the one long axis. None unless it is linear or logarithmic."""
    kind, start = str(header.get(f"CTYPE{number}", "")), header.get(f"CRVAL{number}", 0.0)
    logarithmic = kind[4:8] == "-LOG"
    stepped = any(
        key in header
        for key in (f"CDELT{number}", *(f"{m}{number}_{number}" for m in ("CD", "PC")))
    )
    if not stepped or (_is_curved(kind) and not (logarithmic and start)):
        return None

    def slope(other: int) -> float:
        if f"CD{number}_{number}" in header:
            return float(header.get(f"CD{number}_{other}", 0))
        rotation = header.get(f"PC{number}_{other}", other == number)
        return float(header.get(f"CDELT{number}", 1) * rotation)

    offsets = np.zeros(count)
    for other in range(1, header["NAXIS"] + 1):
        pixels = np.arange(1.0, count + 1) if other == number else 1.0
        offsets += slope(other) * (pixels - header.get(f"CRPIX{other}", 0))
    if header.get("DC-FLAG") == 1:  # IRAF's logarithmic dispersion
        return np.asarray(10 ** (start + offsets))
    return np.asarray(start * np.exp(offsets / start) if logarithmic else start + offsets)


def _is_curved(kind: str | None) -> bool:
    return re.fullmatch(_CURVED, kind or "") is not None
