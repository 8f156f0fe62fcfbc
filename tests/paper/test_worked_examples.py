"""What docs/method.md, docs/moments.md and docs/spaces.md promise."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_problems import hausdorff_matrix, rms

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "sample_data" / "moments"


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_commands(page):
    for line in block(page, "sh").splitlines():
        subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True, capture_output=True)


def test_the_hausdorff_example(folder):
    run_commands("moments.md")
    rows, truth = table(EXAMPLES / "hausdorff.csv"), table(EXAMPLES / "hausdorff.truth.csv")
    assert_allclose(rows[:, 1:], hausdorff_matrix(20, 12), atol=1e-13)
    assert_allclose(table(folder / "density.csv"), truth, atol=2e-5)
    least_squares = np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]
    assert np.abs(least_squares - truth[:, 1]).max() == pytest.approx(0.9, abs=0.05)


def test_the_wavelet_example(folder):
    names = {}
    exec(block("moments.md", "python"), names)
    assert names["solution"].level == 19
    assert np.linalg.matrix_rank(names["problem"]["gram"]) == 17
    assert rms(names["error"]) < 0.015


def test_the_examples_of_the_spaces(folder):
    run_commands("spaces.md")
    truth = table(ROOT / "sample_data" / "waves.truth.csv")
    for name in ("sobolev.csv", "wavelet.csv"):
        times, values = table(folder / name).T
        assert rms(values - np.interp(times, *truth.T)) < 0.1 * truth[:, 1].std()


def test_the_printed_algorithms_on_the_first_experiment(folder):
    run_commands("method.md")
    truth = table(ROOT / "sample_data" / "experiment1.truth.csv")
    errors = []
    for name in ("landweber.csv", "cgne.csv"):
        times, values = table(folder / name).T
        errors.append(rms(values - np.interp(times, *truth.T)) / rms(truth[:, 1]))
    assert errors[0] < 0.25 < errors[1] < 0.55


def test_the_stored_examples_are_what_the_script_writes(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "make.py", tmp_path], check=True)
    for name in ("hausdorff.csv", "hausdorff.truth.csv"):
        assert_allclose(table(tmp_path / name), table(EXAMPLES / name), atol=1e-13)
    with h5py.File(tmp_path / "wavelet.h5") as made, h5py.File(EXAMPLES / "wavelet.h5") as stored:
        for name in ("matrix", "moments", "levels", "gram", "plot/basis", "plot/truth"):
            assert_allclose(made[name][:], stored[name][:], atol=1e-13)


@pytest.mark.parametrize("literal", [False, True])
def test_the_experiments_show_the_pattern_of_the_paper(literal):
    runs = runpy.run_path(str(ROOT / "benchmarks" / "experiments.py"))["RUNS"]
    error, level = {}, {}
    for name, _, _, run in runs:
        if "auto" not in name:
            error[name], level[name] = np.median(
                [run(seed, literal=literal) for seed in range(9)], axis=0
            )
    assert error["1 landweber, no factor 2"] < error["1 landweber"] < error["1 cgne, rule (2.4)"]
    assert level["1 landweber, no factor 2"] > level["1 landweber"] > level["1 cgne, rule (2.4)"]
    assert error["1 cgne, rule (3.1)"] == pytest.approx(error["1 landweber"], rel=0.1)
    assert error["2 landweber"] < error["2 cgne at level 30"]
    assert level["3 half against all"] == pytest.approx(level["3 landweber"], rel=0.1)


def test_the_table_from_the_paper_names_real_code_and_tests():
    places = re.findall(r"`([\w/]+\.py)`: `(\w+)`", (ROOT / "docs" / "method.md").read_text())
    assert places
    for file, name in places:
        home = Path(__file__).parent if file.startswith("test_") else ROOT / "mlrecon"
        assert re.search(rf"(def|class) {name}\b", (home / file).read_text()), (file, name)
