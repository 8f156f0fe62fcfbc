"""A log's warnings, notes and errors as lines, few enough to read for thousands of series."""

import re
from collections.abc import Iterable
from typing import Any

from mlrecon._jobs.words import series_title

_MOST_ALIKE = 3
_MOST_TITLES = 5
# Remarks are of one kind if they differ only in numbers, with their units and plurals.
_FIGURES = re.compile(r"\S*\d\S*( \w+)?")


def warnings_in(log: dict[str, Any]) -> list[str]:
    return [*log["input"].get("warnings", ()), *_remarks(log, "warnings")]


def notes_of(log: dict[str, Any]) -> list[str]:
    return _remarks(log, "notes")


def errors_of(log: dict[str, Any]) -> list[str]:
    """Of the series that --by left out."""
    failed = ((entry, f"left out. {entry['error']}") for entry in log.get("failed", ()))
    return _folded(log, failed)


def _remarks(log: dict[str, Any], key: str) -> list[str]:
    return _folded(
        log,
        (
            (entry, getattr(text, "text", text))
            for entry in log["series"]
            for text in entry.get(key, ())
        ),
    )


def _folded(log: dict[str, Any], remarks: Iterable[tuple[dict[str, Any], str]]) -> list[str]:
    """Every kind of remark is shown. Among groups, its repeats are only counted."""
    named = len({entry["name"] for entry in (*log["series"], *log.get("failed", ()))}) > 1
    kinds: dict[object, list[tuple[str, str]]] = {}
    for entry, text in remarks:
        kind = _FIGURES.sub("", text) if "group" in entry else len(kinds)
        kinds.setdefault(kind, []).append((series_title(entry, named=named), text))
    lines = []
    for alike in kinds.values():
        shown = len(alike) if len(alike) <= _MOST_ALIKE + 1 else _MOST_ALIKE
        lines += [f"{title}: {text}" if title else text for title, text in alike[:shown]]
        if others := [title for title, _ in alike[shown:]]:
            titles = "; ".join(others[:_MOST_TITLES]) + "; ..." * (len(others) > _MOST_TITLES)
            lines.append(f"likewise for {len(others):,} more series ({titles}). A log has all.")
    return lines
