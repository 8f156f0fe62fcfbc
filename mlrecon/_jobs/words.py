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


def warnings_of(log: dict[str, Any]) -> list[str]:
    """Each names its series, where there are several."""
    several = len(log["series"]) > 1
    return [
        f"{entry['name']}: {warning}" if several else warning
        for entry in log["series"]
        for warning in entry["warnings"]
    ]


def duration_text(length: float, dates: bool) -> str:
    """To three digits, in a form that --step and --max-gap accept."""
    unit, size = ("", 1.0)
    if dates:
        unit, size = next((pair for pair in _UNITS if length >= pair[1]), _UNITS[-1])
    return f"{float(f'{length / size:.3g}'):g}{unit}"
