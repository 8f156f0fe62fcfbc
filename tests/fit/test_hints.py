"""The remarks that name a transform, and the records that must not get one."""

import numpy as np
import pytest

import mlrecon

EVEN, SPREAD = np.linspace(0, 1, 120), np.geomspace(0.01, 100, 60)
NOISE = np.random.default_rng(0).standard_normal(120)
WAVE = np.sin(20 * EVEN)


def poisson(rate):
    return np.random.default_rng(1).poisson(rate)


def remarks(t, y, **options):
    result = mlrecon.reconstruct(t, y, **options)
    return [
        (kind, text[text.index("`") :].rstrip("."))
        for kind, texts in (("warning", result.warnings), ("note", result.notes))
        for text in texts
        if "transform" in text
    ]


WANTING = {
    "wind": (EVEN, (40 * WAVE + 5 * NOISE) % 360, "warning", '`transform="degrees"`'),
    "phase": (
        EVEN,
        np.angle(np.exp(1j * (40 * EVEN + NOISE / 9))),
        "warning",
        '`transform="radians"`',
    ),
    "one wrap": (EVEN, (300 + 100 * EVEN + NOISE / 20) % 360, "note", '`transform="degrees"`'),
    "power law": (
        SPREAD,
        SPREAD**-1.5 * (1 + NOISE[:60] / 50),
        "warning",
        '`transform="log"` `time_transform="log"`',
    ),
    "clean decay": (EVEN, np.exp(-9 * EVEN), "note", '`transform="log"`'),
    "low counts": (EVEN, poisson(1 + 0.8 * WAVE), "note", '`transform="sqrt"`'),
    "high counts": (EVEN, poisson(500 + 450 * WAVE), "note", '`transform="sqrt"`'),
    "sunshine": (EVEN, np.maximum(WAVE, 0) * (800 + 90 * NOISE), "note", '`transform="sqrt"`'),
}
CONTENT = {
    "a sine as high as a turn": (EVEN, 2.9 * WAVE + NOISE / 20),
    "noise as wide as a turn": (EVEN, np.random.default_rng(2).uniform(0, 360, 120)),
    "a switch": (EVEN, np.where(WAVE > 0, 340, 15) + NOISE),
    "a peak on a floor of noise": (EVEN, np.abs(np.exp(-200 * (EVEN - 0.5) ** 2) + NOISE / 1000)),
    "whole degrees of warmth": (EVEN, np.rint(15 + 10 * WAVE + NOISE / 3)),
    "times counted from one": (np.arange(1, 1200, 10), WAVE + NOISE / 10),
    "counts that hardly change": (EVEN, poisson(1000 + 100 * WAVE)),
}


@pytest.mark.parametrize("name", WANTING)
def test_a_record_that_wants_a_transform_is_told_the_flag(name):
    t, y, kind, flags = WANTING[name]
    assert remarks(t, y) == [(kind, flags)]


@pytest.mark.parametrize("seed", range(6))
def test_zeros_are_no_decades(seed):
    counts = np.random.default_rng(seed).poisson(5 * np.exp(-400 * (EVEN - 0.5) ** 2) + 0.2)
    assert remarks(EVEN, counts, method="cgne") == [("note", '`transform="sqrt"`')]


def test_more_decades_than_a_float_has_digits():
    found = remarks(EVEN, 10 ** (-30 * EVEN + NOISE / 100), method="cgne")
    assert [flags for _, flags in found] == ['`transform="log"`']


def test_times_alone_can_span_decades():
    y = np.tanh(np.log(SPREAD)) + NOISE[:60] / 100
    assert [flags for _, flags in remarks(SPREAD, y)] == ['`time_transform="log"`']
    assert remarks(SPREAD, y, time_transform="log") == []


@pytest.mark.parametrize("name", CONTENT)
def test_other_records_are_left_alone(name):
    assert remarks(*CONTENT[name], method="cgne") == []


def test_radians_taken_for_degrees_are_noticed():
    t, y, *expected = WANTING["phase"]
    assert remarks(t, y, transform="degrees") == [tuple(expected)]
    assert remarks(t, y, transform="radians") == []
