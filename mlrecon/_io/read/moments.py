"""Read a general moment problem: a matrix and its right-hand side."""

from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.formats import table_of
from mlrecon._io.read.source import Source, open_source
from mlrecon._io.read.table import merge_unparsed


class MomentArrays(NamedTuple):
    matrix: Array
    moments: Array
    levels: Array | None = None
    gram: Array | None = None


def read_moment_problem(path: str) -> MomentArrays:
    with open_source(path) as source:
        if source.format == "HDF5":
            from mlrecon._io.read.formats.hdf5 import read_arrays

            return MomentArrays(**read_arrays(source, ("matrix", "moments"), ("levels", "gram")))
        rows = _matrix_of(source)
    if rows.shape[1] < 2:
        raise InputError(f"each row of {source.name} needs a moment followed by its matrix row.")
    return MomentArrays(matrix=rows[:, 1:].copy(), moments=rows[:, 0].copy())


def _matrix_of(source: Source) -> Array:
    table = table_of(source, Selection())
    columns = [column for column in table.columns if not column.implied]
    if len(columns) > 1 and columns[-1].kind == "empty" and not columns[-1].name:
        columns.pop()  # a delimiter closes each line
    for column in columns:
        if column.kind != "number":
            raise InputError(f"{column.shown} of {source.name} does not hold numbers.")
    if table.stray:
        raise InputError(
            f"the first row of {source.name} is short, long or not numeric, at {table.stray}. "
            "Mend it, or put # before it."
        )
    loaded = list(table.load(dict.fromkeys(columns, "floats")).values())
    if unparsed := merge_unparsed(cells.unparsed for cells in loaded):
        place = unparsed.describe(table.locate)
        raise InputError(f"a row of {source.name} is short, long or not numeric, at {place}.")
    matrix = np.column_stack([cells.floats() for cells in loaded])
    complete = np.isfinite(matrix).all(axis=1)
    if not complete.all():
        place = table.locate(int(np.argmin(complete)))
        raise InputError(f"a number in {source.name} is missing or not finite, at {place}.")
    return matrix
