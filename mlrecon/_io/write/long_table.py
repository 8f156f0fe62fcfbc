"""The tables of many groups as one long table, with the groups' labels in front."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._io.write.table import Column, StoredFit, Table

_BLOCK = 1 << 18
_NO_COMPLEX = complex(np.nan, np.nan)


def long_table(by: Sequence[str], groups: Sequence[tuple[Sequence[str], Table]]) -> Table:
    """Each group has one label for each name in `by`. A column that a group lacks is empty.

    The groups' blocks are gone through twice, so they should be `computed`.
    """
    tables = [table for _, table in groups]
    columns: dict[str, Column] = {}
    for table in sorted(tables, key=lambda table: -len(table.columns)):
        columns |= dict(zip(table.names(), table.columns, strict=True))
    types = _common_types(tables)
    keys = [
        Column(name=name, labels=tuple(labels[index] for labels, _ in groups))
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

    return Table(
        columns=[*keys, *columns.values()],
        rows=sum(table.rows for table in tables),
        blocks=lambda: _merged(pieces()),
        utc_offset=tables[0].utc_offset,
        fits=fits,
    )


def _common_types(tables: Sequence[Table]) -> dict[str, np.dtype[np.generic]]:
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
