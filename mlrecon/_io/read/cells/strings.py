"""Cells that are stored as text, in any format: what they hold, and their values."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.zones import given_zone
from mlrecon._io.dataset import Selection
from mlrecon._io.read.cells import dates
from mlrecon._io.read.cells.labels import text_cells
from mlrecon._io.read.cells.numbers import (
    SIDE_MARKS,
    is_missing,
    is_number,
    parse_censored,
    parse_numbers,
)
from mlrecon._io.read.table import Cells, Kind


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
