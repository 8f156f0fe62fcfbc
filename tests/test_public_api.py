"""What programs rely on. Names may be added to these lists, and never taken away."""

import dataclasses
import inspect
import json

import numpy as np
import pytest

import mlrecon

RULES = "stop factor eta tau tail"
SIGNATURES = {
    "reconstruct": (
        "t y",
        f"sigma width method noise level max_level bandwidth space period order {RULES} "
        "literal outliers jumps offset using transform time_transform censored bounds monotone "
        "allow counter stamp time_unit",
    ),
    "reconstruct_surface": (
        "x y values",
        f"sigma geographic method noise outliers level max_level {RULES} literal track_offsets "
        "using transform bounds allow censored by",
    ),
    "resample": (
        "data step keywords",
        "time value by dim points at start end max_gap average sum align derivative "
        "stats min_count",
    ),
    "fill": (
        "data step",
        "time value using by dim max_gap alone transform bounds time_unit allow",
    ),
    "validate": ("data gaps keywords", "time value by"),
    "load": ("path", "name group"),
    "solve_moments": (
        "matrix moments",
        f"levels gram method noise level max_level {RULES} literal",
    ),
}
OUTCOME = "method noise noise_estimated level bandwidth stop_reason warnings levels log"
LEVEL = "level bandwidth iterations residual tail_estimate threshold stop_reason noise frame_bounds"


def public(item):
    return {name for name in dir(item) if not name.startswith("_")}


@pytest.fixture(scope="module")
def result():
    t = np.linspace(0, 1, 30)
    return mlrecon.reconstruct(t, np.sin(5 * t))


def test_the_exported_names():
    errors = "InputError MlreconError OptionError"
    names = f"reconstruct solve_moments Reconstruction MomentSolution Level {errors} __version__"
    names += " load Jump Offset reconstruct_surface Surface resample MlreconWarning fill validate"
    assert sorted(mlrecon.__all__) == sorted(names.split())
    assert all(getattr(mlrecon, name) for name in mlrecon.__all__)
    assert issubclass(mlrecon.InputError, mlrecon.MlreconError)
    assert issubclass(mlrecon.OptionError, mlrecon.MlreconError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    parameters = inspect.signature(getattr(mlrecon, name)).parameters.values()
    by_name = {each.name for each in parameters if each.kind == each.KEYWORD_ONLY}
    by_place = [each.name for each in parameters if each.name not in by_name]
    assert (by_place, by_name) == (SIGNATURES[name][0].split(), set(SIGNATURES[name][1].split()))


def test_the_results_attributes(result):
    own = "space std spectrum mean mean_std notes outliers jumps offsets validation save plot"
    own += " using period draw"
    assert public(result) == {*OUTCOME.split(), *own.split()}
    assert public(result.levels[0]) == set(LEVEL.split())
    solution = mlrecon.solve_moments(np.eye(3), [1.0, 2.0, 3.0], noise=0.01)
    assert public(solution) == {*OUTCOME.split(), "coefficients"}


def test_a_result_is_frozen_and_its_log_is_strict_json(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.noise = 0
    assert json.loads(json.dumps(result.log, allow_nan=False)) == result.log


def test_a_result_keeps_the_shape_of_the_times(result):
    for shape in [(), (0,), (2, 3)]:
        assert result(np.zeros(shape)).shape == result.std(np.zeros(shape)).shape == shape


def test_masked_samples_are_dropped():
    t = np.linspace(0, 1, 30)
    y = np.ma.masked_equal(np.where(np.arange(30) == 7, -999, np.sin(5 * t)), -999)
    assert mlrecon.reconstruct(t, y)(t[7]) == pytest.approx(np.sin(5 * t[7]), abs=1e-4)
