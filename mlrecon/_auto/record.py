"""A record's fit: the series that the climb finds in the samples once their dirt is taken out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.climb import MANY_SAMPLES, Climb, SeriesFit
from mlrecon._auto.learn.level import top_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.dirt import Dirt
from mlrecon._auto.model.observations import Observations, observations_of
from mlrecon._auto.model.period import period_for
from mlrecon._auto.model.robust import some, step_size
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.solve.posterior import residuals
from mlrecon._auto.solve.routes import Routes
from mlrecon._auto.start import first_prior
from mlrecon._core.arrays import Floats
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, standardised_channels
from mlrecon._spaces.fourier import level_for, trig_period
from mlrecon._spaces.sampling import check_level

# Surprises a sample: below the first the prior is kept, and above the second it is learned afresh.
# A short record, whose climb is cheap and more easily led astray, starts afresh at a fifth of it.
SLIGHT, GREAT = 0.05, 1.5
_ONE_VALUE = 0.3  # of the samples
_FINEST_STEP = 0.05  # of coarse values' step: less noise would only make the curve ring
_FINEST = 1e-12  # of the columns' sizes: a smaller remainder is rounding


@dataclass(frozen=True, eq=False)
class Task:
    """The samples and the options, and what these allow the stages to do."""

    samples: Samples
    options: Options
    noise: float | None  # as given, in the unit of the samples
    warp: Warp | None = None  # the axis that the samples' positions are on
    whole: "Task | None" = None  # where the values are only what companions or a period leave of it

    @cached_property
    def period(self) -> float | None:
        return trig_period(self.samples, self.options)

    @cached_property
    def measured(self) -> Samples:
        """The samples that are not censored."""
        sides = self.samples.sides
        return self.samples if sides is None else self.samples.taken(np.flatnonzero(sides == 0))

    @cached_property
    def noise_is_even(self) -> bool:
        """Whether the samples' weights must stay as given: for counts, rain or coarse readings.

        Weights that were learned from such values would favour those that repeat.
        """
        if self.whole:
            return self.whole.noise_is_even
        return self.options.even_noise or self.has_a_common_value or self.step > 0

    @cached_property
    def has_a_common_value(self) -> bool:
        values = some(self.measured.values[0])
        return bool(np.unique(values, return_counts=True)[1].max() > _ONE_VALUE * len(values))

    @cached_property
    def step(self) -> float:
        return step_size(self.measured)

    @property
    def seeks_outliers(self) -> bool:
        """False under `keep`, and for discrete values of which one makes up 30%, such as rain."""
        if self.whole:
            return self.whole.seeks_outliers
        return self.options.outliers != "keep" and not (self.has_a_common_value and self.step)

    @property
    def seeks_jumps(self) -> bool:
        return not self.options.no_jumps and self.period is None

    @property
    def may_bend(self) -> bool:
        """Whether the curve may be more than one series. A given band or period forbids it."""
        return not self.level_is_fixed and self.period is None

    @property
    def may_use_lines(self) -> bool:
        """Whether straight lines may be a candidate.

        They have no top level, undo no width, and would keep a noise that is given.
        """
        is_bound = self.options.max_level or self.samples.width is not None or self.noise
        return self.may_bend and not is_bound

    @property
    def may_warp(self) -> bool:
        is_bound = self.options.max_level or self.samples.width is not None or self.options.jumps
        is_folded = len(period_for(self.samples)[1].starts) > 1
        is_plain = is_bound or is_folded or self.whole
        return self.may_bend and not is_plain and self.samples.scale > 0

    @property
    def jump_positions(self) -> Floats:
        return self.samples.clock.positions(np.array(self.options.jumps))

    @property
    def level_is_fixed(self) -> bool:
        return self.options.level is not None or self.options.bandwidth is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """A task's dirt, and the series that fits (values - columns - mean) / scale where kept."""

    task: Task
    dirt: Dirt
    mean: Floats
    scale: float
    fit: SeriesFit
    top: int  # the highest level allowed
    horizon: int  # the highest that the samples could show

    @property
    def samples(self) -> Samples:
        return self.task.samples

    @property
    def is_sound(self) -> bool:
        """Whether the solve converged on values that vary, so that there is something to learn."""
        return self.fit.posterior.converged and bool(self.fit.observations.sampling.values.any())

    @property
    def concealment(self) -> float:
        """The factor by which a wrong column's chi-square understates the surprise.

        Such a column inflates the spectrum that it is scored under, which few parameters describe.
        """
        return len(self.samples) / (self.fit.posterior.freedom + 1)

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
    """The record of a whole climb on the samples without this dirt.

    `added` is the variance beside the sigmas that any noise factors were learned under.
    """
    samples, remainder = task.samples, dirt.remainder(task.samples)[:, dirt.kept]
    mean, scale = np.zeros((len(remainder), 1)), 1.0
    if task.whole or dirt.sizes.any() or dirt.outliers.any() or abs(remainder.mean()) > 1e-9:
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


def refit(record: Record, dirt: Dirt, surprise: float) -> Record:
    """The record under other dirt. `surprise` is the chi-square by which the last fit was misled.

    A slight one costs one solve, a larger one the climb from where it stood, a great one a new one.
    """
    task, last, surprise = record.task, record.fit, surprise / len(record.samples)
    if surprise > (GREAT if len(record.samples) > MANY_SAMPLES else GREAT / 5):
        return fit_record(task, dirt, last.observations.added)
    observations = _cleaned(task, dirt, record.mean, record.scale, last.observations)
    unit = last.observations.typical / observations.typical
    rule, prior = last.noise.scaled(unit), last.posterior.prior
    start = replace(prior, noise_variance=prior.noise_variance * unit)
    if surprise < SLIGHT:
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
        most = max(prior.level, int(len(observations) / observations.coverage))
        top, horizon = min(record.top, most), min(record.horizon, most)
        fit = climb.stay() if task.level_is_fixed else climb.run(top, horizon)
        if fit.posterior.prior.level == top < record.top:
            fit = replace(fit, stop_reason=last.stop_reason)
        earlier = tuple(row for row in last.levels[:-1] if row.level < fit.levels[0].level)
        fit = replace(fit, levels=earlier + fit.levels)
    return replace(record, dirt=dirt, fit=fit)


def _rounding(dirt: Dirt) -> float:
    """The size below which a remainder is the rounding error of the columns."""
    return _FINEST * float(np.abs(dirt.sizes).max())


def _cleaned(
    task: Task, dirt: Dirt, mean: Floats, scale: float, like: Observations | None
) -> Observations:
    """The kept samples' remainders, standardised. `like` lends its period."""
    samples, factors = task.samples, dirt.noise_factors
    if scale != 1 or dirt.outliers.any() or dirt.sizes.any():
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
