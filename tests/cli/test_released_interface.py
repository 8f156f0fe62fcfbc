"""What outside scripts rely on. Names may be added to these lists, and never taken away."""

import json
import shutil
from pathlib import Path

import click
import h5py
import numpy as np
import pytest
from driver import read_log, run

import mlrecon
from mlrecon._cli.group import cli

# Written by version 1.0.0 from samples.csv with --points 20. They are never made anew.
STORED = Path(__file__).parent / "format1"

COLUMNS = "--time --value --sigma --width --where --by --offset --using --sheet"
INPUT = f"{COLUMNS} --missing --date-order --timezone --decimal --delimiter --encoding"
INPUT += " --time-unit"
GRID = "--points --step --at --start --end --max-gap --average --sum --align --stats --min-count"
METHOD = "--method --noise --level --max-level"
SPACE = "--bandwidth --space --period --order"
RULES = "--stop --factor --eta --tau --tail --literal"
DIRT = "--outliers --jump --no-jumps --residuals --transform --time-transform"
FIT = f"{INPUT} {GRID} {METHOD} {SPACE} {DIRT} {RULES} --derivative --spectrum --plot"
FIT += " --min --max --monotone --draws --stamp --counter"
MAP = "--region --max-distance --hull"
WRITING = "-o --output --log --no-log -q --quiet --strict --allow"
FLAGS = {
    "reconstruct": f"{FIT} --jobs --scheduler {WRITING}",
    "fill": (
        f"{INPUT.replace('--sigma --width', '').replace('--offset', '')} --step --max-gap --alone "
        f"--transform --min --max --jobs --scheduler --plot {WRITING}"
    ),
    "validate": (
        f"{INPUT} {METHOD} {SPACE} {DIRT.replace('--residuals', '')} {RULES} --min --max "
        f"--monotone --stamp --counter --gaps --jobs --scheduler --plot {WRITING}"
    ),
    "surface": (
        "--x --y --value --sigma --geographic --where --sheet --missing --decimal --delimiter "
        "--encoding --points --step --at --region --max-distance --outliers --plot "
        f"{METHOD} {RULES} {WRITING} --no-geographic --no-track-offsets "
        "--using --transform --min --max --hull --by --date-order"
    ),
    "inspect": f"{INPUT} --bandwidth --json",
    "batch": f"{FIT} --out-dir --jobs --scheduler --update --format --no-log -q --quiet --strict"
    " --allow",
    "evaluate": f"{GRID} {WRITING} --timezone --derivative --spectrum --plot {MAP} --draws",
    "moments": f"{METHOD} {RULES} {WRITING}",
    "simulate": "--signal --samples --noise --irregularity --seed -o --output --truth -q --quiet",
}
CHOICES = {
    ("reconstruct", "--method"): "auto cgne landweber hold linear pchip",
    ("reconstruct", "--space"): "sinc trig sobolev wavelet wavelet-frame",
    ("reconstruct", "--stop"): "residual squared increment",
    ("reconstruct", "--tail"): "recursive exponential power",
    ("reconstruct", "--outliers"): "auto drop keep",
    ("reconstruct", "--transform"): "log sqrt degrees radians",
    ("reconstruct", "--time-transform"): "log",
    ("reconstruct", "--monotone"): "increasing decreasing",
    ("reconstruct", "--date-order"): "dmy mdy ymd",
    ("surface", "--transform"): "log sqrt",
    ("batch", "--format"): "csv tsv h5 parquet",
    ("batch", "--plot"): "png svg pdf",
    ("moments", "--method"): "cgne landweber",
    ("simulate", "--signal"): "waves tide absorption ringdown",
}


def options_of(command):
    options = (each for each in cli.commands[command].params if isinstance(each, click.Option))
    return {name: option for option in options for name in (*option.opts, *option.secondary_opts)}


def test_the_commands_and_their_flags():
    found = {command: set(options_of(command)) for command in cli.commands}
    assert found == {command: set(flags.split()) for command, flags in FLAGS.items()}


@pytest.mark.parametrize(("command", "flag"), CHOICES)
def test_the_choices(command, flag):
    assert set(options_of(command)[flag].type.choices) == set(CHOICES[command, flag].split())


def test_the_version():
    assert run("--version").stdout == f"mlrecon {mlrecon.__version__}\n"


def outline(item, path=""):
    """Each key's path, with the type of what it holds."""
    if isinstance(item, dict):
        return {line for key, value in item.items() for line in outline(value, f"{path}.{key}")}
    if isinstance(item, list):
        return {line for value in item for line in outline(value, f"{path}[]")} | {(path, list)}
    return set() if item is None else {(path, type(item))}


def test_a_new_log_has_every_key_of_a_stored_one():
    stored = read_log(STORED / "result.log.json")
    shutil.copy(STORED / "samples.csv", ".")
    run("reconstruct", "samples.csv", "--points", 20, "-o", "result.csv")
    new = read_log("result.log.json")
    assert stored["format_version"] == new["format_version"] == 1
    assert outline(stored) <= outline(new)


def contents(file):
    names = ["/"]
    file.visit(names.append)
    return {
        (name, str(getattr(file[name], "dtype", "group")), attribute)
        for name in names
        for attribute in ("", *file[name].attrs)
    }


def test_a_new_hdf5_result_has_everything_of_a_stored_one():
    run("reconstruct", STORED / "samples.csv", "--points", 20, "-o", "result.h5")
    with h5py.File(STORED / "result.h5") as stored, h5py.File("result.h5") as new:
        assert stored.attrs["format_version"] == new.attrs["format_version"] == 1
        assert contents(stored) <= contents(new)
        assert json.loads(stored["log"][()]) == read_log(STORED / "result.log.json")
        np.testing.assert_array_equal(new["t"], stored["t"])
        assert (np.abs(new["value"][:] - stored["value"]) < 3 * stored["value_std"][:]).all()


def test_a_stored_hdf5_result_can_be_read_as_input():
    found = json.loads(run("inspect", STORED / "result.h5", "--value", "/value", "--json").stdout)
    with h5py.File(STORED / "result.h5") as stored:
        expected = ("t", 20, stored["value"][:].max())
    assert (found["time"], found["series"][0]["samples"], found["series"][0]["max"]) == expected
