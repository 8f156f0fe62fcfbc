"""A record's fit: the series that the climb finds in the samples once their dirt is taken out."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mlrecon._auto.climb import Climb, SeriesFit
from mlrecon._auto.learn.level import top_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.dirt import Change, Dirt
from mlrecon._auto.model.observations import Observations, observations_of
from mlrecon._auto.model.robust import sizes_of, some, step_size
from mlrecon._auto.solve.posterior import residuals
from mlrecon._auto.solve.routes import Routes
from mlrecon._auto.start import first_prior
from mlrecon._core.arrays import Array, Floats
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, standardised_channels
from mlrecon._spaces.choose import trig_period
from mlrecon._spaces.fourier import level_for
from mlrecon._spaces.sampling import check_level

# Surprises a sample: below the first the prior is kept, and above the second it is learned afresh.
_SLIGHT, _GREAT = 0.02, 0.3
FAR = 8  # standard deviations; Gaussian noise stays below 6 in a hundred million draws
_ONE_VALUE = 0.3  # of the samples
_FINEST_STEP = 0.05  # of coarse values' step: less noise would only make the curve ring
_FINEST = 1e-12  # of the columns' sizes: a smaller remainder is rounding


@dataclass(frozen=True, eq=False)
class Task:
    samples: Samples
    options: Options
    noise: float | None  # as given, in the unit of the samples

    @cached_property
    def period(self) -> float | None:
        return trig_period(self.samples, self.options)

    @cached_property
    def noise_is_even(self) -> bool:
        """Weights learned from counts, rain or coarse readings would favour those that repeat."""
        return self.options.even_noise or self.has_a_common_value or self.step > 0

    @cached_property
    def has_a_common_value(self) -> bool:
        values = some(self.samples.values[0])
        return bool(np.unique(values, return_counts=True)[1].max() > _ONE_VALUE * len(values))

    @cached_property
    def step(self) -> float:
        return step_size(self.samples)

    @property
    def seeks_outliers(self) -> bool:
        """Beside many zeros, every storm would be one."""
        return self.options.outliers != "keep" and not (self.has_a_common_value and self.step)

    @property
    def jump_positions(self) -> Floats:
        return self.samples.clock.positions(np.array(self.options.jumps))

    @property
    def level_is_fixed(self) -> bool:
        return self.options.level is not None or self.options.bandwidth is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """The series is fitted to (values - columns - mean) / scale, at the samples that are kept."""

    task: Task
    dirt: Dirt
    mean: Floats
    scale: float
    fit: SeriesFit
    top: int  # the highest level allowed
    horizon: int  # the highest that the samples could show
    # What one step has worked out, and another needs too.
    memo: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def samples(self) -> Samples:
        return self.task.samples

    @property
    def is_sound(self) -> bool:
        """Whether there is anything to learn from it."""
        return self.fit.posterior.converged and bool(self.fit.observations.sampling.values.any())

    @cached_property
    def far_samples(self) -> Array:
        """Those among the kept samples that the series misses by far."""
        sizes = sizes_of(self.fit.observations.standardised(self.fit.residuals))
        return np.flatnonzero(sizes > FAR * np.sqrt(self.fit.posterior.prior.noise_variance))

    def sample_variances(self) -> Floats:
        """Each sample's noise in one channel, in the series' unit. Outliers have one too."""
        observations = self.fit.observations
        variances = np.ones(len(self.samples))
        if self.samples.sigma is not None:
            ratios = self.samples.sigma / (observations.samples.typical_sigma * self.scale)
            variances = np.clip(ratios, 1e-4, 1e50) ** 2 + observations.added
        if self.dirt.noise_factors is not None:
            variances *= self.dirt.noise_factors
        unit = np.mean(1 / variances[self.dirt.kept])
        return np.asarray(variances * (unit * self.fit.posterior.prior.noise_variance))


def fit_record(task: Task, dirt: Dirt, added: float = 0) -> Record:
    """`added` is the variance beside the sigmas that any noise factors were learned under."""
    samples, remainder = task.samples, dirt.remainder(task.samples)[:, dirt.kept]
    mean, scale = np.zeros((len(remainder), 1)), 1.0
    if dirt.sizes.any() or dirt.outliers.any() or abs(remainder.mean()) > 1e-9:
        _, mean, scale = standardised_channels(remainder)
        scale = max(scale, _rounding(dirt), 1e-140)
    observations = _cleaned(task, dirt, mean, scale, None)
    if added and dirt.noise_factors is not None:
        observations = observations.with_added(added)
    rule = NoiseRule(
        fixed=None if task.noise is None else observations.variance(task.noise / scale),
        expected=(
            None
            if samples.sigma is None
            else observations.variance(observations.samples.typical_sigma)
        ),
    )
    rule = replace(rule, least=observations.variance(_FINEST_STEP * task.step / scale))
    top, horizon = _limits(task, observations)
    if task.level_is_fixed:
        fit = Climb(observations, rule, top).stay()
    else:
        fit = Climb(observations, rule, first_prior(observations, rule, top)).run(top, horizon)
    return Record(task=task, dirt=dirt, mean=mean, scale=scale, fit=fit, top=top, horizon=horizon)


def refit(record: Record, change: Change) -> Record:
    task, last, surprise = record.task, record.fit, change.surprise / len(record.samples)
    if surprise > _GREAT:
        return fit_record(task, change.dirt, last.observations.added)
    observations = _cleaned(task, change.dirt, record.mean, record.scale, last.observations)
    unit = last.observations.typical / observations.typical
    rule, prior = last.noise.scaled(unit), last.posterior.prior
    start = replace(prior, noise_variance=prior.noise_variance * unit)
    if surprise < _SLIGHT:
        routes = Routes(observations)
        posterior = routes.resume(replace(last.posterior, prior=start))
        left = residuals(observations.sampling, posterior.coefficients)
        misfit = float(np.vdot(left * observations.sampling.weights, left)) / len(left)
        posterior = replace(posterior, misfit=misfit)
        fit = replace(
            last,
            observations=observations,
            posterior=posterior,
            routes=routes,
            residuals=left,
            noise=rule,
        )
    else:
        climb = Climb(observations, rule, start, last=last.posterior)
        fit = climb.stay() if task.level_is_fixed else climb.run(record.top, record.horizon)
        earlier = tuple(row for row in last.levels[:-1] if row.level < fit.levels[0].level)
        fit = replace(fit, levels=earlier + fit.levels)
    return replace(record, dirt=change.dirt, fit=fit)


def is_slight(record: Record, change: Change) -> bool:
    return change.surprise < _SLIGHT * len(record.samples)


def _rounding(dirt: Dirt) -> float:
    return _FINEST * float(np.abs(dirt.sizes).max())


def _cleaned(
    task: Task, dirt: Dirt, mean: Floats, scale: float, like: Observations | None
) -> Observations:
    samples, factors = task.samples, dirt.noise_factors
    if scale != 1 or dirt.outliers.any():
        sigma = None if samples.sigma is None else samples.sigma / scale
        values = (dirt.remainder(samples) - mean) / scale * (scale > _rounding(dirt))
        samples = replace(samples, values=values, sigma=sigma).taken(dirt.kept)
    return observations_of(
        samples, task.period, None if factors is None else factors[dirt.kept], like
    )


def _limits(task: Task, observations: Observations) -> tuple[int, int]:
    """The highest level to fit, and the highest to look for signal at."""
    options, fixed = task.options, task.options.level
    if options.bandwidth is not None:
        span = task.samples.clock.span
        fixed = level_for(options.bandwidth * span, observations.sampling.period)
    horizon = top_level(observations) if observations.sampling.values.any() else 1
    check_level(fixed or 1)
    return fixed or min(horizon, options.max_level or horizon), horizon
