"""The Matern model S(k) = a (1 + (k / corner)^2 / p)^-p, and its fit to measured powers."""

from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats

# Bounds on log a, log corner and log p. At p = 1/2 the variance would be infinite, and at p = 50
# the model is a Gaussian.
_LOWEST, _HIGHEST = np.array([-60, -1, -0.5]), np.array([10, 20, 4])
# Most signals have p near 2. Without this prior on log p, a low level cannot tell a power from a
# Gaussian, and the Gaussian never lets the climb hear the tail.
_USUAL_LOG_POWER, _POWER_WEIGHT = 0.7, 0.7
_STEPS = 8


@dataclass(frozen=True, eq=False)
class Decay:
    """A Matern spectrum: flat up to the corner, then falling as a power of the frequency."""

    logs: Floats  # of a, the corner and p

    def __call__(self, bins: Floats) -> Floats:
        height, corner, power = np.exp(self.logs)
        fall = power * np.log1p((bins / corner) ** 2 / power)
        return np.asarray(height * np.exp(-np.minimum(fall, 200)))

    def with_slopes(self, bins: Floats) -> tuple[Floats, Floats]:
        """The spectrum, and the derivatives of its logarithm by `logs`."""
        _, corner, power = np.exp(self.logs)
        ratio = (bins / corner) ** 2 / power
        fall, bent = np.log1p(ratio), ratio / (1 + ratio)
        slopes = np.array([np.ones_like(ratio), 2 * power * bent, power * (bent - fall)])
        return self(bins), slopes


def fit_decay(
    bins: Floats, power: Floats, error_variance: Floats, count: Floats, last: Decay | None
) -> Decay:
    """The model of the highest Whittle likelihood. `power` is a mean of `count` draws."""

    def cost(decay: Decay) -> Floats:
        total = decay(bins) + error_variance
        unusual = _POWER_WEIGHT * (decay.logs[2] - _USUAL_LOG_POWER) ** 2 / 2
        return np.asarray((np.log(total) + power / total) @ count + np.squeeze(unusual))

    # The likelihood has several peaks, so fresh starts compete with the last fit.
    energy = np.cumsum(count * power) / np.cumsum(count)
    picks = np.unique(np.searchsorted(bins, np.geomspace(1, bins[-1], 7)).clip(max=len(bins) - 1))
    heights, corners = energy[picks, None] + 1e-26, np.maximum(bins[picks, None], 1)
    starts = np.log(np.reshape(np.broadcast_arrays(heights, corners, [1, 3]), (3, -1)))
    starts = np.c_[starts, last.logs] if last else starts
    decay = Decay(starts[:, cost(Decay(starts[..., None])).argmin()])
    lowest, damping = cost(decay), 0.1
    for _ in range(_STEPS):  # Fisher scoring, damped as by Levenberg and Marquardt
        spectrum, slopes = decay.with_slopes(bins)
        total = spectrum + error_variance
        slopes *= spectrum / total
        gradient = slopes @ (count * (power / total - 1))
        gradient[2] -= _POWER_WEIGHT * (decay.logs[2] - _USUAL_LOG_POWER)
        free = np.where(gradient > 0, decay.logs < _HIGHEST, decay.logs > _LOWEST)
        curvature = (slopes * count) @ slopes.T + np.diag([0, 0, _POWER_WEIGHT])
        curvature *= np.outer(free, free)
        step = np.linalg.solve(curvature + damping * np.eye(3), gradient * free)
        step /= max(1, np.abs(step).max() / 2)
        trial = Decay(np.clip(decay.logs + step, _LOWEST, _HIGHEST))
        gain = lowest - cost(trial)
        if gain > 0:
            decay, lowest = trial, lowest - gain
        else:
            damping = 10 * damping + 0.1 * float(curvature.trace())
        if abs(gain) < 1e-3:
            break
    return decay
