"""Open a source as a table, with the adapter for its format."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from mlrecon._core import limits
from mlrecon._core.errors import InputError, OptionError
from mlrecon._core.options import Selection
from mlrecon._io.read.source import Source, open_source
from mlrecon._io.read.table import Table

# Each makes a table of a source and a selection, and is imported only for its own files.
_ADAPTERS = {
    "text": ("text.reader", "table_of"),
    "HDF5": ("hdf5", "table_of"),
    "NetCDF": ("arrays.reader", "netcdf_table"),
    "MATLAB": ("isolated", "matlab_table"),
    "NumPy": ("arrays.reader", "numpy_table"),
    "Parquet": ("parquet", "table_of"),
    "JSON Lines": ("json_lines", "table_of"),
    "workbook": ("isolated", "workbook_table"),
    "FITS": ("fits", "table_of"),
    "JCAMP-DX": ("jcamp", "table_of"),
}
_WITH_SHEETS = ("text", "workbook", "FITS", "JCAMP-DX")
_TAKING_TEXT_FLAGS = ("text", "HDF5", "Parquet", "JCAMP-DX")


@contextmanager
def open_table(path: str, selection: Selection) -> Iterator[Table]:
    """The file at `path`, or standard input for `-`."""
    with open_source(path) as source:
        yield table_of(source, selection)


def table_of(source: Source, selection: Selection) -> Table:
    """Its columns can be loaded for as long as the source is open."""
    source = source._replace(format=_inner_format(source))
    what = f"{source.name}, whose format is {source.format}"
    if selection.sheet and source.format not in _WITH_SHEETS:
        raise OptionError(f"--sheet is for text, workbooks and FITS files, and not for {what}.")
    if (selection.delimiter or selection.encoding) and source.format not in _TAKING_TEXT_FLAGS:
        raise OptionError(f"--delimiter and --encoding are for text, and not for {what}.")
    module, adapter = _ADAPTERS[source.format]
    table: Table = getattr(import_module(f"{__name__}.{module}"), adapter)(source, selection)
    return table


def _inner_format(source: Source) -> str:
    """For those that their first bytes do not tell apart."""
    if source.format == "zip":
        return _archived_format(source)
    if source.format == "text" and b"##" in source.content[:64]:
        from mlrecon._io.read.formats.jcamp import is_packed

        return "JCAMP-DX" if is_packed(source) else "text"
    return source.format


_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def _archived_format(source: Source) -> str:
    """Also refuses an archive that says it unpacks to too much."""
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise source._replace(format="workbook, .npz or zip").damaged(error) from error
    limits.check_input(source.name, unpacked=sum(member.file_size for member in members))
    if any(member.filename in _WORKBOOK_PARTS for member in members):
        return "workbook"
    if any(member.filename.endswith(".npy") for member in members):
        return "NumPy"
    raise InputError(f"{source.name} is a zip archive. Unpack it, or pipe it through unzip -p.")
