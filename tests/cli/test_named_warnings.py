"""Each warning has a name, and `--allow` makes it a note."""

import json
import os

import h5py
import numpy as np
import pandas as pd
import pytest
from driver import CGNE, ROOT, read_log, run, sampled, write_csv
from stations import write_stations

import mlrecon
from mlrecon._core.messages import CODES

PAST = ("--end", 2, *CGNE)


def test_an_allowed_warning_is_a_note():
    told = run("reconstruct", "in.csv", *PAST, "--strict", "--log", "a.json", status=3).stderr
    assert told.endswith("[extrapolation]\n")
    run("reconstruct", "in.csv", *PAST, "--strict", "--allow", "gaps", status=3)
    run("reconstruct", "in.csv", *PAST, "--strict", "--allow", "extrapolation", "--log", "b.json")
    warned, allowed = (read_log(name)["series"][0] for name in ("a.json", "b.json"))
    assert (warned["codes"], allowed["codes"], allowed["warnings"]) == (["extrapolation"], [], [])
    assert allowed["notes"] == warned["warnings"]
    assert "all is unknown" in run("reconstruct", "in.csv", "--allow", "all", status=2).stderr


def test_a_stored_warning_keeps_its_name_and_is_worded_for_its_reader():
    write_csv("twice.csv", t=[0, 1, 1, 2], y=[0, 1, 2, 3])
    flags = ("--method", "linear", "--allow", "repeated-rows", "--strict")
    run("reconstruct", "twice.csv", *flags, "-o", "fit.h5")
    assert "give --by" in run("evaluate", "fit.h5", "--strict", status=3).stderr
    run("evaluate", "fit.h5", *flags[2:])
    loaded = mlrecon.load("fit.h5")
    assert ("give `by`" in loaded.warnings[0], loaded.log["codes"]) == (True, ["repeated-rows"])
    assert type(loaded.warnings[0]) is type(loaded.log["warnings"][0]) is str


def test_a_warning_that_was_stored_with_its_flags_gets_keywords():
    run("reconstruct", "in.csv", *CGNE, "-o", "fit.h5")
    old = "raise --noise or give --outliers keep, --max-gap 6h or --min 0."
    with h5py.File("fit.h5", "r+") as file:
        facts = json.loads(file["mlrecon/y"].pop("facts")[()])
        del facts["result"]["templates"], facts["result"]["codes"]
        fill = "-999 in 'y' looks like a fill value. If it is one, add --missing -999."
        facts["result"] |= {"warnings": [old], "notes": [old, fill]}
        file["mlrecon/y/facts"] = json.dumps(facts)
    loaded = mlrecon.load("fit.h5")
    worded = 'raise `noise` or give `outliers="keep"`, `max_gap="6h"` or `bounds=(0, None)`.'
    assert loaded.warnings == loaded.notes[:1] == (worded,)
    assert loaded.notes[1].endswith("If it is one, make it NaN.")
    assert f"{old} [old-result]" in run("evaluate", "fit.h5").stderr


def test_a_batch_remembers_the_names():
    os.utime("in.csv", (1e9, 1e9))
    flags = ("batch", "in.csv", "--out-dir", "out", "--update", "--jobs", 1, "--strict", *PAST)
    for state in ("done", "up to date"):
        told = run(*flags, status=3).stderr
        assert (state in told, "[extrapolation]" in told) == (True, True)


def test_a_series_that_may_be_left_out_fails_nothing():
    write_stations(t=[0], id=["lone"], y=[1])
    told = run("reconstruct", "long.csv", "--by", "id", "--allow", "left-out", *CGNE).stderr
    assert "Note: id=lone: left out." in told


def test_python_has_the_names_too():
    series, keywords = pd.Series([0.0, 1, 2]), {"end": 9, "method": "linear"}
    with pytest.warns(mlrecon.MlreconWarning) as caught:
        mlrecon.resample(series, 1, **keywords)
    assert [each.message.code for each in caught] == ["extrapolation"]
    notes = mlrecon.resample(series, 1, allow="extrapolation", **keywords).attrs["notes"]
    assert "`max_gap`" in notes[0]
    result = mlrecon.reconstruct([0, 1, 1], [0, 1, 2], method="linear", allow=["repeated-rows"])
    assert (result.warnings, len(result.notes), result.log["codes"]) == ((), 1, [])


def test_the_docs_list_every_name():
    page = (ROOT / "docs" / "output.md").read_text()
    assert [code for code in CODES if f"| `{code}` |" not in page] == []


def test_a_band_far_below_zero_names_the_limit():
    t, y = sampled(200)
    kept = np.abs(t - 0.5) > 0.25
    write_csv("gap.csv", t=t[kept], y=np.exp(1.5 * y[kept]), far=50 + y[kept])
    for flags, told in (
        ("y", True),
        ("y --max-gap 0.1", False),
        ("y --min 0", False),
        ("far", False),
    ):
        said = run("reconstruct", "gap.csv", "--value", *flags.split()).stderr
        assert ("If the signal cannot, add --min 0." in said) == told


@pytest.mark.parametrize(("height", "told"), [(0.2, True), (0, False)])
def test_a_faint_tone_that_a_step_makes_slow_is_named(height, told):
    t = np.arange(600) / 100
    y = np.sin(2 * np.pi * t) + height * np.sin(2 * np.pi * 23 * t)
    write_csv("tones.csv", t=t, y=y + np.random.default_rng(0).normal(0, 0.05, 600))
    said = run("reconstruct", "tones.csv", "--step", 0.04).stderr
    assert ("A cycle of 0.043" in said and "--bandwidth 12.5" in said) == told
    assert ("--average" in said) == told
