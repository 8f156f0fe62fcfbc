"""A sheet of an xlsx, xls or ods workbook as a table.

People lay out a sheet as they do a text file, with titles, units and totals, so its cells are
handed to the reader of text. A formula counts as the value that was saved with it.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice

from mlrecon._core.errors import InputError
from mlrecon._core.extras import require_extra
from mlrecon._io.dataset import Selection
from mlrecon._io.read.cells.strings import is_datum
from mlrecon._io.read.formats.isolated import converted
from mlrecon._io.read.formats.sheets import named_sheet, only_sheet
from mlrecon._io.read.formats.text.reader import sheet_table
from mlrecon._io.read.source import Source
from mlrecon._io.read.table import Table


@contextmanager
def table_of(source: Source, selection: Selection) -> Iterator[Table]:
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
        index = only_sheet(source.name, titles, tables or summaries, selection.sheet)
    if not any(map(is_datum, texts[index].split())):
        raise InputError(f"the sheet {titles[index]!r} of {source.name} holds no numbers.")
    table = table_in(texts[index])
    kept = [(key, fact) for key, fact in table.layout if key in ("header", "first row")]
    table.layout = [*source.layout, ("sheet", titles[index]), *kept]
    yield table


def _has_numbers(text: str) -> bool:
    """Whether three rows hold two numbers or dates each, as a sheet of remarks does not."""
    rows = (line for line in text.split("\n") if sum(map(is_datum, line.split("\t"))) >= 2)
    return len(list(islice(rows, 3))) == 3
