"""A record's fit: the series that the climb finds in the samples without their nuisance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mlrecon._auto.climb import MANY_SAMPLES, Climb, SeriesFit
from mlrecon._auto.learn.level import top_level
from mlrecon._auto.learn.noise import NoiseRule
from mlrecon._auto.model.nuisance import Nuisance
from mlrecon._auto.model.observations import Observations, observations_of, period_for
from mlrecon._auto.model.repeats import Rounding, rounding_of, step_size
from mlrecon._auto.model.warp import Warp
from mlrecon._auto.solve.posterior import residuals
from mlrecon._auto.solve.routes import Routes
from mlrecon._auto.start import first_prior
from mlrecon._core.arrays import Array, Complexes, Floats
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples, standardised_channels
from mlrecon._numerics.robust import some
from mlrecon._spaces.fourier import level_for, trig_period
from mlrecon._spaces.sampling import check_level
from mlrecon._transforms.nufft import synthesise

# Chi-square a sample: below the first the prior is kept, and above the second it is learned afresh.
# A short record, whose climb is cheap and more easily led astray, starts afresh at a fifth of it.
SLIGHT, GREAT = 0.05, 1.5
FEWEST_SAMPLES = 16  # in fewer, nothing is usual enough to tell a fault from
_ONE_VALUE = 0.3  # of the samples
_FINEST_STEP = 0.05  # of coarse values' step: less noise would only make the curve ring
_SAME_TIME = 1e-11  # of the longest gap
_FINEST = 1e-12  # of the regressors' sizes: a smaller remainder is rounding


@dataclass(frozen=True, eq=False)
class Problem:
    """The samples and the options, and what these allow the stages to do."""

    samples: Samples
    options: Options
    noise: float | None  # as given, in the unit of the samples
    warp: Warp | None = None  # the axis that the samples' positions are on
    ceiling: int | None = None  # cycles a span, above which the spline carries the signal alone
    whole: "Problem | None" = None  # of which the values are what companions or a period leave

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

    @cached_property
    def rounding(self) -> Rounding | None:
        is_given = self.noise is not None or self.samples.sigma is not None
        is_exact = not is_given and self.samples.sides is None
        return rounding_of(self.samples.values) if is_exact else None

    @cached_property
    def plain_positions(self) -> Floats:
        """The samples' positions before any warp."""
        return self.warp.inverse(self.samples.positions) if self.warp else self.samples.positions

    @cached_property
    def usual_gap(self) -> float:
        gaps = np.diff(self.plain_positions) if self.warp else self.samples.gaps
        return float(np.median(some(gaps[gaps > _SAME_TIME * gaps.max()])))

    @property
    def seeks_outliers(self) -> bool:
        """False under `keep`, and for discrete values of which one makes up 30%, such as rain."""
        if self.whole:
            return self.whole.seeks_outliers
        is_discrete = self.has_a_common_value and self.step
        is_few = len(self.measured) < min(FEWEST_SAMPLES, len(self.samples))
        return self.options.outliers != "keep" and not (is_discrete or is_few)

    @property
    def seeks_jumps(self) -> bool:
        return not self.options.no_jumps and self.period is None

    @property
    def may_bend(self) -> bool:
        """Whether the curve may be more than one series. A given band or period forbids it."""
        return not self.level_is_fixed and self.period is None

    @property
    def may_use_spline(self) -> bool:
        """Whether the spline may be part of the curve. It has no top level, and undoes no width."""
        return self.may_bend and not self.options.max_level and self.samples.width is None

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


@dataclass(frozen=True, eq=False)
class Record:
    """The series that fits (values - regressors - mean) / scale at the samples that are kept."""

    problem: Problem
    nuisance: Nuisance
    mean: Floats
    scale: float
    fit: SeriesFit
    top: int  # the highest level allowed
    horizon: int  # the highest that the samples could show

    @property
    def samples(self) -> Samples:
        return self.problem.samples

    @property
    def is_sound(self) -> bool:
        """Whether the solve converged on values that vary, so that there is something to learn."""
        return self.fit.posterior.converged and bool(self.fit.observations.sampling.values.any())

    @property
    def inflation(self) -> float:
        """The factor by which a missing regressor's chi-square is too low.

        It inflates the spectrum that it is scored under, which few parameters describe.
        """
        return len(self.samples) / (self.fit.posterior.dof + 1)

    def standardised(self, nuisance: Nuisance, rows: Array | slice = slice(None)) -> Floats:
        """These samples' values without the regressors, in the series' unit."""
        return (nuisance.remainder(self.samples.taken(rows)) - self.mean) / self.scale

    def at_samples(self, coefficients: Complexes, rows: Array | slice = slice(None)) -> Floats:
        """What a series on this record's period reads at these samples."""
        sampling, positions = self.fit.observations.sampling, self.samples.positions[rows]
        if not len(bins := np.flatnonzero(coefficients.any(axis=0))):
            return np.zeros((len(coefficients), len(positions)))
        read = coefficients * sampling.gains(coefficients.shape[1] - 1)
        return synthesise(positions / sampling.period, read[:, : max(bins[-1], 1) + 1])

    def sample_variances(self) -> Floats:
        """Each sample's noise in one channel, in the series' unit. Outliers have one too."""
        observations = self.fit.observations
        variances = np.ones(len(self.samples))
        if self.samples.sigma is not None:
            ratios = self.samples.sigma / (observations.samples.typical_sigma * self.scale)
            variances = np.clip(ratios, 1e-4, 1e50) ** 2 + observations.added
        if self.nuisance.noise_factors is not None:
            variances *= self.nuisance.noise_factors
        unit = np.mean(1 / variances[self.nuisance.kept])
        return np.asarray(variances * (unit * self.fit.posterior.prior.noise_variance))


