"""`mlrecon moments`."""

import json

import h5py
import numpy as np
import pytest
from driver import files, numbers, read_log, read_numbers, run

import mlrecon

TRUTH = np.array([1, -2, 0.5, 0, 0, 0, 0, 0])
NOISE = 0.01


def problem(factor=1):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((60, len(TRUTH)))
    return matrix, matrix @ (factor * TRUTH) + NOISE * rng.standard_normal(60)


def write_hdf5(**arrays):
    with h5py.File("problem.h5", "w") as file:
        file.update(arrays)
    return "problem.h5"


@pytest.mark.parametrize("method", ["cgne", "landweber"])
def test_a_row_of_text_is_a_moment_and_its_matrix_row(method):
    matrix, moments = problem()
    np.savetxt("problem.csv", np.column_stack([moments, matrix]), delimiter=",")
    run("moments", "problem.csv", "--noise", NOISE, "--method", method, "-o", "out.csv")
    table, log = read_numbers("out.csv"), read_log("out.log.json")
    assert list(table) == ["index", "coefficient"]
    assert table["index"].tolist() == list(range(8))
    assert table["coefficient"] == pytest.approx(TRUTH, abs=3 * NOISE)
    assert (log["format_version"], log["input"]["moments"], log["input"]["columns"]) == (1, 60, 8)
    assert (log["series"][0]["method"], log["series"][0]["level"]) == (method, 3)


def test_hdf5_passes_on_its_levels_and_gram_matrix():
    matrix, moments = problem()
    extras = {"levels": [2, 4, 8], "gram": np.eye(8) + 0.3}
    source = write_hdf5(matrix=matrix, moments=moments, **extras)
    run("moments", source, "--tau", 1.5, "-o", "out.h5")
    expected = mlrecon.solve_moments(matrix, moments, tau=1.5, **extras)
    with h5py.File("out.h5") as file:
        np.testing.assert_array_equal(file["coefficient"], expected.coefficients)
        levels = json.loads(file["log"][()])["series"][0]["levels"]
    assert [row["level"] for row in levels] == [2, 4]


def test_complex_coefficients_take_two_columns():
    matrix, moments = problem(1 + 2j)
    table = numbers(run("moments", write_hdf5(matrix=matrix, moments=moments)).stdout)
    assert list(table) == ["index", "coefficient_real", "coefficient_imag"]
    assert table["coefficient_imag"] == pytest.approx(2 * TRUTH, abs=3 * NOISE)


def test_a_noise_level_out_of_reach_warns():
    matrix, moments = problem()
    source = write_hdf5(matrix=matrix, moments=moments)
    assert "Warning" in run("moments", source, "--noise", 1e-9, "--strict", "-q", status=3).stderr


def test_a_bad_problem_is_refused_and_writes_nothing():
    matrix, moments = problem()
    source = write_hdf5(matrix=matrix, moments=moments[:-1])
    assert "60 rows" in run("moments", source, "-o", "out.csv", status=1).stderr
    assert "overwrite the input" in run("moments", source, "-o", source, status=2).stderr
    assert files() == ["in.csv", source]
