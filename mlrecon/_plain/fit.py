"""From samples to the curve through them: one point for each time."""

import numpy as np

from mlrecon._core.arrays import Array
from mlrecon._core.fit import Fit
from mlrecon._core.log import StopReason
from mlrecon._core.options import Options
from mlrecon._core.samples import Samples
from mlrecon._plain.curve import Joined, RunningTotal


def fit_plain(samples: Samples, options: Options) -> Fit:
    """Of rows with one time, amounts add up, `hold` takes the latest, and the others the mean."""
    method, values = options.chosen_method, samples.values
    firsts = np.flatnonzero(np.r_[True, samples.gaps > 0])
    corners, warnings = samples.positions[firsts], []
    curve: Joined
    if options.sum:
        amounts = np.add.reduceat(values, firsts, axis=1)
        amounts[:, 0] = 0
        curve = RunningTotal(method, corners, amounts.cumsum(axis=1), amounts)
    elif len(firsts) == len(samples):
        curve = Joined(method, corners, values)
    elif method == "hold":
        curve = Joined(method, corners, values[:, _latest(samples, firsts)])
    else:
        low, high = (pick.reduceat(values, firsts, axis=1) for pick in (np.minimum, np.maximum))
        means = np.add.reduceat(values, firsts, axis=1) / np.diff(firsts, append=len(samples))
        curve = Joined(method, corners, means.clip(low, high))
        if count := int((low < high).any(axis=0).sum()):
            warnings.append(
                f"at {count:,} of the times the rows differ, and the curve passes through their "
                "mean. If they are several series, give --by; if they are noisy, --method auto."
            )
    return Fit(
        curve=curve,
        band=None,
        noise=0.0,
        noise_estimated=False,
        level=len(corners),
        bandwidth=(len(corners) - 1) / 2,  # Nyquist's, for the mean gap
        stop_reason=StopReason.JOINED,
        warnings=tuple(warnings),
    )


def _latest(samples: Samples, firsts: Array) -> Array:
    """For each time, the sample that the input has last; first, if the input runs backwards."""
    rows = np.arange(len(samples)) if samples.rows is None else samples.rows
    rows = rows if rows[0] < rows[-1] else -rows
    latest = np.repeat(np.maximum.reduceat(rows, firsts), np.diff(firsts, append=len(samples)))
    return np.flatnonzero(rows == latest)
