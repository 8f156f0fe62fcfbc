"""A FITS table, or a spectrum stored as an image of one dimension, as a table."""

import io
import re
import warnings
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError, require_extra
from mlrecon._core.options import Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells.dates import DAY
from mlrecon._io.read.cells.times import Epoch, seconds_in
from mlrecon._io.read.formats.stored import StoredColumns, chosen_sheet, widened
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Table

_GOOD_TIMES = ("GTI", "STDGTI")  # intervals that accompany a light curve
_STORED_TYPES = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_JD_1970, _YEAR_1970 = 2440587.5, np.datetime64(0, "us")
_DAYS_FROM_1970 = Epoch(0, Fraction(DAY), None)
_NOT_A_COLUMN = "holds an array in each row. Choose a column with one number in each"


def table_of(source: Source, selection: Selection) -> Table:
    require_extra("formats", "astropy", f"the FITS file {source.name}")
    from astropy.io import fits

    stored = StoredColumns(source, selection)
    with source.parsing(), warnings.catch_warnings(action="ignore"):
        stream = io.BytesIO(source.content)
        units = list(fits.open(stream, memmap=False, uint=True, do_not_scale_image_data=True))
        titles = [unit.name for unit in units]
        tables = {} if selection.sheet else dict(enumerate(units))
        found = {
            i: own for i, u in tables.items() if u.name not in _GOOD_TIMES and (own := _summary(u))
        }
        index = chosen_sheet(source.name, titles, found, selection.sheet, first_number=0)
        unit = units[index]
        if not _summary(unit):
            raise InputError(
                f"extension {index} of {source.name} holds neither a table nor a spectrum. "
                "Choose another with --sheet."
            )
        if unit.fileinfo()["datLoc"] + unit.fileinfo()["datSpan"] - 2880 >= len(source.content):
            raise source.damaged("it ends before its data do")
        (_add_spectrum if unit.is_image else _add_table)(stored, unit)
    stored.table.layout.append(("extension", f"{index} {titles[index]}".strip()))
    return stored.table


def _summary(unit: Any) -> str:
    """Empty for what holds no series."""
    if unit.is_image:
        long = [size for size in unit.shape if size > 1]
        return f"a spectrum of {long[0]:,} points" if len(long) == 1 else ""
    rows = unit.header.get("NAXIS2", 0) if hasattr(unit, "columns") else 0
    return f"{rows:,} rows: {', '.join(unit.columns.names)}" if rows else ""


def _add_table(stored: StoredColumns, unit: Any) -> None:
    limits.check_input(stored.source.name, rows=unit.header["NAXIS2"])
    raw = unit.data.view(np.ndarray)
    for position, described in enumerate(unit.columns):
        name = described.name
        if len(raw) == 1 and getattr(described.format, "p_format", None) in _STORED_TYPES:
            as_stored = _heap_array(stored.source, unit, position)
            values = _scaled(as_stored, described.bscale, described.bzero)
        else:
            as_stored, values = raw[raw.dtype.names[position]].ravel(), unit.data.field(position)
        if _holds_two_part_times(described, values):
            _add_two_part_times(stored, described, values, unit.header)
            continue
        if len(values) == 1 and np.ndim(values[0]):  # a spectrum is often one row of arrays
            values = np.ravel(values[0])
        if values.ndim > 1 or values.dtype == object:
            stored.table.unreadable[f"/{name}"] = _NOT_A_COLUMN
        elif values.dtype.kind in "SUb":
            stored.add_strings(name, name, len(values), partial(_texts, np.asarray(values)))
        else:
            cells = Cells(widened(np.array(values)))
            if len(as_stored) == len(values):
                cells = cells.without(_nulls(as_stored, described.null, described.bzero))
            cells, remarks = _column_coordinates(cells, described, unit.header)
            column = stored.add_array(name, name, cells)
            if described.unit and names.is_time(name):
                remarks.append(f"The unit of {column.shown} is {described.unit}.")
            column.remark = " ".join(remarks)


def _heap_array(source: Source, unit: Any, position: int) -> Array:
    """The first row's array of variable length, as it is stored. astropy truncates a scaled one."""
    header, raw = unit.header, unit.data.view(np.ndarray)
    count, offset = raw[raw.dtype.names[position]][0].tolist()
    heap = unit.fileinfo()["datLoc"] + header.get("THEAP", header["NAXIS1"] * header["NAXIS2"])
    dtype = _STORED_TYPES[unit.columns[position].format.p_format]
    return np.frombuffer(source.content, dtype, count, heap + offset).copy()


def _scaled(as_stored: Array, scale: float | None, zero: float | None) -> Array:
    scale, zero = scale or 1, zero or 0
    numbers = widened(as_stored)
    return numbers if (scale, zero) == (1, 0) else numbers * float(scale) + float(zero)


def _holds_two_part_times(described: Any, values: Array) -> bool:
    """The standard lets a time be a whole and a fractional part, and astropy always writes so."""
    paired = len(values) > 1 and values.shape[1:] == (2,) and values.dtype.kind == "f"
    return paired and _holds_time_stamps(described)


def _add_two_part_times(stored: StoredColumns, described: Any, parts: Array, header: Any) -> None:
    """Julian dates become dates, since their sum would be rounded to 40 microseconds."""
    name, (whole, rest) = described.name, widened(np.array(parts)).T
    if header.get("JDREF") != 0 or (described.coord_unit or described.unit) != "d":
        cells, remarks = _column_coordinates(Cells(whole + rest), described, header)
        stored.add_array(name, name, cells).remark = " ".join(remarks)
        return
    days, within = (_DAYS_FROM_1970.dates(Cells(part)).values for part in (whole - _JD_1970, rest))
    dates = days.astype("datetime64[us]") + (within.astype("datetime64[us]") - _YEAR_1970)
    if (scale := described.coord_type or header.get("TIMESYS", "UTC")) == "UTC":
        dates = _with_leap_seconds(dates)
    column = stored.add_typed(name, name, len(dates), "date", lambda rows: Cells(dates[rows]))
    column.remark = f"The Julian dates in {column.shown} are read as dates, in {scale}."


