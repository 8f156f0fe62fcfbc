import gzip
import io
import tracemalloc
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from mlrecon import InputError
from mlrecon._core import limits
from mlrecon._core.options import Selection
from mlrecon._io.read import source
from mlrecon._io.read.formats import open_table
from mlrecon._io.read.moments import read_moment_problem
from mlrecon._io.read.samples import read_dataset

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


def peak_while_refused(read, content, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_packed_rows_are_refused_before_they_are_held(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SAMPLES", 50_000_000)
    content = gzip.compress(b"1,2\n" * 1_000_000) * 60
    assert peak_while_refused(read, content, "rows in .* limit of 50,000,000") < 100e6


def test_what_expands_much_but_keeps_the_limits_is_read(read, monkeypatch):
    monkeypatch.setattr(source, "_CHUNK_BYTES", 64)
    assert len(read(gzip.compress(ROWS.encode() + ROWS[4:].encode() * 9)).series[0].values) == 2000


def test_rows_that_the_memory_cannot_hold(read, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**8)
    content = gzip.compress(b"1,2\n" * 1_000_000) * 10
    assert peak_while_refused(read, content, "0.1 GB of memory .* Split the file") < 30e6


@pytest.mark.parametrize("limit", ["MAX_SAMPLES", "MAX_DECOMPRESSED_BYTES"])
def test_an_archive_is_refused_before_it_is_unpacked(read, written, monkeypatch, limit):
    content = written(lambda path: np.savez_compressed(path, t=np.zeros(10**6)), ".npz")
    read(written(lambda path: np.savez(path, t=[1, 2], y=[2, 1]), ".npz"))  # for its imports
    monkeypatch.setattr(limits, limit, 10**5)
    assert peak_while_refused(read, content, "limit of 100,000") < 1e6


def test_json_lines_whose_keys_differ_take_memory_by_their_size(read, monkeypatch):
    content = "".join(f'{{"t": {row}, "y": {row % 7}, "k{row}": 1}}\n' for row in range(2500))
    before = pa.default_memory_pool().total_bytes_allocated()
    assert len(read(content, time="t", values=("y",)).series[0].values) == 2500
    assert pa.default_memory_pool().total_bytes_allocated() - before < 10e6
    monkeypatch.setattr(limits, "MAX_COLUMNS", 1000)
    assert peak_while_refused(read, content, "fields in .* limit of 1,000") < 3e6


@pytest.mark.parametrize(
    ("library", "name", "error"),
    [
        (h5py, "File", OSError("Can't read data (memory allocation failed for raw data chunk)")),
        (parquet, "ParquetFile", pa.ArrowException("Failed to launch worker thread")),
    ],
)
def test_a_lack_of_memory_is_not_called_damage(read, written, monkeypatch, library, name, error):
    frame = pd.DataFrame({"t": [1, 2], "y": [2, 1]})
    content = written(frame.to_parquet if library is parquet else partial(frame.to_hdf, key="a"))
    monkeypatch.setattr(library, name, Mock(side_effect=error))
    with pytest.raises(InputError, match="not enough memory"):
        read(content)


def test_a_file_that_is_emptied_after_it_was_opened_is_read_as_it_was(save):
    path = save(ROWS + ROWS[4:] * 3000)
    with open_table(path, Selection()) as table:
        Path(path).write_bytes(b"")
        (cells,) = table.load({table.columns[1]: "floats"}).values()
    assert (cells.values == 2.5).sum() == 200 * 3001


@pytest.mark.parametrize(("mode", "text"), [("a", "9,9\n"), ("w", "t,y\n"), ("w", ROWS[::-1] * 2)])
def test_a_file_may_grow_but_not_change_while_it_is_copied(save, mode, text):
    path = Path(save(ROWS))

    class Disturbed(io.BufferedReader):
        def read(self, count):
            half = super().read(count // 2)
            if self.raw.tell() < 1000 and path.stat().st_size == len(ROWS):
                with path.open(mode) as other:
                    other.write(text)
            return half + super().read(count - count // 2)

    with Disturbed(io.FileIO(path), 16) as file:
        if mode == "a":
            assert source._snapshot(file, path.stat(), "it") == ROWS.encode()
        else:
            with pytest.raises(InputError, match="changed while it was read"):
                source._snapshot(file, path.stat(), "it")


def test_a_binary_file_that_is_rewritten_is_refused(save_hdf5):
    path = save_hdf5({"t": [1, 2], "y": [2, 1]})
    with pytest.raises(InputError, match="changed while"), open_table(path, Selection()):
        Path(path).write_bytes(b"")
