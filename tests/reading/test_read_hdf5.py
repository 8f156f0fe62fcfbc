"""HDF5, with the conventions of NeXus, NetCDF and pandas."""

import gzip
import random
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset

T = np.array([0.5, 1.25, 2.0, 4.5, 5.0, 7.75])
Y = np.array([3.0, -1.5, 2.25, 0.5, 4.0, 1.0])
TABLE = np.rec.fromarrays([T, Y, Y * 2], names="time,a,b")
BOTH = {"time": "/g/t", "values": ("g/y",)}


@pytest.fixture
def read_hdf5(save_hdf5):
    def read_hdf5(datasets, attributes=None, **flags):
        return read_dataset(save_hdf5(datasets, attributes), Selection(**flags))

    return read_hdf5


LAYOUTS = {
    "nested": ({"run/a/t": T, "run/a/y": Y, "gain": 3, "other": np.ones(9)}, {}, {}),
    "paths": ({"g/t": T, "g/y": Y, "h/t": T + 1, "h/y": -Y}, {}, BOTH),
    "times beside the values": ({"g/t": T, "g/y": Y, "h/t": T + 1}, {}, {"values": ("/g/y",)}),
    "path before name": ({"t": T, "y": Y, "c/y": -Y}, {}, {"values": ("y",)}),
    "columns": ({"data": np.c_[T, Y]}, {}, {}),
    "rows": ({"data": np.array([T, Y])}, {}, {}),
    "numbered": ({"d": np.c_[-Y, T, Y]}, {}, {"time": "/d:2", "values": ("d:3",)}),
    "titled": ({"d": np.c_[Y, T]}, {"d": {"columns": ["level", "time"]}}, {}),
    "field": ({"g/table": TABLE}, {}, {"time": "/g/table:time", "values": ("/g/table:a",)}),
    "field by name": ({"g/table": TABLE}, {}, {"values": ("A",)}),
    "one place of a map": ({"time": T, "y": Y.reshape(-1, 1, 1)}, {}, {}),
    "big-endian single": ({"t": T.astype(">f4"), "y": Y.astype(">f4")}, {}, {}),
    "soft link": ({"raw": Y, "g/t": T, "g/y": h5py.SoftLink("/raw")}, {}, BOTH),
    "nexus": (
        {"e/data/q": T, "e/data/counts": Y, "e/data/monitor": -Y, "e/time": T + 1},
        {"e/data": {"NX_class": "NXdata", "signal": "counts", "axes": ["q"]}},
        {},
    ),
    "nexus default": (
        {"a/q": T + 1, "a/i": -Y, "b/q": T, "b/i": Y},
        {"/": {"default": "b"}} | {group: {"signal": "i", "axes": "q"} for group in "ab"},
        {},
    ),
    "old nexus": ({"q": T, "i": Y, "z": T + 1}, {"i": {"signal": b"1", "axes": b"q"}}, {}),
    "oldest nexus": ({"q": T, "i": Y, "a": T + 1}, {"i": {"signal": 1}, "q": {"axis": 1}}, {}),
    "stored times over a rate": ({"time": T, "y": Y}, {"/": {"sample_rate": 10}}, {}),
}


