"""The final curve is held against its rows and against straight lines, whatever the method did."""

from dataclasses import replace

import numpy as np
import pytest

from mlrecon import reconstruct
from mlrecon._fit import curve

T = np.arange(400.0)
Y = 10 + np.sin(T / 20) + np.random.default_rng(0).normal(0, 0.05, 400)


def warnings_of(y=Y, **options):
    entry = reconstruct(T, y, **options).log
    return dict(zip(entry["codes"], entry["warnings"], strict=True))


def spoil(monkeypatch, change):
    honest = curve.fit_auto
    monkeypatch.setattr(curve, "fit_auto", lambda *given: change(honest(*given)))


def test_an_honest_curve_passes():
    assert warnings_of() == {}


def test_a_curve_off_the_rows_mean_is_named_with_both_figures(monkeypatch):
    spoil(
        monkeypatch, lambda fit: replace(fit, curve=replace(fit.curve, mean=fit.curve.mean + 0.1))
    )
    text = warnings_of()["mean"]
    assert f"mean {Y.mean() + 0.1 * Y.std():.3f}, but they have {Y.mean():.3f}" in text
    assert "mean" not in warnings_of(sigma=0.05)


@pytest.mark.parametrize(("ratio", "is_named"), [(1.3, False), (2.5, True)])
def test_a_curve_far_behind_straight_lines_is_named(monkeypatch, ratio, is_named):
    def behind(fit):
        error = ratio * fit.validation.error_of_lines
        return replace(fit, validation=replace(fit.validation, error=error))

    spoil(monkeypatch, behind)
    assert ("behind-lines" in warnings_of()) == is_named


@pytest.mark.parametrize(("height", "moves_it"), [(1, False), (500, True)])
def test_outliers_that_move_the_mean_say_so(height, moves_it):
    y = Y + height * np.isin(T, [50, 170, 333])
    text = warnings_of(y)["outliers"]
    assert ("the mean is" in text) == moves_it
    assert (f"{y.mean():.3g}" in text) == moves_it


def test_rows_that_share_a_stamp_are_named_only_if_they_vary_as_a_signal():
    noisy = np.random.default_rng(1).normal(0, 1, 400)
    assert "coarse-times" in reconstruct(T // 10, np.sin(T / 3)).log["codes"]
    assert "coarse-times" not in reconstruct(T // 10, noisy).log["codes"]
