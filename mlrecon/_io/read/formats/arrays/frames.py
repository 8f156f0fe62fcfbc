"""What pandas' `to_hdf` means by its arrays: names, zones, categories, durations and periods."""

import pickletools
import posixpath
import re
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._io.read.cells.times import PandasPeriod, in_zone, zone_warning
from mlrecon._io.read.formats.arrays.contents import (
    MAX_ARRAY_COLUMNS,
    Attributes,
    Contents,
    Meaning,
    Piece,
    decoded,
    pieces_of,
)
from mlrecon._io.read.formats.stored import typed_cells
from mlrecon._io.read.table import Cells, Kind

# The plain data in a pickle, found by listing its opcodes. Nothing is imported or called.

_CONSTANTS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")


class Reduction(NamedTuple):
    """Stands where unpickling would have called something."""

    name: str
    arguments: tuple[Any, ...]


def plain_data(pickled: bytes) -> Any:
    """For protocol 0, in which PyTables stores attributes. None for anything else."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    try:
        for opcode, argument, _ in pickletools.genops(pickled):
            name = opcode.name
            if name in (*_CONSTANTS, "NONE", "GLOBAL", "GET"):
                stack.append(memo[argument] if name == "GET" else argument)
            elif name == "PUT":
                memo[argument] = stack[-1]
            elif name == "MARK":
                marks.append(len(stack))
            elif name in ("TUPLE", "LIST", "DICT"):  # the last two are filled afterwards
                start = marks.pop()
                stack[start:] = [{"TUPLE": tuple(stack[start:]), "LIST": [], "DICT": {}}[name]]
            elif name == "APPEND":
                stack[-2].append(stack.pop())
            elif name == "SETITEM":
                value, key = stack.pop(), stack.pop()
                stack[-1][key if isinstance(key, str) else None] = value
            elif name == "REDUCE":
                arguments, called = stack.pop(), stack.pop()
                stack.append(Reduction(called if isinstance(called, str) else "", tuple(arguments)))
            elif name == "BUILD":
                stack.pop()
            elif name != "STOP":
                return None
        return stack.pop()
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


_LABELS = re.compile(r"axis0\w*|block\d+_items\w*|(axis1|index)_level\d+")
_CODES = re.compile(r"(axis1|index)_label\d+")
_TICKS = re.compile(r"(datetime|timedelta)64(?:\[(s|ms|us|ns)\b.*)?")
_PERIODS = {
    **{"YearEnd": "Y", "QuarterEnd": "Q", "MonthEnd": "M", "Week": "W", "BusinessDay": "B"},
    **{"Day": "D", "Hour": "h", "Minute": "min", "Second": "s", "Milli": "ms", "Micro": "us"},
}
_PICKLED = "holds pickled objects, which are never opened. Save it with format='table'"


def as_pandas_meant(piece: Piece, contents: Contents) -> Piece | None:
    """None for what only describes other arrays. Other writers' pieces pass unchanged."""
    entry = piece.entry
    frame = contents.groups[entry.group]
    if "pandas_type" not in frame:
        kind = entry.attributes.text("kind").removesuffix("date")  # only pandas means ordinals
        return replace(piece, meaning=_meaning(piece, kind, None, None))
    if _LABELS.fullmatch(entry.name) or re.search("/meta/[^/]+/meta$", entry.group):
        return None
    return _of_table(piece, frame, contents) if piece.field else _of_fixed(piece, frame, contents)


def mark_pickled(contents: Contents) -> None:
    """The fixed format pickles columns of text."""
    for entry in contents.entries:
        if entry.attributes.text("PSEUDOATOM") == "object":
            for path in (entry.path, *(f"/{t}" for t in _items(entry.path, contents))):
                contents.unreadable[path] = _PICKLED


def _stored(attributes: Attributes, name: str) -> Any:
    """An attribute, which is pickled unless it is plain text."""
    raw = next(iter(attributes.array(name)), None)
    if isinstance(raw, bytes) and (raw == b"N." or (raw.endswith(b".") and b"\n" in raw)):
        return plain_data(raw)
    return attributes.text(name) or None


def _title(name: object, otherwise: str | None) -> str | None:
    return str(name) if isinstance(name, str | int | float) else otherwise


def _items(path: str, contents: Contents) -> list[str]:
    items = contents.by_path.get(re.sub("_values$", "_items", path))
    if not items or items.path == path or (items.dataset.size or 0) > MAX_ARRAY_COLUMNS:
        return []
    return [decoded(item) for item in np.ravel(items.dataset[()])]


