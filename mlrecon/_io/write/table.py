"""What a writer is given, whatever its format."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Offset


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredFit:
    """The function behind a column, which only HDF5 has room for."""

    column: int
    coefficients: Array
    basis: dict[str, Any]
    parts: dict[str, Array] = field(default_factory=dict)  # what `mlrecon.load` needs
    facts: str | None = None  # as JSON, beside the parts
    group: int | None = None  # its number among the groups of a long table
    labels: tuple[tuple[str, str], ...] = ()  # that group's, each with its column


@dataclass(frozen=True, kw_only=True)
class Column:
    name: str
    complex: bool = False
    derived: bool = False  # the name is ours, so it gives way to one from the input
    labels: tuple[str, ...] | None = None  # a column of text: its cells are indices into these


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Columns that arrive a block of rows at a time. NaN stands for an empty cell."""

    columns: Sequence[Column]
    rows: int
    blocks: Callable[[], Iterable[Sequence[Array]]]
    utc_offset: Offset | None = None
    # Only HDF5 has room for these.
    log: str | None = None
    fits: Callable[[], Iterable[StoredFit]] = field(default=tuple)

    @classmethod
    def of(cls, columns: Sequence[tuple[str, Array]]) -> "Table":
        return cls(
            columns=[Column(name=name, complex=cells.dtype.kind == "c") for name, cells in columns],
            rows=len(columns[0][1]),
            blocks=lambda: [[cells for _, cells in columns]],
        )

    def computed(self) -> "Table":
        """The same table as plain data, which can be sent from a worker."""
        blocks, fits = list(self.blocks()), list(self.fits())
        return replace(self, blocks=partial(iter, blocks), fits=partial(iter, fits))

    def names(self, safe: Callable[[str], str] = str, reserved: Collection[str] = ()) -> list[str]:
        """The columns' names made `safe`, with _2, _3, ... added where two would be the same."""
        names = [safe(column.name) for column in self.columns]
        taken = set(reserved)
        for index in sorted(range(len(names)), key=lambda index: self.columns[index].derived):
            stem = names[index]
            spare = (f"{stem}_{number}" for number in range(2, len(taken) + 3))
            if stem in taken:
                names[index] = next(name for name in spare if name not in taken)
            taken.add(names[index])
        return names

    def real(self) -> "Table":
        """Each complex column as two, `<name>_real` and `<name>_imag`."""
        columns = []
        for column in self.columns:
            parts = [
                Column(name=f"{column.name}_{part}", derived=True) for part in ("real", "imag")
            ]
            columns += parts if column.complex else [column]

        def blocks() -> Iterator[list[Array]]:
            for block in self.blocks():
                yield [
                    part
                    for column, cells in zip(self.columns, block, strict=True)
                    for part in ((cells.real, cells.imag) if column.complex else (cells,))
                ]

        return replace(self, columns=columns, blocks=blocks)
