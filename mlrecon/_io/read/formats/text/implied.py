"""Add the times to a text table that stores none, but declares a start and a step."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.messages import Message
from mlrecon._io.read import names
from mlrecon._io.read.cells.dates import parse_stamp
from mlrecon._io.read.cells.times import seconds_in
from mlrecon._io.read.formats.stored import RATES, STARTS, STEPS, Steps, steps_of
from mlrecon._io.read.formats.text.lines import SPACES, Text, split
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
            text = (
                "Blank lines or text stand between the rows, but the times are counted on as "
                "if no sample were missing there. Write NaN for each one that is."
            )
            table.warnings.append(Message("times", text))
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


# A start and a step among the settings above the rows, as instruments write them.

_MAX_LINES = 400
_MAX_LINE_LENGTH = 500
_SETTING_NUMBER = r"[-+]?(?:\d+(?:[{marks}]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SETTING = (
    r"(?<![\w.])(?P<name>[A-Za-z]\w*(?: [A-Za-z]+){{0,2}}) ?(?:[(\[](?P<outer>\w+)[)\]])?"
    r"[\s:=,;\"]+(?:(?P<date>\d{{4}}-\d\d-\d\d[^,;\t\"]*)|(?P<number>{number})(?![-/:.\d])"
    r" ?(?P<unit>[^\W\d_][\w/]*)?(?P<others>(?:\t{number})*))"
)
_STEPS = (*STEPS, "Increment", "tInc", "XPERCHAN", "time increment", "sample spacing")
_STARTS = (*STARTS, "FIRSTX", "X start", "X origin")
_VAGUE = ("step", "delta", "spacing", "rate", "increment")  # these count only beside a start
_HERTZ = {"": 1.0, "hz": 1.0, "sps": 1.0, "sa/s": 1.0, "s/s": 1.0}
_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


class _Setting(NamedTuple):
    name: str
    value: float | str
    unit: str


def declared_steps(text: Text, end: int, delimiter: str, *, with_start: bool) -> Steps | None:
    """From the lines before `end`. A setting that has two values counts as absent."""
    found: dict[str, set[_Setting]] = defaultdict(set)
    for setting in _settings(text, end, delimiter):
        found[_key(setting.name)].add(setting)

    def first(wanted: tuple[str, ...]) -> _Setting | None:
        return next((min(found[k]) for k in map(_key, wanted) if len(found[k]) == 1), None)

    start, step = first(_STARTS), first(_STEPS)
    rate = None if step else first(RATES)
    spacing = step or rate
    if not spacing or isinstance(spacing.value, str):
        return None
    if not start and (with_start or _key(spacing.name) in _VAGUE):
        return None
    scale = _hertz(spacing.unit) if rate else seconds_in(spacing.unit)
    if rate and not scale:
        return None
    origin = start.value if start else None
    if isinstance(origin, str) and not scale:
        origin = None  # a date is of no use where the step has no unit
    elif start and isinstance(origin, float) and scale:
        origin *= float(seconds_in(start.unit) or (1 if rate else scale))
    each = (spacing.name, spacing.value * float(scale or 1))
    return steps_of((start.name if start else "", origin), each, 0, rate=rate is not None)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _hertz(unit: str) -> float | None:
    if unit[:1] in _PREFIXES and unit[1:].lower() in _HERTZ:
        return _PREFIXES[unit[0]]
    return _HERTZ.get(unit.lower())


def _settings(text: Text, end: int, delimiter: str) -> Iterator[_Setting]:
    lines = [line.text[:_MAX_LINE_LENGTH] for line in islice(text.lines(0, end), _MAX_LINES)]
    # A value follows its name, or stands below it.
    below = pairwise(split(line, delimiter) for line in lines if delimiter != SPACES)
    lines += [
        f"{a}={b}"
        for upper, lower in below
        for a, b in zip(upper, lower, strict=False)
        if len(upper) > 2
    ]
    number = _SETTING_NUMBER.format(marks="." if delimiter == "," else ".,")
    for match in (m for line in lines for m in re.finditer(_SETTING.format(number=number), line)):
        unit = match["unit"] or match["outer"] or ""
        if match["date"] and parse_stamp(match["date"].strip()):
            yield _Setting(match["name"], match["date"].strip(), "")
        elif match["number"]:  # LabVIEW gives one for each channel
            for value in (match["number"], *match["others"].split()):
                yield _Setting(match["name"], float(value.replace(",", ".")), unit)
