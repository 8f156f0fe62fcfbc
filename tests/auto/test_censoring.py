"""The moments of a normal variable beyond a limit."""

import numpy as np
import pytest
from scipy.stats import truncnorm

from mlrecon._numerics.censoring import truncated_moments


@pytest.mark.parametrize("side", [-1, 1])
def test_the_moments_are_those_of_scipy(side):
    cuts = np.r_[np.linspace(-9, 9, 37), 5.001]
    mean, deviation = 3.0, 0.4
    ends = (cuts, np.inf) if side == 1 else (-np.inf, -cuts)
    expected = truncnorm.stats(*ends, loc=mean, scale=deviation, moments="mv")
    found = truncated_moments(mean, deviation**2, mean + side * deviation * cuts, side)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_the_far_tail_is_an_exponential_distribution():
    cuts = np.geomspace(1e4, 1e100, 13)
    means, variances = truncated_moments(-cuts, 1.0, 0.0, 1)
    np.testing.assert_allclose(means, 1 / cuts, rtol=1e-7)
    np.testing.assert_allclose(variances, 1 / cuts**2, rtol=1e-7)


def test_a_limit_far_on_the_other_side_changes_nothing():
    means, variances = truncated_moments(2.0, 9.0, np.array([-1e3, 1e200]), np.array([1, -1]))
    assert means.tolist() == [2, 2]
    assert variances.tolist() == [9, 9]
