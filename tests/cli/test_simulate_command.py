"""`mlrecon simulate`, and the sample data that it made."""

import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from driver import ROOT, SAMPLE_DATA, cells, numbers, read_numbers, rms, run


def test_the_seed_alone_decides_the_samples():
    first, again, other = (run("simulate", "--seed", seed).stdout for seed in (4, 4, 5))
    assert first == again != other


@pytest.mark.parametrize("signal", ["waves", "absorption", "ringdown"])
def test_the_samples_are_the_truth_plus_the_noise(signal):
    flags = ("--samples", 1024, "--irregularity", 0, "--noise", "20%", "--truth", "truth.csv")
    samples = numbers(run("simulate", "--signal", signal, *flags).stdout)
    truth = read_numbers("truth.csv")
    assert samples["t"] == pytest.approx(truth["t"])
    assert rms(samples["value"] - truth["value"]) == pytest.approx(
        0.2 * truth["value"].std(), rel=0.1
    )


@pytest.mark.parametrize("irregularity", [0.3, 1, 2])
def test_irregularity_is_the_spread_of_the_gaps(irregularity):
    text = run("simulate", "--samples", 5000, "--irregularity", irregularity).stdout
    gaps = np.diff(numbers(text)["t"])
    assert gaps.std() / gaps.mean() == pytest.approx(irregularity, rel=0.1)


@pytest.mark.parametrize("flags", ["--samples 1", "--noise -1", "--irregularity nan", "--truth -"])
def test_an_impossible_option_is_named(flags):
    assert flags.split()[0] in run("simulate", *flags.split(), status=2).stderr


def test_the_sample_data_are_what_the_makefile_makes():
    plan = subprocess.check_output(["make", "--dry-run", "sample-data"], cwd=ROOT, text=True)
    Path("sample_data").mkdir()
    for line in plan.splitlines():
        if "mlrecon simulate" in line:
            run(*shlex.split(line)[1:])
    made = list(Path("sample_data").iterdir())
    assert len(made) == 10
    for path in made:
        ours, stored = (cells(file.read_text()) for file in (path, SAMPLE_DATA / path.name))
        assert list(ours) == list(stored)
        assert ours.pop("time", None) == stored.pop("time", None)
        for name, column in ours.items():
            assert np.array(column, float) == pytest.approx(np.array(stored[name], float), abs=1e-8)
