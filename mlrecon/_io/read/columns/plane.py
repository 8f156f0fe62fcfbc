"""Which columns hold the two coordinates of a plane, and the values on it."""

from typing import NamedTuple

from mlrecon._core.errors import InputError, OptionError
from mlrecon._io.dataset import Selection
from mlrecon._io.read import names
from mlrecon._io.read.columns.choose import require_numbers
from mlrecon._io.read.columns.guess_value import likeliest_value, likely_values, sigma_notes
from mlrecon._io.read.columns.lookup import as_flag, find_column, preview_table
from mlrecon._io.read.columns.unlikely import is_row_index
from mlrecon._io.read.columns.where import Condition, parse_condition
from mlrecon._io.read.table import Column, Table


class PlaneChoice(NamedTuple):
    axes: list[Column]
    value: Column
    sigma: Column | None
    conditions: list[Condition]
    notes: list[str]
    using: list[Column]


def choose_plane(table: Table, selection: Selection, x: str | None, y: str | None) -> PlaneChoice:
    if len(selection.values) > 1 or len(selection.sigmas) > 1:
        raise OptionError("a surface takes one --value and one --sigma.")
    texts = {"--x": x, "--y": y, "--value": next(iter(selection.values), None)}
    texts["--sigma"] = next(iter(selection.sigmas), None)
    given = {flag: find_column(table, text, flag) for flag, text in texts.items() if text}
    if len(set(given.values())) < len(given):
        raise OptionError(f"two of {', '.join(given)} name the same column.")
    for flag, column in given.items():
        require_numbers(table, column, flag)
    using = list(dict.fromkeys(find_column(table, text, "--using") for text in selection.using))
    for column in using:
        require_numbers(table, column, "--using")
        for flag in (flag for flag, own in given.items() if own is column):
            raise OptionError(
                f"--using and {flag} name the same column. Name another with --using."
            )
    conditions = [parse_condition(table, text) for text in selection.where]
    for condition in (condition for condition in conditions if condition.column is None):
        raise OptionError(f"--where {condition.text!r} names no column of {table.source}.")
    taken = {*given.values(), *using, *(test.column for test in conditions if test.picks_one)}
    free = [c for c in table.columns if c.kind == "number" and c not in taken and not c.implied]
    free = [c for c in free if not is_row_index(c, table)] if len(free) > 3 else free

    chosen = _named_axes(free, given) | given
    open_flags = [flag for flag in ("--x", "--y", "--value") if flag not in chosen]
    free = [column for column in free if column not in chosen.values()]
    if open_flags == ["--value"]:
        free = likely_values(table, [c for c in free if c.length == chosen["--x"].length])
    # Names that say nothing of the axes leave only the order x, y, value to go by.
    in_order = len(free) == len(open_flags) and not any(
        names.plane_axis(column.name) for column in free if len(free) > 1
    )
    if open_flags and not in_order:
        example = " ".join(f"{flag} COL" for flag in open_flags)
        if open_flags == ["--value"] and free:
            example = as_flag("--value", likeliest_value(free, table.columns))
        raise InputError(
            f"cannot tell which columns of {table.source} hold x, y and the values. "
            f"Choose with {example}.{preview_table(table.columns)}"
        )
    chosen |= zip(open_flags, free, strict=False)
    roles = {"--x": "x is", "--y": "y is", "--value": "Values are"}
    notes = [f"{roles[f]} taken from {chosen[f].shown}." for f in roles if f not in given]
    if "--sigma" not in given:
        notes += sigma_notes(
            [c for c in table.columns if c not in chosen.values()], chosen["--value"]
        )
    axes = [chosen["--x"], chosen["--y"]]
    return PlaneChoice(axes, chosen["--value"], given.get("--sigma"), conditions, notes, using)


def _named_axes(free: list[Column], given: dict[str, Column]) -> dict[str, Column]:
    """One pair such as `lon` and `lat`. A table with several pairs is left to the flags."""
    found = {}
    for axis in "xy":
        named = [column for column in free if names.plane_axis(column.name) == axis]
        if len(named) == 1 and f"--{axis}" not in given:
            found[f"--{axis}"] = named[0]
    both = found | given
    return found if "--x" in both and "--y" in both else {}
