"""Find the column that a flag names, and refuse in a way that says what to name."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace

from mlrecon._core.errors import InputError, MlreconError
from mlrecon._core.messages import first_few
from mlrecon._core.options import Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells.strings import spelled
from mlrecon._io.read.table import Column, Table

_MAX_LISTED = 12
_MAX_PREVIEWED = 30


def some_of(texts: Sequence[str], most: int = _MAX_LISTED) -> str:
    more = len(texts) - most
    return ", ".join(text[:60] for text in texts[:most]) + f" and {more:,} more" * (more > 0)


def listing(columns: Sequence[Column]) -> str:
    return some_of([column.shown for column in columns])


def preview_table(columns: Sequence[Column]) -> str:
    """Lines to end a refusal with: what selects each column, and a few of its values."""
    labels = [shlex.quote(column.label)[:80] for column in columns[:_MAX_PREVIEWED]]
    lines = [
        f"  {label:{max(map(len, labels))}}  {_some_values(column)}"
        for label, column in zip(labels, columns, strict=False)
    ]
    more = len(columns) - len(lines)
    return "\n".join(["", *lines]) + f"\n  and {more:,} more" * (more > 0)


def _some_values(column: Column) -> str:
    seen = column.seen
    if column.kind == "text":
        texts = [repr(text[:24]) for text in dict.fromkeys(seen.tolist()) if text]
    elif seen.dtype.kind == "f":
        texts = [f"{number:.10g}" for number in map(float, spelled(seen[:4]))]
    else:
        texts = spelled(seen[:4])
    named = f"({column.name}) " * (column.name not in column.label)
    return named + (first_few(texts, 3) or "empty")


def as_flag(flag: str, column: Column | str) -> str:
    return f"{flag} {shlex.quote(column if isinstance(column, str) else column.label)}"


def beside(columns: list[Column], column: Column) -> list[Column]:
    """The columns of the same length; of those, the ones in the same group if there are any."""
    fitting = [other for other in columns if other.length == column.length]
    near = [other for other in fitting if other.group == column.group]
    return near if any(other is not column for other in near) else fitting


def example(column: Column) -> str:
    texts = [text for text in column.preview.tolist() if text] if column.kind == "text" else []
    return f", but text such as {str(texts[0])[:40]!r}" if texts else ""


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _spaced(text: str) -> str:
    return _folded(text.replace("_", " "))


def _is_alias(folded: str, column: Column) -> bool:
    return any(
        folded.lstrip("/") == _folded(alias).lstrip("/") for alias in column.aliases if alias
    )


def named_columns(table: Table, text: str) -> list[Column]:
    """The columns that match `text` in the strictest way in which any does."""
    folded = _folded(text)
    tests: tuple[Callable[[Column], bool], ...] = (
        lambda c: not c.label.isdigit() and c.label in (text, f"/{text}"),
        lambda c: text == c.name,
        lambda c: f"/{folded}" == _folded(c.label),
        lambda c: folded == _folded(c.name),
        lambda c: not text.isdigit() and folded == _folded(names.without_unit(c.name)),
        lambda c: not text.isdigit() and _is_alias(folded, c),
        lambda c: not text.isdigit() and _spaced(folded) == _spaced(names.without_unit(c.name)),
        lambda c: not text.isdigit() and names.begins_with(_folded(c.name), folded),
    )
    for test in tests if folded else ():
        if found := [column for column in table.columns if test(column)]:
            return found
    return []


def find_column(table: Table, text: str, flag: str) -> Column:
    found = named_columns(table, text)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{text!r} names {len(found)} columns of {table.source}: {listing(found)}. "
            f"Choose one, as in {as_flag(flag, found[0])}:{preview_table(found)}"
        )
    for path, reason in table.unreadable.items():
        if f"/{text.strip('/')}/".startswith(f"{path}/"):
            raise InputError(f"{path!r} of {table.source} {reason}.")
    if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(table.columns):
        return table.columns[int(text) - 1]
    from difflib import get_close_matches

    known = {_folded(names.without_unit(column.name)): column for column in table.columns}
    close = [known[name] for name in get_close_matches(_folded(text), known, 1, 0.75)]
    hint = "".join(f" Did you mean {as_flag(flag, column)}?" for column in close)
    raise InputError(
        f"{table.source} has no column {text!r} for {flag}.{hint} "
        f"It has:{preview_table(table.columns)}"
    )


# A refusal that gets the user there in one more try.


class UnclearError(InputError):
    """A role that no column clearly has. `likeliest` is set only where the data speak for one."""

    def __init__(self, message: str, flag: str, likeliest: str | None) -> None:
        super().__init__(message)
        self.flag, self.likeliest = flag, likeliest


def full_refusal(
    table: Table,
    selection: Selection,
    unclear: UnclearError,
    attempt: Callable[[Selection], Sequence[str]],
) -> InputError:
    """Tries the flags that it suggests, to name what else is needed. `attempt` gives warnings."""
    reasons, flags = [], []
    further: Sequence[str] = ()
    for _ in ("--time", "--value"):
        reasons.append(str(unclear))
        if unclear.likeliest is None:
            several = sum(c.kind == "number" and not c.blank for c in table.columns) > 2
            flags += [f"{unclear.flag} COL", *["--value COL"] * (several and not selection.values)]
            break
        flags.append(as_flag(unclear.flag, unclear.likeliest))
        if unclear.flag == "--time":
            selection = replace(selection, time=unclear.likeliest)
        else:
            selection = replace(selection, values=(unclear.likeliest,))
        try:
            further = attempt(selection)
        except UnclearError as another:
            unclear = another
            continue
        except MlreconError as error:
            further = [f"Even so, {error.text.partition(chr(10))[0]}"]
        break
    advice = f"Choose with {' '.join(dict.fromkeys(flags))}"
    advice += ", or other columns:" if unclear.likeliest else ":"
    return InputError(
        f"{', and '.join(reasons)}. {advice}{preview_table(table.columns)}"
        + "".join(f"\n{line}" for line in (*further, *surface_notes(table, selection)))
    )


def surface_notes(table: Table, selection: Selection) -> list[str]:
    """For a table with two coordinates and a value, and no column that is plainly of times."""
    numbers = [column for column in table.columns if column.kind == "number" and not column.implied]
    axes = {names.plane_axis(column.name): column for column in numbers if not column.constant}
    timed = any(c.kind == "date" or names.is_plainly_time(c.name) for c in table.columns)
    if timed or selection.by or len(numbers) < 3 or not {"x", "y"} <= set(axes):
        return []
    return [f"For a map over {axes['x'].shown} and {axes['y'].shown}, use mlrecon surface."]
