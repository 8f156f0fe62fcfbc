"""Read a table of many series once, and hand them out one by one."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.errors import InputError
from mlrecon._io.dataset import Dataset, Selection
from mlrecon._io.read.cells.labels import Labels, labels_of
from mlrecon._io.read.columns.assemble import Assembly, assemble
from mlrecon._io.read.formats import open_table


class Groups:
    """One dataset for each combination of the labels of --by, in order of first appearance."""

    def __init__(self, assembly: Assembly) -> None:
        self.common = assembly.common
        self.names = assembly.by_names
        self.value_names = assembly.value_names
        self.warnings = assembly.warnings
        self._assembly = assembly

        rows = assembly.rows
        labels = [labels_of(rows.cells[column]) for column in assembly.choice.by]
        # A row with neither a time nor a label, such as a damaged line, is of no series.
        stray = ~rows.cells[assembly.time].present()
        for label in labels:
            stray &= label.codes == 0
        if stray.any():
            self.warnings += (
                f"Rows with neither a time nor a label are dropped ({stray.sum():,}); "
                f"the first is {rows.place(int(stray.argmax()))}.",
            )
        self._order, self._starts, self.sizes = _sorted_into_groups(labels, np.flatnonzero(~stray))
        if not len(self.sizes):
            raise InputError(f"{rows.source} has no samples: no row has a time or a label.")
        firsts = self._order[self._starts]
        spelled = ([names[code] for code in codes[firsts].tolist()] for codes, names in labels)
        self.labels: list[tuple[str, ...]] = list(zip(*spelled, strict=True))
        needed = {assembly.time, *assembly.choice.numbers, assembly.choice.offset}
        self._rows = replace(rows, cells={c: own for c, own in rows.cells.items() if c in needed})

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def times(self) -> Array:
        """Those of all groups."""
        cells = self._rows.cells[self._assembly.time]
        times: Array = cells.values[cells.present()]
        return times

    def dataset(self, index: int, values: Collection[str] | None = None) -> Dataset:
        """With all value columns, or those named. An `InputError` concerns this group alone."""
        start = self._starts[index]
        rows = self._rows.take(self._order[start : start + self.sizes[index]])
        return self._assembly.dataset(rows, only=values)


def _sorted_into_groups(labels: list[Labels], rows: Array) -> tuple[Array, Array, Array]:
    """`rows` group by group; and where each group starts among them, and its size."""
    order = rows[np.lexsort([label.codes[rows] for label in labels])]
    changes = [np.diff(label.codes[order], prepend=-1) != 0 for label in labels]
    starts = np.flatnonzero(np.logical_or.reduce(changes))
    by_appearance = np.argsort(order[starts])
    return order, starts[by_appearance], np.diff(starts, append=len(order))[by_appearance]


def read_groups(source: str, selection: Selection) -> Groups:
    with open_table(source, selection) as table:
        return Groups(assemble(table, selection, numbered=True))