def _with_leap_seconds(dates: Array) -> Array:
    """A Julian date in UTC counts a day with a leap second in shares of 86,401 seconds."""
    from erfa import leap_seconds  # it comes with astropy

    leaps = leap_seconds.get()
    months = (12 * (leaps["year"] - 1970) + leaps["month"] - 1).astype("datetime64[M]")
    days = dates.astype("datetime64[D]")
    is_long = np.isin(days + 1, months[months > np.datetime64("1972-01")])
    return np.where(is_long, dates + (dates - days + 43200) // 86400, dates)


def _texts(values: Array, rows: slice) -> list[str]:
    cells = values[rows].tolist()
    return [(c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells]


def _nulls(as_stored: Array, null: object, zero: float | None) -> Array:
    """Among the cells before scaling, or as the text of an ASCII table.

    For unsigned integers the standard means the stored number, but astropy writes the true one.
    """
    if as_stored.dtype.kind == "S":
        return np.isin(np.char.strip(as_stored), [b"", str(null).strip().encode()])
    if not isinstance(null, int) or as_stored.dtype.kind not in "iu":
        return np.zeros(len(as_stored), bool)
    ends = np.iinfo(as_stored.dtype)
    if zero == -ends.min != 0 and null not in (ends.min, ends.max):
        meant = as_stored == null + ends.min if null >= 0 else np.zeros(len(as_stored), bool)
        if meant.any():
            return np.asarray(meant)
    return np.asarray(as_stored == null)


def _add_spectrum(stored: StoredColumns, unit: Any) -> None:
    header, count = unit.header, max(unit.shape)
    limits.check_input(stored.source.name, rows=count)
    number = len(unit.shape) - unit.shape.index(count)
    if (axis := _axis_coordinates(header, number, count)) is None:
        raise InputError(
            f"the spectrum in {stored.source.name} has no linear or logarithmic axis in "
            f"CRVAL{number} and CDELT{number}. Export it as a table with a column of wavelengths."
        )
    times = stored.add_array("", "1", Cells(axis))
    times.remark = f"The times are computed from CRVAL{number}, CRPIX{number} and the axis' step."
    as_stored = np.ravel(unit.data)
    values = Cells(_scaled(as_stored, header.get("BSCALE"), header.get("BZERO")))
    blanks = _nulls(as_stored, header.get("BLANK"), header.get("BZERO"))
    stored.add_array("", "2", values.without(blanks)).axis = times


# The world coordinates that a FITS header gives a column or an image's axis. The keywords and
# their defaults are those of the FITS standard 4.0, sections 8 and 9. astropy's WCS is not used,
# because it would change the units to SI.

_TIME_SCALES = ("TIME", "UTC", "TAI", "TT", "TDB", "TCG", "TCB", "UT1", "GPS", "LOCAL")
# After a hyphen, any other code names only a frame of rest, as in FREQ-LSR.
_CURVED = r"MULTISPE.*|(RA--|DEC-|.LON|.LAT)-.+|.{4}-(LOG|TAB|GR[IA]|[FWVA]2[FWVA]).*"


def _holds_time_stamps(described: Any) -> bool:
    """Whether a column holds the time stamps that the header's keywords are about."""
    scale = (described.coord_type or "").upper().partition("(")[0]
    return described.name.upper() == "TIME" or scale in _TIME_SCALES


def _column_coordinates(cells: Cells, described: Any, header: Any) -> tuple[Cells, list[str]]:
    """With a linear TCRVLn, TCDLTn and TCRPXn, and the zero of time; and remarks that say so."""
    remarks = []
    value, step, pixel = described.coord_ref_value, described.coord_inc, described.coord_ref_point
    if (value or pixel or step not in (None, 1)) and not _is_curved(described.coord_type):
        cells = Cells((value or 0) + (step or 1) * (cells.floats() - (pixel or 0)))
        remarks.append(f"TCRVLn, TCDLTn and TCRPXn are applied to {described.name!r}.")
    if _holds_time_stamps(described) and (zero := _zero_of_time(header)):
        given = str(header.get("TIMEUNIT") or "s")
        own = described.coord_unit or described.unit or given
        if own != given and not (_seconds_of(own) and _seconds_of(given)):
            raise InputError(
                f"the header's zero of time is in {given!r}, and cannot be added to "
                f"{described.name!r} in {own!r}. Give both one unit."
            )
        ratio = 1 if own == given else _seconds_of(given) / _seconds_of(own)
        cells = Cells(cells.floats() + zero * float(ratio))
        remarks.append(
            f"The header's zero of time, {zero:.15g} {given}, is added to {described.name!r}."
        )
    return cells, remarks


def _seconds_of(unit: str) -> Fraction:
    """Zero for a unit that is not one of time. A year is a Julian one."""
    years = {"a": 1, "yr": 1, "cy": 100}.get(unit.strip(), 0)
    return seconds_in(unit.strip()) or Fraction(31_557_600 * years)


def _zero_of_time(header: Any) -> float:
    """The standard's keyword, or else one of its older forms."""
    forms = (("TIMEOFFS",), ("TIMEZERI", "TIMEZERF"), ("TIMEZERO",))
    return next(filter(None, (sum(float(header.get(k) or 0) for k in keys) for keys in forms)), 0.0)


def _axis_coordinates(header: Any, number: int, count: int) -> Floats | None:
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
