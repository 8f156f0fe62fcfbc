"""Read samples in a plane, or only their positions."""

from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Floats, spread
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.messages import Message
from mlrecon._core.options import Selection
from mlrecon._io.dataset import FIRST_SHEET, Scatter
from mlrecon._io.read import names
from mlrecon._io.read.cells.numbers import blank_times, fill_warnings
from mlrecon._io.read.cells.strings import labels_of, rows_by_label
from mlrecon._io.read.columns.assemble import distinct_names, real_cells
from mlrecon._io.read.columns.choose import Choice, require_numbers
from mlrecon._io.read.columns.doubts import quality_columns, quality_notes
from mlrecon._io.read.columns.guess import is_row_index, likeliest_value, likely_values, sigma_notes
from mlrecon._io.read.columns.lookup import as_flag, beside, find_column, preview_table
from mlrecon._io.read.columns.rows import LoadedRows, parse_condition
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Column, Form, Table

_SOME = 100_000  # rows


def read_scatter(
    source: str, selection: Selection, x: str | None = None, y: str | None = None
) -> Scatter:
    """`x` and `y` name columns, as --x and --y do."""
    with open_table(source, selection) as table:
        choice = _choose_plane(table, selection, x, y)
        parts, (value,), (sigma,), _, by, _, conditions, notes, using = choice
        axes, numeric = list(parts.values()), [*parts.values(), *choice.numbers]
        others = [c for c in beside(table.columns, value) if c not in (*numeric, *by)]
        flags = quality_columns(others, [value], conditions)
        forms: dict[Column, Form] = dict.fromkeys(numeric, "floats")
        forms |= {column: "exact" if column.kind == "date" else "text" for column in (*flags, *by)}
        rows = LoadedRows.load(table, selection, forms, conditions, numbered=True)
        for column in numeric:
            rows.cells[column] = real_cells(table, column, rows.cells[column])
        for axis in axes:
            rows.cells[axis] = blank_times(rows.cells[axis], rows.missing)
        rows = rows.where([(c, rows.cells[c.column]) for c in conditions if c.column], notes)
        rows, sides = rows.with_limits(value, "," if ("decimal", "comma") in table.layout else ".")
        valued, numbers, warnings = rows.usable(axes, value, sigma, None)
        for flag in flags:
            notes += quality_notes(flag, rows.cells[flag].take(np.flatnonzero(valued)))
        kept, companions = valued, {}
        if using:
            kept = rows.cells[axes[0]].present() & rows.cells[axes[1]].present()
            numbers = {
                column: spread(own, valued[kept], int(kept.sum()))
                for column, own in numbers.items()
            }
        for column in using:
            companions[column.name or column.label], doubts = rows.companion(column, kept)
            warnings += doubts
        positions = [rows.cells[axis].floats()[kept] for axis in axes]
        for axis, own in zip(axes, positions, strict=True):
            warnings += fill_warnings(axis.shown, own)
        if not by:
            tested = {test.column for test in conditions}
            warnings += _pooling_warnings([c for c in others if c not in tested], positions)
        x_name, y_name, name, *by_names = distinct_names(
            [axes[0].name or "x", axes[1].name or "y", value.name or "value"]
            + [column.name or "group" for column in by]
        )
        whole = Scatter(
            source=table.source,
            x_name=x_name,
            y_name=y_name,
            name=name,
            x=positions[0],
            y=positions[1],
            values=numbers[value],
            sigma=numbers[sigma] if sigma else None,
            sides=None if sides is None else sides[kept],
            geographic=names.is_geographic(x_name, y_name),
            lines=rows.lines_in(table)[kept],
            line_word=table.line_word,
            using=companions,
            dropped=len(valued) - int(valued.sum()),
            warnings=(*table.warnings, *warnings),
            layout=tuple(table.layout),
            notes=(*notes, *table.notes, *(column.remark for column in numeric if column.remark)),
        )
        if not by:
            return whole
        labels, places = [labels_of(rows.cells[column]) for column in by], np.cumsum(kept) - 1
        labelled = np.logical_or.reduce([kept, *(label.codes > 0 for label in labels)])
        groups = {
            own: whole.take(places[members[kept[members]]], int((~valued[members]).sum()))
            for own, members in rows_by_label(labels, np.flatnonzero(labelled)).items()
        }
        return replace(whole, by_names=tuple(by_names), groups=groups)


