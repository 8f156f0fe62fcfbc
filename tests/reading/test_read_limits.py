import gzip

import h5py
import pytest

from mlrecon import InputError
from mlrecon._core import limits
from mlrecon._io.dataset import Selection
from mlrecon._io.read import read_dataset, read_moment_problem

ROWS = "t,y\n" + "1.5,2.5\n" * 200


def test_a_line_that_is_too_long(read):
    with pytest.raises(InputError, match=r"line 202 of .* limit of 1,048,576 bytes"):
        read(ROWS + "1" * (limits.MAX_LINE_BYTES + 1) + "\n" + ROWS[4:])


def test_too_many_columns(read):
    with pytest.raises(InputError, match=r"columns in .* limit of 20,000"):
        read("1," * limits.MAX_COLUMNS + "1\n")


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLES", 100)
    with pytest.raises(InputError, match=r"rows in .* limit of 100"):
        read(ROWS)


def test_too_much_once_unpacked(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacked bytes .* limit of 1,000"):
        read(gzip.compress(ROWS.encode()))


def test_a_small_file_that_claims_huge_datasets(save_hdf5):
    path = save_hdf5({})
    with h5py.File(path, "a") as file:
        for name in ("t", "moments"):
            file.create_dataset(name, (10**12,), "f8", chunks=(1024,))
        file.create_dataset("matrix", (10**6, 10**6), "f8", chunks=(32, 32))
    with pytest.raises(InputError, match=r"rows in .* limit"):
        read_dataset(path, Selection(time="t", values=("moments",)))
    with pytest.raises(InputError, match=r"bytes in '/matrix' .* limit"):
        read_moment_problem(path)
