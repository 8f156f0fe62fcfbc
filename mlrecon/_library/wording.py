"""Messages for Python: the layers below name flags, and here those become keywords."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mlrecon._core.errors import MlreconError, MlreconWarning
from mlrecon._core.messages import for_python
from mlrecon._core.options import CHOICES

# What Python has in place of a flag that is no keyword. Longer phrases come first.
_PHRASES = {
    "--residuals lists": "`reconstruct(...).outliers` marks",
    "name it with --missing": "make it NaN",
    "along the line as --time": "along the line as `t`",
    "--residuals": "`reconstruct(...).outliers`",
    "--missing": "NaN",
    "--where": "a mask",
    "--plot": "`plot()`",
    "--spectrum": "`spectrum()`",
    "--no-jumps": "`jumps=False`",
    "--no-track-offsets": "`track_offsets=False`",
    "--no-geographic": "`geographic=False`",
    "--region": "narrower grid",
    "`mlrecon reconstruct`": "`reconstruct`",
    "mlrecon surface INPUT -o MAP.h5": 'surface.save("map.h5")',
    "mlrecon reconstruct INPUT -o RESULT.h5": 'result.save("fit.h5")',
}
_KEYWORDS = {"jump": "jumps", "min": "bounds", "max": "bounds"}
_SWITCHES = ("average", "align", "sum", "literal", "geographic")
_FLAG = re.compile(r"(?<![\w/.-])--([a-z]+(?:-[a-z]+)*)(?![\w/])(?: (-?\w(?:[\w:+%.-]*[\w%])?))?")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]?\d+)?")


def with_keywords(text: str) -> str:
    """`--method hold` as `method="hold"`, `--max-gap` as `max_gap`, and so on."""
    text = for_python(text)
    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    return _FLAG.sub(_keyword, text)


def all_with_keywords(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(with_keywords, texts))


@contextmanager
def errors_with_keywords() -> Iterator[None]:
    try:
        yield
    except MlreconError as error:
        error.args = (with_keywords(str(error)),)
        raise


def warn(texts: Iterable[str], depth: int = 1) -> None:
    """Each as an `MlreconWarning`, of the line that lies `depth` calls above the caller."""
    for text in texts:
        warnings.warn(with_keywords(text), MlreconWarning, stacklevel=2 + depth)


def _keyword(match: re.Match[str]) -> str:
    flag, word = match[1], match[2] or ""
    name, after = _KEYWORDS.get(flag, flag.replace("-", "_")), f" {word}" * bool(word)
    if name in _SWITCHES:
        return f"`{name}=True`{after}"
    if name == "bounds" and _NUMBER.fullmatch(word):
        return f"`bounds=({word}, None)`" if flag == "min" else f"`bounds=(None, {word})`"
    if flag in _KEYWORDS:
        return f"`{name}`{after}"
    if _NUMBER.fullmatch(word):
        return f"`{name}={word}`"
    if word in CHOICES.get(name, ()) or word[:1].isdigit():
        return f'`{name}="{word}"`'
    return f"`{name}`{after}"
