"""When a fit should not be trusted. Each warning says what to try."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._auto.climb import FinalFit
from mlrecon._auto.learn.noise import FEWEST_SAMPLES, NoiseRule
from mlrecon._auto.model.observations import Observations
from mlrecon._auto.model.prior import top_eighth
from mlrecon._auto.solve.posterior import Posterior
from mlrecon._core.arrays import Floats
from mlrecon._core.log import StopReason
from mlrecon._spaces.noise import estimate_noise

_OUTLIER = 7  # robust standard deviations; Gaussian noise stays below 6 in a hundred million draws
_CORRELATED = 0.2
_DISAGREEMENT = 1.5
_FAR_NOISIER = 10  # rough signal differs between neighbours too
_INTERPOLATING = 0.6  # of the samples, used up by the fit
_NEGLIGIBLE = 1e-5  # of the values' standard deviation
_SOME = 50_000  # residuals, for a median


def fit_warnings(final: FinalFit, noise: NoiseRule, limited: bool, rounded: bool) -> list[str]:
    """`limited`: the user has set the top level. `rounded`: the fit follows steps."""
    if len(final.observations) < FEWEST_SAMPLES and noise == NoiseRule():
        return [
            f"{len(final.observations)} samples are too few to tell signal from noise, so the "
            "curve and its band are guesses. Give --noise if you know it."
        ]
    found = [*_of_the_climb(final, limited), *_of_the_noise(final, noise)]
    if rounded:
        found.append(
            "the values are rounded more coarsely than their noise, and the fit follows the "
            "steps. The band allows for that. For a smooth curve, give a --bandwidth."
        )
    elif final.posterior.misfit > _NEGLIGIBLE**2 * len(final.observations):
        found += _of_the_residuals(final)
    return found


def _of_the_climb(final: FinalFit, limited: bool) -> Iterator[str]:
    posterior = final.posterior
    if final.stop_reason == StopReason.TOP_LEVEL:
        opening = "the top level was reached while the signal was still strong"
        if limited:
            yield f"{opening}, so detail is missing. Raise --max-level, or leave it out."
        elif (
            posterior.shrinkage[top_eighth(posterior.prior.level)].mean()
            > final.observations.coverage / 2
        ):
            yield (
                f"{opening}, so it may vary faster than the samples show. Sample more densely, "
                "or fit stretches that lie far apart one by one."
            )
    if not posterior.converged:
        yield (
            "the solve did not converge, so values in and near gaps may be off. "
            "Try a larger --noise, or split the record at its long gaps."
        )


def _of_the_noise(final: FinalFit, noise: NoiseRule) -> Iterator[str]:
    observations, posterior = final.observations, final.posterior
    spare = max(len(observations) - posterior.freedom, 1)
    limit = _DISAGREEMENT * math.exp(math.sqrt(2 / spare))  # and two standard errors
    if noise.fixed is not None:
        scatter = math.sqrt(posterior.misfit / spare)
        if scatter > max(limit * math.sqrt(noise.fixed), _NEGLIGIBLE):
            yield (
                "the samples scatter around the fit by more than --noise allows, so the band is "
                "too narrow. Raise --noise, or leave it out."
            )
        elif _follows_noise(observations, posterior):
            yield (
                "the fit passes through most samples, though neighbours differ by far more than "
                "--noise. If that is noise, the fit follows it: raise --noise, or leave it out."
            )
    elif noise.expected is not None:
        ratio = (
            observations.deviation(posterior.prior.noise_variance)
            / observations.samples.typical_sigma
        )
        if not 1 / limit < ratio < limit:
            yield (
                f"the samples scatter {ratio:.2g} times as much as their sigmas say. The fit and "
                "its band follow the scatter. Check that --sigma names standard errors in the "
                "values' unit."
            )


def _of_the_residuals(final: FinalFit) -> Iterator[str]:
    scaled = final.observations.standardised(final.residuals)
    correlation = _correlation(scaled)
    if correlation > max(_CORRELATED, 4 / math.sqrt(scaled.shape[1])):
        yield (
            f"neighbouring residuals are correlated ({correlation:.2f}), so the fit misses "
            "signal. Leave out --noise and any limit on the level, or look for jumps in the record."
        )
    if outliers := _outliers(scaled, final.posterior):
        yield (
            f"the fit is far from {outliers} of the samples (over {_OUTLIER} standard "
            "deviations). Look at them with --plot. If they are outliers, they pull on the fit: "
            "remove them, or name their value with --missing. If they are noisier, give --sigma."
        )


def _follows_noise(observations: Observations, posterior: Posterior) -> bool:
    far_noisier = _FAR_NOISIER * observations.deviation(posterior.prior.noise_variance)
    interpolates = posterior.freedom > _INTERPOLATING * len(observations)
    return interpolates and estimate_noise(observations.samples) > far_noisier


def _correlation(scaled: Floats) -> float:
    neighbours = sum(float(row[1:] @ row[:-1]) for row in scaled)
    return neighbours / max(float(np.vdot(scaled, scaled)), 1e-300)


def _outliers(scaled: Floats, posterior: Posterior) -> int:
    sizes = np.abs(scaled[0]) if len(scaled) == 1 else np.hypot(*scaled)
    some = sizes[:: len(sizes) // _SOME + 1]
    robust = 1.4826 * float(np.partition(some, len(some) // 2)[len(some) // 2])
    robust /= max(1 - posterior.freedom / len(sizes), 1e-3)  # the fit draws most residuals in
    # Outliers inflate the fitted noise, and rounded values can bring the median to zero.
    noise = math.sqrt(len(scaled) * posterior.prior.noise_variance)
    return int(np.count_nonzero(sizes > min(max(_OUTLIER * robust, 3 * noise), _OUTLIER * noise)))
