"""Read samples in a plane, or only their positions."""

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import FIRST_SHEET, Scatter, Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells import fills
from mlrecon._io.read.columns.assemble import distinct_names
from mlrecon._io.read.columns.choose import require_numbers
from mlrecon._io.read.columns.join import real_cells
from mlrecon._io.read.columns.lookup import beside
from mlrecon._io.read.columns.plane import choose_plane
from mlrecon._io.read.columns.quality import quality_columns, quality_notes
from mlrecon._io.read.columns.rows import Rows
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.table import Column, Form


def read_scatter(
    source: str, selection: Selection, x: str | None = None, y: str | None = None
) -> Scatter:
    """`x` and `y` name columns, as --x and --y do."""
    with open_table(source, selection) as table:
        axes, value, sigma, conditions, notes, using = choose_plane(table, selection, x, y)
        forms: dict[Column, Form] = dict.fromkeys(
            filter(None, (*axes, value, sigma, *using)), "floats"
        )
        others = [column for column in beside(table.columns, value) if column not in forms]
        flags = quality_columns(others, [value], conditions)
        wanted: dict[Column, Form] = {**forms, **dict.fromkeys(flags, "text")}
        rows = Rows.load(table, selection, wanted, conditions, numbered=True)
        for column in forms:
            rows.cells[column] = real_cells(table, column, rows.cells[column])
        for axis in axes:
            rows.cells[axis] = fills.blank_times(rows.cells[axis], rows.missing)
        rows = rows.where([(c, rows.cells[c.column]) for c in conditions if c.column], notes)
        kept, numbers, warnings = rows.usable(axes, value, sigma, None)
        for flag in flags:
            notes += quality_notes(flag, rows.cells[flag].take(np.flatnonzero(kept)))
        dropped, companions = len(kept) - len(numbers[value]), {}
        if using:
            placed = rows.cells[axes[0]].present() & rows.cells[axes[1]].present()
            numbers = {column: _spread(own, kept[placed]) for column, own in numbers.items()}
            kept = placed
        for column in using:
            companions[column.name or column.label], doubts = rows.companion(column, kept)
            warnings += doubts
        positions = [rows.cells[axis].floats()[kept] for axis in axes]
        for axis, own in zip(axes, positions, strict=True):
            warnings += fills.fill_warnings(axis.shown, own)
        x_name, y_name, name = distinct_names(
            [axes[0].name or "x", axes[1].name or "y", value.name or "value"]
        )
        return Scatter(
            source=table.source,
            x_name=x_name,
            y_name=y_name,
            name=name,
            x=positions[0],
            y=positions[1],
            values=numbers[value],
            sigma=numbers[sigma] if sigma else None,
            geographic=names.is_geographic(x_name, y_name),
            lines=rows.lines_of(kept),
            line_word=table.line_word,
            using=companions,
            dropped=dropped,
            warnings=(*table.warnings, *warnings),
            layout=tuple(table.layout),
            notes=(*notes, *table.notes, *(column.remark for column in forms if column.remark)),
        )


def _spread(numbers: Floats, present: Array) -> Floats:
    column = np.full(len(present), np.nan)
    column[present] = numbers
    return column


def read_positions(
    source: str, selection: Selection
) -> tuple[Floats, Floats, dict[str, Floats], list[str]]:
    """x and y from the first two columns, the columns of --using that there are, and warnings.

    x comes first, also where their names put y first.
    """
    with open_table(source, Selection(decimal=selection.decimal, sheet=FIRST_SHEET)) as table:
        axes = [column for column in table.columns if not column.implied][:2]
        if len(axes) < 2 or {(axis.kind, axis.length) for axis in axes} != {
            ("number", axes[0].length)
        }:
            raise InputError(f"the first two columns of {table.source} must hold x and y for --at.")
        if [names.plane_axis(axis.name) for axis in axes] == ["y", "x"]:
            axes.reverse()
        wanted = {name.casefold(): name for name in selection.using}
        using = [c for c in table.columns if c.name.casefold() in wanted and c not in axes]
        for column in using:
            require_numbers(table, column, "--using")
        forms: dict[Column, Form] = dict.fromkeys([*axes, *using], "floats")
        rows = Rows.load(table, selection, forms, [], numbered=False)
        x, y = (real_cells(table, axis, rows.cells[axis]).floats() for axis in axes)
        if not (complete := np.isfinite(x) & np.isfinite(y)).all():
            place = table.locate(int(complete.argmin()))
            raise InputError(f"a position in {table.source} is missing or no number, at {place}.")
        read = {wanted[c.name.casefold()]: rows.companion(c, complete) for c in using}
        warnings = [text for _, doubts in read.values() for text in doubts]
        return x, y, {name: column for name, (column, _) in read.items()}, warnings
