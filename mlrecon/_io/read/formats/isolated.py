"""Workbooks and MATLAB files, which `converter` opens in a process of its own."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from itertools import islice

from mlrecon._core import limits
from mlrecon._core.errors import InputError, require_extra
from mlrecon._core.options import Selection
from mlrecon._io.read.cells.strings import is_datum
from mlrecon._io.read.formats import converter
from mlrecon._io.read.formats.arrays.contents import Contents
from mlrecon._io.read.formats.arrays.reader import named_arrays, table_of_arrays
from mlrecon._io.read.formats.stored import chosen_sheet, named_sheet
from mlrecon._io.read.formats.text.reader import sheet_table
from mlrecon._io.read.source import Source, raise_if_out_of_memory
from mlrecon._io.read.table import Table

# Run `converter` on a source, and turn every way in which it can fail into a message.

_KILLED = -9
_TOO_LARGE = (b"memory allocation of", b"Cell limit exceeded")  # as Rust and calamine say it


def converted(source: Source, *arguments: str) -> bytes:
    allowed = limits.MIN_CONVERTER_BYTES + limits.MAX_EXPANSION * len(source.content)
    allowed = min(allowed, limits.memory_bytes())
    done = subprocess.run(
        [sys.executable, "-P", converter.__file__, source.format, str(allowed), *arguments],
        input=bytes(source.content),
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
        check=False,
    )
    if done.returncode == converter.OUT_OF_MEMORY or any(
        sign in done.stderr for sign in _TOO_LARGE
    ):
        raise InputError(
            f"{source.name} expands past the limit of {allowed / 1e9:.2g} GB for a file of its "
            "size. Save only the data that you need, or export them as CSV."
        )
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        # The system kills a process outright when a container's memory is used up.
        raise_if_out_of_memory("out of memory" if done.returncode == _KILLED else last_line)
        raise source.damaged(last_line.partition(": ")[2] or "its library failed on it")
    return done.stdout


# A sheet of an xlsx, xls or ods workbook as a table. People lay out a sheet as they do a text
# file, with titles, units and totals, so its cells are handed to the reader of text. A formula
# counts as the value that was saved with it.


def workbook_table(source: Source, selection: Selection) -> Table:
    require_extra("formats", "python_calamine", f"the workbook {source.name}")

    def sheets(*indices: str) -> tuple[list[str], dict[int, str]]:
        titles, texts = json.loads(converted(source, selection.decimal or ".", *indices))
        return titles, {int(index): text for index, text in texts.items()}

    def table_in(text: str) -> Table:
        sheet = source._replace(content=text.encode(errors="replace"))
        return sheet_table(sheet, selection)

    if selection.sheet:
        index = named_sheet(source.name, sheets()[0], selection.sheet)
        titles, texts = sheets(str(index))
    else:
        titles, texts = sheets("all")
        summaries = {}
        for index, text in ((index, text) for index, text in texts.items() if text.strip()):
            summaries[index] = f"{text.count(chr(10)):,} rows"
            with suppress(InputError):  # said in full if this sheet is chosen
                summaries[index] += ": " + ", ".join(c.label for c in table_in(text).columns)
        tables = {index: line for index, line in summaries.items() if _has_numbers(texts[index])}
        index = chosen_sheet(source.name, titles, tables or summaries, selection.sheet)
    if not any(map(is_datum, texts[index].split())):
        raise InputError(f"the sheet {titles[index]!r} of {source.name} holds no numbers.")
    table = table_in(texts[index])
    kept = [(key, fact) for key, fact in table.layout if key in ("header", "first row")]
    table.layout = [*source.layout, ("sheet", titles[index]), *kept]
    return table


def _has_numbers(text: str) -> bool:
    """Whether three rows hold two numbers or dates each, as a sheet of remarks does not."""
    rows = (line for line in text.split("\n") if sum(map(is_datum, line.split("\t"))) >= 2)
    return len(list(islice(rows, 3))) == 3


# A MATLAB file of version 5 to 7 as a table. Version 7.3 is HDF5.

_NO_ARRAY = (
    "is a MATLAB table, object or nested cell. Save its columns as plain arrays, "
    "or export it with writetable"
)


def matlab_table(source: Source, selection: Selection) -> Table:
    contents = Contents()
    for path, array in named_arrays(source._replace(content=converted(source))):
        if path.startswith(converter.UNREADABLE) or array is None:
            contents.unreadable[path.removeprefix(converter.UNREADABLE)] = _NO_ARRAY
        else:
            contents.add(path, array)
    return table_of_arrays(source, selection, contents)
