"""The paper's methods on samples of a signal (Section 5)."""

from dataclasses import replace

import numpy as np

from mlrecon._core.fit import Curve, Fit
from mlrecon._core.log import OnLevel
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._paper.climb import solve
from mlrecon._spaces.fourier import FourierSpace, SobolevSpace, trig_period
from mlrecon._spaces.noise import estimate_noise
from mlrecon._spaces.protocol import SampleSpace

_PROBES = 2000  # a curve can only swing far in gaps that are wide enough to hold one of these
_WILD = 5  # times the samples' amplitude; a sound fit reaches about 2 in a wide gap


def fit_multilevel(
    samples: Samples, options: Options, noise: float | None, on_level: OnLevel
) -> Fit:
    space = choose_space(samples, options)
    if options.bandwidth is not None:
        level = space.level_for(options.bandwidth * samples.clock.span)
        options = replace(options, level=level, bandwidth=None)
    estimated = noise is None and samples.sigma is None
    if noise is None:
        noise = estimate_noise(samples) if samples.sigma is None else samples.typical_sigma
    if samples.sigma is None:
        delta = noise
    else:  # the noise's norm in the weighted data space
        weighted = np.sqrt(space.frame.weights @ (samples.sigma / samples.typical_sigma) ** 2)
        delta = noise * float(weighted)
    solution = solve(space, options, delta, on_level)
    curve, bandwidth = space.curve(solution.element), space.bandwidth(solution.row.level)
    swings = _swings(curve, samples, space.frame.least_gain(bandwidth))
    return Fit(
        curve=curve,
        band=None,
        noise=noise,
        noise_estimated=estimated,
        level=solution.row.level,
        bandwidth=bandwidth,
        stop_reason=solution.stop_reason,
        warnings=solution.warnings + swings,
    )


def _swings(curve: Curve, samples: Samples, gain: float) -> tuple[Message, ...]:
    """The rules see only residuals, which say nothing about the curve between the samples.

    Means over intervals keep only the share `gain` of the signal's amplitude.
    """
    amplitude = max(float(samples.values.max()), -float(samples.values.min()))
    reach = float(np.abs(curve.evaluate(np.linspace(0, 1, _PROBES), 0)).max())
    if not amplitude or reach * gain <= _WILD * amplitude:
        return ()
    return (
        Message(
            "overshoot",
            f"between the samples the curve swings to {reach / amplitude:.0f} times their "
            f"amplitude, so it probably follows noise. Try a higher {option('noise')}, or "
            f"{option('method', 'auto')}.",
        ),
    )


def choose_space(samples: Samples, options: Options) -> SampleSpace:
    """`options` are resolved. The splines are imported late, because they load SciPy."""
    if options.space == "wavelet":
        from mlrecon._spaces.wavelets import SplineSpace

        return SplineSpace(samples)
    if options.space == "wavelet-frame":
        from mlrecon._spaces.wavelets import RedundantSplineSpace

        return RedundantSplineSpace(samples)
    if options.space == "sobolev":
        assert options.order
        return SobolevSpace(samples, options.order)
    return FourierSpace(samples, trig_period(samples, options))
