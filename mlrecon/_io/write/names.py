"""Names and dates as text that is safe wherever it is shown."""

import re

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.messages import printable
from mlrecon._core.zones import Zone, offsets_at, readings_at

_SIGNED_NUMBER = re.compile(r"[+-][0-9.]+([eE][+-]?[0-9]+)?")
_CYCLE_UNITS = (("year", 31_556_952), ("day", 86400), ("hour", 3600), ("minute", 60))  # seconds


def without_formula(name: str) -> str:
    """A spreadsheet shows a cell that starts with an apostrophe as text."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def label_text(label: str) -> str:
    """A signed number, such as a depth of -5, is no formula."""
    return label if _SIGNED_NUMBER.fullmatch(label) else without_formula(label)


def without_path(name: str) -> str:
    name = printable(name).strip("/").replace("/", "_")
    return name if name.strip(".") else "value"


def cycle_unit(hertz: float) -> tuple[str, int]:
    """The longest unit of time that holds under a hundred such cycles, and its seconds."""
    return next((unit for unit in _CYCLE_UNITS if hertz * unit[1] < 100), ("second", 1))


def offset_text(utc_offset: int) -> str:
    hours, minutes = divmod(abs(utc_offset) // 60, 60)
    return f"{'-' if utc_offset < 0 else '+'}{hours:02}:{minutes:02}"


def iso_dates(times: Array, utc_offset: Zone | None) -> Array:
    if utc_offset is None:
        return np.asarray(np.datetime_as_string(times))
    local = iso_dates(readings_at(utc_offset, times), None)
    if isinstance(utc_offset, int):
        return np.asarray(np.strings.add(local, offset_text(utc_offset) if utc_offset else "Z"))
    offsets, which = np.unique(offsets_at(utc_offset, times), return_inverse=True)
    texts = np.array([offset_text(offset) for offset in offsets.tolist()], str)
    return np.asarray(np.strings.add(local, texts[which].reshape(times.shape)))


def plain_time(time: Array, utc_offset: Zone | None) -> float | str:
    """A time as JSON and HDF5 attributes can hold it."""
    if time.dtype.kind == "M":
        return str(iso_dates(time, utc_offset))
    number: float = time.item()
    return number
