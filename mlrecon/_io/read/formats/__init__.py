"""Open a source as a table, with the reader for its format."""

from collections.abc import Iterator
from contextlib import contextmanager

from mlrecon._core.errors import OptionError
from mlrecon._io.dataset import Selection
from mlrecon._io.read.source import Source, open_source
from mlrecon._io.read.table import Table


@contextmanager
def open_table(path: str, selection: Selection) -> Iterator[Table]:
    """The file at `path`, or standard input for `-`."""
    with table_of(open_source(path), selection) as table:
        yield table


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    if selection.date_order not in (None, "dmy", "mdy", "ymd"):
        raise OptionError(f"--date-order takes dmy, mdy or ymd, not {selection.date_order!r}.")
    if source.format == "HDF5":
        from mlrecon._io.read.formats.hdf5 import open_hdf5

        with open_hdf5(source, selection) as table:
            yield table
    elif source.format == "Parquet":
        from mlrecon._io.read.formats.parquet import open_parquet

        with open_parquet(source, selection) as table:
            yield table
    else:
        from mlrecon._io.read.formats.text import open_text

        yield open_text(source, selection)
