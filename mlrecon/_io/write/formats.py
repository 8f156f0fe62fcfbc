"""From a file's extension to its writer. Each writer's library is loaded on first use."""

import os
import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from mlrecon._core.errors import OptionError, require_extra
from mlrecon._io.write.table import OutputTable
from mlrecon._io.write.targets import is_stream

_TABLES = {".csv": "csv", ".tsv": "tsv", ".h5": "h5", ".hdf5": "h5", ".parquet": "parquet"}
_GRIDS = {".nc": "nc", ".grd": "nc"}
_PLOTS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}
_importing = threading.Lock()


def table_format(path: str, flag: str, *, or_grid: bool = False) -> str:
    return _format(path, flag, _TABLES | _GRIDS if or_grid else _TABLES, "csv")


def plot_format(path: str) -> str:
    chosen = _format(path, "--plot", _PLOTS, "png")
    require_extra("plot", "matplotlib", "--plot")
    return chosen


def load_matplotlib() -> None:
    """Its import fails on a backend that it does not know, such as Jupyter's. Files need none."""
    with _importing:
        backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
        try:
            import_module("matplotlib")
        finally:
            if backend is not None:
                os.environ["MPLBACKEND"] = backend


def write_table(table: OutputTable, file_format: str, stream: BinaryIO) -> None:
    if file_format == "h5":
        from mlrecon._io.write.hdf5 import write_hdf5

        return write_hdf5(table, stream)
    from mlrecon._io.write.arrow import write_parquet, write_text

    if file_format == "parquet":
        return write_parquet(table, stream)
    return write_text(table, stream, "\t" if file_format == "tsv" else ",")


def _format(path: str, flag: str, formats: dict[str, str], for_streams: str) -> str:
    if chosen := formats.get(Path(path).suffix.lower()):
        return chosen
    if is_stream(path):
        return for_streams
    raise OptionError(
        f"cannot tell the format of {flag} {path}. End the file's name in {', '.join(formats)}."
    )
