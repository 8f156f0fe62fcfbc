"""Open a source as a table, with the adapter for its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from mlrecon._core.errors import OptionError
from mlrecon._io.dataset import Selection
from mlrecon._io.read.source import Source, open_source
from mlrecon._io.read.table import Table

# Each has `table_of(source, selection)`, a context manager, and is imported only for its files.
_ADAPTERS = {
    "text": "text.reader",
    "HDF5": "hdf5",
    "NetCDF": "netcdf",
    "MATLAB": "matlab",
    "NumPy": "npy",
    "Parquet": "parquet",
    "JSON Lines": "json_lines",
    "workbook": "workbook",
    "FITS": "fits",
    "JCAMP-DX": "jcamp",
}
_WITH_SHEETS = ("text", "workbook", "FITS", "JCAMP-DX")
_TAKING_TEXT_FLAGS = ("text", "HDF5", "Parquet", "JCAMP-DX")


@contextmanager
def open_table(path: str, selection: Selection) -> Iterator[Table]:
    """The file at `path`, or standard input for `-`."""
    with open_source(path) as source, table_of(source, selection) as table:
        yield table


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
    if selection.date_order not in (None, "dmy", "mdy", "ymd"):
        raise OptionError(f"--date-order takes dmy, mdy or ymd, not {selection.date_order!r}.")
    source = source._replace(format=_inner_format(source))
    what = f"{source.name}, whose format is {source.format}"
    if selection.sheet and source.format not in _WITH_SHEETS:
        raise OptionError(f"--sheet is for text, workbooks and FITS files, and not for {what}.")
    if (selection.delimiter or selection.encoding) and source.format not in _TAKING_TEXT_FLAGS:
        raise OptionError(f"--delimiter and --encoding are for text, and not for {what}.")
    with import_module(f"{__name__}.{_ADAPTERS[source.format]}").table_of(
        source, selection
    ) as table:
        yield table


def _inner_format(source: Source) -> str:
    """For those that their first bytes do not tell apart."""
    if source.format == "zip":
        from mlrecon._io.read.formats.archives import archived_format

        return archived_format(source)
    if source.format == "text" and b"##" in source.content[:64]:
        from mlrecon._io.read.formats.jcamp import is_packed

        return "JCAMP-DX" if is_packed(source) else "text"
    return source.format
