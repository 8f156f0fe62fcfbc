"""`mlrecon.solve_moments`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_problems import hausdorff_matrix
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mlrecon import InputError, OptionError, solve_moments
from mlrecon._core.options import STOPS, TAILS

DENSITY = [1, 0.5, -0.3, 0.2, 0.1]


def random_problem(dtype=float, noise=1e-3):
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.standard_normal((*shape, 2)) @ np.array([1, 1j if dtype is complex else 0])

    matrix, truth = draw(80, 30), np.pad(draw(9), (0, 21))
    return matrix, matrix @ truth + noise * draw(80) / np.sqrt(1 + (dtype is complex)), truth


def hausdorff(rows, columns, seed=0):
    matrix, truth = hausdorff_matrix(rows, columns), np.pad(DENSITY, (0, columns - len(DENSITY)))
    return matrix, matrix @ truth + 1e-6 * np.random.default_rng(seed).standard_normal(rows), truth


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator]
)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["cgne", "landweber"])
def test_every_form_of_matrix_gives_the_coefficients(method, dtype, form):
    matrix, moments, truth = random_problem(dtype)
    solution = solve_moments(form(matrix), moments, method=method, noise=1e-3)
    assert (solution.level, solution.stop_reason, solution.warnings) == (9, "noise_reached", ())
    assert_allclose(solution.coefficients, truth, atol=1e-3)
    json.dumps(solution.log, allow_nan=False)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("stop", STOPS)
def test_every_rule_and_tail_model(stop, tail):
    matrix, moments, truth = random_problem()
    solution = solve_moments(matrix, moments, stop=stop, tail=tail, noise=1e-3)
    assert_allclose(solution.coefficients, truth, atol=1e-3)


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_a_matrix_too_large_to_factor(form):
    rng = np.random.default_rng(1)
    places = rng.integers(8000, size=60_000), rng.integers(2000, size=60_000)
    matrix = sparse.csr_array((rng.standard_normal(60_000), places), shape=(8000, 2000))
    truth = np.pad(rng.standard_normal(100), (0, 1900))
    moments = matrix @ truth + 0.01 * rng.standard_normal(8000)
    solution = solve_moments(form(matrix), moments, levels=[25, 50, 100, 500, 2000])
    assert solution.level == 100
    assert solution.noise == pytest.approx(0.01, rel=0.05)
    assert_allclose(solution.coefficients, truth, atol=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [1e-6, None])
@pytest.mark.parametrize("shape", [(20, 12), (12, 12), (10, 20)])
def test_the_hausdorff_problem(shape, noise, seed):
    matrix, moments, truth = hausdorff(*shape, seed)
    assert_allclose(solve_moments(matrix, moments, noise=noise).coefficients, truth, atol=2e-4)


@pytest.mark.parametrize("shape", [(20, 12), (30, 30)])
def test_a_noise_level_that_is_never_reached_gives_way_to_the_estimate(shape):
    matrix, moments, truth = hausdorff(*shape)
    solution = solve_moments(matrix, moments, noise=1e-9)
    assert "never reached" in solution.warnings[0]
    assert solution.noise_estimated
    assert_allclose(solution.coefficients, truth, atol=2e-4)


def test_landweber_says_when_it_is_too_slow():
    solution = solve_moments(*hausdorff(12, 6)[:2], noise=1e-6, method="landweber")
    assert '`method="cgne"`' in solution.warnings[0]


def test_a_fixed_level_is_least_squares_and_logs_its_frame_bounds():
    matrix, moments, _ = random_problem()
    solution = solve_moments(matrix, moments, level=6, noise=0)
    assert_allclose(
        solution.coefficients[:6], np.linalg.lstsq(matrix[:, :6], moments)[0], atol=1e-6
    )
    squares = np.linalg.eigvalsh(matrix[:, :6].T @ matrix[:, :6])
    assert solution.levels[0].frame_bounds == pytest.approx((squares[0], squares[-1]))


@pytest.mark.parametrize(("gain", "unit"), [(1e-150, 1), (1e120, 1e150), (1, 1e-200)])
def test_the_matrix_the_data_and_the_noise_scale_together(gain, unit):
    matrix, moments, _ = random_problem()
    plain = solve_moments(matrix, moments, noise=1e-3)
    scaled = solve_moments(gain * matrix, unit * moments, noise=unit * 1e-3)
    assert_allclose(scaled.coefficients * gain / unit, plain.coefficients, atol=1e-9)
    assert scaled.levels[-1].residual / unit == pytest.approx(plain.levels[-1].residual)


@pytest.mark.parametrize("dtype", [float, complex])
def test_with_its_gram_matrix_a_skew_basis_climbs_like_an_orthonormal_one(dtype):
    matrix, moments, _ = random_problem(dtype)
    skew = np.eye(30) + np.triu(random_problem(dtype)[0][:30], 1) / 4
    plain = solve_moments(matrix, moments, noise=1e-3)
    solution = solve_moments(matrix @ skew, moments, gram=skew.conj().T @ skew, noise=1e-3)
    assert_allclose(skew @ solution.coefficients, plain.coefficients, atol=1e-8)
    assert [row.iterations for row in solution.levels] == [row.iterations for row in plain.levels]


def test_redundant_generators_get_the_shortest_coefficients():
    matrix, moments, truth = random_problem()
    generators = np.eye(30).repeat(2, axis=1)
    solution = solve_moments(
        matrix @ generators, moments, gram=generators.T @ generators, levels=[6, 18, 60], noise=1e-3
    )
    assert_allclose(solution.coefficients, truth.repeat(2) / 2, atol=1e-3)


def test_zero_moments_give_zero():
    assert not solve_moments(np.eye(3), np.zeros(3), noise=0.1).coefficients.any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"moments": [1, 2]}, "3 rows, but the moments have shape"),
        ({"matrix": [1, 2, 3]}, "the matrix has shape"),
        ({"matrix": [[1, 2], [3], [4, 5]]}, "differ in length"),
        ({"matrix": [["a"]] * 3}, "Pass numbers"),
        ({"matrix": np.zeros((3, 2))}, "matrix is zero"),
        ({"matrix": [[1, 0], [0, np.inf], [1, 1]]}, "entry 2, 2 of the matrix"),
        ({"matrix": sparse.csr_array([[1, 0], [0, np.nan], [1, 1]])}, "not finite"),
        ({"matrix": LinearOperator((3, 2), lambda x: np.r_[x, 0])}, "rmatvec"),
        ({"moments": [1, np.nan, 3]}, "entry 2 of the moments"),
        ({"levels": [2, 1]}, "must increase"),
        ({"levels": [1, 1]}, "must increase"),
        ({"levels": [1, 3]}, "between 1 and 2"),
        ({"levels": [1.5]}, "whole"),
        ({"gram": np.eye(3)}, "must be 2 by 2"),
        ({"gram": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"gram": [[1, 2], [2, 1]]}, "not positive semi-definite"),
        ({"gram": [[1, 0], [0, np.nan]]}, "not finite"),
        ({"gram": np.ones((2, 2))}, "not dependent in the same way"),
    ],
)
def test_bad_input_names_the_cause(change, words):
    problem = {"matrix": [[1, 0], [0, 1], [1, 1]], "moments": [1, 2, 3], "noise": 0.1}
    with pytest.raises(InputError, match=words):
        solve_moments(**problem | change)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"method": "auto"}, "cgne or landweber"), ({"level": 31}, "exceeds"), ({"tau": 1}, "`tau`")],
)
def test_impossible_options_name_the_cause(options, words):
    with pytest.raises(OptionError, match=words):
        solve_moments(*random_problem()[:2], **options)


@pytest.mark.parametrize("shape", [(8, 8), (8, 12)])
def test_amplified_noise_is_reported_where_no_moments_are_spare(shape):
    matrix, _, truth = hausdorff(*shape)
    moments = matrix @ truth + 1e-4 * np.random.default_rng(1).standard_normal(shape[0])
    solution = solve_moments(matrix, moments, noise=1e-8)
    assert np.abs(solution.coefficients - truth).max() > 0.3
    assert "Unless you are sure of `noise`" in solution.warnings[0]
    assert not solve_moments(matrix, moments, noise=1e-4).warnings


@pytest.mark.parametrize("seed", range(5))
def test_a_square_problem_that_needs_every_column_gives_no_warning(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((8, 8))
    assert not solve_moments(matrix, matrix @ rng.standard_normal(8), noise=1e-6).warnings
    matrix = hausdorff_matrix(6, 6)
    assert not solve_moments(matrix, matrix @ 0.5 ** np.arange(6), noise=1e-9).warnings
