"""A seeded property: pyarrow and the reader of single lines agree on every cell."""

import random

import numpy as np
import pytest

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.formats.text import body

PIECES = [
    *"0017+-.eE xXdD_'%",
    "0x",
    "7F",
    "nan",
    "NaN",
    "inf",
    "Infinity",
    "NA",
    "(",
    ")",
    "1" * 19,
]
KNOWN = [
    "0x7FFFFF",
    "0X1",
    "-0x1",
    "0x1p3",
    "1e999",
    "nan(1)",
    "1_000",
    "9223372036854775808",
    "+5",
]
DATES = [
    *("2024-02-30", "2024-03-01T24:00", "2024-03-01T23:59:60", "2024-03-01 12", "0000-01-01"),
    *("2024-03-01T12:00Z", "2024-03-01T12:00:00.1234567", "2024-03-01T1230", "2024-03", "NaT"),
]
COLUMNS = {"17": "exact", "1.5": "floats", "2024-03-01T06:30": "exact", "a": "text"}


def loaded(path, form):
    with open_table(path, Selection()) as table:
        try:
            cells = table.load({table.columns[0]: "exact", table.columns[1]: form})[
                table.columns[1]
            ]
        except InputError as error:
            return str(error)
    values = np.array(cells.names)[cells.values] if cells.names else cells.values
    faults = cells.unparsed.rows.tolist() if cells.unparsed else []
    return values[cells.present()].tolist(), cells.present().tolist(), faults


@pytest.mark.parametrize(("usual", "form"), COLUMNS.items())
def test_both_paths_agree(save, monkeypatch, usual, form):
    generator = random.Random(usual)
    drawn = ("".join(generator.choices(PIECES, k=generator.randint(1, 3))) for _ in range(100))
    for cell in (*KNOWN, *DATES, *drawn):
        # The odd cell lies between the lines that are sampled, as it does in a long file.
        cells = [cell if row == 33 else usual for row in range(150)]
        path = save("t,y\n" + "".join(f"{row},{own}\n" for row, own in enumerate(cells)))
        monkeypatch.setattr(body, "_SMALL_BYTES", 0)
        fast = loaded(path, form)
        monkeypatch.setattr(body, "_SMALL_BYTES", 1 << 30)
        assert fast == loaded(path, form), cell


def test_hexadecimal_in_another_column_keeps_the_fast_path(read, monkeypatch):
    monkeypatch.delattr(body.Body, "_read_lines")
    text = "t,y,word\n" + "".join(f"{row},{row % 7}.5,0x{row:X}\n" for row in range(3000))
    assert read(text, values=("y",)).series[0].times.tolist() == list(range(3000))
