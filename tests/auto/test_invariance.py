"""Properties of the whole method: what must change nothing, and what must change little."""

from functools import cache

import numpy as np
import pytest
from auto_problems import GRID, NOISE, rms, rough, sample, sines
from hypothesis import given, settings
from hypothesis import strategies as st

from mlrecon import reconstruct

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=6)


def spoiled():
    t, y = sample(count=150)
    y += 2 * (t > 0.6)
    y[[20, 100]] += 3, -4
    y[40:55] = -999
    return t, y


def onsets():
    """Nearly noiseless and on a lattice, so the spline takes part."""
    rng, t = np.random.default_rng(3), np.linspace(0, 1, 400)
    y = sum(np.exp(-40 * np.abs(t - at)) * (1 + np.tanh(300 * (t - at))) for at in (0.2, 0.5, 0.7))
    kept = np.r_[True, rng.random(398) < 0.8, True]
    return t[kept], (y + 0.003 * rng.standard_normal(400).cumsum())[kept]


RECORDS = {
    "smooth": lambda: sample(rough(12), 120),
    "short": lambda: sample(lambda t: np.exp(-3 * t), 12, 0.01),
    "spoiled": spoiled,
    "onsets": onsets,
}


@cache
def plain(kind):
    return reconstruct(*RECORDS[kind]())


@pytest.mark.parametrize("kind", RECORDS)
@SEEDED
@given(
    decades=st.tuples(st.floats(-12, 12), st.floats(-30, 30)),
    origins=st.tuples(st.floats(-1e4, 1e4), st.floats(-300, 300)),
    sign=st.sampled_from([1, -1]),
    shuffle=st.integers(0, 1000),
)
def test_units_origins_sign_and_row_order_change_nothing(kind, decades, origins, sign, shuffle):
    (t, y), expected = RECORDS[kind](), plain(kind)
    order = np.random.default_rng(shuffle).permutation(len(t))
    second, unit = 10 ** decades[0], sign * 10 ** decades[1]
    result = reconstruct(second * (t + origins[0])[order], unit * (y + origins[1])[order])
    at, errors = second * (GRID + origins[0]), expected.std(GRID)
    assert np.abs((result(at) / unit - origins[1] - expected(GRID)) / errors).max() < 0.02
    np.testing.assert_allclose(result.std(at) / abs(unit), errors, rtol=0.01)
    np.testing.assert_array_equal(result.outliers, expected.outliers[order])
    assert len(result.jumps) == len(expected.jumps)


def change_by_one_more(t, y):
    """The curve's change in its standard errors, and the band's as a logarithm."""
    fewer = reconstruct(np.delete(t, len(t) // 2), np.delete(y, len(t) // 2))
    more = reconstruct(t, y)
    return rms((more(GRID) - fewer(GRID)) / fewer.std(GRID)), abs(
        np.log(rms(more.std(GRID)) / rms(fewer.std(GRID)))
    )


@pytest.mark.parametrize("count", [16, 30, 65])
def test_one_more_sample_changes_a_short_record_little(count):
    """From these sizes on, faults are sought, samples withheld and routes chosen."""
    records = (sample(lambda t: sines(t * count / 200), count, seed=seed) for seed in range(7))
    curve, band = np.median([change_by_one_more(*each) for each in records], axis=0)
    assert curve < 0.6
    assert band < 0.2


@pytest.mark.parametrize("count", [427, 501, 5001, 6145, 25_000, 40_001, 50_001])
def test_one_more_sample_changes_a_long_record_little(count):
    """At these sizes the solver changes, or a part of the record begins to stand for the whole."""
    for seed in range(2):
        t, y = sample(rough(min(count // 12, 60), seed), count, 4 * NOISE, seed)
        curve, band = change_by_one_more(t, y)
        assert curve < 0.4
        assert band < 0.15
