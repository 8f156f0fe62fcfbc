"""Seeded test signals, and irregular noisy samples of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlrecon._core.arrays import Array, Floats
from mlrecon._core.errors import OptionError
from mlrecon._core.limits import MAX_SAMPLES, check_limit
from mlrecon._core.options import Options
from mlrecon._transforms.nufft import synthesise

_TRUTH_POINTS = 1024
_MOST_IRREGULAR = 10
_TIDE_START = np.datetime64("2024-03-01T00:00:00")
_TIDE_HOURS = 256
_TIDE_CONSTITUENTS = {12.4206: 0.9, 12.0: 0.3, 23.9345: 0.25, 25.8193: 0.18}  # hours: metres

_Shape = Callable[[Floats], Floats]  # of the share of the record that has passed


class _TestSignal(NamedTuple):
    make: Callable[[np.random.Generator], _Shape]
    span: float | np.timedelta64
    names: tuple[str, str] = ("t", "value")


@dataclass(frozen=True, eq=False)
class Simulation:
    names: tuple[str, str]
    times: Array
    values: Floats
    noise: float
    truth_times: Array
    truth: Floats


def simulate(
    signal: str, *, samples: int, noise: float | str, irregularity: float, seed: int
) -> Simulation:
    """`irregularity` is the gaps' standard deviation over their mean: 0 regular, 1 random.

    The signal depends on its name and the seed alone, so it can be sampled in several ways.
    """
    if samples < 2:
        raise OptionError(f"--samples must be 2 or more, not {samples}.")
    check_limit(samples, MAX_SAMPLES, "samples", "Give fewer --samples.")
    if not 0 <= irregularity <= _MOST_IRREGULAR:
        raise OptionError(
            f"--irregularity must be from 0 to {_MOST_IRREGULAR}, not {irregularity}."
        )
    for_signal, for_times, for_noise = np.random.default_rng(seed).spawn(3)
    make, span, names = _SIGNALS[signal]
    shape = make(for_signal)
    truth_times, truth = _observe(shape, np.arange(_TRUTH_POINTS) / _TRUTH_POINTS, span)
    times, exact = _observe(shape, _positions(for_times, samples, irregularity), span)
    deviation = Options(noise=noise).noise_in(float(truth.std())) or 0.0
    values = exact + deviation * for_noise.standard_normal(samples)
    return Simulation(names, times, values, deviation, truth_times, truth)


def _observe(
    shape: _Shape, positions: Floats, span: float | np.timedelta64
) -> tuple[Array, Floats]:
    if isinstance(span, np.timedelta64):
        offsets = positions * span  # in whole seconds
        return _TIDE_START + offsets, shape(offsets / span)
    return positions * span, shape(positions)


def _positions(random: np.random.Generator, count: int, irregularity: float) -> Floats:
    """Gamma-distributed gaps, from the truth's first time to its last."""
    gaps = np.ones(count - 1)
    if irregularity > 1e-9:
        gaps = random.gamma(irregularity**-2, size=count - 1) + np.finfo(float).tiny
    ends = np.r_[0, np.cumsum(gaps)]
    return np.asarray(ends / ends[-1] * (1 - 1 / _TRUTH_POINTS))


def _waves(random: np.random.Generator) -> _Shape:
    """Two tones, a drift and a burst."""
    slow, fast, burst = random.uniform(0, 2 * np.pi, 3)
    return lambda u: np.asarray(
        np.sin(2 * np.pi * 2.6 * u + slow)
        + 0.45 * np.sin(2 * np.pi * 9.3 * u + fast)
        + 0.8 * np.exp(-(((u - 0.7) / 0.08) ** 2)) * np.sin(2 * np.pi * 21 * u + burst)
        + 1.5 * u
    )


def _tide(random: np.random.Generator) -> _Shape:
    periods, heights = np.array(list(_TIDE_CONSTITUENTS.items())).T
    phases = random.random(len(periods))
    return lambda u: np.asarray(
        2 + np.cos(2 * np.pi * (np.outer(u, _TIDE_HOURS / periods) + phases)) @ heights
    )


def _absorption(random: np.random.Generator) -> _Shape:
    """Gaussian lines, cut off at degree 30 like the signal of the paper's Experiments 1 and 2."""
    centres, depths = random.uniform(0.1, 0.9, 6), random.uniform(0.3, 1, 6)
    widths, degrees = random.uniform(0.01, 0.025, 6), np.arange(31)
    rates = 2 * np.pi * degrees[:, None]
    lines = np.exp(-((rates * widths) ** 2) / 2 - 1j * rates * centres)
    return _polynomial(lines @ (-np.sqrt(2 * np.pi) * widths * depths))


def _ringdown(random: np.random.Generator) -> _Shape:
    """Three damped modes after a blow, cut off at degree 48, for the paper's Experiment 3."""
    modes = np.array([11, 25, 38]) + random.uniform(-2, 2, 3)
    damping, sizes = random.uniform(2.5, 5, 3), random.uniform(0.5, 1, 3)
    rates = damping + 2j * np.pi * np.arange(49)[:, None]
    return _polynomial((2 * np.pi * modes / (rates**2 + (2 * np.pi * modes) ** 2)) @ sizes)


def _polynomial(coefficients: Array) -> _Shape:
    without_mean = np.r_[0, coefficients[1:]][None]
    return lambda u: np.asarray(synthesise(u, without_mean)[0])


_SIGNALS = {
    "waves": _TestSignal(_waves, 8.0),
    "tide": _TestSignal(_tide, np.timedelta64(_TIDE_HOURS * 3600, "s"), ("time", "height")),
    "absorption": _TestSignal(_absorption, 1024.0),
    "ringdown": _TestSignal(_ringdown, 16384.0),
}