def fit_record(problem: Problem, nuisance: Nuisance, added: float = 0) -> Record:
    """The record of a whole climb on the samples without this nuisance.

    `added` is the variance beside the sigmas that any noise factors were learned under.
    """
    samples, remainder = problem.samples, nuisance.remainder(problem.samples)[:, nuisance.kept]
    mean, scale = np.zeros((len(remainder), 1)), 1.0
    is_changed = problem.whole or nuisance.sizes.any() or nuisance.outliers.any()
    if is_changed or abs(remainder.mean()) > 1e-9:
        _, mean, scale = standardised_channels(remainder)
        scale = max(scale, _rounding(nuisance), 1e-140)
    observations = _cleaned(problem, nuisance, mean, scale, None)
    if added and nuisance.noise_factors is not None:
        observations = observations.with_added(added)
    variance, least = observations.variance, _FINEST_STEP * problem.step
    if problem.rounding:
        least = problem.rounding.step * math.sqrt(problem.rounding.short_run / 12)
    rule = NoiseRule(
        fixed=None if problem.noise is None else variance(problem.noise / scale),
        expected=None if samples.sigma is None else variance(observations.samples.typical_sigma),
        least=variance(least / scale),
    )
    top, horizon = _limits(problem, observations)
    if problem.level_is_fixed:
        fit = Climb(observations, rule, top).stay()
    else:
        fit = Climb(observations, rule, first_prior(observations, rule, top)).run(top, horizon)
    return Record(problem, nuisance, mean, scale, fit, top, horizon)


def refit(record: Record, nuisance: Nuisance, chi_square: float) -> Record:
    """The record under another nuisance, given the chi-square by which the last fit was misled.

    A slight one costs one solve, a larger one the climb from where it stood, a great one a new one.
    """
    problem, last, chi_square = record.problem, record.fit, chi_square / len(record.samples)
    if chi_square > (GREAT if len(record.samples) > MANY_SAMPLES else GREAT / 5):
        return fit_record(problem, nuisance, last.observations.added)
    observations = _cleaned(problem, nuisance, record.mean, record.scale, last.observations)
    unit = last.observations.typical / observations.typical
    rule, prior = last.noise.scaled(unit), last.posterior.prior
    start = replace(prior, noise_variance=prior.noise_variance * unit)
    if chi_square < SLIGHT:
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
        fit = climb.stay() if problem.level_is_fixed else climb.run(top, horizon)
        if fit.posterior.prior.level == top < record.top:
            fit = replace(fit, stop_reason=last.stop_reason)
        earlier = tuple(row for row in last.levels[:-1] if row.level < fit.levels[0].level)
        fit = replace(fit, levels=earlier + fit.levels)
    return replace(record, nuisance=nuisance, fit=fit)


def polished(record: Record) -> Record:
    """With a spectrum that has settled. The climb leaves it rough, as the spline allows."""
    if (last := record.fit).is_settled:
        return record
    climb = Climb(last.observations, last.noise, last.posterior.prior, last.posterior)
    fit = climb.polish(last.stop_reason)
    return replace(record, fit=replace(fit, levels=last.levels[:-1] + fit.levels))


def _rounding(nuisance: Nuisance) -> float:
    """The size below which a remainder is the rounding error of the regressors."""
    return _FINEST * float(np.abs(nuisance.sizes).max())


def _cleaned(
    problem: Problem, nuisance: Nuisance, mean: Floats, scale: float, like: Observations | None
) -> Observations:
    """The kept samples' remainders, standardised. `like` lends its period."""
    samples, factors = problem.samples, nuisance.noise_factors
    if scale != 1 or nuisance.outliers.any() or nuisance.sizes.any():
        sigma = None if samples.sigma is None else samples.sigma / scale
        values = (nuisance.remainder(samples) - mean) / scale * (scale > _rounding(nuisance))
        samples = replace(samples, values=values, sigma=sigma).taken(nuisance.kept)
    return observations_of(
        samples, problem.period, None if factors is None else factors[nuisance.kept], like
    )


def _limits(problem: Problem, observations: Observations) -> tuple[int, int]:
    """The highest level to fit, and the highest to look for signal at."""
    options, fixed = problem.options, problem.options.level
    if options.bandwidth is not None:
        span = problem.samples.clock.span
        fixed = level_for(options.bandwidth * span, observations.sampling.period)
    horizon = top_level(observations) if observations.sampling.values.any() else 1
    if problem.ceiling:
        horizon = min(horizon, math.ceil(problem.ceiling * observations.sampling.period))
    if problem.rounding and problem.may_use_spline:  # a change of one step is no period
        steps = 1 / (problem.rounding.short_run * problem.usual_gap)
        horizon = min(horizon, math.ceil(steps / 2 * observations.sampling.period))
    check_level(fixed or 1)
    return fixed or min(horizon, options.max_level or horizon), horizon
