"""NetCDF, FITS, MATLAB, NumPy and JSON Lines, each as its own library writes it."""

import gzip
import json
import random
from contextlib import suppress
from functools import partial

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from astropy.wcs import WCS
from scipy.io import savemat

from mlrecon import InputError
from mlrecon._core.options import Selection
from mlrecon._io.read.samples import read_dataset

T = np.array([0.5, 1.25, 2.0, 4.5, 5.0, 7.75])
Y = np.array([3.0, -1.5, 2.25, 0.5, 4.0, 1.0])
DATES = np.datetime64("2024-03-01T00:00", "ns") + (3600 * T).astype("m8[s]")
NETCDF = ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"]


def assert_reads(dataset, times=T, values=Y):
    (series,) = dataset.series
    assert np.array_equal(series.times, times)
    assert np.array_equal(series.values, values)


@pytest.mark.parametrize("kind", NETCDF)
def test_netcdf_from_xarray_is_unpacked(read, written, kind):
    level = xr.DataArray(np.where(Y == 0.5, np.nan, Y), {"time": DATES, "lat": 52.5}, "time")
    packing = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 10.0, "_FillValue": -99}
    write = partial(
        xr.Dataset({"höhe": level}).to_netcdf,
        format=kind,
        encoding={"höhe": packing},
        unlimited_dims=["time"],
    )
    dataset = read(written(write))
    assert_reads(dataset, DATES[Y != 0.5], Y[Y != 0.5])
    assert dataset.series[0].name == "höhe"


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_with_stations_ranges_and_cells_never_written(read, written, kind):
    def write(path):
        with netCDF4.Dataset(path, "w", format=kind) as file:
            for name, size in {"obs": 6, "letters": 2}.items():
                file.createDimension(name, size)
            time, level = (file.createVariable(n, t, "obs") for n, t in (("t", "f8"), ("y", "i2")))
            time[:], time.units = T, "hrs since 20240301"
            level[:5], level.valid_range = [1, 2, 3, 99, 5], np.int16([-32767, 50])
            site = file.createVariable("site", "S1", ("obs", "letters"))
            site[:] = np.array(["a", "bb", "a", "a", "a", "a"], "S2").view("S1").reshape(6, 2)

    assert_reads(read(written(write), where=("site=a",)), DATES[[0, 2, 4]], [1, 3, 5])


def light_curve(path):
    flux = MaskedColumn((4 * Y).astype("i2"), mask=Y == 0.5, fill_value=-7)
    columns = {"TIME": T, "FLUX": flux, "BAND": list("ggrggg"), "PIXELS": np.ones((6, 2))}
    unit = fits.table_to_hdu(Table(columns))
    intervals = fits.BinTableHDU(Table({"START": [0.0], "STOP": [9.0]}), name="GTI")
    fits.HDUList([fits.PrimaryHDU(np.ones((3, 3))), unit, intervals]).writeto(path)
    fits.setval(path, "TSCAL2", value=0.25, ext=1)


def test_a_fits_table_with_nulls_scaling_and_labels(read, written):
    content = written(light_curve)
    assert_reads(read(gzip.compress(content)), T[Y != 0.5], Y[Y != 0.5])
    assert_reads(read(content, sheet="1", where=("band=r",)), [2], [2.25])
    with pytest.raises(InputError, match="an array in each row"):
        read(content, values=("PIXELS",))
    with pytest.raises(InputError, match="neither a table nor a spectrum"):
        read(content, sheet="0")


def test_a_fits_extension_is_chosen(read, written):
    row = fits.BinTableHDU(Table({"WAVE": [T], "FLUX": [Y]}), name="SPECTRUM")
    columns = [
        fits.Column("t", "F8.2", array=T),
        fits.Column("y", "I4", null="-9", array=[-9, *range(5)]),
    ]
    text = fits.TableHDU.from_columns(columns, name="TEXT")
    content = written(fits.HDUList([fits.PrimaryHDU(), row, text]).writeto)
    assert_reads(read(content, sheet="spectrum"))
    assert_reads(read(content, sheet="2"), T[1:], range(5))
    with pytest.raises(InputError, match=r"--sheet SPECTRUM .*\n  --sheet TEXT  6 rows: t, y"):
        read(content)


def test_a_fits_image_of_one_dimension_is_a_spectrum(read, written):
    header = fits.Header({"CRVAL1": 4000.0, "CDELT1": 0.5, "CRPIX1": 3})
    assert_reads(read(written(fits.PrimaryHDU(Y, header).writeto)), 3999 + np.arange(6) / 2)
    header["CTYPE1"] = "WAVE-TAB"
    with pytest.raises(InputError, match="no linear or logarithmic axis"):
        read(written(fits.PrimaryHDU(Y, header).writeto))


