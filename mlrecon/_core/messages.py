"""Warnings and notes as data, in whose texts an option is a placeholder; and shared wording.

The command shows `option("max_gap", "6h")` as --max-gap 6h, and Python as `max_gap="6h"`. A text
that only the command can reach, such as one about a file's columns, may name its flags outright.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any, Self

# Each warning's name, and when it is given. The names are permanent: --allow takes them.
CODES = {
    # The input
    "unreadable": "rows or cells could not be read, and were dropped",
    "fill-value": "a number such as -9999 looks like a code for no data",
    "layout": "a line of the file may be meant otherwise than it was read",
    "times": "the times may be in another column, or be spelled otherwise",
    "several-series": "the rows look like several series or tables, and are fitted as one",
    "coarse-times": "rows share a time stamp, and vary between them as signal would",
    "stamp": "monthly means seem to be stamped at one end of their month",
    "counter": "the values look like a counter that restarts, or a counter falls otherwise",
    "repeated-rows": "rows are exact copies of others",
    "stuck": "many samples in a row have one value",
    "censored": "most samples give only a limit, or the method cannot use those that do",
    "few-samples": "there are too few samples to tell signal from noise",
    "positions": "a map's positions do not suit a plane, or one lies far from the others",
    # The fit
    "outliers": "samples were set aside",
    "mean": "the curve's mean at the rows that were kept differs from theirs",
    "behind-lines": "straight lines predict withheld samples far better than the curve",
    "noise": "the samples scatter otherwise than the given noise or sigmas say",
    "residuals": "what the fit leaves does not look like noise",
    "no-signal": "neighbouring samples are no more alike than distant ones",
    "rounded": "the values are rounded more coarsely than their noise",
    "unresolved": "the finest level was reached while signal was left",
    "not-converged": "the solver stopped early",
    "overshoot": "the curve may swing far out between the samples",
    "period": "another period fits nearly as well",
    "jump": "the size of a given jump cannot be known",
    "offset": "an instrument's offset cannot be told from the signal",
    "transform": "the values need a transform, or do not suit the given one",
    "held": "the rows look like a log of changes, which a smooth curve misses",
    "limit": "a limit or a direction contradicts the samples",
    # The output
    "gaps": "the grid has rows in wide gaps between the samples",
    "extrapolation": "the grid reaches past the samples",
    "timezone": "the clock changes, and no zone is named",
    "lost-amounts": "the totals lack rows that were dropped",
    "left-out": "a series could not be fitted, or an input has none of the columns",
    "old-result": "an earlier release stored the warning, or its result lacks something",
}
# Unicode keeps these three for a program's own use, so no text from a file holds them.
_OPEN, _OR, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_PLACEHOLDER = re.compile(f"{_OPEN}([^{_OR}]*){_OR}([^{_CLOSE}]*){_CLOSE}")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?")
_SWITCHES = ("average", "align", "sum", "literal", "geographic", "stats", "counter", "alone")
# What Python has in place of a flag that is no keyword. {} stands for the value.
_OTHERWISE = {
    "jump": "`jumps`",
    "no_jumps": "`jumps=False`",
    "no_track_offsets": "`track_offsets=False`",
    "no_geographic": "`geographic=False`",
    "min": "`bounds=({}, None)`",
    "max": "`bounds=(None, {})`",
    "plot": "`plot()`",
    "spectrum": "`spectrum()`",
    "residuals": "`reconstruct(...).outliers`",
    "region": "narrower grid",
    "where": "a mask",
    "missing": "NaN",
}
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# Control characters, marks that reorder text, and the stand-ins for bytes that were not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def either(command: str, python: str) -> str:
    """A placeholder for words that differ between the command and Python."""
    return f"{_OPEN}{command}{_OR}{python}{_CLOSE}"


def option(name: str, value: object = None) -> str:
    """A placeholder for the flag or the keyword `name`, with its value if one is given."""
    flag = "--" + name.replace("_", "-") + ("" if value is None else f" {value}")
    if name in ("min", "max") and value is None:
        return either(flag, "`bounds`")
    if name in _OTHERWISE:
        return either(flag, _OTHERWISE[name].format(value))
    if value is None:
        return either(flag, f"`{name}=True`" if name in _SWITCHES else f"`{name}`")
    shown = value if _NUMBER.fullmatch(str(value)) else f'"{value}"'
    return either(flag, f"`{name}={shown}`")


def template(text: str) -> str:
    """A `Message` or a plain text, with its placeholders."""
    return text.text if isinstance(text, Message) else text


def for_command(text: str) -> str:
    return _PLACEHOLDER.sub(r"\1", template(text))


def for_python(text: str) -> str:
    return _PLACEHOLDER.sub(r"\2", text)


class Message(str):
    """A warning, which fails --strict, or a note. As a string it is worded for Python.

    `text` has the placeholders, so a longer message is built from that.
    """

    code: str
    text: str
    is_warning: bool

    def __new__(cls, code: str, text: str, is_warning: bool = True) -> Self:
        assert code in CODES or not is_warning, f"{code} is not among the CODES"
        message = super().__new__(cls, for_python(text))
        message.code, message.text, message.is_warning = code, text, is_warning
        return message

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, bool]]:
        return type(self), (self.code, self.text, self.is_warning)

    def prefixed(self, words: str) -> "Message":
        return Message(self.code, words + self.text, self.is_warning)


def note(text: str) -> Message:
    """Advice. It needs no name, since it fails nothing."""
    return Message("note", text, is_warning=False)


def stored_warning(code: str | None, text: str) -> Message:
    """A warning from a file. Up to 1.2.0 they had no names, and a later release may have more."""
    return Message(code if code and code in CODES else "old-result", text)


def split_allowed(
    warnings: Sequence[Message], allow: Collection[str]
) -> tuple[list[Message], list[Message]]:
    """The warnings that stay, and those that --allow makes notes."""
    notes = [Message(each.code, each.text, False) for each in warnings if each.code in allow]
    return [each for each in warnings if each.code not in allow], notes


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(texts: Sequence[str], most: int = 8, between: str = ", ") -> str:
    return between.join([*texts[:most], *["..."] * (len(texts) > most)])


def series_title(entry: dict[str, Any], *, named: bool) -> str:
    group = [f"{column}={label}" for column, label in entry.get("group", {}).items()]
    return ", ".join(group + [entry["name"]] * named)


def duration_text(length: float, dates: bool) -> str:
    """To three digits, in a form that --step and --max-gap accept."""
    unit = next((unit for unit in _SECONDS if length >= _SECONDS[unit]), "ns") * dates
    return f"{float(f'{length / _SECONDS.get(unit, 1):.3g}'):g}{unit}"


def printable(text: str) -> str:
    """Text from a file, with whatever could steer a terminal escaped."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