def _pooling_warnings(others: list[Column], positions: list[Floats]) -> list[Message]:
    """For stations that were measured on many dates."""
    dated = [c for c in others if c.kind == "date" and not (c.constant or c.blank)]
    some = (positions[0][:_SOME] + 1j * positions[1][:_SOME]) if dated else np.zeros(0)
    if not dated or 2 * len(np.unique(some)) > len(some):
        return []
    text = (
        f"Most positions have rows at several times in {dated[0].shown}, and all are pooled in one "
        f"map. Add {as_flag('--by', dated[0])} for a map each."
    )
    return [Message("several-series", text)]


def read_positions(
    source: str, selection: Selection
) -> tuple[Floats, Floats, dict[str, Floats], list[Message]]:
    """x and y from the first two columns, the columns of --using that there are, and warnings.

    x comes first, also where their names put y first.
    """
    with open_table(source, Selection(decimal=selection.decimal, sheet=FIRST_SHEET)) as table:
        axes = [column for column in table.columns if not column.implied][:2]
        are_numbers = len(axes) == 2 and all(axis.kind == "number" for axis in axes)
        if not are_numbers or axes[0].length != axes[1].length:
            raise InputError(f"the first two columns of {table.source} must hold x and y for --at.")
        if [names.plane_axis(axis.name) for axis in axes] == ["y", "x"]:
            axes.reverse()
        wanted = {name.casefold(): name for name in selection.using}
        using = [c for c in table.columns if c.name.casefold() in wanted and c not in axes]
        for column in using:
            require_numbers(table, column, "--using")
        forms: dict[Column, Form] = dict.fromkeys([*axes, *using], "floats")
        rows = LoadedRows.load(table, selection, forms, [], numbered=False)
        x, y = (real_cells(table, axis, rows.cells[axis]).floats() for axis in axes)
        if not (complete := np.isfinite(x) & np.isfinite(y)).all():
            place = table.locate(int(complete.argmin()))
            raise InputError(f"a position in {table.source} is missing or no number, at {place}.")
        read = {wanted[c.name.casefold()]: rows.companion(c, complete) for c in using}
        warnings = [text for _, doubts in read.values() for text in doubts]
        return x, y, {name: column for name, (column, _) in read.items()}, warnings


# Which columns hold the two coordinates of a plane, and the values on it.


def _choose_plane(table: Table, selection: Selection, x: str | None, y: str | None) -> Choice:
    """x and y stand in the place of the times."""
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
    by = list(dict.fromkeys(find_column(table, text, "--by") for text in selection.by))
    if not {*given.values(), *using}.isdisjoint(by):
        raise OptionError("--by needs a column of labels that no other flag names.")
    taken = {*given.values(), *using, *by, *(test.column for test in conditions if test.picks_one)}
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
    axes, value, sigma = (
        {"x": chosen["--x"], "y": chosen["--y"]},
        chosen["--value"],
        given.get("--sigma"),
    )
    return Choice(axes, [value], [sigma], None, by, None, conditions, notes, using)


def _named_axes(free: list[Column], given: dict[str, Column]) -> dict[str, Column]:
    """One pair such as `lon` and `lat`. A table with several pairs is left to the flags."""
    found = {}
    for axis in "xy":
        named = [column for column in free if names.plane_axis(column.name) == axis]
        if len(named) == 1 and f"--{axis}" not in given:
            found[f"--{axis}"] = named[0]
    both = found | given
    return found if "--x" in both and "--y" in both else {}
