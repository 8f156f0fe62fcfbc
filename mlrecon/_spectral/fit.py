"""The method `auto` on samples of a signal."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._log import Level, OnLevel, StopReason
from mlrecon._options import Options
from mlrecon._result import Fit
from mlrecon._samples import Samples
from mlrecon._spaces.choose import trig_period
from mlrecon._spaces.fourier import level_for
from mlrecon._spaces.noise import estimate_noise
from mlrecon._spaces.series import FourierSeries
from mlrecon._spectral.band import FullBand
from mlrecon._spectral.cautions import cautions, sigma_caution
from mlrecon._spectral.climb import Climb, Summit
from mlrecon._spectral.design import Design, design_of
from mlrecon._spectral.noise import NoiseRule, with_added_noise
from mlrecon._spectral.prior import Prior
from mlrecon._spectral.reach import first_level, top_level

_NEAR_THE_SUMMIT = 64  # below this first level, most of the signal still counts as noise


def fit_spectral(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    channels, period = len(samples.values), trig_period(samples, options)
    variances = None
    if samples.sigma is not None:
        variances = np.minimum(samples.sigma / samples.sigma.min(), 1e50) ** 2
    design = design_of(samples, period, variances)
    fixed = options.level
    if options.bandwidth is not None:
        fixed = level_for(options.bandwidth * samples.clock.span, design.sampling.period)
    rule = NoiseRule(
        fixed=None if noise is None else _variance(noise, channels),
        expected=None if variances is None else _variance(samples.typical_sigma, channels),
    )
    natural_top = top_level(design) if samples.scale else 1
    top = fixed or min(natural_top, options.max_level or natural_top)

    def record(row: Level) -> None:
        on_level(replace(row, stop_reason=StopReason.FIXED_LEVEL) if fixed else row)

    def climb(design: Design, rule: NoiseRule, prior: Prior) -> Summit:
        return Climb(design, rule, prior).run(top, natural_top, record)

    start = fixed or first_level(design, top)
    guess = estimate_noise(samples) if start > _NEAR_THE_SUMMIT else 0.5
    summit = climb(
        design, rule, Prior.flat(start, rule.first(_variance(max(guess, 1e-3), channels)))
    )
    warnings: list[str] = []
    if rule.expected is not None and noise is None and samples.scale:
        posterior = summit.posterior
        ratio = math.sqrt(posterior.prior.noise_variance / rule.expected)
        warnings += sigma_caution(ratio, len(design) - posterior.freedom)
        variances = with_added_noise(design.sampling.weights, posterior, summit.residuals)
        if variances is not None:
            design = design_of(samples, period, variances)
            summit = climb(design, NoiseRule(), posterior.prior)
    if fixed:
        summit = replace(summit, stop_reason=StopReason.FIXED_LEVEL)
    if samples.scale:
        warnings += cautions(design, summit, limited=top < natural_top)
    posterior, length = summit.posterior, design.sampling.period
    prior, mean = posterior.prior, np.zeros((channels, 1))
    return Fit(
        curve=FourierSeries(
            posterior.coefficients, mean, length, design.periodic, channels * prior.spectrum
        ),
        band=FullBand(design, posterior, summit.band),
        noise=math.sqrt(channels * prior.noise_variance),
        noise_estimated=noise is None,
        level=prior.level,
        bandwidth=prior.level / length,
        stop_reason=summit.stop_reason,
        warnings=tuple(warnings),
    )


def _variance(deviation: float, channels: int) -> float:
    """Of one channel. Beyond these bounds the noise is nothing, or everything."""
    return min(max(deviation, 1e-30), 1e30) ** 2 / channels
