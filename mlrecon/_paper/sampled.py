"""The paper's methods on samples of a signal (Section 5), on a line and in a plane."""

from dataclasses import replace

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel
from mlrecon._core.messages import Message, option
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._core.surface import SurfaceFit
from mlrecon._core.survey import Survey
from mlrecon._paper.climb import solve
from mlrecon._spaces.fourier import FourierSpace, SobolevSpace, trig_period
from mlrecon._spaces.noise import estimate_noise
from mlrecon._spaces.protocol import SampleSpace

_PROBES = 2000  # a curve can only swing far in gaps that are wide enough to hold one of these
_WILD = 5  # times the samples' amplitude; a sound fit reaches about 2 in a wide gap
_PROBES_AN_AXIS, _WILD_MAP = 60, 3  # the same for a map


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
    # Means over intervals keep only a share of the signal's amplitude.
    probed, gain = curve.evaluate(np.linspace(0, 1, _PROBES), 0), space.frame.least_gain(bandwidth)
    swings = _swings("curve", probed, samples.values, _WILD / gain)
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


def fit_multilevel_plane(
    survey: Survey, options: Options, noise: float | None, on_level: OnLevel
) -> SurfaceFit:
    from mlrecon._spaces.plane import PlaneSpace, estimate_plane_noise  # it loads SciPy

    space, estimated = PlaneSpace(survey), noise is None and survey.sigma is None
    if noise is None:
        noise = survey.typical_sigma or estimate_plane_noise(survey)
    delta = noise * float(np.sqrt(space.weights @ survey.relative_variances))
    solution = solve(space, options, delta, on_level)
    series, level = space.series(solution.element), solution.row.level
    ends = survey.positions.min(axis=1), survey.positions.max(axis=1)
    probes = np.array(np.meshgrid(*np.linspace(*ends, _PROBES_AN_AXIS).T)).reshape(2, -1)
    return SurfaceFit(
        field=series,
        noise=noise,
        noise_estimated=estimated,
        level=level,
        bandwidths=level / space.periods[:, 0],
        stop_reason=solution.stop_reason,
        warnings=solution.warnings + _swings("map", series(probes), survey.values, _WILD_MAP),
    )


def _swings(what: str, probed: Floats, values: Floats, most: float) -> tuple[Message, ...]:
    """The rules see only residuals, which say nothing about the fit between the samples."""
    amplitude, reach = max(values.max(), -values.min()), np.abs(probed).max()
    if not amplitude or reach <= most * amplitude:
        return ()
    text = (
        f"between the samples the {what} swings to {reach / amplitude:.0f} times their amplitude, "
        f"so it probably follows noise. Try a higher {option('noise')}, or "
        f"{option('method', 'auto')}."
    )
    return (Message("overshoot", text),)


def choose_space(samples: Samples, options: Options) -> SampleSpace:
    """`options` are resolved. The splines are imported late, because they load SciPy."""
    if options.space in ("wavelet", "wavelet-frame"):
        from mlrecon._spaces.wavelets import RedundantSplineSpace, SplineSpace

        return (SplineSpace if options.space == "wavelet" else RedundantSplineSpace)(samples)
    if options.space == "sobolev":
        assert options.order
        return SobolevSpace(samples, options.order)
    return FourierSpace(samples, trig_period(samples, options))
