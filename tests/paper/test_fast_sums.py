"""The NUFFT and the Toeplitz product against dense formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_problems import waves
from scipy.linalg import toeplitz

from mlrecon._core.errors import InputError
from mlrecon._transforms.nufft import analyse, synthesise
from mlrecon._transforms.toeplitz import Toeplitz

SIZES = [(7, 1), (40, 20), (900, 75)]  # on both sides of the switch to direct sums


def half_series(rng, rows, level):
    half = rng.standard_normal((rows, level + 1, 2)) @ [1, 1j]
    half[:, 0] = half[:, 0].real
    return half, np.hstack([half[:, :0:-1].conj(), half])


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize(("count", "level"), SIZES)
def test_the_nufft_is_the_direct_sum(count, level, rows):
    rng = np.random.default_rng(count)
    turns, strengths = rng.uniform(-2, 3, count), rng.standard_normal((rows, count))
    dense, (half, full) = waves(turns, level), half_series(rng, rows, level)
    assert_allclose(
        analyse(turns, strengths, level), strengths @ dense[:, level:].conj(), atol=1e-8
    )
    assert_allclose(synthesise(turns, half), (full @ dense.T).real, atol=1e-8)


def test_a_missing_time_never_reaches_finufft():
    with pytest.raises(InputError, match="not finite"):
        analyse(np.r_[np.zeros(5000), np.nan], np.ones((1, 5001)), 20)


@pytest.mark.parametrize("level", [0, 1, 2, 13, 64])
def test_the_toeplitz_product_is_the_dense_one(level):
    rng = np.random.default_rng(level)
    column, (half, full) = half_series(rng, 1, 2 * level)[0][0], half_series(rng, 2, level)
    dense, fast = toeplitz(column, column.conj()), Toeplitz(column)
    assert_allclose(fast(half), (full @ dense.T)[:, level:], atol=1e-11)
    assert np.linalg.norm(dense, 2) <= fast.norm_bound * (1 + 1e-12)
