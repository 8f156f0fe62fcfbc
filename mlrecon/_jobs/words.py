"""Wording that the jobs and the terminal share."""

from typing import Any

OUT_OF_MEMORY = "there is not enough memory. Split the input, or give a lower --max-level."

_UNITS = (
    ("d", 86400),
    ("h", 3600),
    ("min", 60),
    ("s", 1),
    ("ms", 1e-3),
    ("us", 1e-6),
    ("ns", 1e-9),
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def series_title(entry: dict[str, Any], *, named: bool) -> str:
    group = [f"{column}={label}" for column, label in entry.get("group", {}).items()]
    return ", ".join(group + [entry["name"]] * named)


def duration_text(length: float, dates: bool) -> str:
    """To three digits, in a form that --step and --max-gap accept."""
    unit, size = ("", 1.0)
    if dates:
        unit, size = next((pair for pair in _UNITS if length >= pair[1]), _UNITS[-1])
    return f"{float(f'{length / size:.3g}'):g}{unit}"
