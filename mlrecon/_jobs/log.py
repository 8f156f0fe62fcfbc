"""The JSON log, and its warnings, notes and errors as lines that are few enough to read."""

import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from mlrecon._core.log import FORMAT_VERSION
from mlrecon._core.messages import (
    Message,
    first_few,
    for_command,
    note,
    series_title,
    split_allowed,
    stored_warning,
    template,
)
from mlrecon._core.options import Length
from mlrecon._version import __version__

_MOST_INDENTED = 100  # series; indenting is several times slower
_MOST_ALIKE = 3
_MOST_TITLES = 5
# Remarks are of one kind if they differ only in numbers, with their units and plurals.
_FIGURES = re.compile(r"\S*\d\S*( \w+)?")


def options_entry(options: dict[str, Any]) -> dict[str, Any]:
    """Only the options that have a value, as they will read back."""
    plain: dict[type, Callable[[Any], Any]] = {tuple: list, Length: str}
    return {
        name: plain[type(value)](value) if type(value) in plain else value
        for name, value in options.items()
        if value not in (None, ()) and value is not False
    }


def renewed_options(old_log: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The options of a stored fit, with the `given` ones in place of its own."""
    kept = {key: own for key, own in old_log.get("options", {}).items() if key not in given}
    return kept | options_entry(given)


def make_log(
    options: dict[str, Any], description: dict[str, Any], series: list[dict[str, Any]]
) -> dict[str, Any]:
    """The `Message`s in each `warnings` get their `codes`, and those of --allow become notes."""

    def named(entry: dict[str, Any]) -> dict[str, Any]:
        if "warnings" not in entry:
            return entry
        warnings, allowed = split_allowed(warnings_of(entry), options.get("allow", ()))
        entry = entry | {"warnings": warnings, "codes": [each.code for each in warnings]}
        return entry | {"notes": [*entry.get("notes", ()), *allowed]} if allowed else entry

    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": options,
        "input": named(description),
        "series": list(map(named, series)),
    }


def json_text(content: dict[str, Any]) -> str:
    indent = 2 if len(content.get("series", ())) <= _MOST_INDENTED else None
    return json.dumps(_strict(content), indent=indent, allow_nan=False) + "\n"


def _strict(item: object) -> object:
    """JSON has no infinity; null stands for it."""
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    if isinstance(item, str):
        return for_command(item)
    return None if isinstance(item, float) and not math.isfinite(item) else item


def warnings_in(log: dict[str, Any]) -> list[Message]:
    found = ((entry, each) for entry in log["series"] for each in warnings_of(entry))
    return [*warnings_of(log["input"]), *_folded(log, found)]


def notes_in(log: dict[str, Any]) -> list[Message]:
    """One that every column of a table has, as one about the grid is, stands once."""
    notes = [(entry, list(map(template, entry.get("notes", ())))) for entry in log["series"]]
    are_columns = len(notes) > 1 and "group" not in notes[0][0]
    shared = (
        [own for own in notes[0][1] if all(own in each for _, each in notes)] if are_columns else []
    )
    found = ((entry, note(own)) for entry, each in notes for own in each if own not in shared)
    return [*map(note, shared), *_folded(log, found), *_left_out(log)[1]]


def errors_in(log: dict[str, Any]) -> list[Message]:
    """Of the series that were left out."""
    return _left_out(log)[0]


def _left_out(log: dict[str, Any]) -> tuple[list[Message], list[Message]]:
    found = (
        (entry, Message("left-out", f"left out. {entry['error']}"))
        for entry in log.get("failed", ())
    )
    return split_allowed(_folded(log, found), log["options"].get("allow", ()))


def warnings_of(entry: dict[str, Any]) -> list[Message]:
    """In a log that was read back, they are plain text beside their codes."""
    codes = [*entry.get("codes", ()), *[None] * len(texts := entry.get("warnings", ()))]
    return [
        text if isinstance(text, Message) else stored_warning(code, text)
        for text, code in zip(texts, codes, strict=False)
    ]


def _folded(
    log: dict[str, Any], remarks: Iterable[tuple[dict[str, Any], Message]]
) -> list[Message]:
    """Every kind of remark is shown. Among groups, its repeats are only counted."""
    named = len({entry["name"] for entry in (*log["series"], *log.get("failed", ()))}) > 1
    kinds: dict[object, list[tuple[str, Message]]] = {}
    for entry, remark in remarks:
        kind = _FIGURES.sub("", remark) if "group" in entry else len(kinds)
        kinds.setdefault(kind, []).append((series_title(entry, named=named), remark))
    lines = []
    for alike in kinds.values():
        shown = len(alike) if len(alike) <= _MOST_ALIKE + 1 else _MOST_ALIKE
        lines += [remark.prefixed(f"{title}: " * bool(title)) for title, remark in alike[:shown]]
        if others := [title for title, _ in alike[shown:]]:
            titles = first_few(others, _MOST_TITLES, "; ")
            text = f"likewise for {len(others):,} more series ({titles}). A log has all."
            lines.append(Message(lines[-1].code, text, lines[-1].is_warning))
    return lines
