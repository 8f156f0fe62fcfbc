"""When a fit should not be trusted. Each warning says what to try."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._auto.climb import SeriesFit
from mlrecon._auto.learn.level import FEW
from mlrecon._auto.learn.noise import FEWEST_SAMPLES
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import top_eighth
from mlrecon._auto.record import Record
from mlrecon._auto.stages.blend import Blend
from mlrecon._core.arrays import Floats
from mlrecon._core.fit import Validation
from mlrecon._core.log import StopReason
from mlrecon._core.messages import Message, option
from mlrecon._numerics.robust import NORMAL_MEDIAN, some
from mlrecon._transforms.toeplitz import smooth_length

_CORRELATED = 0.2
_UNEXPLAINED = 0.5  # of the values' variance
_DISAGREEMENT = 1.5
_FAR_NOISIER = 10  # rough signal differs between neighbours too
_SMOOTH, _SOME = 0.01, 20_000  # of the values' standard deviation; samples
_INTERPOLATING = 0.6  # of the samples, used up by the fit
_NEGLIGIBLE = 1e-5  # of the values' standard deviation
_SWING = 1  # times the samples' range, beyond it
_RUNAWAY = 100  # times the samples' variance
_CORE_SHARE, _CORE_WIDTH = 0.25, 0.637  # the densest quarter of Gaussian noise is this wide
_TIGHT = 0.3  # of that width


def fit_warnings(record: Record, blend: Blend) -> list[Message]:
    """Of the fit itself. Those of the series alone are left out where the spline has taken over."""
    fit = record.fit
    if len(fit.observations) < FEWEST_SAMPLES and fit.noise.fixed is fit.noise.expected is None:
        return [
            Message(
                "few-samples",
                f"{len(fit.observations)} samples are too few to tell signal from noise, so the "
                f"curve and its band are guesses. Give {option('noise')} if you know it.",
            )
        ]
    found = [*_of_the_noise(record), *_of_exact_samples(fit)]
    if blend.spline is None or blend.weight > 0.1:
        found = [
            *_of_the_climb(fit, record.top < record.horizon, blend.validation),
            *_of_the_curve(fit),
            *found,
        ]
    if rounding := record.problem.rounding:
        step = (
            ""
            if record.problem.options.transform
            else f" of {rounding.step * record.samples.scale:.4g}"
        )
        found.append(
            Message(
                "rounded",
                f"the values are rounded to steps{step}, more coarsely than their noise, so the "
                "curve runs smoothly through the steps. If they are real, give "
                f"{option('method', 'hold')}.",
            )
        )
    elif fit.posterior.misfit > _NEGLIGIBLE**2 * len(fit.observations):
        found += _of_the_residuals(record, blend)
    return found


def _of_the_climb(
    fit: SeriesFit, limited: bool, validation: Validation | None
) -> Iterator[Message]:
    posterior = fit.posterior
    if fit.stop_reason == StopReason.TOP_LEVEL:
        opening = "the top level was reached while the signal was still strong"
        top = posterior.shrinkage[top_eighth(posterior.prior.level)]
        if limited:
            yield Message(
                "unresolved",
                f"{opening}, so detail is missing. Raise {option('max_level')}, or leave it out.",
            )
        elif top.mean() > fit.observations.coverage / 2 and not _predicts(fit, validation):
            yield Message(
                "unresolved",
                f"{opening}, so it may vary faster than the samples show. Sample more densely, "
                "or fit stretches that lie far apart one by one.",
            )
    if not posterior.converged:
        yield Message(
            "not-converged",
            "the solve did not converge, so values in and near gaps may be off. Try a larger "
            f"{option('noise')}, or split the record at its long gaps.",
        )


def _predicts(fit: SeriesFit, validation: Validation | None) -> bool:
    """Whether withheld samples were predicted far better than by the mean."""
    values = some(fit.observations.sampling.values)
    return validation is not None and validation.error**2 < _UNEXPLAINED * values.var(axis=1).sum()


def _of_the_curve(fit: SeriesFit) -> Iterator[Message]:
    observations, posterior = fit.observations, fit.posterior
    values, size = observations.sampling.values, smooth_length(2 * posterior.prior.level + 64)
    curve = np.fft.irfft(posterior.coefficients, size, norm="forward")
    first, last = (observations.phases[[0, -1]] * size).astype(int)
    curve = curve[:, first : last + 1]
    low, high = values.min(axis=1), values.max(axis=1)
    beyond = np.maximum(low - curve.min(axis=1), curve.max(axis=1) - high).max()
    variance = float(np.vdot(some(values), some(values))) / some(values).size
    has_gaps = observations.samples.largest_gap > observations.samples.wide_gap
    if beyond > _SWING * (high - low).max() and observations.samples.width is None:
        yield Message(
            "overshoot",
            "between the samples, the curve swings far beyond their range. Look at "
            f"{option('plot')}. Raise {option('noise')} or leave it out, or blank the gaps with "
            f"{option('max_gap')}.",
        )
    elif has_gaps and 2 * posterior.prior.spectrum[8:].sum() > _RUNAWAY * variance:
        yield Message(
            "overshoot",
            "the learned spectrum holds far more variance than the samples, so the curve and the "
            f"band in gaps may be off. Look at {option('plot')}, or blank the gaps with "
            f"{option('max_gap')}.",
        )


def _of_the_noise(record: Record) -> Iterator[Message]:
    observations, posterior, noise = record.fit.observations, record.fit.posterior, record.fit.noise
    spare = max(len(observations) - posterior.dof, 1)
    limit = _DISAGREEMENT * math.exp(math.sqrt(2 / spare))  # and two standard errors
    deviation = observations.deviation(posterior.prior.noise_variance)
    if noise.overruled:
        ratio = deviation * record.scale / max(record.problem.noise or 0, 1e-300)
        far = f"{ratio:.2g} times as much as" if ratio < 100 else "far more than"
        yield Message(
            "noise",
            f"the samples scatter {far} {option('noise')} allows, with no pattern that a curve "
            f"could follow. The fit and its band follow the scatter. Raise {option('noise')}, or "
            "leave it out.",
        )
    elif noise.fixed is not None:
        scatter = math.sqrt(posterior.misfit / spare)
        if scatter > max(limit * math.sqrt(noise.fixed), _NEGLIGIBLE):
            yield Message(
                "noise",
                f"the samples scatter around the fit by more than {option('noise')} allows, so "
                f"the band is too narrow. Raise {option('noise')}, or leave it out.",
            )
        elif posterior.dof > _INTERPOLATING * len(observations) and (
            _roughness(observations) > max(_FAR_NOISIER * deviation, _SMOOTH)
        ):
            yield Message(
                "noise",
                "the fit passes through most samples, though neighbours differ by far more than "
                f"{option('noise')}. If that is noise, the fit follows it: raise "
                f"{option('noise')}, or leave it out.",
            )
    elif noise.expected is not None:
        ratio = deviation / observations.samples.typical_sigma
        if not 1 / limit < ratio < limit:
            yield Message(
                "noise",
                f"the samples scatter {ratio:.2g} times as much as their sigmas say. The fit and "
                f"its band follow the scatter. Check that {option('sigma')} names standard errors "
                "in the values' unit.",
            )


def _of_exact_samples(fit: SeriesFit) -> Iterator[Message]:
    """Few samples cannot show that a sharp bend is signal, but they can show it is no noise."""
    observations, miss = fit.observations, float(np.abs(fit.residuals).max())
    is_short = observations.samples.distinct < FEW and fit.noise.fixed is None
    if is_short and miss > max(_FAR_NOISIER**2 / 3 * _roughness(observations), 5 * _SMOOTH):
        yield Message(
            "noise",
            "the fit misses some samples by far, though most lie on a smooth curve. If they are "
            f"exact, give {option('noise', 0)}, or {option('method', 'pchip')}.",
        )


def _roughness(observations: Observations) -> float:
    """The noise that the median fourth difference shows, which a few sharp bends do not move."""
    times, firsts = np.unique(observations.samples.positions[:_SOME], return_index=True)
    if len(times) < 7:
        return math.inf
    near = np.arange(len(times) - 4)[:, None] + np.arange(5)
    lags = (times[near, None] - times[near][:, None]) / np.ptp(times[near], axis=1)[:, None, None]
    weights = 1 / (lags + np.eye(5)).prod(axis=2)
    differences = (observations.samples.values[:, firsts[near]] * weights).sum(axis=2)
    return float(np.median(np.abs(differences) / np.linalg.norm(weights, axis=1))) / NORMAL_MEDIAN


def _of_the_residuals(record: Record, blend: Blend) -> Iterator[Message]:
    fit = record.fit
    if record.samples.sides is not None:
        return  # censoring has cut off one side of the noise
    scaled = fit.observations.standardised(fit.residuals)
    if (not blend.spline or record.problem.noise) and _correlation(scaled) > max(
        _CORRELATED, 4 / math.sqrt(scaled.shape[1])
    ):
        problem = record.problem
        is_held = problem.noise is not None or problem.level_is_fixed or problem.options.max_level
        yield Message(
            "residuals",
            f"neighbouring residuals are correlated ({_correlation(scaled):.2f}), so the fit "
            + (
                (f"misses signal. Leave out {option('noise')} and any limit on the level.")
                if is_held
                else (
                    "misses signal or the noise is not white. The band may be too narrow. Look at "
                    f"the residuals in {option('plot')}."
                )
            ),
        )
    elif not blend.spline and _has_a_tight_core(fit, some(scaled[0])):
        yield Message(
            "residuals",
            "the samples do not scatter like noise: some lie close together, and most far from "
            "them, so it cannot be known which are the signal. If most are outliers, or the table "
            f"holds several series, the curve runs between them. Look at {option('plot')}, and "
            f"choose rows with {option('where')} or {option('by')}.",
        )


def _correlation(scaled: Floats) -> float:
    neighbours = sum(float(row[1:] @ row[:-1]) for row in scaled)
    return neighbours / max(float(np.vdot(scaled, scaled)), 1e-300)


def _has_a_tight_core(fit: SeriesFit, residuals: Floats) -> bool:
    count = int(_CORE_SHARE * len(residuals))
    if count < 20 or fit.posterior.dof > len(fit.observations) / 4:
        return False
    ordered = np.sort(residuals)
    if (ordered[count:] - ordered[:-count]).min() > _TIGHT * _CORE_WIDTH * ordered.std():
        return False
    values = some(fit.observations.sampling.values[0])
    return len(np.unique(values)) > 0.9 * len(values)  # counts and rounded values repeat
