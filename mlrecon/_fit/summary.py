"""What a fit found, in the user's units: the public results' attributes, and the log's entries."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.fit import Gain, Validation
from mlrecon._core.log import Level, as_json
from mlrecon._core.messages import (
    Message,
    either,
    for_command,
    note,
    option,
    split_allowed,
    stored_warning,
    template,
)
from mlrecon._core.options import Options

_FLAG = re.compile(r"(?<!\S)(add )?--([a-z][a-z-]*)(?: (-?\w(?:[\w+%.-]*[\w%])?))?")


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """How a method ended."""

    method: str
    noise: float
    noise_estimated: bool
    level: int
    bandwidth: float | None
    stop_reason: str
    warnings: tuple[Message, ...]
    levels: tuple[Level, ...] = field(repr=False)

    @property
    def log(self) -> dict[str, Any]:
        """This result's entry in the JSON log."""
        return {
            "method": self.method,
            "noise": self.noise,
            "noise_estimated": self.noise_estimated,
            "level": self.level,
            "bandwidth": self.bandwidth,
            "stop_reason": str(self.stop_reason),
            "warnings": list(self.warnings),
            "codes": [warning.code for warning in self.warnings],
            "levels": [as_json(row) for row in self.levels],
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary(Outcome):
    """What a curve and a map both tell."""

    notes: tuple[Message, ...] = ()
    outliers: Array = field(repr=False)  # a mask of the input's rows
    validation: Validation | None = None
    using: Mapping[str, Gain] = field(default_factory=dict)

    @property
    def log(self) -> dict[str, Any]:
        return super().log | {
            "notes": list(self.notes),
            "outliers": int(np.count_nonzero(self.outliers)),
            "validation": self.validation and asdict(self.validation),
            "using": {name: gain.entry for name, gain in self.using.items()},
        }


# Of a signal that is still being made.
UNSUMMARISED = Summary(
    method="auto", noise=0, noise_estimated=True, level=0, bandwidth=None, stop_reason="",
    warnings=(), levels=(), outliers=np.zeros(0, bool),
)  # fmt: skip


def with_messages(
    summary: Summary, messages: Iterable[Message], allow: Collection[str] = ()
) -> Summary:
    """With these warnings and notes before its own. The warnings in `allow` become notes."""
    every = [*messages, *summary.warnings, *summary.notes]
    warnings, allowed = split_allowed([each for each in every if each.is_warning], allow)
    notes = [each for each in every if not each.is_warning]
    return replace(summary, warnings=tuple(warnings), notes=(*notes, *allowed))


def summary_from(entry: dict[str, Any], outliers: Array) -> Summary:
    """The inverse of `Summary.log`, for the entries of every release."""
    plain = ("method", "noise", "noise_estimated", "level", "bandwidth", "stop_reason")
    keys = ("warnings", "notes")
    texts = entry.get("templates") or {key: map(_as_template, entry.get(key, ())) for key in keys}
    codes = entry.get("codes") or [None] * len(entry["warnings"])
    return Summary(
        **{key: entry[key] for key in plain},
        warnings=tuple(map(stored_warning, codes, texts["warnings"])),
        notes=tuple(map(note, texts["notes"])),
        levels=tuple(map(_level_from, entry["levels"])),
        outliers=outliers,
        validation=Validation(**figures) if (figures := entry.get("validation")) else None,
        using={name: Gain.from_entry(gain) for name, gain in entry.get("using", {}).items()},
    )


def _as_template(text: str) -> str:
    """Up to 1.2.0 a stored message named its flags outright."""
    choices = {name: own.choices for name, (own, _) in Options.declarations().items()}

    def placeholder(found: re.Match[str]) -> str:
        verb, name, word = found[1] or "", found[2].replace("-", "_"), found[3] or ""
        if verb and name == "missing":
            return either(found[0], "make it NaN")
        if word in choices.get(name, ()) or word.lstrip("-")[:1].isdigit():
            return verb + option(name, word)
        return verb + option(name) + f" {word}" * bool(word)

    return _FLAG.sub(placeholder, text)


def stored_entry(entry: dict[str, Any]) -> dict[str, Any]:
    """With its messages in the command's words, and beside them with their placeholders."""
    keys = ("warnings", "notes")
    worded = {key: list(map(for_command, entry[key])) for key in keys}
    return entry | worded | {"templates": {key: list(map(template, entry[key])) for key in keys}}


def _level_from(row: dict[str, Any]) -> Level:
    """In the log, null stands for infinity too."""
    known = {each.name: row[each.name] for each in fields(Level)}
    bounds, bandwidth = known.pop("frame_bounds"), known.pop("bandwidth")
    known = {key: np.inf if entry is None else entry for key, entry in known.items()}
    return Level(**known, bandwidth=bandwidth, frame_bounds=bounds and tuple(bounds))