@pytest.mark.parametrize(("datasets", "attributes", "flags"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout(read_hdf5, datasets, attributes, flags):
    (series,) = read_hdf5(datasets, attributes, **flags).series
    assert np.array_equal(series.times, T)
    assert np.array_equal(series.values, Y)
    assert series.times.dtype == series.values.dtype == np.float64


@pytest.mark.parametrize(
    ("datasets", "flags", "message"),
    [
        ({"g/t": T, "g/y": Y, "h/t": T, "h/y": Y}, {}, "'/g/t', '/h/t'.*--time"),
        ({"table": TABLE}, {}, "--value /table:a"),
        ({"table": TABLE}, {"values": ("/table",)}, "names 3 columns"),
        ({"g/t": T, "g/y": Y[:4]}, BOTH, "4 rows, but the times"),
        ({"g/t": T, "g/y": np.ones((6, 3, 3))}, BOTH, "not a series"),
        ({"g/t": T + 1j, "g/y": Y}, BOTH, "complex"),
        ({"t": T, "y": Y, "s": Y}, {"values": ("y",), "sigmas": ("s",)}, "-1.5 at row 2"),
        ({"t": np.empty(0), "y": np.empty(0)}, {}, "no samples"),
        ({}, {}, "no samples"),
    ],
)
def test_refusals(read_hdf5, datasets, flags, message):
    with pytest.raises(InputError, match=message):
        read_hdf5(datasets, **flags)


@pytest.mark.parametrize(
    "stored",
    [Y + 1j * T, (Y + 1j * T).astype(np.complex64), np.rec.fromarrays([Y, T], names="real,imag")],
)
def test_complex_samples(read_hdf5, stored):
    (series,) = read_hdf5({"t": T, "z": stored}).series
    assert series.values.dtype == np.complex128
    assert np.array_equal(series.values, Y + 1j * T)


@pytest.mark.parametrize("dtype", ["i8", "u8"])
def test_stamps_keep_their_digits(read_hdf5, dtype):
    stamps = 1_700_000_000_000_000_001 + np.arange(6)
    assert read_hdf5({"t": stamps.astype(dtype), "y": Y}).series[0].times.tolist() == list(stamps)


def test_dates_stored_as_text(read_hdf5):
    dates = np.datetime64("2024-03-01T12:00") + np.arange(6)
    fixed = dates.astype("S16")
    for stored in (fixed, fixed.tolist(), fixed.view("S1").reshape(6, 16)):
        assert np.array_equal(read_hdf5({"when": stored, "y": Y}).series[0].times, dates)


@pytest.mark.parametrize(
    ("count", "attributes", "expected", "offset"),
    [
        (36, {"units": "hours since 2000-01-01"}, "2000-01-02T12", None),
        (1.5, {"units": b"days since 2000-1-1 0:0:0 UTC"}, "2000-01-02T12", 0),
        (-0.25, {"units": "days since 2000-01-01T00:00:00-06:00"}, "2000-01-01", -21600),
        (1.7e9 + 0.25, {"units": "seconds since 1970-01-01"}, "2023-11-14T22:13:20.25", None),
        (7, {"units": "nanoseconds since 2020-01-01"}, "2020-01-01T00:00:00.000000007", None),
        (17067072, {"units": "hours since 1-1-1 00:00:0.0"}, "1948-01-01", None),
        (2, {"units": "days since 1-1-1", "calendar": "proleptic_gregorian"}, "0001-01-03", None),
        (36, {"units": "hrs since 2000-01-01"}, "2000-01-02T12", None),
        (1, {"units": "days since 19700101"}, "1970-01-02", None),
        (90, {"units": "mins since 20000101T120000Z"}, "2000-01-01T13:30", 0),
        (1, {"units": "Days after 2000/01/01 06:00"}, "2000-01-02T06", None),
        (1, {"units": "d since 1950"}, "1950-01-02", None),
    ],
)
def test_counts_since_a_date(read_hdf5, count, attributes, expected, offset):
    dataset = read_hdf5({"time": [count, count + 1], "y": Y[:2]}, {"time": attributes})
    assert (dataset.series[0].times[0], dataset.utc_offset) == (np.datetime64(expected), offset)


def test_a_model_calendar_stays_in_numbers(read_hdf5):
    attributes = {"time": {"units": "days since 2000-01-01", "calendar": "360_day"}}
    dataset = read_hdf5({"time": T, "y": Y}, attributes)
    assert np.array_equal(dataset.series[0].times, T)
    assert any("360_day" in note for note in dataset.notes)


@pytest.mark.parametrize(
    ("stored", "attributes", "values"),
    [
        (np.int16([4, -1, 8]), {"_FillValue": -1, "scale_factor": 0.5, "add_offset": 9}, [11, 13]),
        (np.float32([4, -99.9, 8]), {"missing_value": -99.9}, [4, 8]),
        (np.int16([4, 11, 8]), {"valid_range": np.int16([0, 10]), "scale_factor": 2.0}, [8, 16]),
        (np.int16([4, 90, 40]), {"valid_max": 30.0, "scale_factor": 0.5}, [2, 20]),
        (np.int8([4, -1, -2]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [4, 254]),
        (np.float32([4, 9.969209968386869e36, 8]), {"_Netcdf4Coordinates": 0}, [4, 8]),
    ],
)
def test_fills_scale_and_offset(read_hdf5, stored, attributes, values):
    (series,) = read_hdf5({"t": T[:3], "y": stored}, {"y": attributes}).series
    assert (series.values.tolist(), series.dropped) == (values, 1)


def test_a_dimension_scale_gives_the_times_and_the_direction(save_hdf5):
    path = save_hdf5({"time": T, "y": np.outer(np.arange(10), Y), "qc": Y, "a": T + 1})
    with h5py.File(path, "a") as file:
        file["time"].make_scale()
        file["y"].dims[1].attach_scale(file["time"])
    (series,) = read_dataset(path, Selection(values=("/y:2",))).series
    assert np.array_equal(series.times, T)
    assert np.array_equal(series.values, Y)


@pytest.mark.parametrize(
    ("others", "attributes", "start"),
    [
        ({}, {"g/y": {"Xstart": 1126259446, "Xspacing": 0.25}}, 1126259446),
        ({}, {"g": {"t0": 5, "sample_rate": 4}}, 5),
        ({"g/dt": 0.25}, {}, 0),
        ({"g/starting_time": 2.0}, {"g/starting_time": {"rate": 4.0}}, 2),
        ({"q/DQmask": np.ones(3, int)}, {"g/y": {"dx": 0.25}, "q/DQmask": {"dx": 1}}, 0),
    ],
)
def test_a_start_and_a_step(read_hdf5, others, attributes, start):
    dataset = read_hdf5({"g/y": Y} | others, attributes)
    assert np.array_equal(dataset.series[0].times, start + np.arange(6) / 4)
    assert any("computed from" in note for note in dataset.notes)


def test_a_start_that_is_a_date(read_hdf5):
    dataset = read_hdf5({"y": Y}, {"y": {"start_time": "2024-03-01T12:00Z", "fs": 0.5}})
    assert dataset.series[0].times[-1] == np.datetime64("2024-03-01T12:00:10")


@pytest.mark.parametrize("name", ["link", "through", "folder/y", "external", "virtual"])
def test_other_files_are_not_opened(save, save_hdf5, name):
    other, raw = save_hdf5({"y": Y}), save(Y.tobytes())
    links = {"link": h5py.ExternalLink(other, "y"), "folder": h5py.ExternalLink(other, "/")}
    path = save_hdf5({"t": T, "through": h5py.SoftLink("/folder/y")} | links)
    with h5py.File(path, "a") as file:
        file.create_dataset("external", (6,), "f8", external=[(raw, 0, 48)])
        layout = h5py.VirtualLayout((6,), "f8")
        layout[:] = h5py.VirtualSource(other, "y", (6,))
        file.create_virtual_dataset("virtual", layout)
    with pytest.raises(InputError, match=r"another file|only a link"):
        read_dataset(path, Selection(values=(name,)))
    with pytest.raises(InputError, match="no samples"):
        read_dataset(path, Selection())


def test_a_signal_that_cannot_be_read_is_not_replaced(read_hdf5):
    datasets = {"t": T, "monitor": Y, "counts": h5py.ExternalLink("absent.h5", "y")}
    with pytest.raises(InputError, match="signal '/counts'"):
        read_hdf5(datasets, {"/": {"signal": "counts"}})


def test_a_missing_plugin_stops_only_its_own_dataset(save_hdf5):
    path = save_hdf5({"t": T, "y": Y})
    with h5py.File(path, "a") as file:
        file.create_dataset("packed", (6,), "f8", compression=300, allow_unknown_filter=True)
    assert np.array_equal(read_dataset(path, Selection()).series[0].values, Y)
    with pytest.raises(InputError, match="compression plugin"):
        read_dataset(path, Selection(values=("packed",)))


def test_a_group_that_holds_itself_is_entered_once(save_hdf5):
    path = save_hdf5({"g/t": T, "g/y": Y})
    with h5py.File(path, "a") as file:
        file["g/again"] = file["g"]
    assert np.array_equal(read_dataset(path, Selection()).series[0].values, Y)


def test_compressed_and_truncated_files(read, save_hdf5):
    content = Path(save_hdf5({"t": T, "y": Y})).read_bytes()
    assert np.array_equal(read(gzip.compress(content)).series[0].values, Y)
    for size in random.Random(0).sample(range(8, len(content)), 20):
        with pytest.raises(InputError, match="truncated or damaged HDF5"):
            read(content[:size])


def test_long_columns_are_not_copied(save_hdf5):
    times = np.arange(500_000) / 3
    path = save_hdf5({"t": times, "y": np.sin(times)})
    read_dataset(path, Selection())
    tracemalloc.start()
    read_dataset(path, Selection())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.6 * times.nbytes


@pytest.mark.parametrize("name", ["value", "VALUE"])
def test_a_path_from_the_root_wins_over_a_name_deeper_down(read_hdf5, name):
    datasets = {"t": T, "value": Y, "coefficients/value": 2 * Y}
    assert np.array_equal(read_hdf5(datasets, values=(name,)).series[0].values, Y)


def test_a_field_of_maps_is_named_as_the_obstacle(read_hdf5):
    with pytest.raises(InputError, match="'/t2m' is not a series"):
        read_hdf5({"height": 2.0, "time": T, "t2m": np.ones((len(T), 3, 3))})


def test_a_scale_outside_the_conventions_is_noted(save_hdf5):
    path = save_hdf5({"t": T, "y": Y}, {"y": {"conversion": 0.01}})
    assert any("conversion" in note for note in read_dataset(path, Selection()).notes)


@pytest.mark.parametrize("size", [512, 1 << 17, 1 << 20])
def test_a_user_block_of_any_size(save, read, size):
    with h5py.File(path := save(b""), "w", userblock_size=size) as file:
        file.update({"t": T, "y": Y})
    for dataset in (read_dataset(path, Selection()), read(gzip.compress(Path(path).read_bytes()))):
        assert np.array_equal(dataset.series[0].values, Y)


NXDATA = {"d": {"NX_class": "NXdata", "signal": "counts", "axes": "x"}}


@pytest.mark.parametrize("flags", [{}, {"time": "x", "values": ("counts",)}])
def test_the_edges_of_bins_give_their_centres(read_hdf5, flags):
    (series,) = read_hdf5({"d/x": [0, 2, 6, 7], "d/counts": Y[:3]}, NXDATA, **flags).series
    assert (series.times.tolist(), series.values.tolist()) == ([1, 4, 6.5], Y[:3].tolist())


@pytest.mark.parametrize("prefix", ["counts_", ""])
def test_nexus_adds_the_offset_and_then_scales(read_hdf5, prefix):
    datasets = {"d/x": [1, 2], "d/x_scaling_factor": 0.5, "d/counts": np.int16([4, 8])}
    datasets |= {f"d/{prefix}offset": 6.0, f"d/{prefix}scaling_factor": 0.25}
    (series,) = read_hdf5(datasets, NXDATA).series
    assert (series.times.tolist(), series.values.tolist()) == ([0.5, 1], [2.5, 3.5])


def test_the_parts_of_a_stored_fit_are_no_columns(read_hdf5):
    datasets = {"t": T, "y": Y, "mlrecon/y/t": T, "mlrecon/y/weights": -Y}
    with pytest.raises(InputError, match="no column 'weights'"):
        read_hdf5(datasets, {"/": {"format_version": 1}}, values=("weights",))
