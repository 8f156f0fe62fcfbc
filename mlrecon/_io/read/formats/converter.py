"""A script that turns a workbook or a MATLAB file on standard input into plain data.

It runs in a process of its own, under a limit on memory. The libraries for these formats
allocate what a file claims, and on a damaged one they can abort the process. It imports nothing
of mlrecon, so that it starts quickly.
"""

import csv
import datetime
import io
import json
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import Any

OUT_OF_MEMORY = 3
UNREADABLE = "?"  # before the name of a MATLAB variable that is no array


def _matlab(content: bytes) -> bytes:
    """An .npz archive of the variables, with the fields of structures under their paths."""
    import numpy as np
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(content), squeeze_me=True)
    arrays = {
        path: array
        for name, value in variables.items()
        if not name.startswith("__")
        for path, array in _arrays(f"/{name}", value)
    }
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    return packed.getvalue()


def _arrays(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    import numpy as np

    array = np.asarray(value)
    if type(value).__name__ == "MatlabOpaque":
        yield UNREADABLE + path, np.empty(0)
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from _arrays(
                f"{path}/{field}", array[field] if array.ndim else array[field].item()
            )
    elif array.dtype != object:
        yield path, array
    else:  # cells, or a field of an array of structures: a column where each holds one entry
        cells = [np.asarray(cell) for cell in array.ravel()]
        if array.ndim == 1 and all(c.size <= 1 and c.dtype.kind in "iufcU" for c in cells):
            blank = "" if any(cell.dtype.kind == "U" for cell in cells) else np.nan
            yield path, np.array([cell.item() if cell.size else blank for cell in cells])
        else:
            yield UNREADABLE + path, np.empty(0)


# The sheets of a workbook as tab-separated text.

_Rows = list[list[Any]]

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_DAY = datetime.timedelta(days=1)
_EPOCH, _EPOCH_OF_MACS = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)  # day zero
_MARCH_1900 = datetime.datetime(1900, 3, 1)
_BLUR = 10  # microseconds; a serial number of 15 digits may be this far from its time
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def _workbook(content: bytes, decimal: str, *indices: str) -> bytes:
    """JSON: the sheets' titles, and as tab-separated text those at `indices`, or all visible."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    shown = [
        index
        for index, sheet in enumerate(book.sheets_metadata)
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    texts = {}
    for index in shown if indices == ("all",) else map(int, indices):
        sheet = book.get_sheet_by_index(index)
        rows: _Rows = sheet.to_python(skip_empty_area=False)
        _mend_times(rows, cache(partial(_serial_numbers, content, index)))
        is_ods = bool(document := _member(content, "content.xml"))
        for (top, left), (bottom, _) in _spanned(document, index) if is_ods else _merged(sheet):
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in rows:
            writer.writerow([_cell_text(cell, decimal) for cell in row] if row != [""] else [])
        texts[index] = text.getvalue()
    return json.dumps([book.sheet_names, texts]).encode()


def _mend_times(rows: _Rows, serial_numbers: Callable[[], _Rows]) -> None:
    """Undoes the library's rounding to milliseconds, and its dates for clocks past midnight."""
    for place in range(len(rows[0]) if rows else 0):
        cells = {n: row[place] for n, row in enumerate(rows) if isinstance(row[place], _TIMES)}
        if not cells:
            continue
        start = _start_of_clock(list(cells.values()))
        if any(_since(_EPOCH, cell).microseconds for cell in cells.values()):
            cells = _unrounded(cells, serial_numbers(), place)
        for number, cell in cells.items():
            counted = start and isinstance(cell, datetime.date) and cell.year == _year_of(start)
            rows[number][place] = _since(start, cell) if start and counted else cell


