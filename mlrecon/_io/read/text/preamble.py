"""What the lines above the data say about the numbers below them."""

import re

from mlrecon._errors import InputError
from mlrecon._io.read import fills
from mlrecon._io.read.text.lines import Text

_MAX_BYTES = 1 << 18
_NUMBER = rb"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_FILL = (
    rb"(?i)(?<![a-z])(?:missing|fill|null|bad|no[ _]?data)[ _]?(?:values?|data|flag)?"
    rb"[ \t\"':=,;.]{1,40}?" + _NUMBER + rb"(?![\w.])"
)
_FACTOR = rb"##([XY]FACTOR) ?= *(?i:" + _NUMBER + rb")"


def declared_fills(text: Text, start: int) -> list[float]:
    """As in `missing value: -999`. A positive one may be a true value in another column."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    numbers = map(float, re.findall(_FILL, preamble) if len(preamble.splitlines()) > 1 else ())
    return sorted({number for number in numbers if fills.is_impossible(number)})


def packing_warnings(text: Text, start: int, width: int) -> list[str]:
    """JCAMP-DX can pack and scale its numbers so that they only look like a table."""
    preamble = text.content[: min(start, _MAX_BYTES)]
    if b"##" not in preamble:
        return []
    if b"(X++(Y..Y))" in preamble and width != 2:
        raise InputError(
            f"{text.name} is packed JCAMP-DX, with several samples on a line. Export it as x,y "
            "pairs; --time and --value choose only among columns."
        )
    return [
        f"The file asks for ##{name.decode()}={factor.decode()}, which is not applied."
        for name, factor in re.findall(_FACTOR, preamble)
        if float(factor) != 1
    ]
