"""What CF, NeXus and plain attributes say about arrays: their values, roles and times."""

import posixpath
import re

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.read import names
from mlrecon._io.read.formats.arrays.contents import Attributes, Contents, Entry, Piece, decoded
from mlrecon._io.read.formats.stored import RATES, STARTS, STEPS, Setting, Steps, steps_of, widened
from mlrecon._io.read.table import Cells, Column

# Stored numbers as values, by the CF conventions: fills, valid range, scale and offset.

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


# What NeXus, NetCDF and dimension scales say about a file's values and their times.


def signal_paths(contents: Contents) -> list[str]:
    """NeXus's main values: those of the default group, if the file names one."""
    paths = [
        posixpath.join(group, attributes.text("signal"))
        for group, attributes in contents.groups.items()
        if attributes.text("signal") and attributes.text("NX_class") in ("NXdata", "")
    ]
    paths = [path for path in paths if path in contents.by_path or path in contents.unreadable]
    paths += [path for path, e in contents.by_path.items() if e.attributes.number("signal") == 1]
    default = "/"
    for _ in range(8):
        if default in contents.groups and (child := contents.groups[default].text("default")):
            default = posixpath.join(default, child)
    in_data = [
        p for p in paths if contents.groups[posixpath.dirname(p)].text("NX_class") == "NXdata"
    ]
    return [path for path in paths if posixpath.dirname(path) == default != "/"] or in_data or paths


def mark_roles(pieces: dict[Column, Piece], contents: Contents) -> None:
    single = {piece.entry: column for column, piece in pieces.items() if not piece.suffix}
    signals = {contents.by_path.get(path) for path in signal_paths(contents)}
    helpers = {helper for entry in contents.entries for helper in _helpers(entry, contents)}
    timed = {column.length for column in pieces if _holds_times(column)}
    for column, piece in pieces.items():
        entry = piece.entry
        column.signal = entry in signals
        column.auxiliary = entry in helpers or "flag_meanings" in entry.attributes
        named = _nexus_axis(piece, contents)
        source = named or entry.scale(piece.along)
        axis = single.get(source) if source else None
        if axis is None or axis is column or axis.length != column.length or axis.kind == "text":
            continue
        axis_is_counter = not named and not _holds_times(axis) and axis.length in timed
        if not axis_is_counter:
            column.axis = axis


def _holds_times(column: Column) -> bool:
    return column.kind == "date" or names.is_plainly_time(column.name)


def _listed(attributes: Attributes, name: str) -> list[str]:
    return [word for text in attributes.texts(name) for word in re.findall(r"[^\s:,\[\]]+", text)]


def _helpers(entry: Entry, contents: Contents) -> list[Entry | None]:
    """The coordinates, bounds, flags and errors that accompany a NetCDF variable."""
    group = entry.group
    kinds = ("coordinates", "bounds", "ancillary_variables")
    listed = [contents.find(group, name) for k in kinds for name in _listed(entry.attributes, k)]
    if entry.is_scale:
        return [entry, *listed]
    return [helper for helper in listed if helper is not entry]


def _nexus_axis(piece: Piece, contents: Contents) -> Entry | None:
    entry = piece.entry
    for group in map(posixpath.dirname, entry.paths):
        axes = _listed(entry.attributes, "axes") or _listed(contents.groups[group], "axes")
        if piece.along < len(axes) and (axis := contents.find(group, axes[piece.along])):
            return axis
        if entry.attributes.number("signal") == 1:  # the oldest style marks the axis itself
            beside = [e for path, e in contents.by_path.items() if posixpath.dirname(path) == group]
            marked = [e for e in beside if e.attributes.number("axis") == 1]
            marked = [e for e in marked if e.attributes.number("primary") == 1] or marked
            if len(marked) == 1:
                return marked[0]
    return None


# NeXus's corrections to stored numbers: scaling, and axes that hold the edges of bins.


def bin_edges(pieces: list[Piece], contents: Contents) -> set[Entry]:
    """The axes that are one longer than what they describe."""
    axes = ((_nexus_axis(piece, contents), piece.length) for piece in pieces if piece.length > 1)
    return {axis for axis, length in axes if axis and axis.dataset.shape == (length + 1,)}


def bin_centres(edges: Cells) -> Cells:
    values = edges.values if edges.values.dtype.kind == "M" else edges.floats()
    return Cells(values[:-1] + np.diff(values) / 2, utc_offset=edges.utc_offset)


def nexus_scaled(cells: Cells, entry: Entry, contents: Contents) -> Cells:
    """NXdata adds the offset first, and then multiplies."""
    offset, factor = (_correction(entry, name, contents) for name in ("offset", "scaling_factor"))
    if offset is None and factor is None:
        return cells
    return Cells((cells.floats() + (offset or 0.0)) * (1.0 if factor is None else factor))


def _correction(entry: Entry, name: str, contents: Contents) -> float | None:
    for group, _, field in (path.rpartition("/") for path in entry.paths):
        attributes = contents.groups[group or "/"]
        if attributes.text("NX_class") == "NXlog" and name == "scaling_factor":
            return entry.attributes.number(name)
        if attributes.text("NX_class") != "NXdata":
            continue
        found = contents.find(group or "/", f"{field}_{name}")
        if attributes.text("signal") == field or entry.attributes.number("signal") == 1:
            found = found or contents.find(group or "/", name)
        if found and (found.dataset.size != 1 or found.dataset.dtype.kind not in "iuf"):
            raise InputError(
                f"{found.path!r} corrects {entry.path!r}, but is not one number. "
                "Save the corrected values."
            )
        if found:
            return float(np.ravel(found.dataset[()])[0])
    return None


# A start and a step among the attributes of an array, or the scalars beside it.


def declared_steps(entry: Entry, length: int, contents: Contents) -> Steps | None:
    step = _setting(entry, (*STEPS, *RATES), contents)
    if step[1] is None:
        return None
    return steps_of(_setting(entry, STARTS, contents), step, length, rate=step[0] in RATES)


def _setting(entry: Entry, wanted: tuple[str, ...], contents: Contents) -> Setting:
    """The nearest of: an attribute of the dataset or of its group, or a scalar beside it."""
    group = entry.group
    beside = {name: contents.find(group, name) for name in (*wanted, *STARTS)}
    scalars = {name: e for name, e in beside.items() if e and e.dataset.size == 1}
    holders = [entry.attributes, contents.groups[group], *(e.attributes for e in scalars.values())]
    for attributes in holders:
        for name in wanted:
            number = attributes.number(name)
            if (value := attributes.text(name) or None if number is None else number) is not None:
                return name, value
    for name in (name for name in wanted if name in scalars):
        return name, _plain(np.ravel(scalars[name].dataset[()]))
    return "", None


def _plain(scalar: Array) -> float | str:
    return float(scalar[0]) if scalar.dtype.kind in "iuf" else decoded(scalar[0])
