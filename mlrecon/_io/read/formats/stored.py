"""Columns of the binary formats, whose types are known and whose rows can be read by number."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array
from mlrecon._io.dataset import Selection
from mlrecon._io.read.cells import strings
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Cells, Column, Form, Kind, Table

_WINDOWS, _WINDOW_ROWS = 8, 32


@dataclass(eq=False)
class StoredColumns:
    """Collects the columns of one file into `table`."""

    source: Source
    selection: Selection
    table: Table = field(init=False)
    _loaders: dict[Column, Callable[[Form], Cells]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.table = Table(
            source=self.source.name, columns=[], load=self._load, layout=self.source.layout
        )

    def add_typed(
        self, name: str, label: str, length: int, kind: Kind, read: Callable[[slice], Cells]
    ) -> Column:
        def peek() -> Array:
            parts = [read(rows) for rows in _windows(length)]
            return np.concatenate([p.values if p.absent is None else p.floats() for p in parts])

        column = Column(name=name, label=label, kind=kind, length=length, peek=peek)
        return self._add(column, lambda _: read(slice(0, length)))

    def add_strings(
        self,
        name: str,
        label: str,
        length: int,
        read: Callable[[slice], list[str]],
        labels: Callable[[], Cells] | None = None,
    ) -> Column:
        """`labels` is a quicker way to the whole column as labels, where there is one."""
        sample = [cell for rows in _windows(length) for cell in read(rows)]
        kind = strings.column_kind(sample, strings.missing_words(self.selection))

        def peek() -> Array:
            order = self.selection.date_order or column.date_order
            return strings.preview_strings(sample, kind, self.selection.decimal, order)

        column = Column(name=name, label=label, kind=kind, length=length, peek=peek)
        what = f"{column.shown} of {self.source.name}"

        def load(form: Form) -> Cells:
            wanted = "text" if form == "text" else kind
            if labels and wanted == "text":
                return labels()
            cells = read(slice(0, length))
            return strings.parse_strings(cells, wanted, self.selection, what, column.date_order)

        return self._add(column, load)

    def add_array(self, name: str, label: str, cells: Cells) -> Column:
        """A column of numbers that is already in memory."""
        length = len(cells.values)
        return self.add_typed(
            name, label, length, "number", lambda rows: cells.take(np.arange(length)[rows])
        )

    def _add(self, column: Column, load: Callable[[Form], Cells]) -> Column:
        self.table.columns.append(column)
        self._loaders[column] = load
        what, fix = f"columns in {self.source.name}", "Save the ones you need to another file."
        limits.check_limit(len(self._loaders), limits.MAX_COLUMNS, what, fix)
        return column

    def _load(self, forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        lengths = [column.length or 0 for column in forms]
        limits.check_input(self.source.name, rows=max(lengths), held=8 * sum(lengths[2:]))
        return {column: self._loaders[column](form) for column, form in forms.items()}


def _windows(length: int) -> list[slice]:
    """Runs of rows from all over a column. Single rows would each unpack a chunk of their own."""
    if length <= 4 * _WINDOWS * _WINDOW_ROWS:
        return [slice(0, length)]
    starts = ((length - _WINDOW_ROWS) * window // (_WINDOWS - 1) for window in range(_WINDOWS))
    return [slice(start, start + _WINDOW_ROWS) for start in starts]


def typed_cells(stored: Array) -> Cells:
    """Dates in micro- or nanoseconds, durations in seconds, and numbers widened."""
    if stored.dtype.kind == "m":
        return Cells(stored / np.timedelta64(1, "s"))
    if stored.dtype.kind == "M":
        fine = np.datetime_data(stored.dtype)[0] in ("ns", "ps", "fs", "as")
        return Cells(stored.astype("datetime64[ns]" if fine else "datetime64[us]", copy=False))
    return Cells(widened(stored))


def widened(numbers: Array) -> Array:
    """As int64, float64 or complex128, without a copy where that is their type already."""
    kind = numbers.dtype.kind
    if kind in "ib" or (kind == "u" and numbers.max(initial=0) < 2**63):
        return numbers.astype(np.int64, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):  # signalling NaN; long doubles
        return numbers.astype(np.complex128 if kind == "c" else np.float64, copy=False)
