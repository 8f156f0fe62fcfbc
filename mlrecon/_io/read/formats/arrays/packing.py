"""Stored numbers as values, by the CF conventions: fills, valid range, scale and offset."""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read.formats.arrays.attributes import Attributes
from mlrecon._io.read.formats.stored import widened
from mlrecon._io.read.table import Cells

_FILL_NAMES = ("_FillValue", "missing_value", "fill_value", "FillValue", "FILLVAL")
# What NetCDF leaves in cells that were never written. It exempts bytes.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63}
_NETCDF_FLOAT_FILL = 9.969209968386869e36


def unpack(stored: Array, attributes: Attributes, *, netcdf: bool) -> Cells:
    """`stored` may be changed in place."""
    if stored.dtype.kind == "c":
        return Cells(widened(stored))
    written, fills = stored.dtype, _fills(stored.dtype, attributes, netcdf)
    masks = [stored == fill for fill in fills]
    kind = {"true": "u", "false": "i"}.get(attributes.text("_Unsigned").lower(), written.kind)
    if written.kind in "iu" and kind != written.kind:
        stored = stored.view(f"{kind}{written.itemsize}")
        masks += [stored == fill for fill in fills]
    values = widened(stored)
    scale, offset = _factor(attributes, "scale_factor", 1.0), _factor(attributes, "add_offset", 0.0)
    if packed := (scale, offset) != (1.0, 0.0):
        with np.errstate(over="ignore", invalid="ignore"):
            values = values * scale
            values += offset

    for limit, is_beyond in zip(_valid_range(attributes), (np.less, np.greater), strict=True):
        if not len(limit):
            continue
        if limit.dtype == written:
            masks.append(is_beyond(stored, limit.view(stored.dtype)))
        elif stored.dtype.kind == "f":
            masks.append(is_beyond(stored, _rounded(limit, stored.dtype)))
        else:  # a range in floats beside packed integers is meant for the unpacked values
            masks.append(is_beyond(values if packed and limit.dtype.kind == "f" else stored, limit))

    masks = [mask for mask in masks if mask.any()]
    if not masks:
        return Cells(values)
    absent = np.logical_or.reduce(masks)
    if values.dtype.kind == "i":
        return Cells(values, absent)
    values[absent] = np.nan
    return Cells(values)


def _factor(attributes: Attributes, name: str, default: float) -> float:
    """Through its shortest text, so that a single-precision 0.01 is 0.01."""
    return next((float(str(number)) for number in attributes.numbers(name)), default)


def _rounded(numbers: Array, dtype: np.dtype[np.generic]) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return numbers.astype(dtype)


def _fills(dtype: np.dtype[np.generic], attributes: Attributes, netcdf: bool) -> list[float]:
    fills = [attributes.numbers(name)[:16] for name in _FILL_NAMES]
    if netcdf and "_FillValue" not in attributes:
        default = _NETCDF_FLOAT_FILL if dtype.kind == "f" else _NETCDF_FILLS.get(dtype.str[1:])
        fills.append(np.array([default] if default else []))
    if dtype.kind == "f":
        fills = [_rounded(numbers, dtype) for numbers in fills]
    return [fill for numbers in fills for fill in numbers.tolist()]


def _valid_range(attributes: Attributes) -> tuple[Array, Array]:
    both = attributes.numbers("valid_range")
    if len(both) == 2:
        return both[:1], both[1:]
    return attributes.numbers("valid_min")[:1], attributes.numbers("valid_max")[:1]
