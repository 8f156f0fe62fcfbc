"""When a fit should not be trusted. Each warning says what to try."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.log import StopReason
from mlrecon._spaces.noise import estimate_noise
from mlrecon._spectral.climb import Summit
from mlrecon._spectral.design import Design
from mlrecon._spectral.noise import FEWEST_SAMPLES, NoiseRule
from mlrecon._spectral.posterior import Posterior
from mlrecon._spectral.prior import top_eighth

_OUTLIER = 7  # robust standard deviations; Gaussian noise stays below 6 in a hundred million draws
_CORRELATED = 0.2
_DISAGREEMENT = 1.5
_FAR_NOISIER = 10  # rough signal differs between neighbours too
_INTERPOLATING = 0.6  # of the samples, used up by the fit
_NEGLIGIBLE = 1e-5  # of the values' standard deviation
_SOME = 50_000  # residuals, for a median


def cautions(summit: Summit, noise: NoiseRule, limited: bool, rounded: bool) -> list[str]:
    """`limited` says that the user has set the top level, `rounded` that the fit follows steps."""
    if len(summit.design) < FEWEST_SAMPLES and noise == NoiseRule():
        return [
            f"{len(summit.design)} samples are too few to tell signal from noise, so the curve "
            "and its band are guesses. Give --noise if you know it."
        ]
    found = [*_of_the_climb(summit, limited), *_of_the_noise(summit, noise)]
    if rounded:
        found.append(
            "the values are rounded more coarsely than their noise, and the fit follows the "
            "steps. The band allows for that. For a smooth curve, give a --bandwidth."
        )
    elif summit.posterior.misfit > _NEGLIGIBLE**2 * len(summit.design):
        found += _of_the_residuals(summit)
    return found


def _of_the_climb(summit: Summit, limited: bool) -> Iterator[str]:
    posterior = summit.posterior
    if summit.stop_reason == StopReason.TOP_LEVEL:
        opening = "the top level was reached while the signal was still strong"
        if limited:
            yield f"{opening}, so detail is missing. Raise --max-level, or leave it out."
        elif posterior.share[top_eighth(posterior.prior.level)].mean() > summit.design.coverage / 2:
            yield (
                f"{opening}, so it may vary faster than the samples show. Sample more densely, "
                "or fit stretches that lie far apart one by one."
            )
    if not posterior.converged:
        yield (
            "the solve did not converge, so values in and near gaps may be off. "
            "Try a larger --noise, or split the record at its long gaps."
        )


def _of_the_noise(summit: Summit, noise: NoiseRule) -> Iterator[str]:
    design, posterior = summit.design, summit.posterior
    spare = max(len(design) - posterior.freedom, 1)
    limit = _DISAGREEMENT * math.exp(math.sqrt(2 / spare))  # and two standard errors
    if noise.fixed is not None:
        scatter = math.sqrt(posterior.misfit / spare)
        if scatter > max(limit * math.sqrt(noise.fixed), _NEGLIGIBLE):
            yield (
                "the samples scatter around the fit by more than --noise allows, so the band is "
                "too narrow. Raise --noise, or leave it out."
            )
        elif _follows_noise(design, posterior):
            yield (
                "the fit passes through most samples, though neighbours differ by far more than "
                "--noise. If that is noise, the fit follows it: raise --noise, or leave it out."
            )
    elif noise.expected is not None:
        ratio = design.deviation(posterior.prior.noise_variance) / design.samples.typical_sigma
        if not 1 / limit < ratio < limit:
            yield (
                f"the samples scatter {ratio:.2g} times as much as their sigmas say. The fit and "
                "its band follow the scatter. Check that --sigma names standard errors in the "
                "values' unit."
            )


def _of_the_residuals(summit: Summit) -> Iterator[str]:
    scaled = summit.design.standardised(summit.residuals)
    correlation = _correlation(scaled)
    if correlation > max(_CORRELATED, 4 / math.sqrt(scaled.shape[1])):
        yield (
            f"neighbouring residuals are correlated ({correlation:.2f}), so the fit misses "
            "signal. Leave out --noise and any limit on the level, or look for jumps in the record."
        )
    if outliers := _outliers(scaled, summit.posterior):
        yield (
            f"the fit is far from {outliers} of the samples (over {_OUTLIER} standard "
            "deviations). Look at them with --plot. If they are outliers, they pull on the fit: "
            "remove them, or name their value with --missing. If they are noisier, give --sigma."
        )


def _follows_noise(design: Design, posterior: Posterior) -> bool:
    far_noisier = _FAR_NOISIER * design.deviation(posterior.prior.noise_variance)
    interpolates = posterior.freedom > _INTERPOLATING * len(design)
    return interpolates and estimate_noise(design.samples) > far_noisier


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
