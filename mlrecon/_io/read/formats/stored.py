"""Columns of the binary formats, whose types are known and whose rows can be read by number."""

import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from mlrecon._core import limits
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._io.dataset import FIRST_SHEET
from mlrecon._io.read.cells.strings import (
    column_kind,
    missing_words,
    parse_strings,
    preview_strings,
)
from mlrecon._io.read.cells.times import Epoch, epoch_at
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
        kind = column_kind(sample, missing_words(self.selection))

        def peek() -> Array:
            order = self.selection.date_order or column.date_order
            return preview_strings(sample, kind, self.selection.decimal, order)

        column = Column(name=name, label=label, kind=kind, length=length, peek=peek)
        what = f"{column.shown} of {self.source.name}"

        def load(form: Form) -> Cells:
            wanted = "text" if form == "text" else kind
            if labels and wanted == "text":
                return labels()
            cells = read(slice(0, length))
            return parse_strings(cells, wanted, self.selection, what, column.date_order)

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


# Times that are not stored, but given as a start and a step.

Setting: TypeAlias = tuple[str, float | str | None]  # a name, and its value

STEPS = (
    *("Xspacing", "dt", "delta_t", "deltaT", "time_step", "timestep", "sample_interval"),
    *("sampling_interval", "sample_period", "sampling_period", "wf_increment", "XInc"),
    *("x_increment", "dx", "delta_x", "step", "delta", "spacing"),
)
RATES = (
    *("sample_rate", "sampling_rate", "SampleRate", "SamplingRate", "sampling_frequency"),
    *("sample_frequency", "fs", "Fs", "rate"),
)
STARTS = (
    *("Xstart", "t0", "start_time", "starttime", "starting_time", "t_start", "tstart"),
    *("wf_start_offset", "XOrg", "x_origin", "x0", "start", "epoch"),
)


@dataclass(frozen=True)
class Steps:
    start: float | Epoch
    step: float
    per_second: bool  # `step` is a rate
    length: int
    origin: str  # which names gave it, to be reported

    @property
    def kind(self) -> Kind:
        return "date" if isinstance(self.start, Epoch) else "number"

    @property
    def remark(self) -> str:
        return f"The times are computed from {self.origin}."

    def read(self, rows: slice) -> Cells:
        return self.at(np.arange(rows.start, rows.stop, dtype=np.float64))

    def at(self, times: Floats) -> Cells:
        """`times` count the steps, and are overwritten."""
        if self.per_second:
            times /= self.step
        else:
            times *= self.step
        if isinstance(self.start, Epoch):
            return self.start.dates(Cells(times))
        times += self.start
        return Cells(times)


def steps_of(first: Setting, spacing: Setting, length: int, *, rate: bool) -> Steps | None:
    (start_name, start), (step_name, step) = first, spacing
    if not isinstance(step, float) or not math.isfinite(step) or not 1e-100 < abs(step) < 1e100:
        return None
    origin = f"{start_name} = {start} and {step_name} = {step}"
    if isinstance(start, str) and (epoch := epoch_at(start, Fraction(1))):
        return Steps(epoch, step, rate, length, f"{origin}, in seconds")
    # A start so large that it swallows the step is in another unit.
    if isinstance(start, float) and math.ulp(start) < abs(1 / step if rate else step) / 100:
        return Steps(start, step, rate, length, origin)
    return Steps(0.0, step, rate, length, f"{step_name} = {step}, from 0")


# Which of a file's tables to read: a workbook's sheet, a FITS extension, a JCAMP-DX block.

_MAX_LISTED = 30


def named_sheet(source: str, titles: Sequence[str], wanted: str, first_number: int = 1) -> int:
    """The index of the one that --sheet names. A name wins over a number."""
    for spelling in (str, lambda text: text.strip().casefold()):
        found = [i for i, title in enumerate(titles) if spelling(title) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 0 <= int(wanted) - first_number < len(titles):
        return int(wanted) - first_number
    listed = [f"{n} {title!r}" for n, title in enumerate(titles[:_MAX_LISTED], first_number)]
    raise InputError(
        f"--sheet {wanted!r} names {'several' if found else 'none'} of the tables in {source}. "
        f"Give a name or number among: {', '.join(listed)}."
    )


def chosen_sheet(
    source: str,
    titles: Sequence[str],
    summaries: Mapping[int, str],
    wanted: str | None,
    first_number: int = 1,
) -> int:
    """The named one, or else the only one. `summaries` describe those that hold a table."""
    if wanted:
        return named_sheet(source, titles, wanted, first_number)
    if not summaries:
        raise InputError(f"{source} has no samples: it holds no table of numbers.")
    if len(summaries) == 1 or wanted == FIRST_SHEET:
        return next(iter(summaries))
    lines = []
    for index, summary in list(summaries.items())[:_MAX_LISTED]:
        title = titles[index]
        word = title if title and titles.count(title) == 1 else str(index + first_number)
        lines.append(f"\n  --sheet {shlex.quote(word)}  {summary[:160]}")
    raise InputError(f"{source} holds {len(summaries)} tables. Choose one:{''.join(lines)}")