@pytest.mark.parametrize(
    ("cards", "shape"),
    [
        ({"CRVAL1": 40.0, "CDELT1": 0.5}, (6,)),
        ({"CRVAL1": 40.0, "PC1_1": 0.5, "CRPIX1": 2}, (6,)),
        ({"CRVAL1": 1e9, "CDELT1": 5e3, "CRPIX1": 1, "CTYPE1": "FREQ-LSR"}, (1, 6)),
        ({"CRVAL1": 4e-7, "CD1_1": 2e-8, "CRPIX1": 2, "CTYPE1": "WAVE-LOG"}, (6,)),
        ({"CRVAL3": 1e9, "CDELT3": -5e3, "CRPIX3": 4, "CTYPE3": "FREQ"}, (6, 1, 1)),
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_the_axis_of_a_fits_spectrum_is_that_of_wcslib(read, written, cards, shape):
    unit = fits.PrimaryHDU(Y.reshape(shape), fits.Header(cards))
    axis = WCS(unit.header).sub([len(shape) - shape.index(6)])
    (series,) = read(written(unit.writeto)).series
    assert np.allclose(series.times, axis.wcs_pix2world(np.arange(6), 0)[0], rtol=1e-12, atol=0)
    assert np.array_equal(series.values, Y)


@pytest.mark.parametrize(
    ("cards", "times"),
    [
        ({"TIMEZERO": 5e8}, T + 5e8),
        ({"TIMEZERI": 7, "TIMEZERF": 0.5}, T + 7.5),
        ({"TIMEOFFS": 2.0, "TIMEUNIT": "d"}, T + 172800),
        ({"TCRVL1": 100.0, "TCDLT1": 2.0, "TCRPX1": 1.0}, 98 + 2 * T),
    ],
)
def test_the_times_of_a_fits_table_count_from_their_zero(read, written, cards, times):
    def write(path):
        Table({"TIME": T, "RATE": Y}, units={"TIME": "s"}).write(path)
        for key, value in cards.items():
            fits.setval(path, key, value=value, ext=1)

    assert_reads(read(written(write, ".fits")), times)


@pytest.mark.parametrize(("unit", "shift"), [("d", 1), ("yr", 1 / 365.25), (None, 86400)])
def test_the_zero_of_time_is_in_seconds_by_default(read, written, unit, shift):
    table = Table({"TIME": T, "RATE": Y}, units={"TIME": unit}, meta={"TIMEOFFS": 86400.0})
    assert_reads(read(written(table.write, ".fits")), T + shift)


def test_a_day_with_a_leap_second_keeps_its_clock(read, written):
    dates = np.datetime64("2016-12-31T03:00", "us") + np.arange(6) * np.timedelta64(5, "h")
    times = Time(np.datetime_as_string(dates), scale="utc")
    assert_reads(read(written(Table({"seen": times, "y": Y}).write, ".fits")), dates)


def test_astropy_times_keep_their_microseconds(read, written):
    dates = DATES + np.timedelta64(7, "us")
    assert_reads(read(written(Table({"seen": Time(dates), "y": Y}).write, ".fits")), dates)


def test_fits_nulls_among_unsigned_numbers_and_arrays_of_any_length(read, written):
    counts, kept = np.array([3, 50000, 9, 4, 0, 7], "u2"), Y != 0.5
    masked = Table({"t": T, "y": MaskedColumn(counts, mask=~kept)})
    assert_reads(read(written(masked.write, ".fits")), T[kept], counts[kept])

    def listed(path):
        flux = fits.Column("y", "PJ()", null=2, array=[(4 * Y).astype("i4")])
        fits.BinTableHDU.from_columns([fits.Column("t", "PD()", array=[T]), flux]).writeto(path)
        fits.setval(path, "TSCAL2", value=0.25, ext=1)

    assert_reads(read(written(listed)), T[kept], Y[kept])
    cards = {"CRVAL1": 0, "CDELT1": 1, "BLANK": 4 - 32768}
    image = written(fits.PrimaryHDU(counts, fits.Header(cards)).writeto)
    assert_reads(read(image), np.arange(1, 7)[kept], counts[kept])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("dimensions", [("station", "obs"), ("obs", "station")])
def test_a_square_array_is_cut_along_its_times(read, written, kind, dimensions):
    level = xr.DataArray(np.outer(np.arange(6), Y), {"seen": ("obs", DATES)}, ("station", "obs"))
    write = partial(xr.Dataset({"v": level.transpose(*dimensions)}).to_netcdf, format=kind)
    assert_reads(read(written(write), values=("v:3",)), DATES, 2 * Y)


def test_a_netcdf_variable_may_end_before_its_unlimited_dimension(read, written):
    def write(path):
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("t", None)
            file.createVariable("t", "f8", "t")[:] = T
            file.createVariable("site", str, "t")[:5] = np.array(list("aaaab"), object)
            level = file.createVariable("y", "u1", "t", fill_value=False)
            level[:4], level._Unsigned = [1, 2, 255, 4], "false"

    dataset = read(written(write))
    assert_reads(dataset, T[:4], [1, 2, -1, 4])
    assert dataset.series[0].dropped == 2
    assert_reads(read(written(write), where=("site=a",)), T[:4], [1, 2, -1, 4])


def test_matlab_7_3_holds_text_and_matrices_transposed(save_hdf5):
    sites = np.array([[ord(letter) for letter in site] for site in ["ab"] * 5 + ["cd"]], "u2")
    arrays = {"t": T[None], "m": np.outer(np.arange(6), Y), "site": sites.T, "name": sites.T[:, :1]}
    classes = {name: "char" if array.dtype == "u2" else "double" for name, array in arrays.items()}
    path = save_hdf5(arrays, {name: {"MATLAB_class": np.bytes_(c)} for name, c in classes.items()})
    dataset = read_dataset(path, Selection(values=("m:3",), where=("site=ab",)))
    assert_reads(dataset, T[:5], 2 * Y[:5])


def test_a_pandas_index_of_days(read, written):
    days = np.datetime64("2024-02-27") + np.arange(6)
    frame = pd.DataFrame({"y": Y}, days.tolist())
    assert_reads(read(written(partial(frame.to_hdf, key="a"))), days)


def test_matlab_structures_cells_and_rates(read, written):
    sites = np.array(list("aabaaa"), dtype=object)
    run = {"t": T[:, None], "y": Y, "site": sites, "notes": np.array([T, "x"], dtype=object)}
    content = written(lambda path: savemat(path, {"run": run}, do_compression=True), ".mat")
    assert_reads(read(content, where=("site=b",)), [2], [2.25])
    with pytest.raises(InputError, match="nested cell"):
        read(content, values=("run/notes",))
    assert_reads(read(written(lambda p: savemat(p, {"y": Y, "Fs": 4}), ".mat")), np.arange(6) / 4)


@pytest.mark.parametrize(
    ("array", "times"),
    [
        (np.c_[T, Y], T),
        (np.asfortranarray([T, Y], ">f4"), T),
        (np.rec.fromarrays([Y, DATES.astype("M8[s]")], names="level,when"), DATES),
        (np.rec.fromarrays([(1000 * T).astype("m8[ms]"), Y], names="since,y"), T),
    ],
)
def test_npy(read, written, array, times):
    assert_reads(read(written(lambda path: np.save(path, array), ".npy")), times)


def test_npz_is_never_unpickled(read, written, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    content = written(lambda p: np.savez_compressed(p, t=T, y=Y, z=[Touch()] * 6), ".npz")
    assert_reads(read(content))
    with pytest.raises(InputError, match="never unpickled"):
        read(content, values=("z",))
    assert not (tmp_path / "touched").exists()


def test_json_lines_keep_zones_and_nested_fields(read):
    dates = [f"{date}+02:00" for date in DATES.astype("M8[s]")]
    frame = pd.DataFrame({"at": dates, "data": [{"y": y, "tags": [1]} for y in Y]})
    dataset = read(frame.to_json(orient="records", lines=True), values=("y",))
    assert_reads(dataset, DATES - np.timedelta64(2, "h"))
    assert (dataset.utc_offset, dataset.series[0].name) == (7200, "data.y")


@pytest.mark.parametrize("count", [6, 3000])
@pytest.mark.parametrize(
    "odd", [{"y": float("nan")}, {"y": None}, {"y": "n/a"}, {"note": 5}, {"note": {"a": [1]}}]
)
def test_json_lines_with_one_odd_record(read, count, odd):
    records = [{"t": 2**60 + row, "y": row % 7 / 4, "note": "fine"} for row in range(count)]
    records[count // 2] |= odd
    content = "".join(json.dumps(record) + "\n" for record in records)
    kept = [record for record in records if "y" not in odd or record is not records[count // 2]]
    dataset = read(content, values=("y",), missing=("n/a",))
    assert_reads(dataset, *([record[key] for record in kept] for key in "ty"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"t": 1, "y": 2}\n{"t": 2, "y": "n/a"}\n', "two types"),
        ('{"t": 1, "y": 2}\n{"t": 2, "y": 3', "truncated or damaged"),
        ('{"t": [1, 2], "y": [2, 3]}', "one record on each line"),
    ],
)
def test_json_that_is_no_table(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def workbook(path):
    book = openpyxl.Workbook()
    for row in zip(T, Y, strict=True):
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(
    ("write", "suffix", "trials"),
    [
        (partial(xr.Dataset({"y": ("t", Y)}, {"t": T}).to_netcdf, format=NETCDF[0]), "", 100),
        (light_curve, "", 60),
        (lambda path: np.save(path, np.c_[T, Y]), ".npy", 100),
        (lambda path: np.savez_compressed(path, t=T, y=Y), ".npz", 100),
        (partial(pd.DataFrame({"t": T, "y": Y}).to_json, orient="records", lines=True), "", 100),
        (lambda path: savemat(path, {"t": T, "y": Y}), ".mat", 1),
        (workbook, "", 4),
    ],
    ids=["NetCDF", "FITS", "npy", "npz", "JSON Lines", "MATLAB", "workbook"],
)
def test_damage_gets_a_message(read, written, write, suffix, trials):
    content, generator = written(write, suffix), random.Random(0)
    with pytest.raises(InputError, match="truncated or damaged"):
        read(content[: len(content) // 2 + 23])
    for _ in range(trials):
        damaged = bytearray(content)
        for _ in range(3):
            damaged[generator.randrange(len(content))] = generator.randrange(256)
        with suppress(InputError):
            read(bytes(damaged))
