"""Seeded properties: any dialect reads back exactly, and damage is never a crash."""

import random
from pathlib import Path

import numpy as np
import pytest
from dialects import CHOICES, COMPRESSORS, Dialect

from mlrecon import InputError

SAMPLE_FILES = [
    path
    for path in sorted((Path(__file__).parents[2] / "sample_data").glob("*.csv"))
    if ".truth" not in path.name and path.read_text().startswith(("t,", "time,"))
]


def random_table(generator, count):
    """Rows as text, and the times and values that they stand for."""
    numbers = np.random.default_rng(generator.getrandbits(32))
    ticks = np.cumsum(numbers.integers(1, 5000, count))
    style = generator.choice(["decimal", "stamps", "iso", "day first"])
    if style == "decimal":
        texts = [f"{tick / 100 - 30:.2f}" for tick in ticks]
        times = np.array(texts, dtype=float)
    elif style == "stamps":
        times = ticks + 1_700_000_000_000_000_001
        texts = [str(time) for time in times]
    else:
        times = np.datetime64("2024-03-13T00:00:00") + ticks
        spelling = "%Y-%m-%dT%H:%M:%S" if style == "iso" else "%d/%m/%Y %H:%M:%S"
        texts = [time.strftime(spelling) for time in times.tolist()]
    spelling = generator.choice(["{!r}", "{:.2f}", "{:.6e}", "{:+.4E}", "{:.0f}", "{:.5g}"])
    cells = [spelling.format(value) for value in numbers.normal(0, 20, count).tolist()]
    return list(zip(texts, cells, strict=True)), times, np.array(cells, dtype=float)


def assert_holds(dataset, times, values, dialect):
    (series,) = dataset.series
    order = slice(None, None, -1 if dialect.descending else 1)
    assert np.array_equal(series.times[order], times), dialect
    assert np.array_equal(series.values[order], values), dialect
    assert (series.dropped, series.warnings) == (0, ()), dialect


@pytest.mark.parametrize("seed", range(150))
def test_a_random_dialect_reads_back_exactly(read, seed):
    generator = random.Random(seed)
    dialect = Dialect.drawn(generator)
    rows, times, values = random_table(generator, generator.choice([5, 40, 40, 900]))
    assert_holds(read(dialect.write(["time", "level"], rows)), times, values, dialect)


@pytest.mark.parametrize("seed", range(30))
def test_damaged_rows_are_dropped_and_counted(read, seed):
    generator = random.Random(seed)
    dialect = Dialect(
        delimiter=generator.choice(",;\t "), quoting=generator.choice(["none", "all"])
    )
    count = generator.choice([40, 1500])
    rows, times, values = random_table(generator, count)
    damaged = sorted(generator.sample(range(count), 3))
    for row in damaged:
        rows[row] = (rows[row][0], generator.choice(["1.2.3", "OVER", "4x"]))
    (series,) = read(dialect.write(["time", "level"], rows)).series
    assert np.array_equal(series.times, np.delete(times, damaged))
    assert np.array_equal(series.values, np.delete(values, damaged))
    assert series.dropped == 3
    assert f"the first is line {damaged[0] + 2}:" in series.warnings[0]


@pytest.mark.parametrize("path", SAMPLE_FILES, ids=lambda path: path.name)
def test_a_sample_file_saved_in_each_way_reads_the_same(read, path):
    names, *rows = (line.split(",")[:2] for line in path.read_text().splitlines()[:60])
    rows = [row for row in rows if row[1]]  # a hole is no sample
    (clean,) = read(Dialect().write(names, rows)).series
    assert len(clean.values) == len(rows)
    for feature, options in CHOICES.items():
        for dialect in (Dialect(**{feature: option}) for option in options[1:]):
            assert_holds(read(dialect.write(names, rows)), clean.times, clean.values, dialect)


def test_there_are_sample_files():
    assert SAMPLE_FILES


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz"])
def test_a_truncated_archive_is_refused(read, compression):
    rows, _, _ = random_table(random.Random(0), 300)
    content = COMPRESSORS[compression](Dialect().write(["t", "y"], rows))
    for size in (20, len(content) // 2, len(content) - 1):
        with pytest.raises(InputError, match=f"truncated or damaged {compression}"):
            read(content[:size])


@pytest.mark.parametrize("count", [20, 3000])
def test_a_row_that_is_cut_short_is_reported(read, count):
    text = "t,y,z\n" + "".join(f"{row},12.5,3\n" for row in range(count))
    (series,) = read(text + f"{count},1", values=("y",)).series
    assert set(series.values) == {12.5}
    assert f"line {count + 2}" in series.warnings[0]


@pytest.mark.parametrize("seed", range(20))
def test_random_bytes_are_refused(read, seed):
    with pytest.raises(InputError, match=r"binary file|no samples"):
        read(random.Random(seed).randbytes(50 * 2 ** (seed % 10)))


@pytest.mark.parametrize("seed", range(100))
def test_a_mangled_file_is_refused_or_gives_finite_samples(read, seed):
    generator = random.Random(seed)
    dialect = Dialect(**vars(Dialect.drawn(generator)) | {"compression": "none"})
    rows, _, _ = random_table(generator, generator.choice([2, 6, 30]))
    content = bytearray(dialect.write(["time", "level"], rows))
    for _ in range(generator.randint(1, 12)):
        start = generator.randrange(len(content) + 1)
        filler = bytes(
            generator.choices(b'0123456789,;.:-/e#"\t\n \0\xff', k=generator.randint(0, 4))
        )
        content[start : start + generator.randint(0, 6)] = filler
    try:
        (series,) = read(bytes(content)).series
    except InputError as error:
        assert "input0" in str(error)
    else:
        assert len(series.times) == len(series.values) > 0
        assert np.isfinite(series.times).all() and np.isfinite(series.values).all()
