"""Seeded properties: each row of a source is used, with its value, or counted with its reason."""

import json
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from dialects import COMPRESSORS, Dialect
from scipy.io import savemat

LABELS = ("A1", "#2", "*4", "%low", "!", "@lab", "// x", "~5", "B7")


def random_frame(generator, count):
    """Some values are missing, and some labels begin as comments do."""
    numbers = np.random.default_rng(generator.getrandbits(32))
    values = numbers.normal(0, 20, count).round(4)
    values[1:-1][numbers.random(count - 2) < 0.15] = np.nan
    labels = ["B7", *generator.choices(generator.sample(LABELS, 4), k=count - 1)]
    times = np.cumsum(numbers.integers(1, 500, count)) / 4 + 0.0625
    return pd.DataFrame({"well": labels, "time": times, "level": values})


def assert_accounts_for(read, content, frame, generator, lines):
    """`lines` counts all that is not blank. Returns the reasons for those that gave no row."""
    label = generator.choice(frame["well"].tolist()[1:])
    chosen = frame[frame["well"] != label] if label != "B7" and lines % 2 else frame
    where = (f"well!={label}",) * (chosen is not frame)
    dataset = read(content, time="time", values=("level",), where=where)
    (series,), usable = dataset.series, chosen.dropna()
    order = np.argsort(series.times)
    assert np.array_equal(series.times[order], usable["time"])
    assert np.array_equal(series.values[order], usable["level"])
    skipped = Counter(dict(dataset.skipped))
    assert len(series.times) + series.dropped + skipped.total() == lines
    assert skipped["left out by --where"] == len(frame) - len(chosen)
    assert series.dropped == len(chosen) - len(usable)
    return skipped


@pytest.mark.parametrize("seed", range(150))
def test_in_a_random_dialect_of_text(read, seed):
    generator = random.Random(seed)
    header = generator.choice(["plain", "upper", "units"])
    dialect = Dialect(**vars(Dialect.drawn(generator)) | {"header": header, "compression": "none"})
    frame = random_frame(generator, generator.choice([12, 40, 40, 900]))
    if dialect.delimiter.isspace():  # a mark that stands alone is a comment's
        frame["well"] = frame["well"].replace({"!": "!3"})
    rows = [[well, str(time), str(level)] for well, time, level in frame.to_numpy().tolist()]
    content = dialect.write(list(frame), rows)
    lines = content.decode(dialect.encoding).splitlines()
    count = sum(bool(line.strip(dialect.delimiter + " ")) for line in lines)
    packed = generator.choice(list(COMPRESSORS.values()))(content)
    skipped = assert_accounts_for(read, packed, frame, generator, count)
    assert skipped["comment"] == (dialect.interruption == "# paused")
    assert skipped["below the rows"] == sum(map(bool, dialect.footer))


def json_lines(frame, path):
    path.write_text("".join(json.dumps(row) + "\n" for row in frame.to_dict("records")))


def arrays(frame):
    return {name: np.array(column.tolist()) for name, column in frame.items()}


# How to write each, how many lines it adds above the rows, and how many tables to try.
FORMATS = {
    "xlsx": (lambda frame, path: frame.to_excel(path, index=False), 1, 3),
    "ods": (lambda frame, path: frame.to_excel(path, index=False), 1, 1),
    "parquet": (lambda frame, path: frame.to_parquet(path), 0, 5),
    "jsonl": (json_lines, 0, 5),
    "h5": (lambda frame, path: frame.to_hdf(path, key="a", format="table"), 0, 3),
    "nc": (lambda frame, path: frame.set_index("time").to_xarray().to_netcdf(path), 0, 3),
    "fits": (lambda frame, path: Table(arrays(frame)).write(path), 0, 5),
    "npz": (lambda frame, path: np.savez(path, **arrays(frame)), 0, 5),
    "mat": (lambda frame, path: savemat(path, arrays(frame)), 0, 1),
}


@pytest.mark.parametrize(
    ("suffix", "seed"), [(name, seed) for name, own in FORMATS.items() for seed in range(own[2])]
)
def test_in_each_other_format(read, written, suffix, seed):
    generator, (write, above, _) = random.Random(f"{suffix}{seed}"), FORMATS[suffix]
    frame = random_frame(generator, generator.choice([12, 41, 61]) if seed < 4 else 2001)
    content = written(lambda path: write(frame, path), f".{suffix}")
    assert_accounts_for(read, content, frame, generator, len(frame) + above)
