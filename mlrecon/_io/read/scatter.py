"""Read samples in a plane, or only their positions."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import FIRST_SHEET, Scatter, Selection
from mlrecon._io.read import names
from mlrecon._io.read.cells import fills
from mlrecon._io.read.columns.assemble import distinct_names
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
        axes, value, sigma, conditions, notes = choose_plane(table, selection, x, y)
        forms: dict[Column, Form] = dict.fromkeys(filter(None, (*axes, value, sigma)), "floats")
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
            dropped=len(kept) - len(positions[0]),
            warnings=(*table.warnings, *warnings),
            layout=tuple(table.layout),
            notes=(*notes, *table.notes, *(column.remark for column in forms if column.remark)),
        )


def read_positions(source: str, selection: Selection) -> tuple[Floats, Floats]:
    """The first two columns; x first, also where their names put y first."""
    with open_table(source, Selection(decimal=selection.decimal, sheet=FIRST_SHEET)) as table:
        axes = [column for column in table.columns if not column.implied][:2]
        if len(axes) < 2 or {(axis.kind, axis.length) for axis in axes} != {
            ("number", axes[0].length)
        }:
            raise InputError(f"the first two columns of {table.source} must hold x and y for --at.")
        if [names.plane_axis(axis.name) for axis in axes] == ["y", "x"]:
            axes.reverse()
        loaded = table.load(dict.fromkeys(axes, "floats"))
        x, y = (real_cells(table, axis, loaded[axis]).floats() for axis in axes)
        if not (complete := np.isfinite(x) & np.isfinite(y)).all():
            place = table.locate(int(complete.argmin()))
            raise InputError(f"a position in {table.source} is missing or no number, at {place}.")
        return x, y
