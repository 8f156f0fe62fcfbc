"""The method `auto` on samples of a signal."""

import numpy as np

from mlrecon._core.log import OnLevel
from mlrecon._core.options import Options
from mlrecon._core.result import Fit
from mlrecon._core.samples import Samples
from mlrecon._spaces.choose import trig_period
from mlrecon._spaces.fourier import level_for
from mlrecon._spaces.sampling import check_level
from mlrecon._spaces.series import FourierSeries
from mlrecon._spectral.band import FullBand
from mlrecon._spectral.cautions import cautions
from mlrecon._spectral.climb import Climb
from mlrecon._spectral.design import design_of
from mlrecon._spectral.noise import NoiseRule
from mlrecon._spectral.power import power_spectrum
from mlrecon._spectral.reach import first_level, top_level
from mlrecon._spectral.rounding import followed_rounding


def fit_spectral(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    design = design_of(samples, trig_period(samples, options))
    channels, period = len(samples.values), design.sampling.period
    rule = NoiseRule(
        fixed=None if noise is None else design.variance(noise),
        expected=None if samples.sigma is None else design.variance(samples.typical_sigma),
    )
    fixed = options.level
    if options.bandwidth is not None:
        fixed = level_for(options.bandwidth * samples.clock.span, period)
    horizon = top_level(design) if samples.scale else 1
    top = fixed or min(horizon, options.max_level or horizon)
    start = fixed or first_level(design, top)
    check_level(start)
    climb = Climb(design, rule, start)
    summit = climb.stay(on_level) if fixed else climb.run(top, horizon, on_level)
    design, posterior = summit.design, summit.posterior
    power, mean = power_spectrum(design, posterior), np.zeros((channels, 1))
    rounding = followed_rounding(samples, posterior.prior.noise_variance * design.typical)
    unseen = rounding + (0 if fixed else posterior.prior.tail)  # a user's bandwidth is believed
    warnings = cautions(summit, rule, top < horizon, rounding > 0) if samples.scale else []
    return Fit(
        curve=FourierSeries(posterior.coefficients, mean, period, design.support, power),
        band=FullBand(design, posterior, summit.band, unseen),
        noise=design.deviation(posterior.prior.noise_variance),
        noise_estimated=noise is None,
        level=posterior.prior.level,
        bandwidth=posterior.prior.level / period,
        stop_reason=summit.stop_reason,
        warnings=tuple(warnings),
    )
