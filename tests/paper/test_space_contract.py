"""Assumption 2.1, for every space. A new space needs only its name in `SPACES`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from numpy.polynomial import legendre
from paper_problems import plain_function, sampled, space_of
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from mlrecon._core.options import SPACES
from mlrecon._core.samples import join_channels
from mlrecon._spaces import matrix as matrix_module
from mlrecon._spaces.matrix import MatrixSpace
from mlrecon._spaces.moment_problem import prepare_moments
from mlrecon._spaces.protocol import Space, inner, norm

COUNT = 70
SAMPLINGS = ("points", "complex with sigmas", "one width", "many widths")
MATRICES = ("dense", "complex", "sparse", "operator", "gram", "singular gram")


@dataclass
class Case:
    space: Space
    levels: tuple[int, ...]
    measure: Callable  # (element, level) to data, by plain dense formulas

    def random_data(self, seed):
        parts = np.random.default_rng(seed).standard_normal((*self.space.data.shape, 2))
        return parts @ [1, 1j] if self.space.data.dtype.kind == "c" else parts[..., 0]

    def random_element(self, level):
        return self.space.operator(level).adjoint(self.random_data(1))


def sample_case(name, sampling):
    rng = np.random.default_rng(3)
    t, y = sampled(count=COUNT)
    t[20] = t[21]
    sigma, width = None, np.zeros(COUNT)
    if sampling == "complex with sigmas":
        y, sigma = y + 1j * rng.standard_normal(COUNT), rng.uniform(1, 3, COUNT)
    elif sampling == "one width":
        width += 0.07
    elif sampling == "many widths":
        width = rng.choice([0, 1e-13, 1e-7, 1e-3, 0.03, 0.2], COUNT)
    space, samples = space_of(t, y, sigma, width, space=name)

    def measure(element, level):
        function = plain_function(*space.curve(element).expansion(samples))
        nodes, weights = legendre.leggauss(400)
        reach = np.outer(0.0 if samples.width is None else samples.width / 2, nodes)
        means = function(samples.positions[:, None] + reach) @ weights / 2
        offset = join_channels(samples.offset + samples.scale * space.frame.mean)
        data = (means - offset) / samples.scale * space.frame.root_weights
        return np.stack([data.real, data.imag])[: len(space.data)]

    return Case(space, (1, 2, 5), measure)


def matrix_case(kind):
    rng = np.random.default_rng(4)
    dense, gram = rng.standard_normal((30, 12)), None
    if kind == "complex":
        dense = dense + 1j * rng.standard_normal(dense.shape)
    if "gram" in kind:
        generators = rng.standard_normal((12, 12))
        if kind == "singular gram":
            generators[:, 3] = generators[:, 0] - generators[:, 2]
        dense, gram = dense @ generators, generators.T @ generators
    given = {"sparse": sparse.csr_array, "operator": aslinearoperator}.get(kind, np.asarray)(dense)
    with pytest.MonkeyPatch.context() as patch:
        if kind in ("sparse", "operator"):  # or they would be made dense
            patch.setattr(matrix_module, "_DENSE_ENTRIES", 0)
        space = MatrixSpace(prepare_moments(given, rng.standard_normal(30), gram=gram))

    def measure(element, level):
        return dense @ space.coefficients(element, level) / space.unit / np.sqrt(30)

    return Case(space, (1, 5, 12), measure)


CASES = {
    f"{name}, {sampling}": partial(sample_case, name, sampling)
    for name in SPACES
    for sampling in SAMPLINGS
} | {f"matrix, {kind}": partial(matrix_case, kind) for kind in MATRICES}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()


def close(found, expected, tolerance=1e-9):
    return norm(found - expected) <= tolerance * norm(expected)


def test_the_adjoint(case):
    for level in case.levels:
        operator, element, data = (
            case.space.operator(level), case.random_element(level), case.random_data(2)
        )  # fmt: skip
        expected = inner(operator.apply(element), data)
        assert inner(element, operator.adjoint(data)) == pytest.approx(expected, rel=1e-8)


def test_the_fast_sums_are_the_plain_ones(case):
    for level in case.levels:
        operator, element = case.space.operator(level), case.random_element(level)
        assert close(operator.normal(element), operator.adjoint(operator.apply(element)))
        assert close(operator.right_side, operator.adjoint(case.space.data))


def test_agreement_with_a_dense_matrix(case):
    for level in case.levels:
        element = case.random_element(level)
        assert close(case.space.operator(level).apply(element), case.measure(element, level), 1e-7)


def test_the_levels_are_nested(case):
    low, high = case.levels[1:]
    coarse, fine = case.space.operator(low), case.space.operator(high)
    element = case.random_element(low)
    embedded = case.space.embed(element, high)
    assert close(fine.apply(embedded), coarse.apply(element))
    assert norm(embedded) == pytest.approx(norm(element))
    assert fine.size(embedded) == pytest.approx(coarse.size(element))
    assert coarse.dimension <= fine.dimension


def test_the_scaled_operator_has_norm_at_most_one(case):
    data = case.space.data
    units = np.eye(data.size, dtype=data.dtype).reshape(-1, *data.shape)
    for level in case.levels:
        operator = case.space.operator(level)
        adjoint = np.array([operator.adjoint(unit).ravel() for unit in units])
        if data.dtype.kind != "c":  # complex coordinates then stand for pairs of real ones
            adjoint = np.hstack([adjoint.real, adjoint.imag])
        assert 0.3 < np.linalg.norm(adjoint, 2) / operator.norm_bound <= 1 + 1e-9


def test_the_levels_rise_to_the_top(case):
    levels = list(case.space.levels(case.space.top))
    assert levels == sorted(set(levels))
    assert levels[0] >= 1
    assert levels[-1] == case.space.top
