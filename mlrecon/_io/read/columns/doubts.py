"""Signs that the chosen times are only a part of the true ones."""

from mlrecon._core.arrays import Array
from mlrecon._io.read import names
from mlrecon._io.read.cells import calendar
from mlrecon._io.read.table import Column

_CONVINCING_STEPS = 12


def packed_warnings(parts: list[Column], times: Array) -> list[str]:
    if parts[0].kind != "number" or not calendar.looks_packed(times):
        return []
    return [
        f"The times in {parts[0].shown} look like packed digits, such as hhmmss or yymmdd, "
        "but are read as plain numbers. If they are, write them as 14:05:06 or 2024-03-13."
    ]


def cut_short_warnings(parts: list[Column], others: list[Column]) -> list[str]:
    """Times that stand still while another column runs on, as a week beside its seconds."""
    if not others or not all(part.repeats or part.constant for part in parts):
        return []
    for column in others:
        counts = names.is_replicate(column.name) or (column.name and names.is_index(column.name))
        if not counts and column.runs_on_within(parts, _CONVINCING_STEPS):
            return [
                f"The times repeat while {column.shown} runs on. If it holds the times or a "
                "finer part of them, name it in --time, as in --time year,month,day,hour."
            ]
    return []
