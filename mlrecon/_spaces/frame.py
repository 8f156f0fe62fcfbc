"""The weighted frame of Theorem 5.1: adaptive weights, the maximal gap and the frame bounds."""

import math
from dataclasses import dataclass

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._core.limits import MAX_COEFFICIENTS
from mlrecon._core.samples import Samples

# One far sample can stretch the span without end. The climb stops at this many unknowns for each
# sample, unless so few samples make it cheap to go on.
_MOST_UNKNOWNS_A_SAMPLE, _CHEAP_UNKNOWNS = 10, 2**19
_WIDEST_UNDONE = 0.8  # in cycles; a mean over a whole cycle keeps nothing of it
_TYPICAL_WIDTHS = 256


@dataclass(frozen=True, eq=False)
class Frame:
    """The samples as measurements in a weighted data space."""

    weights: Floats  # they sum to 1
    root_weights: Floats
    mean: Floats  # (channels, 1): taken out of `data`, so that no rule depends on an offset
    data: Floats
    covered: float  # the length of time that the weights stand for
    largest_gap: float | None  # None where the weights are not those of Theorem 5.1
    widths: Floats  # a few that stand for all the samples'

    def least_gain(self, bandwidth: float) -> float:
        """The share of a wave that the samples' averaging keeps, at worst, up to this frequency."""
        gains = np.sinc(np.minimum(bandwidth * self.widths, _WIDEST_UNDONE))
        return math.sqrt(gains @ gains / len(gains))

    def bounds(self, bandwidth: float) -> tuple[float, float] | None:
        return None if self.largest_gap is None else frame_bounds(self.largest_gap, bandwidth)


def frame_bounds(largest_gap: float, bandwidth: float) -> tuple[float, float] | None:
    """A and B of Theorem 5.1, or None where a gap reaches the Nyquist interval."""
    ratio = 2 * bandwidth * largest_gap
    return ((1 - ratio) ** 2, (1 + ratio) ** 2) if ratio < 1 else None


def most_unknowns(samples: Samples, frame: Frame, length: float) -> float:
    """How many unknowns on `length` put about one for each sample on the covered time."""
    affordable = max(_MOST_UNKNOWNS_A_SAMPLE * samples.distinct, _CHEAP_UNKNOWNS)
    return min((samples.distinct - 1) * length / frame.covered, affordable, MAX_COEFFICIENTS - 1)


def weighted_frame(samples: Samples, period: float | None = None) -> Frame:
    """Weigh each sample by the time nearest to it; on a circle if `period` is given."""
    if period is None:
        order, gaps, closing = None, samples.gaps, 0.0
    else:
        phases = samples.positions % period
        order = np.argsort(phases, kind="stable")
        gaps, closing = np.diff(phases[order]), period - float(np.ptp(phases))
    # Without a period, the time beyond the ends is a gap that no weight stands for.
    largest = math.inf if period is None else max(float(gaps.max()), closing)
    # The two samples beside a break in the record would otherwise outweigh all the others.
    cap = samples.wide_gap
    weights = _nearest_time(np.minimum(gaps, cap), min(closing, cap))
    if order is not None:
        weights[order] = weights.copy()
    covered = float(weights.sum())
    if samples.sigma is not None:
        weights *= (samples.sigma.min() / samples.sigma) ** 2
    weights /= weights.sum()
    mean, roots = (samples.values @ weights)[:, None], np.sqrt(weights)
    data = samples.values - mean
    data *= roots
    as_in_theorem = largest <= cap and samples.sigma is None and samples.width is None
    widths = np.atleast_1d(0.0 if samples.width is None else samples.width)
    if len(widths) > _TYPICAL_WIDTHS:
        widths = np.quantile(widths, np.linspace(0, 1, _TYPICAL_WIDTHS))
    return Frame(weights, roots, mean, data, covered, largest if as_in_theorem else None, widths)


def _nearest_time(gaps: Floats, closing: float) -> Floats:
    weights = np.empty(len(gaps) + 1)
    np.add(gaps[:-1], gaps[1:], out=weights[1:-1])
    weights[0], weights[-1] = closing + gaps[0], closing + gaps[-1]
    weights /= 2
    if not gaps.all():  # samples at one time share their weight
        group = np.r_[0, np.cumsum(gaps > 0)]
        weights = (np.bincount(group, weights) / np.bincount(group))[group]
    return weights