def _of_fixed(piece: Piece, frame: Attributes, contents: Contents) -> Piece:
    entry, own = piece.entry, piece.entry.attributes
    if _CODES.fullmatch(entry.name) and (
        level := contents.find(entry.group, entry.name.replace("_label", "_level"))
    ):
        values = [_of_fixed(values, frame, contents) for values in pieces_of(level, contents)]
        title = _title(_stored(level.attributes, "name"), "")
        return replace(piece, title=title, meaning=_categories(values[0]) if values else None)
    if entry.name.startswith(("axis1", "index")):
        piece = replace(piece, title=_title(_stored(own, "name"), "index"))
    elif entry.name == "values":
        piece = replace(piece, title=_title(_stored(frame, "name"), None))
    elif len(items := _items(entry.path, contents)) >= int(piece.suffix or 1):
        piece = replace(piece, title=items[int(piece.suffix or 1) - 1])
    stored_type = own.text("kind") or own.text("value_type")
    meaning = _meaning(piece, stored_type, _stored(own, "tz"), _stored(own, "freq"))
    return replace(piece, meaning=meaning)


def _of_table(piece: Piece, frame: Attributes, contents: Contents) -> Piece:
    own, field = piece.entry.attributes, piece.field
    info = _stored(frame, "info")
    facts = info.get(field) if isinstance(info, dict) else None
    facts = facts if isinstance(facts, dict) else {}
    titles = _stored(own, f"{field}_kind")
    if piece.element is not None and isinstance(titles, list) and piece.element < len(titles):
        piece = replace(piece, title=_title(titles[piece.element], ""))
    piece = replace(piece, title=_title(facts.get("index_name"), piece.title))
    if own.text(f"{field}_meta") == "category":
        listed = contents.find(posixpath.join(piece.entry.group, "meta", field, "meta"), "table")
        if listed and (found := pieces_of(listed, contents)):
            values = _of_table(found[-1], contents.groups[listed.group], Contents())
            return replace(piece, meaning=_categories(values))
    if piece.holds_text:
        blank = own.text(f"{field}_nan_rep") or frame.text("nan_rep")
        return replace(piece, meaning=Meaning("text", partial(_without, blank.encode())))
    stored_type = own.text(f"{field}_dtype") or own.text(f"{field}_kind")
    return replace(piece, meaning=_meaning(piece, stored_type, facts.get("tz"), facts.get("freq")))


def _without(blank: bytes, texts: Array) -> Cells:
    return Cells(np.where(texts == blank, b"", texts))


def _meaning(piece: Piece, stored_type: str, zone: object, frequency: object) -> Meaning | None:
    if stored_type == "date" and piece.dtype.kind == "i":  # Python's ordinals, from the year 1
        first = np.datetime64("0000-12-31")
        return Meaning("date", lambda stored: typed_cells(first + stored.astype("timedelta64[D]")))
    if piece.dtype != np.int64:
        return None
    if ticks := _TICKS.fullmatch(stored_type):
        dtype = f"{ticks[1]}64[{ticks[2] or 'ns'}]"
        if ticks[1] == "timedelta":
            return Meaning("clock", lambda stored: typed_cells(stored.view(dtype)))
        name = _zone_name(zone)
        return Meaning(
            "date",
            lambda stored: in_zone(typed_cells(stored.view(dtype)).values, name),
            zone_warning(name),
        )
    if isinstance(frequency, Reduction) and (unit := _PERIODS.get(frequency.name.split(" ")[-1])):
        anchor = frequency.arguments[2] if len(frequency.arguments) > 2 else None
        span = next((own for own in frequency.arguments[:1] if isinstance(own, int)), 1)
        period = PandasPeriod(unit, anchor if isinstance(anchor, int) else None, span)
        return Meaning("date", lambda stored: period.starts(Cells(stored)))
    return None


def _zone_name(zone: object) -> str | None:
    """From a name, or from the pickle of a zone of zoneinfo, pytz, dateutil or datetime."""
    if not isinstance(zone, Reduction):
        return zone if isinstance(zone, str) else None
    first = next(iter(zone.arguments), "UTC")
    if isinstance(first, Reduction) and first.name == "datetime timedelta":
        match first.arguments:
            case (int(days), int(seconds), _):
                first = (86400 * days + seconds) // 60
    if isinstance(first, int):  # minutes east
        return "{}{:02}:{:02}".format("-" if first < 0 else "+", *divmod(abs(first), 60))
    return first if isinstance(first, str) and "tzfile" not in first else "of dateutil"


def _categories(values: Piece) -> Meaning:
    """Stored codes count among `values`, and -1 is missing."""
    limits.check_input(values.entry.path, rows=values.length, held=values.entry.dataset.nbytes)
    rows = slice(0, values.length)
    kind: Kind = (
        "text" if values.holds_text else values.meaning.kind if values.meaning else "number"
    )
    if kind == "text":
        known = Cells(np.array([*values.read_texts(rows), ""], dtype=object))
    else:
        known = (values.meaning.decode if values.meaning else typed_cells)(values.read(rows))

    def decode(codes: Array) -> Cells:
        absent = (codes < 0) | (codes >= values.length)
        found = known.values[np.where(absent, -1, codes)]
        return Cells(found) if kind == "text" else replace(known, values=found).without(absent)

    return Meaning(kind, decode, values.meaning.warning if values.meaning else None)
