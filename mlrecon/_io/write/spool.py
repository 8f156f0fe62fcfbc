"""Tables that wait on disk for their turn, so that memory does not grow with their number."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any

from mlrecon._io.write.table import Table
from mlrecon._io.write.targets import explaining_failure

_IN_MEMORY = 64 << 20


@contextmanager
def spool() -> Iterator[Callable[[Table], Table]]:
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
