"""A start and a step among the settings above the rows, as instruments write them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from mlrecon._io.read.cells.dates import parse_stamp
from mlrecon._io.read.cells.durations import seconds_in
from mlrecon._io.read.formats.steps import RATES, STARTS, STEPS, Steps, steps_of
from mlrecon._io.read.formats.text.delimiters import SPACES, split
from mlrecon._io.read.formats.text.lines import Text

_MAX_LINES = 400
_MAX_LINE_LENGTH = 500
_NUMBER = r"[-+]?(?:\d+(?:[{marks}]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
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
    number = _NUMBER.format(marks="." if delimiter == "," else ".,")
    for match in (m for line in lines for m in re.finditer(_SETTING.format(number=number), line)):
        unit = match["unit"] or match["outer"] or ""
        if match["date"] and parse_stamp(match["date"].strip()):
            yield _Setting(match["name"], match["date"].strip(), "")
        elif match["number"]:  # LabVIEW gives one for each channel
            for value in (match["number"], *match["others"].split()):
                yield _Setting(match["name"], float(value.replace(",", ".")), unit)
