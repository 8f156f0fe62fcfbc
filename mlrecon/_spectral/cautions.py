"""When a fit should not be trusted. Each warning says what to try."""

import math
from collections.abc import Iterator

import numpy as np

from mlrecon._arrays import Floats
from mlrecon._log import StopReason
from mlrecon._spectral.climb import Summit
from mlrecon._spectral.design import Design
from mlrecon._spectral.prior import top_eighth

_OUTLIER = 7  # robust standard deviations; Gaussian noise stays below 6 in a hundred million draws
_CORRELATED = 0.2
_SIGMA_FACTOR = 1.5
_SOME = 50_000  # residuals, for a median


def cautions(design: Design, summit: Summit, limited: bool) -> Iterator[str]:
    """`limited` says that the user has set the top level."""
    posterior = summit.posterior
    scaled = summit.residuals * np.sqrt(design.sampling.weights)
    correlation = _correlation(scaled)
    correlated = correlation > max(_CORRELATED, 4 / math.sqrt(len(design)))
    if summit.stop_reason == StopReason.TOP_LEVEL:
        crowded = posterior.share[top_eighth(posterior.prior.level)].mean() > design.coverage / 2
        if limited:
            yield (
                "the top level was reached with signal left above it, so detail is missing. "
                "Raise --max-level, or leave it out."
            )
        elif crowded or correlated:
            yield (
                "the top level was reached while the signal was still strong, so it may vary "
                "faster than the samples show. Sample more densely, fit far-apart stretches one "
                "by one, or raise --noise if you gave it."
            )
    if not posterior.converged:
        yield (
            "the solve did not converge, so values in and near gaps may be off. "
            "Try a larger --noise, or split the record at its long gaps."
        )
    if correlated:
        yield (
            f"neighbouring residuals are correlated ({correlation:.2f}), so the fit misses "
            "signal and the band is too narrow. Leave out --noise and any limit on the level, "
            "or look for jumps in the record."
        )
    if outliers := _outliers(scaled, posterior.prior.noise_variance * len(scaled)):
        yield (
            f"{outliers} of the samples lie far from the fit (over {_OUTLIER} standard "
            "deviations) and pull on it. Look at them with --plot, and remove outliers or "
            "name their value with --missing."
        )


def sigma_caution(ratio: float, spare: float) -> Iterator[str]:
    """`ratio` is the scatter over the given sigmas, measured on `spare` degrees of freedom."""
    if abs(math.log(ratio)) > math.log(_SIGMA_FACTOR) + 2 / math.sqrt(2 * max(spare, 1)):
        yield (
            f"the samples scatter {ratio:.2g} times as much as their sigmas say. The fit and its "
            "band follow the scatter. Check that --sigma names standard errors in the values' unit."
        )


def _correlation(scaled: Floats) -> float:
    neighbours = sum(float(row[1:] @ row[:-1]) for row in scaled)
    return neighbours / max(float(np.vdot(scaled, scaled)), 1e-300)


def _outliers(scaled: Floats, noise_variance: float) -> int:
    sizes = np.abs(scaled[0]) if len(scaled) == 1 else np.hypot(*scaled)
    some = sizes[:: len(sizes) // _SOME + 1]
    robust = 1.4826 * float(np.partition(some, len(some) // 2)[len(some) // 2])
    # The median is near zero for rounded or noiseless values, which is no sign of outliers.
    limit = max(_OUTLIER * robust, 3 * math.sqrt(noise_variance), 1e-4)
    return int(np.count_nonzero(sizes > limit))
