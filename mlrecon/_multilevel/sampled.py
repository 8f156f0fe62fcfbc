"""The paper's methods on samples of a signal (Section 5)."""

from dataclasses import replace

import numpy as np

from mlrecon._log import OnLevel
from mlrecon._multilevel.solve import solve
from mlrecon._options import Options
from mlrecon._result import Fit
from mlrecon._samples import Samples
from mlrecon._spaces.choose import choose_space
from mlrecon._spaces.noise import estimate_noise


def fit_multilevel(
    samples: Samples, options: Options, noise: float | None, on_level: OnLevel
) -> Fit:
    space = choose_space(samples, options)
    if options.bandwidth is not None:
        level = space.level_for(options.bandwidth * samples.clock.span)
        options = replace(options, level=level, bandwidth=None)
    estimated = noise is None and samples.sigma is None
    if noise is None:
        noise = estimate_noise(samples) if samples.sigma is None else samples.typical_sigma
    if samples.sigma is None:
        delta = noise
    else:  # the noise's norm in the weighted data space
        weighted = np.sqrt(space.frame.weights @ (samples.sigma / samples.typical_sigma) ** 2)
        delta = noise * float(weighted)
    solution = solve(space, options, delta, on_level)
    return Fit(
        curve=space.curve(solution.element),
        band=None,
        noise=noise,
        noise_estimated=estimated,
        level=solution.row.level,
        bandwidth=space.bandwidth(solution.row.level),
        stop_reason=solution.stop_reason,
        warnings=solution.warnings,
    )
