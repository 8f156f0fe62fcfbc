"""What the lines above the data say about the numbers below them."""

import re

from mlrecon._core.errors import InputError
from mlrecon._io.read.cells import fills
from mlrecon._io.read.formats.text.lines import Text

_MAX_BYTES = 1 << 18
_NUMBER = rb"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_FILL = (
    rb"(?i)(?<![a-z])(?:missing|fill|null|bad|no[ _]?data)[ _]?(?:values?|data|flag)?"
    rb"[ \t\"':=,;.]{1,40}?" + _NUMBER + rb"(?![\w.])"
)
_FACTOR = rb"##([XY]FACTOR) ?= *(?i:" + _NUMBER + rb")"
_NUMBERED_NAME = rb"(?im)^\W*(?:name(?= \d+ =)|col|column)[ .]*(\d+) *[:=] *([^:,\r\n]*[^:,\s])"
_CURVES = rb"(?im)^~C.*((?:\n(?!~).*)+)"  # the section of a well log that lists its columns
_CURVE = rb"(?m)^ *([^#\s.]+) *\."


def listed_names(text: Text, start: int) -> list[str]:
    """Names that stand one on a line, as in `# column 2: flux`."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    if len(preamble.splitlines()) < 2:
        return []
    if curves := re.search(_CURVES, preamble):
        found = re.findall(_CURVE, curves[1])
    else:
        numbered = re.findall(_NUMBERED_NAME, preamble)
        counted = {int(number) - index for index, (number, _) in enumerate(numbered)}
        found = [name for _, name in numbered] if counted in ({0}, {1}) else []
    return [name.decode(errors="replace") for name in found]


def declared_fills(text: Text, start: int) -> list[float]:
    """As in `missing value: -999`. A positive one may be a true value in another column."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    numbers = map(float, re.findall(_FILL, preamble) if len(preamble.splitlines()) > 1 else ())
    return sorted({number for number in numbers if fills.is_impossible(number)})


def factor_warnings(text: Text, start: int) -> list[str]:
    """For a file that borrows JCAMP-DX's labels, but names none of its forms of data."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    return [
        f"The file asks for ##{name.decode()}={factor.decode()}, which is not applied."
        for name, factor in (re.findall(_FACTOR, preamble) if b"##" in preamble else ())
        if float(factor) != 1
    ]


def refuse_wrapped(text: Text, start: int) -> None:
    preamble = text.content[: min(start, _MAX_BYTES)]
    if b"WRAP" in preamble and re.search(rb"(?m)^ *WRAP *\. +YES", preamble):
        raise InputError(
            f"{text.name} is a wrapped LAS file, with each sample on several lines. Export it "
            "unwrapped; --time and --value choose only among columns."
        )
