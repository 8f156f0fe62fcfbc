"""What a writer is given, whatever its format: one table, or those of many groups as one."""

import os
import pickle
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, Any

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.zones import Zone
from mlrecon._io.write.targets import explaining_failure

_BLOCK, _ROWS_AT_ONCE = 1 << 18, 1 << 20  # shorter blocks are joined, and longer ones cut
_NO_COMPLEX = complex(np.nan, np.nan)
_IN_MEMORY = 64 << 20


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredFit:
    """The function behind a column, which only HDF5 has room for."""

    column: int
    coefficients: Array
    basis: dict[str, Any]
    parts: Mapping[str, Array | str]  # what `mlrecon.load` needs
    group: int | None = None  # its number among the groups of a long table
    labels: tuple[tuple[str, str], ...] = ()  # that group's, each with its column


@dataclass(frozen=True, kw_only=True)
class OutputColumn:
    name: str
    complex: bool = False
    derived: bool = False  # the name is ours, so it gives way to one from the input
    labels: tuple[str, ...] | None = None  # a column of text: its cells are indices into these


@dataclass(frozen=True, kw_only=True, eq=False)
class OutputTable:
    """Columns that arrive a block of rows at a time. NaN stands for an empty cell."""

    columns: Sequence[OutputColumn]
    rows: int
    blocks: Callable[[], Iterable[Sequence[Array]]]
    utc_offset: Zone | None = None
    # Only HDF5 has room for these.
    log: str | None = None
    fits: Callable[[], Iterable[StoredFit]] = field(default=tuple)
    stored_maps: Mapping[str, Array | str] | None = None

    @classmethod
    def of(
        cls, columns: Sequence[tuple[str | OutputColumn, Array]], utc_offset: Zone | None = None
    ) -> "OutputTable":
        """From whole columns."""
        rows, whole = len(columns[0][1]), [cells for _, cells in columns]
        described = [
            OutputColumn(name=own, complex=cells.dtype.kind == "c") if isinstance(own, str) else own
            for own, cells in columns
        ]

        def blocks() -> Iterator[list[Array]]:
            for first in range(0, rows, _ROWS_AT_ONCE):
                yield [cells[first : first + _ROWS_AT_ONCE] for cells in whole]

        return cls(columns=described, rows=rows, blocks=blocks, utc_offset=utc_offset)

    def computed(self) -> "OutputTable":
        """The same table as plain data, which can be sent from a worker."""
        blocks, fits = list(self.blocks()), list(self.fits())
        return replace(self, blocks=partial(iter, blocks), fits=partial(iter, fits))

    def whole(self) -> list[Array]:
        """Each column's cells."""
        return [np.concatenate(cells) for cells in zip(*self.blocks(), strict=True)]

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

    def real(self) -> "OutputTable":
        """Each complex column as two, `<name>_real` and `<name>_imag`."""
        columns, parts = [], []
        for place, column in enumerate(self.columns):
            for part in ("real", "imag") if column.complex else ("",):
                own = OutputColumn(name=f"{column.name}_{part}", derived=True)
                columns.append(own if part else column)
                parts.append((place, part))

        def split(block: Sequence[Array]) -> list[Array]:
            return [getattr(block[place], part) if part else block[place] for place, part in parts]

        return replace(self, columns=columns, blocks=lambda: map(split, self.blocks()))


def long_table(
    by: Sequence[str], groups: Sequence[tuple[Sequence[str], OutputTable]]
) -> OutputTable:
    """Each group has one label for each name in `by`. A column that a group lacks is empty.

    The groups' blocks are gone through twice, so they should be `computed`.
    """
    tables = [table for _, table in groups]
    columns: dict[str, OutputColumn] = {}
    for table in sorted(tables, key=lambda table: -len(table.columns)):
        columns |= dict(zip(table.names(), table.columns, strict=True))
    types = _common_types(tables)
    keys = [
        OutputColumn(name=name, labels=tuple(labels[index] for labels, _ in groups))
        for index, name in enumerate(by)
    ]

    def pieces() -> Iterator[list[Array]]:
        for number, table in enumerate(tables):
            names = table.names()
            for block in table.blocks():
                own, rows = dict(zip(names, block, strict=True)), len(block[0])
                yield [np.full(rows, number)] * len(by) + [
                    own[name].astype(types[name], copy=False)
                    if name in own
                    else np.full(rows, np.nan if types[name].kind == "f" else _NO_COMPLEX)
                    for name in columns
                ]

    def fits() -> Iterator[StoredFit]:
        places = {name: index for index, name in enumerate(columns, len(by))}
        for number, table in enumerate(tables):
            labels = tuple(zip(by, groups[number][0], strict=True))
            for fit in table.fits():
                column = places[table.names()[fit.column]]
                yield replace(fit, column=column, group=number, labels=labels)

    return OutputTable(
        columns=[*keys, *columns.values()],
        rows=sum(table.rows for table in tables),
        blocks=lambda: _merged(pieces()),
        utc_offset=tables[0].utc_offset,
        fits=fits,
    )


def _common_types(tables: Sequence[OutputTable]) -> dict[str, np.dtype[np.generic]]:
    """One group's grid may be whole days or stamps, and another's finer."""
    found: dict[str, list[np.dtype[np.generic]]] = {}
    for table in tables:
        for name, cells in zip(table.names(), next(iter(table.blocks())), strict=True):
            found.setdefault(name, []).append(cells.dtype)
    return {
        name: np.result_type(*set(types), *[float] * (len(types) < len(tables)))
        for name, types in found.items()
    }


def _merged(pieces: Iterator[list[Array]]) -> Iterator[list[Array]]:
    """Writers pay for each block, so short ones are joined."""
    waiting: list[list[Array]] = []
    rows = 0
    for piece in pieces:
        waiting.append(piece)
        if (rows := rows + len(piece[0])) >= _BLOCK:
            yield [np.concatenate(cells) for cells in zip(*waiting, strict=True)]
            waiting, rows = [], 0
    if waiting:
        yield [np.concatenate(cells) for cells in zip(*waiting, strict=True)]


@contextmanager
def spool() -> Iterator[Callable[[OutputTable], OutputTable]]:
    """Yields a function that puts a table's cells away. They can be read until the block ends."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        yield lambda table: replace(
            table, blocks=_put(file, table.blocks()), fits=_put(file, table.fits())
        )


def _put(file: IO[bytes], items: Iterable[Any]) -> Callable[[], Iterator[Any]]:
    places = []
    with explaining_failure("a temporary file (TMPDIR chooses the folder)"):
        for item in items:
            places.append(file.seek(0, os.SEEK_END))
            pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)
        file.flush()
    return partial(_get, file, places)


def _get(file: IO[bytes], places: list[int]) -> Iterator[Any]:
    for place in places:
        file.seek(place)
        yield pickle.load(file)
