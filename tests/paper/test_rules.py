"""Each stopping rule at its threshold, and each safeguard on a record that needs it."""

import numpy as np
import pytest
from paper_problems import GRID, NOISE, rms, sampled, sines

import mlrecon
from mlrecon._paper.iterations import Iterate
from mlrecon._paper.rules import Rules, SafeguardedRules

SETTINGS = {"factor": 2, "eta": 0.25, "tau": 1.5, "noise": 0.001, "data_norm": 4}
TAIL = 0.1


def slow_state(residual=1.0, increment=1.0, steps=5):
    """One that no safeguard would act on: its steps gain little, but have not stagnated."""
    return Iterate(np.zeros(1), steps, residual, residual, residual, 1e-3 * residual, increment)


@pytest.mark.parametrize("kind", [Rules, SafeguardedRules])
@pytest.mark.parametrize(
    ("stop", "measure", "threshold", "below", "above"),
    [
        ("residual", "residual", 2.5 * 0.101, "tail_reached", None),  # (3.1)
        ("residual", "residual", 2.5 * 0.0015, "noise_reached", "tail_reached"),  # (3.8)
        ("squared", "residual", (2.5 * 0.101 * 4) ** 0.5, "tail_reached", None),  # (2.4)
        (
            "squared",
            "residual",
            (2.5 * 0.0015 * 4) ** 0.5,
            "noise_reached",
            "tail_reached",
        ),  # (2.7)
        ("increment", "increment", 2.5 * 0.0015, "small_increment", None),  # (3.9)
        ("increment", "residual", 2.5 * 0.0015, "noise_reached", None),
    ],
)
def test_each_rule_turns_at_its_printed_threshold(kind, stop, measure, threshold, below, above):
    rules = kind(stop=stop, **SETTINGS)
    for share, expected in ((1 - 1e-9, below), (1 + 1e-9, above)):
        assert rules.verdict(slow_state(**{measure: share * threshold}), TAIL) == expected


@pytest.mark.parametrize("kind", [Rules, SafeguardedRules])
def test_the_last_level_ends_only_at_the_noise_or_the_step_limit(kind):
    rules = kind(stop="residual", last=True, **SETTINGS)
    assert rules.verdict(slow_state(0.004, steps=999), TAIL) is None
    assert rules.verdict(slow_state(0.004, steps=1000), TAIL) == "iteration_limit"
    assert rules.verdict(slow_state(0.003), TAIL) == "noise_reached"


def test_by_default_the_size_of_the_tail_decides_only_under_a_decay_model(monkeypatch):
    """As docs/method.md says."""

    def steps(**options):
        result = mlrecon.reconstruct(*sampled(), method="cgne", noise=NOISE, **options)
        return [row.iterations for row in result.levels]

    recursive, exponential = steps(), steps(tail="exponential")
    monkeypatch.setattr("mlrecon._paper.climb.choose_tail", lambda *_, **__: lambda *_: 1e9)
    assert recursive == steps() != exponential


@pytest.mark.parametrize("seed", range(3))
def test_a_noise_level_far_too_low_is_not_reached_by_interpolating_at_the_top(seed):
    t, y = sampled(count=200, seed=seed)
    result = mlrecon.reconstruct(t, y, method="cgne", stop="increment", noise=0.3 * NOISE)
    assert "never reached" in result.warnings[0]
    assert rms(result(GRID) - sines(GRID)) < 0.035


@pytest.mark.parametrize("seed", range(3))
def test_the_top_level_of_sobolev_does_not_explode_between_few_samples(seed):
    t, y = sampled(lambda t: np.sign(sines(t)), count=40, noise=1e-3, seed=seed)
    assert np.abs(mlrecon.reconstruct(t, y, space="sobolev", noise=1e-3)(GRID)).max() < 4


def test_the_climb_gives_up_after_twenty_levels_at_the_step_limit(monkeypatch):
    monkeypatch.setattr("mlrecon._paper.rules.MOST_STEPS", 1)
    result = mlrecon.reconstruct(*sampled(), method="landweber", stop="increment", noise=0)
    assert [row.stop_reason for row in result.levels] == ["iteration_limit"] * 20
    assert result.stop_reason == "iteration_limit"
