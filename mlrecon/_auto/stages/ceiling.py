"""How far the series of a long record need go. Above its spectral peaks, the spline is cheaper."""

import math
from dataclasses import replace

import numpy as np

from mlrecon._auto.model.observations import observations_of, typical_stretch
from mlrecon._auto.record import Problem, fit_record
from mlrecon._auto.stages.remainder import Remainder
from mlrecon._auto.stages.screen import screen
from mlrecon._auto.stages.trial import Trial
from mlrecon._auto.start import is_busy
from mlrecon._core.samples import standardised_channels

_LONG, _PART = 25_000, 5_000  # samples
_HEADROOM = 1.25  # above the highest line
_SAMPLES_A_CYCLE = 200  # at the lowest ceiling, and so for all lines that are too slow for the part
_SAMPLES_A_DEGREE = 25  # of freedom
_AS_GOOD = 0.2  # of the series' own squared error, and about what chance gives


def with_ceiling(problem: Problem) -> Problem:
    """With a ceiling, if cycles below it and the spline predict a part as the series does."""
    if len(problem.samples) < _LONG or not problem.may_use_spline or problem.whole:
        return problem
    part = problem.samples.taken(typical_stretch(problem.samples.positions, _PART))
    (values, mean, scale), span = standardised_channels(part.values), float(np.ptp(part.positions))
    if not (scale and span):
        return problem
    part = replace(
        part,
        positions=(part.positions - part.positions[0]) / span,
        values=values,
        offset=part.offset + part.scale * mean,
        scale=part.scale * scale,
        sigma=None if part.sigma is None else part.sigma / scale,
        sides=None,
    )
    own = Problem(part, replace(problem.options, jumps=()), problem.noise and problem.noise / scale)
    if not is_busy(observations_of(part.taken((nuisance := screen(own)).kept), None)):
        return problem  # the climb stays low by itself
    if not (record := fit_record(own, nuisance)).is_sound:
        return problem
    posterior, period = record.fit.posterior, record.fit.observations.sampling.period
    if posterior.dof < _PART / _SAMPLES_A_DEGREE:
        return problem  # a few tones, which the series finds quickly
    lines = np.flatnonzero(posterior.prior.lines & (posterior.shrinkage > 0.9))
    level = max(_HEADROOM * lines.max(initial=0), period * _PART / _SAMPLES_A_CYCLE)
    trial = Trial(Remainder(record, ceiling=math.ceil(level)))
    excess = np.mean(trial.of_blend(0) ** 2 - trial.of_series**2)
    if excess > _AS_GOOD * trial.series_band()[0].mean():
        return problem
    return replace(problem, ceiling=math.ceil(level / period / span))
