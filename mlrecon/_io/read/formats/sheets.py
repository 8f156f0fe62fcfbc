"""Which of a file's tables to read: a workbook's sheet, a FITS extension, a JCAMP-DX block."""

import shlex
from collections.abc import Mapping, Sequence

from mlrecon._core.errors import InputError
from mlrecon._io.dataset import FIRST_SHEET

_MAX_LISTED = 30


def named_sheet(source: str, titles: Sequence[str], wanted: str, first_number: int = 1) -> int:
    """The index of the one that --sheet names. A name wins over a number."""
    for spelling in (str, lambda text: text.strip().casefold()):
        found = [i for i, title in enumerate(titles) if spelling(title) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 0 <= int(wanted) - first_number < len(titles):
        return int(wanted) - first_number
    listed = [f"{n} {title!r}" for n, title in enumerate(titles[:_MAX_LISTED], first_number)]
    raise InputError(
        f"--sheet {wanted!r} names {'several' if found else 'none'} of the tables in {source}. "
        f"Give a name or number among: {', '.join(listed)}."
    )


def only_sheet(
    source: str,
    titles: Sequence[str],
    summaries: Mapping[int, str],
    wanted: str | None,
    first_number: int = 1,
) -> int:
    """Without --sheet. `summaries` describe, by index, those that hold a table."""
    if not summaries:
        raise InputError(f"{source} has no samples: it holds no table of numbers.")
    if len(summaries) == 1 or wanted == FIRST_SHEET:
        return next(iter(summaries))
    lines = []
    for index, summary in list(summaries.items())[:_MAX_LISTED]:
        title = titles[index]
        word = title if title and titles.count(title) == 1 else str(index + first_number)
        lines.append(f"\n  --sheet {shlex.quote(word)}  {summary[:160]}")
    raise InputError(f"{source} holds {len(summaries)} tables. Choose one:{''.join(lines)}")
