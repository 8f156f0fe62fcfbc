import datetime
import decimal
import io

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from mlrecon import InputError


def saved(columns, metadata=None):
    stream = io.BytesIO()
    parquet.write_table(pa.table(columns, metadata=metadata), stream, row_group_size=2)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("times", "expected", "offset"),
    [
        (pa.array([2**62 + 1, 2**62 + 2]), 2**62 + 1, None),
        (pa.array([7, 9], pa.uint8()), 7, None),
        (pa.array([1500, 2000], pa.duration("ms")), 1.5, None),
        (pa.array([datetime.time(1), datetime.time(2)]), 3600, None),
        (pa.array([1, 2], pa.date32()), np.datetime64("1970-01-02"), None),
        (pa.array([1, 2], pa.timestamp("ns")), np.datetime64(1, "ns"), None),
        (pa.array([1, 2], pa.timestamp("ms", "-03:30")), np.datetime64(1, "ms"), -12600),
        (pa.array([1, 2], pa.timestamp("us", "UTC")), np.datetime64(1, "us"), 0),
        (pa.array(["13/03/2024", "14/03/2024"]), np.datetime64("2024-03-13"), None),
    ],
)
def test_kinds_of_time(read, times, expected, offset):
    dataset = read(saved({"t": times, "y": [1.5, 2.5]}))
    assert (dataset.series[0].times[0], dataset.utc_offset) == (expected, offset)


@pytest.mark.parametrize(
    "values",
    [
        pa.array([1, None, 3], pa.int16()),
        pa.array([1, np.nan, 3], pa.float32()),
        pa.array([decimal.Decimal("1.00"), None, decimal.Decimal("3.00")]),
        pa.array(["1", "NA", "3.0"]).dictionary_encode(),
    ],
)
def test_kinds_of_value_beside_columns_that_are_neither(read, values):
    others = {"site": ["a"] * 3, "ok": [True, False, True], "pair": [{"a": 1, "b": 2}] * 3}
    (series,) = read(saved(others | {"t": [1, 2, 3], "y": values})).series
    assert (series.times.tolist(), series.values.tolist(), series.dropped) == ([1, 3], [1, 3], 1)


def test_an_empty_table(read):
    with pytest.raises(InputError, match="no samples"):
        read(saved({"t": pa.array([], pa.float64())}))


def test_a_truncated_file(read):
    content = saved({"t": [1, 2, 3], "y": [1, 2, 3]})
    for size in range(8, len(content), 97):
        with pytest.raises(InputError, match="truncated or damaged Parquet"):
            read(content[:size])
