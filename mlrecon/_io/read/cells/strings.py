"""Cells that are stored as text, in any format: what they hold, and their values."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.options import Selection
from mlrecon._core.zones import Zone, given_zone, readings_at
from mlrecon._io.read.cells import dates
from mlrecon._io.read.cells.numbers import (
    SIDE_MARKS,
    is_missing,
    is_number,
    parse_censored,
    parse_numbers,
)
from mlrecon._io.read.table import UNFIT, Cells, Kind


@lru_cache(maxsize=1 << 14)
def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return "empty"
    if len(cell) > 400:
        return "text"
    if is_number(cell) or parse_censored(cell, "."):
        return "number"
    if dates.parse_stamp(cell):
        return "date"
    return "text" if dates.parse_clock(cell) is None else "clock"


def is_datum(cell: str) -> bool:
    return kind_of(cell) not in ("text", "empty")


def missing_words(selection: Selection) -> tuple[str, ...]:
    """Numbers among --missing are matched by value later, so that -99 also finds -99.0."""
    return tuple(word for word in selection.missing if not is_number(word))


def column_kind(cells: Sequence[str], missing: Collection[str]) -> Kind:
    counts = Counter(kind_of(cell) for cell in cells if cell not in missing)
    del counts["empty"]
    texts = counts.pop("text", 0)
    if not counts:
        return "text" if texts else "empty"
    kind, count = counts.most_common(1)[0]
    return kind if 4 * count >= texts else "text"


def preview_strings(
    cells: Sequence[str], kind: Kind, decimal: str | None, order: str | None
) -> Array:
    if kind == "date":
        return dates.preview_dates(cells, order)
    if kind == "clock":
        return dates.parse_clocks(cells, ()).values
    if kind == "text":
        return np.array(cells, dtype=object)
    limits = [cell.lstrip(SIDE_MARKS) for cell in cells]
    numbers = parse_numbers(limits, decimal, (), exact=True)
    return numbers.values if numbers.absent is None else numbers.floats()


def parse_strings(
    cells: Sequence[str], kind: Kind, selection: Selection, what: str, declared_order: str | None
) -> Cells:
    """`what` names the column in messages."""
    missing = missing_words(selection)
    if kind == "date":
        zone = None if selection.timezone is None else given_zone(selection.timezone)
        return dates.parse_dates(cells, selection.date_order, missing, what, declared_order, zone)
    if kind == "clock":
        return dates.parse_clocks(cells, missing)
    if kind == "text":
        return text_cells(cells)
    return parse_numbers(cells, selection.decimal, missing, exact=True)


# Cells of any kind as labels: a few texts, and each row's index among them.


class Labels(NamedTuple):
    codes: Array
    names: list[str]  # the first is "", for a cell that is missing; some may be in no row

    def texts(self) -> Array:
        texts: Array = np.array(self.names, dtype=object)[self.codes]
        return texts

    def in_use(self) -> list[str]:
        return [self.names[code] for code in np.unique(self.codes).tolist()]


def text_cells(texts: Sequence[str]) -> Cells:
    index = {"": 0}
    code_of = {
        text: index.setdefault("" if text.endswith(UNFIT) else text, len(index))
        for text in dict.fromkeys(texts)
    }
    return Cells(np.fromiter(map(code_of.get, texts), np.int32, len(texts)), names=list(index))


def joined_text(parts: Sequence[Cells]) -> Cells:
    index = {"": 0}
    known = [[index.setdefault(name, len(index)) for name in part.names or ()] for part in parts]
    codes = [np.array(own, np.int32)[part.values] for own, part in zip(known, parts, strict=True)]
    return Cells(np.concatenate(codes), names=list(index))


def labels_of(cells: Cells) -> Labels:
    if cells.names is not None:
        return Labels(cells.values, cells.names)
    present = cells.present()
    distinct, found = np.unique(cells.values[present], return_inverse=True)
    codes = np.zeros(len(present), np.intp)
    codes[present] = found + 1
    return Labels(codes, ["", *spelled(distinct, cells.utc_offset)])


def rows_by_label(labels: list[Labels], rows: Array) -> dict[tuple[str, ...], Array]:
    """The `rows` of each combination of labels, in order of first appearance."""
    order = rows[np.lexsort([label.codes[rows] for label in labels])]
    changes = [np.diff(label.codes[order], prepend=-1) != 0 for label in labels]
    groups = np.split(order, np.flatnonzero(np.logical_or.reduce(changes)))[1:]
    groups.sort(key=lambda own: int(own[0]))
    return {tuple(names[codes[own[0]]] for codes, names in labels): own for own in groups}


def spelled(values: Array, utc_offset: Zone | None = None) -> list[str]:
    """Each value in its shortest exact spelling; dates on their own clock."""
    if values.dtype.kind == "M":
        local = readings_at(utc_offset or 0, values)
        return list(map(str, np.datetime_as_string(local, unit="auto")))
    if values.dtype.kind == "f" and is_single_precision(values):
        values = np.array(values.astype(np.float32).astype(str), dtype=np.float64)
    return [str(value).removesuffix(".0") for value in values.tolist()]


def is_single_precision(values: Array) -> bool:
    """Whether fractions were widened from float32, so that 0.1 has become 0.10000000149."""
    with np.errstate(over="ignore", invalid="ignore"):
        narrow = values.astype(np.float32)
        return np.array_equal(narrow, values, equal_nan=True) and bool((values % 1 > 0).any())
