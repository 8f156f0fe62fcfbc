"""The method `auto` on samples of a signal."""

import numpy as np

from mlrecon._auto.climb import Climb
from mlrecon._auto.learn.level import first_level, top_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.observations import observations_of
from mlrecon._auto.report.band import FullBand
from mlrecon._auto.report.rounding import followed_rounding
from mlrecon._auto.report.spectrum import power_spectrum
from mlrecon._auto.report.warnings import fit_warnings
from mlrecon._core.fit import Fit
from mlrecon._core.log import OnLevel
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._spaces.choose import trig_period
from mlrecon._spaces.fourier import level_for
from mlrecon._spaces.sampling import check_level
from mlrecon._spaces.series import FourierSeries


def fit_auto(samples: Samples, options: Options, noise: float | None, on_level: OnLevel) -> Fit:
    observations = observations_of(samples, trig_period(samples, options))
    channels, period = len(samples.values), observations.sampling.period
    rule = NoiseRule(
        fixed=None if noise is None else observations.variance(noise),
        expected=None if samples.sigma is None else observations.variance(samples.typical_sigma),
    )
    fixed = options.level
    if options.bandwidth is not None:
        fixed = level_for(options.bandwidth * samples.clock.span, period)
    horizon = top_level(observations) if samples.scale else 1
    top = fixed or min(horizon, options.max_level or horizon)
    start = fixed or first_level(observations, top)
    check_level(start)
    climb = Climb(observations, rule, start)
    final = climb.stay(on_level) if fixed else climb.run(top, horizon, on_level)
    observations, posterior = final.observations, final.posterior
    power, mean = power_spectrum(observations, posterior), np.zeros((channels, 1))
    rounding = followed_rounding(samples, posterior.prior.noise_variance * observations.typical)
    unseen = rounding + (0 if fixed else posterior.prior.tail)  # a user's bandwidth is believed
    warnings = fit_warnings(final, rule, top < horizon, rounding > 0) if samples.scale else []
    return Fit(
        curve=FourierSeries(posterior.coefficients, mean, period, observations.support, power),
        band=FullBand(observations, posterior, final.band, unseen),
        noise=observations.deviation(posterior.prior.noise_variance),
        noise_estimated=noise is None,
        level=posterior.prior.level,
        bandwidth=posterior.prior.level / period,
        stop_reason=final.stop_reason,
        warnings=tuple(warnings),
    )
