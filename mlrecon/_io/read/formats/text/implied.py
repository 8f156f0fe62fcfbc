"""Add the times to a text table that stores none, but declares a start and a step."""

from collections.abc import Mapping

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read import names
from mlrecon._io.read.formats.text.lines import Text
from mlrecon._io.read.table import Cells, Column, Form, Table


def with_implied_times(table: Table, text: Text, start: int, delimiter: str) -> Table:
    """`start` is the offset of the first row. Stored times win over a nominal step."""
    filled = [column for column in table.columns if column.kind != "text" and not column.blank]
    counter = filled[0] if len(filled) > 1 and _counts_rows(filled[0]) else None
    lead = table.columns[0]  # left empty under a name such as X_Value, it says that none is stored
    left_out = lead.blank and (names.is_axis(lead.name) or names.is_time(lead.name))
    rivals = [c for c in filled if c is not counter and not (left_out and c.kind == "number")]
    if not filled or any(_may_be_times(column, table) for column in rivals):
        return table
    from mlrecon._io.read.formats.text.settings import declared_steps

    steps = declared_steps(text, start, delimiter, with_start=counter is not None)
    if steps is None or any(_is_shuffled_time(column, filled) for column in rivals[:3]):
        return table
    load_stored = table.load

    def load(forms: Mapping[Column, Form]) -> dict[Column, Cells]:
        stored = {column: form for column, form in forms.items() if column is not times}
        if times not in forms:
            return load_stored(stored)
        cells = load_stored({filled[0]: "floats", **stored})
        counts = cells[filled[0]].floats().real
        if counter:
            return cells | {times: steps.at(counts - (counter.preview[0] == 1))}
        if np.ptp(table.lines(len(counts))) >= len(counts):
            table.warnings.append(
                "Blank lines or text stand between the rows, but the times are counted on as if "
                "no sample were missing there. Write NaN for each one that is."
            )
        return cells | {times: steps.read(slice(0, len(counts)))}

    taken = any(column.label == "time" for column in table.columns)
    times = Column(
        name="time",
        label=str(len(table.columns) + 1) if taken else "time",
        kind=steps.kind,
        peek=lambda: steps.read(slice(0, len(filled[0].preview))).values,
        implied=True,
        remark=steps.remark,
    )
    for column in filled:
        column.axis, column.auxiliary = times, column is counter
    table.columns.append(times)
    table.load = load
    return table


def _counts_rows(column: Column) -> bool:
    numbered = names.is_index(column.name) or column.name.lower() in ("x", "sequence")
    if not (numbered and column.whole and 0 <= column.preview[0] < 100):
        return False
    return bool((np.diff(column.preview[:10]) == 1).all())


def _may_be_times(column: Column, table: Table) -> bool:
    if column.kind != "number" or names.is_plainly_time(column.name):
        return True
    leading = len(table.columns) > 1 and column is table.columns[0]
    named = names.is_time(column.name) or names.is_axis(column.name)
    return (leading or named) and column.mostly_in_order


@np.errstate(over="ignore", invalid="ignore")
def _is_shuffled_time(column: Column, filled: list[Column]) -> bool:
    """Such times jump about, and sorting by them smooths another column. No channel does both."""
    times = column.preview.real
    if len(filled) < 2 or _roughness(times) < 0.7 * np.std(column.seen):
        return False
    order = np.argsort(times)
    others = [
        other.preview.real
        for other in filled[:20]
        if other is not column and other.kind == "number"
    ]
    return any(_roughness(other[order]) < 0.6 * _roughness(other) for other in others)


def _roughness(values: Array) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    return float(steps.mean()) if len(steps) else 0.0
