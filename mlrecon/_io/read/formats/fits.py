"""A FITS table, or a spectrum stored as an image of one dimension, as a table."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.extras import require_extra
from mlrecon._io.dataset import Selection
from mlrecon._io.read import names
from mlrecon._io.read.formats.sheets import named_sheet, only_sheet
from mlrecon._io.read.formats.stored import StoredColumns, widened
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Table

_GOOD_TIMES = ("GTI", "STDGTI")  # intervals that accompany a light curve
_NOT_A_COLUMN = "holds an array in each row. Choose a column with one number in each"


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    require_extra("formats", "astropy", f"the FITS file {source.name}")
    from astropy.io import fits

    stored = StoredColumns(source, selection)
    with source.parsing(), warnings.catch_warnings(action="ignore"):
        units = list(fits.open(io.BytesIO(source.content), memmap=False, uint=True))
        titles = [unit.name for unit in units]
        if selection.sheet:
            index = named_sheet(source.name, titles, selection.sheet, first_number=0)
        else:
            found = {i: _summary(u) for i, u in enumerate(units) if u.name not in _GOOD_TIMES}
            found = {index: summary for index, summary in found.items() if summary}
            index = only_sheet(source.name, titles, found, selection.sheet, first_number=0)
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
    yield stored.table


def _summary(unit: Any) -> str:
    """Empty for what holds no series."""
    if unit.is_image:
        long = [size for size in unit.shape if size > 1]
        return f"a spectrum of {long[0]:,} points" if long and long == [unit.shape[-1]] else ""
    rows = unit.header.get("NAXIS2", 0) if hasattr(unit, "columns") else 0
    return f"{rows:,} rows: {', '.join(unit.columns.names)}" if rows else ""


def _add_table(stored: StoredColumns, unit: Any) -> None:
    limits.check_input(stored.source.name, rows=unit.header["NAXIS2"])
    raw = unit.data.view(np.ndarray)
    for position, described in enumerate(unit.columns):
        name, values = described.name, unit.data.field(position)
        if len(values) == 1 and np.ndim(values[0]):  # a spectrum is often one row of arrays
            values = np.ravel(values[0])
        if values.ndim > 1 or values.dtype == object:
            stored.table.unreadable[f"/{name}"] = _NOT_A_COLUMN
        elif values.dtype.kind in "SUb":
            stored.add_strings(name, name, len(values), partial(_texts, np.asarray(values)))
        else:
            cells = Cells(widened(np.array(values)))
            absent = _nulls(raw[raw.dtype.names[position]].ravel(), described.null)
            cells = cells.without(absent) if len(absent) == len(values) else cells
            column = stored.add_array(name, name, cells)
            if described.unit and names.is_time(name):
                column.remark = f"The unit of {column.shown} is {described.unit}."


def _texts(values: Array, rows: slice) -> list[str]:
    cells = values[rows].tolist()
    return [(c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells]


def _nulls(raw: Array, null: object) -> Array:
    """Among the cells as stored: before scaling, or as the text of an ASCII table."""
    if raw.dtype.kind == "S":
        return np.isin(np.char.strip(raw), [b"", str(null).strip().encode()])
    return np.asarray(raw == null) if isinstance(null, int) else np.zeros(len(raw), bool)


def _add_spectrum(stored: StoredColumns, unit: Any) -> None:
    header, count = unit.header, unit.shape[-1]
    limits.check_input(stored.source.name, rows=count)
    step, scale = header.get("CD1_1", header.get("CDELT1")), str(header.get("CTYPE1", ""))
    if step is None or "CRVAL1" not in header or scale[4:5] == "-" or scale.startswith("MULTISPE"):
        raise InputError(
            f"the spectrum in {stored.source.name} has no linear axis in CRVAL1 and CDELT1. "
            "Export it as a table with a column of wavelengths."
        )
    step *= 1 if "CD1_1" in header else header.get("PC1_1", 1)
    axis = header["CRVAL1"] + step * (np.arange(1.0, count + 1) - header.get("CRPIX1", 1))
    axis = 10**axis if header.get("DC-FLAG") == 1 else axis  # IRAF's logarithmic dispersion
    times = stored.add_array("", "1", Cells(axis))
    times.remark = "The times are computed from CRVAL1, CRPIX1 and the step of the axis."
    stored.add_array("", "2", Cells(widened(np.ravel(unit.data)))).axis = times
