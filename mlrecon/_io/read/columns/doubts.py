"""Signs that the chosen columns are not one series on one plain axis of time."""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.columns.choose import Choice
from mlrecon._io.read.table import Column, Table

_CONVINCING_STEPS = 12
_ADVICE = "If it tells series apart, they are now mixed: keep the rows of one."


def time_warnings(table: Table, choice: Choice, times: Array) -> list[str]:
    parts = list(choice.time.values())
    used = {
        *parts,
        *choice.values,
        *choice.sigmas,
        choice.width,
        *choice.labels,
        *(test.column for test in choice.conditions),
    }
    others = [c for c in table.columns if c.length == parts[0].length and c not in used]
    if parts[0].kind == "number" and calendar.looks_packed(times):
        return [
            f"The times in {parts[0].shown} look like packed digits, such as hhmmss or yymmdd, "
            "but are read as plain numbers. If they are, write them as 14:05:06 or 2024-03-13."
        ]
    return [] if choice.labels else _stacked(others, times) or _cut_short(others, parts)


def _cut_short(others: list[Column], parts: list[Column]) -> list[str]:
    """Times that stand still while another column runs on, as a week beside its seconds."""
    if not others or not all(part.repeats or part.constant for part in parts):
        return []
    still = np.logical_and.reduce([part.preview[1:] == part.preview[:-1] for part in parts])
    for column in others if still.sum() >= _CONVINCING_STEPS else ():
        if column.kind in ("number", "clock") and not names.counts_repeats(column.name):
            steps = np.sign(np.diff(column.preview.real)[still])
            if abs(steps.sum()) > 0.9 * len(steps):
                return [
                    f"The times repeat while {column.shown} runs on. If it holds the times or a "
                    "finer part of them, name it in --time, as in --time year,month,day,hour."
                ]
    return []


def _stacked(others: list[Column], times: Array) -> list[str]:
    """Several stations, bands or channels in one column of values."""
    labels = list(filter(_is_label, others))
    if not labels:
        return []
    in_order = (times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all()
    if not (times[1:] > times[:-1]).all() and 3 * len(np.unique(times)) <= 2 * len(times):
        return [f"The times repeat while {labels[0].shown} changes. {_ADVICE}"]
    for label in (label for label in labels if names.is_series_label(label.name)):
        entries = _entries(label)
        # Labels that follow one another in time are the stretches of one series.
        if not in_order or sum(map(str.__ne__, entries, entries[1:])) >= len(set(entries)):
            shown = ", ".join(repr(entry[:20]) for entry in sorted(set(entries))[:4])
            return [f"{label.shown} changes between rows ({shown}). {_ADVICE}"]
    return []


def _is_label(column: Column) -> bool:
    if names.is_flag(column.name):
        return False
    if column.kind != "text" and not (names.is_series_label(column.name) and column.whole):
        return False
    return 1 < len(set(_entries(column))) <= len(column.preview) / 2


def _entries(column: Column) -> list[str]:
    return [text for text in map(str, column.preview.tolist()) if text not in ("", "nan")]