def _since(start: datetime.datetime, cell: Any) -> datetime.timedelta:
    """For a date, the time since `start`; for a time of day, that since midnight."""
    if isinstance(cell, datetime.timedelta):
        return cell
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(start, cell.replace(tzinfo=None))
    elif not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    elapsed: datetime.timedelta = cell.replace(tzinfo=None) - start
    # Excel counts a 29 February 1900.
    return elapsed + _DAY * (start == _EPOCH and cell >= _MARCH_1900)


def _year_of(start: datetime.datetime) -> int:
    return (start + _DAY).year


def _start_of_clock(cells: list[Any]) -> datetime.datetime | None:
    """The day zero of a column whose dates are only a clock that has run past 24:00."""
    dates = [cell for cell in cells if isinstance(cell, datetime.date)]
    for start in (_EPOCH, _EPOCH_OF_MACS):
        early = [date for date in dates if date.year == _year_of(start)]
        timed = [date for date in early if isinstance(date, datetime.datetime)]
        young = start == _EPOCH and bool(timed) and max(timed) < _MARCH_1900
        if 2 * len(early) > len(dates) and (len(dates) < len(cells) or young):
            return start
    return None


def _unrounded(cells: dict[int, Any], serials: _Rows, place: int) -> dict[int, Any]:
    """With the microseconds of their serial numbers, if any has more than those can blur."""
    rests = {}
    for number, cell in cells.items():
        serial = serials[number][place] if number < len(serials) else None
        if isinstance(serial, float):
            exact = round(serial % 1 * 86400e6)
            rests[number] = (exact - _since(_EPOCH, cell).microseconds + 500) % 1000 - 500
    if max(map(abs, rests.values()), default=0) <= _BLUR:
        return cells

    def moved(cell: Any, rest: int) -> Any:
        if isinstance(cell, datetime.date):
            cell = datetime.datetime.fromisoformat(cell.isoformat())
        else:
            cell = _since(_EPOCH, cell)
        return cell + datetime.timedelta(microseconds=rest)

    return {number: moved(cell, rests.get(number, 0)) for number, cell in cells.items()}


def _serial_numbers(content: bytes, index: int) -> _Rows:
    """A sheet of an xlsx file without its styles, which alone make a number a date."""
    from python_calamine import CalamineWorkbook

    if not _member(content, "xl/styles.xml"):
        return []
    plain = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as styled, zipfile.ZipFile(plain, "w") as copy:
        for name in set(styled.namelist()) - {"xl/styles.xml"}:
            copy.writestr(name, styled.read(name))
    plain.seek(0)
    sheet = CalamineWorkbook.from_filelike(plain).get_sheet_by_index(index)
    return sheet.to_python(skip_empty_area=False)


def _member(content: bytes, name: str) -> bytes:
    """Empty where the workbook is no archive, or lacks it."""
    with suppress(KeyError, zipfile.BadZipFile):
        return zipfile.ZipFile(io.BytesIO(content)).read(name)
    return b""


def _merged(sheet: Any) -> list[Any]:
    """For a format whose merged cells it does not tell, the library gives None or raises."""
    with suppress(Exception):
        return sheet.merged_cell_ranges or []
    return []


def _spanned(document: bytes, index: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """The first and the last cell of what an ods sheet merges, which its library does not tell."""
    from xml.etree import ElementTree

    if b"number-rows-spanned" not in document:
        return
    tables = ElementTree.fromstring(document).iter(f"{_TABLE}table")
    top = 0
    for row in next(islice(tables, index, None)).iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                yield (top, left), (top + height - 1, left)
            left += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        top += int(row.get(f"{_TABLE}number-rows-repeated", 1))


def _cell_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # 1.234 could pass for a thousand, beside cells of text with decimal commas.
        return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(".", decimal)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return " ".join(str(cell).split())


def main(kind: str, limit: str, *arguments: str) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (int(limit), int(limit)))
    try:
        content = sys.stdin.buffer.read()
        converted = _matlab(content) if kind == "MATLAB" else _workbook(content, *arguments)
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)
    sys.stdout.buffer.write(converted)


if __name__ == "__main__":
    main(*sys.argv[1:])
